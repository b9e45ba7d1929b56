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
	// Cluster and IdentityPool are what Confluent Cloud needs beside a bearer token.
	Cluster, IdentityPool string
	TLS                   *tls.Config
	Log                   *slog.Logger
	// Patience is how long an outage is waited out; zero is for as long as the context lasts.
	Patience time.Duration
}

// Registry fetches and caches schemas. It is safe for concurrent use.
type Registry struct {
	client   *sr.Client
	log      *slog.Logger
	patience time.Duration

	mu          sync.RWMutex
	schemas     map[lookup]*registered
	graces      int
	gracesSince time.Time
}

// lookup is an id as seen from a subject. Each context of a registry numbers its schemas on its own.
type lookup struct {
	subject string
	id      schemaID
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
		sr.URLs(config.URLs...), sr.UserAgent("ringwatch"), sr.PreReq(config.authorize),
		sr.HTTPClient(&http.Client{Transport: boundedReplies{transport}, Timeout: requestTimeout}),
	}
	client, err := sr.NewClient(options...)
	if err != nil {
		return nil, fmt.Errorf("schema registry: %w", err)
	}
	if config.Log == nil {
		config.Log = slog.New(slog.DiscardHandler)
	}
	return &Registry{client: client, log: config.Log, patience: config.Patience, schemas: map[lookup]*registered{}}, nil
}

func (c RegistryConfig) authorize(request *http.Request) error {
	if c.Cluster != "" {
		request.Header.Set("Target-Sr-Cluster", c.Cluster)
	}
	if c.IdentityPool != "" {
		request.Header.Set("Confluent-Identity-Pool-Id", c.IdentityPool)
	}
	if c.Secret == nil {
		return nil
	}
	secret, err := c.Secret()
	if c.User != "" {
		request.SetBasicAuth(c.User, secret)
	} else {
		request.Header.Set("Authorization", "Bearer "+secret)
	}
	return err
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
