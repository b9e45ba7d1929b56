package alert

import (
	"context"
	"encoding/json"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"ringwatch/internal/kafka/embedded"
	"ringwatch/internal/kafka/stream"
	"ringwatch/schemas"
	"ringwatch/topology"
)

const shopSpec = `
version: 1
name: shop
epoch: 1s
processes:
  payments: {topic: payments, key: key, propositions: {paid: "true", fraud: "true"}}
  shipping: {topic: shipping, key: key, propositions: {shipped: "true"}}
properties:
  ships:
    formula: G(paid -> F[0,30s] shipped)
    description: A paid order ships in time.
    severity: page
    labels: {team: logistics}
  honest: {formula: G(!fraud), repeat: true, severity: ticket, labels: {team: risk}}
`

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

var shop = must(topology.Parse("shop.yaml", []byte(shopSpec)))

func violation(property, key string, epoch int64, changes ...func(*schemas.Verdict)) schemas.Verdict {
	p := shop.Properties[must(shop.PropertyIndex(property))]
	v := schemas.Verdict{
		Property: property, Key: &key, Verdict: schemas.Violated, Epoch: epoch, Time: new(shop.StartOf(epoch)), Severity: p.Severity, Labels: p.Labels,
	}
	if property == "ships" {
		v.Evidence = []schemas.Evidence{{Epoch: epoch - 30, Time: new(shop.StartOf(epoch - 30)), Process: "payments", Proposition: "paid"}}
	}
	for _, change := range changes {
		change(&v)
	}
	v.Identify(shop.Name)
	return v
}

func partial(v *schemas.Verdict)   { v.Partial = true }
func satisfied(v *schemas.Verdict) { v.Verdict = schemas.Satisfied }

// cluster is a broker with the shop's verdict topic, and the log of the alerts run on it.
type cluster struct {
	t       *testing.T
	client  *stream.Client
	address string
	mu      sync.Mutex
	log     strings.Builder
}

func newCluster(t *testing.T, partitions int) *cluster {
	t.Parallel()
	broker := must(embedded.Start(embedded.Options{}))
	t.Cleanup(broker.Close)
	c := &cluster{t: t, address: broker.Addr(), client: must(stream.Dial(t.Context(), stream.Config{Brokers: []string{broker.Addr()}}))}
	t.Cleanup(c.client.Close)
	c.check(c.client.EnsureTopic(t.Context(), shop.VerdictTopic(), partitions))
	return c
}

func (c *cluster) check(err error) {
	c.t.Helper()
	if err != nil {
		c.t.Fatal(err)
	}
}

func (c *cluster) Write(line []byte) (int, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.log.Write(line)
}

func (c *cluster) logged() string {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.log.String()
}

func (c *cluster) publish(verdicts ...schemas.Verdict) {
	encoder := must(schemas.NewVerdictEncoder("avro", 0))
	var messages []stream.Message
	for _, v := range verdicts {
		messages = append(messages, stream.Message{Key: []byte(v.ID), Value: must(encoder.Encode(v))})
	}
	c.check(c.client.Publish(c.t.Context(), shop.VerdictTopic(), messages))
}

func (c *cluster) start(receivers ...Receiver) (stop func()) {
	return c.startWith(Config{Receivers: receivers})
}

func (c *cluster) configure(config Config) Config {
	config.Plan, config.Client, config.Log = shop, c.client, slog.New(slog.NewTextHandler(c, nil))
	return config
}

func (c *cluster) startWith(config Config) (stop func()) {
	config = c.configure(config)
	ctx, cancel := context.WithCancel(context.Background())
	ended := make(chan error)
	go func() { ended <- Run(ctx, config) }()
	stop = sync.OnceFunc(func() {
		cancel()
		if err := <-ended; err != nil {
			c.t.Errorf("Run: %v", err)
		}
	})
	c.t.Cleanup(stop)
	return stop
}

func (c *cluster) await(what string, done func() bool) {
	c.t.Helper()
	for deadline := time.Now().Add(time.Minute); !done(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			c.t.Fatalf("gave up waiting for %s; the log:\n%s", what, c.logged())
		}
	}
}

// committed is the sum of a receiver's offsets.
func (c *cluster) committed(receiver string) (sum int64) {
	for _, offset := range must(c.client.Committed(c.t.Context(), "shop.alert."+receiver, shop.VerdictTopic())) {
		sum += offset
	}
	return sum
}

// settle waits until the receivers have committed the whole topic.
func (c *cluster) settle(receivers ...string) {
	c.t.Helper()
	var end int64
	for _, held := range must(c.client.Offsets(c.t.Context(), shop.VerdictTopic())) {
		end += held.End
	}
	for _, receiver := range receivers {
		c.await(receiver+" to commit", func() bool { return c.committed(receiver) == end })
	}
}

type request struct {
	at     time.Time
	header http.Header
	body   []byte
}

// endpoint records requests. Its answer is given the count of earlier ones.
type endpoint struct {
	Receiver
	mu       sync.Mutex
	requests []request
}

func newEndpoint(t *testing.T, name string, kind Kind, answer func(w http.ResponseWriter, earlier int)) *endpoint {
	e := &endpoint{}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		e.mu.Lock()
		earlier := len(e.requests)
		e.requests = append(e.requests, request{time.Now(), r.Header, body})
		e.mu.Unlock()
		if answer != nil {
			answer(w, earlier)
		}
	}))
	t.Cleanup(server.Close)
	e.Receiver = Receiver{Name: name, Kind: kind, URL: must(ReadURL(server.URL + "/hooks/s3cret")), Timeout: time.Minute}
	return e
}

func (e *endpoint) received() []request {
	e.mu.Lock()
	defer e.mu.Unlock()
	return slices.Clone(e.requests)
}

func (e *endpoint) wantExactly(t *testing.T, want ...schemas.Verdict) {
	t.Helper()
	var got, wanted []string
	for _, r := range e.received() {
		got = append(got, string(r.body))
	}
	for _, v := range want {
		wanted = append(wanted, string(must(schemas.VerdictJSON(v))))
	}
	if !slices.Equal(got, wanted) {
		t.Errorf("%s received:\n%s\nwant:\n%s", e.Name, strings.Join(got, "\n"), strings.Join(wanted, "\n"))
	}
}

func unmarshal[T any](text []byte) (value T) {
	must(0, json.Unmarshal(text, &value))
	return value
}
