package decode

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"regexp"
	"strings"
	"time"

	"github.com/twmb/franz-go/pkg/sr"
)

func (r *Registry) schema(ctx context.Context, subject string, id schemaID) (*registered, error) {
	r.mu.RLock()
	entry := r.schemas[lookup{subject, id}]
	r.mu.RUnlock()
	if entry != nil && (entry.err == nil || time.Since(entry.fetched) < failureLifetime) {
		return entry, entry.err
	}
	first := entry == nil
	entry = &registered{}
	err := r.load(ctx, subject, id, entry)
	if first && isNotFound(err) && r.takeGrace() {
		pause(ctx, unknownIDGrace)
		err = r.load(ctx, subject, id, entry)
	}
	switch {
	case ctx.Err() != nil:
		return nil, ctx.Err()
	case errors.Is(err, ErrUnavailable):
		return nil, err
	case err != nil:
		entry.err = fmt.Errorf("schema %s: %w", id, describe(err))
	}
	entry.fetched = time.Now()
	r.mu.Lock()
	defer r.mu.Unlock()
	for victim := range r.schemas {
		if len(r.schemas) < maxCachedSchemas {
			break
		}
		delete(r.schemas, victim)
	}
	r.schemas[lookup{subject, id}] = entry
	return entry, entry.err
}

func (r *Registry) takeGrace() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	if time.Since(r.gracesSince) > time.Minute {
		r.graces, r.gracesSince = 0, time.Now()
	}
	r.graces++
	return r.graces <= gracesPerMinute
}

func (r *Registry) load(ctx context.Context, subject string, id schemaID, into *registered) error {
	if id.number > 1<<31-1 {
		// A registry answers such an id with a plain 404, which would look like an outage.
		return errors.New("no registry gives out this id")
	}
	schema, err := persist(ctx, r, isNotFound, func() (sr.SubjectSchema, error) { return withText(r.fetch(ctx, subject, id)) })
	if err != nil {
		return err
	}
	references := referenceSet{seen: map[sr.SchemaReference]bool{}, byName: map[string]string{}}
	if err := r.gather(ctx, schema, &references); err != nil {
		return err
	}
	switch into.format = schema.Type; schema.Type {
	case sr.TypeAvro:
		into.avro, err = ParseAvro(schema.Schema.Schema, references.inOrder...)
	case sr.TypeProtobuf:
		into.protobuf, err = compileRegistered(ctx, schema.Schema.Schema, references.byName)
	}
	return err
}

// fetch names the subject, as Confluent's deserializers do: the registry then looks in the context that has it.
func (r *Registry) fetch(ctx context.Context, subject string, id schemaID) (found sr.SubjectSchema, err error) {
	if id.byGUID() {
		return r.client.SchemaByGUID(ctx, id.String())
	}
	path := fmt.Sprintf("/schemas/ids/%d", id.number)
	if subject != "" {
		// Other registries refuse an id that is not of this subject, as under RecordNameStrategy none is.
		if err := r.client.Do(sr.WithParams(ctx, sr.Subject(subject)), http.MethodGet, path, nil, &found); !isRefusal(err) {
			return found, err
		}
	}
	err = r.client.Do(ctx, http.MethodGet, path, nil, &found)
	return found, err
}

// withText takes a success without a schema for the work of something that is no registry.
func withText(schema sr.SubjectSchema, err error) (sr.SubjectSchema, error) {
	if err == nil && schema.Schema.Schema == "" {
		err = errors.New("the reply holds no schema")
	}
	return schema, err
}

var contextPrefix = regexp.MustCompile(`^:\.[^:]*:`)

// referenceSet holds the texts of referenced schemas; inOrder has each after those it needs.
type referenceSet struct {
	seen    map[sr.SchemaReference]bool
	byName  map[string]string
	inOrder []string
}

func (r *Registry) gather(ctx context.Context, referrer sr.SubjectSchema, into *referenceSet) error {
	for _, reference := range referrer.References {
		// A subject that names no context is in that of the schema which refers to it.
		if !strings.HasPrefix(reference.Subject, ":.") {
			reference.Subject = contextPrefix.FindString(referrer.Subject) + reference.Subject
		}
		if into.seen[reference] {
			continue
		}
		if into.seen[reference] = true; len(into.seen) > maxReferences {
			return fmt.Errorf("more than %d references", maxReferences)
		}
		schema, err := persist(ctx, r, isNotFound, func() (sr.SubjectSchema, error) {
			// Records outlive the soft deletion of the subjects that their schemas refer to.
			return withText(r.client.SchemaByVersion(sr.WithParams(ctx, sr.ShowDeleted), reference.Subject, reference.Version))
		})
		if err != nil {
			return err
		}
		if err := r.gather(ctx, schema, into); err != nil {
			return err
		}
		into.byName[reference.Name] = schema.Schema.Schema
		into.inOrder = append(into.inOrder, schema.Schema.Schema)
	}
	return nil
}
