package decode

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/url"
	"sync"
	"time"

	"github.com/cenkalti/backoff/v5"
	"github.com/twmb/franz-go/pkg/sr"
)

const (
	// maxCachedSchemas is far above the versions that a few topics gather.
	maxCachedSchemas = 4096
	// maxReferences bounds the schemas that one schema draws in.
	maxReferences = 1000
	// failureLifetime spares the registry a request for each record with a bad
	// id, yet notices a schema that is imported later.
	failureLifetime = 10 * time.Second
	// unknownIDGrace lets a registry replica catch up with an id that a producer has just registered.
	unknownIDGrace = time.Second
	// gracesPerMinute keeps a topic full of foreign bytes from waiting at every record.
	gracesPerMinute = 5
	requestTimeout  = 10 * time.Second
	longestPause    = 5 * time.Second
)

// ErrUnavailable means no registry, or an outage that outlasted RegistryConfig.Patience.
// It says nothing about the record, which must not be skipped as unreadable.
var ErrUnavailable = errors.New("the schema registry is unavailable")

// RegistryConfig locates a Confluent-compatible schema registry.
type RegistryConfig struct {
	URLs []string
	User string
	// Secret gives the user's password, or without a user a bearer token. It is
	// asked for each request, so a rotated one takes effect. It may be nil.
	Secret func() (string, error)
	TLS    *tls.Config
	Log    *slog.Logger
	// Patience is how long an outage is waited out; zero is for as long as the context lasts.
	Patience time.Duration
}

// Registry fetches and caches schemas. It is safe for concurrent use.
type Registry struct {
	client   *sr.Client
	log      *slog.Logger
	patience time.Duration

	mu          sync.RWMutex
	schemas     map[schemaID]*registered
	graces      int
	gracesSince time.Time
}

// registered is a compiled schema, or the reason why an id has none.
type registered struct {
	format   sr.SchemaType
	avro     *AvroSchema
	protobuf *protobufSchema
	err      error
	fetched  time.Time
}

// NewRegistry checks the configuration, and makes no request yet.
func NewRegistry(config RegistryConfig) (*Registry, error) {
	if len(config.URLs) == 0 {
		return nil, errors.New("the schema registry needs a URL")
	}
	for _, address := range config.URLs {
		// The address may hold a password, so the message leaves it out.
		if u, err := url.Parse(address); err != nil || u.Host == "" || u.Scheme != "http" && u.Scheme != "https" {
			return nil, errors.New("a schema registry URL looks like http://host:8081 or https://host")
		}
	}
	transport := http.DefaultTransport.(*http.Transport).Clone()
	transport.TLSClientConfig = config.TLS
	options := []sr.ClientOpt{
		sr.URLs(config.URLs...), sr.UserAgent("ringwatch"),
		sr.HTTPClient(&http.Client{Transport: boundedReplies{transport}, Timeout: requestTimeout}),
	}
	if config.Secret != nil {
		options = append(options, sr.PreReq(func(request *http.Request) error {
			secret, err := config.Secret()
			if config.User != "" {
				request.SetBasicAuth(config.User, secret)
			} else {
				request.Header.Set("Authorization", "Bearer "+secret)
			}
			return err
		}))
	}
	client, err := sr.NewClient(options...)
	if err != nil {
		return nil, fmt.Errorf("schema registry: %w", err)
	}
	if config.Log == nil {
		config.Log = slog.New(slog.DiscardHandler)
	}
	return &Registry{client: client, log: config.Log, patience: config.Patience, schemas: map[schemaID]*registered{}}, nil
}

type boundedReplies struct{ http.RoundTripper }

func (b boundedReplies) RoundTrip(request *http.Request) (*http.Response, error) {
	response, err := b.RoundTripper.RoundTrip(request)
	if err == nil {
		response.Body = http.MaxBytesReader(nil, response.Body, maxSchemaBytes)
	}
	return response, err
}

// Register adds an Avro schema to a subject, or finds it there, and returns
// its id. It waits out an outage, but returns a refusal.
func (r *Registry) Register(ctx context.Context, subject, avroSchema string) (int, error) {
	schema := sr.Schema{Schema: avroSchema, Type: sr.TypeAvro}
	id, err := persist(ctx, r, isRefusal, func() (int, error) { return r.client.RegisterSchema(ctx, subject, schema, -1, -1) })
	if isRefusal(err) {
		// A client that may only read can still use a schema that someone else registered.
		if found, lookupErr := r.client.LookupSchema(ctx, subject, schema); lookupErr == nil {
			return found.ID, nil
		}
	}
	if err != nil {
		return 0, fmt.Errorf("cannot register subject %s: %w", subject, describe(err))
	}
	return id, nil
}

func isRefusal(err error) bool {
	reply, ok := errors.AsType[*sr.ResponseError](err)
	return ok && reply.StatusCode/100 == 4 &&
		reply.StatusCode != http.StatusRequestTimeout && reply.StatusCode != http.StatusTooManyRequests
}

// isNotFound recognises a registry's own word that a subject, version or schema
// does not exist. A proxy's 404 and refused credentials are no fault of the record.
func isNotFound(err error) bool {
	reply, ok := errors.AsType[*sr.ResponseError](err)
	return ok && reply.ErrorCode >= 40401 && reply.ErrorCode <= 40403
}

// describe puts the status and address in place of a reply's body, which may be a page of HTML.
func describe(err error) error {
	if reply, ok := errors.AsType[*sr.ResponseError](err); ok {
		return fmt.Errorf("%s answered %d %s: %.200q", reply.URL, reply.StatusCode, http.StatusText(reply.StatusCode), reply.Message)
	}
	return err
}

// persist repeats a request until it succeeds or its error is final.
func persist[T any](ctx context.Context, r *Registry, final func(error) bool, request func() (T, error)) (T, error) {
	pauses := backoff.NewExponentialBackOff()
	pauses.InitialInterval, pauses.MaxInterval = 100*time.Millisecond, longestPause
	began, logged := time.Now(), time.Time{}
	for {
		result, err := request()
		switch {
		case ctx.Err() != nil:
			return result, ctx.Err()
		case err == nil || final(err):
			if !logged.IsZero() {
				r.log.Info("the schema registry answers again")
			}
			return result, err
		case r.patience > 0 && (time.Since(began) > r.patience || isRefusal(err)):
			return result, fmt.Errorf("%w: %w", ErrUnavailable, describe(err))
		case time.Since(logged) > longestPause:
			logged = time.Now()
			r.log.Warn("waiting for the schema registry", "error", describe(err))
		}
		pause(ctx, pauses.NextBackOff())
	}
}

func pause(ctx context.Context, d time.Duration) {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
}

func (r *Registry) schema(ctx context.Context, id schemaID) (*registered, error) {
	r.mu.RLock()
	entry := r.schemas[id]
	r.mu.RUnlock()
	if entry != nil && (entry.err == nil || time.Since(entry.fetched) < failureLifetime) {
		return entry, entry.err
	}
	first := entry == nil
	entry = &registered{}
	err := r.load(ctx, id, entry)
	if first && isNotFound(err) && r.takeGrace() {
		pause(ctx, unknownIDGrace)
		err = r.load(ctx, id, entry)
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
	r.schemas[id] = entry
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

func (r *Registry) load(ctx context.Context, id schemaID, into *registered) error {
	if id.number > 1<<31-1 {
		// A registry answers such an id with a plain 404, which would look like an outage.
		return errors.New("no registry gives out this id")
	}
	schema, err := persist(ctx, r, isNotFound, func() (sr.Schema, error) {
		if id.byGUID() {
			found, err := r.client.SchemaByGUID(ctx, id.String())
			return withText(found.Schema, err)
		}
		return withText(r.client.SchemaByID(ctx, int(id.number)))
	})
	if err != nil {
		return err
	}
	references := referenceSet{seen: map[sr.SchemaReference]bool{}, byName: map[string]string{}}
	if err := r.gather(ctx, schema.References, &references); err != nil {
		return err
	}
	switch into.format = schema.Type; schema.Type {
	case sr.TypeAvro:
		into.avro, err = ParseAvro(schema.Schema, references.inOrder...)
	case sr.TypeProtobuf:
		into.protobuf, err = compileRegistered(ctx, schema.Schema, references.byName)
	}
	return err
}

// withText takes a success without a schema for the work of something that is no registry.
func withText(schema sr.Schema, err error) (sr.Schema, error) {
	if err == nil && schema.Schema == "" {
		err = errors.New("the reply holds no schema")
	}
	return schema, err
}

// referenceSet holds the texts of referenced schemas; inOrder has each after those it needs.
type referenceSet struct {
	seen    map[sr.SchemaReference]bool
	byName  map[string]string
	inOrder []string
}

func (r *Registry) gather(ctx context.Context, references []sr.SchemaReference, into *referenceSet) error {
	for _, reference := range references {
		if into.seen[reference] {
			continue
		}
		if into.seen[reference] = true; len(into.seen) > maxReferences {
			return fmt.Errorf("more than %d references", maxReferences)
		}
		schema, err := persist(ctx, r, isNotFound, func() (sr.Schema, error) {
			// Records outlive the soft deletion of the subjects that their schemas refer to.
			found, err := r.client.SchemaByVersion(sr.WithParams(ctx, sr.ShowDeleted), reference.Subject, reference.Version)
			return withText(found.Schema, err)
		})
		if err != nil {
			return err
		}
		if err := r.gather(ctx, schema.References, into); err != nil {
			return err
		}
		into.byName[reference.Name] = schema.Schema
		into.inOrder = append(into.inOrder, schema.Schema)
	}
	return nil
}
