package monitor_test

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"ringwatch/internal/kafka/embedded"
	"ringwatch/internal/kafka/stream"
	"ringwatch/schemas"
	"ringwatch/services/monitor"
	"ringwatch/topology"
)

// shopSpec leaves the wall clock off; settings replace its lines of the same name.
func shopSpec(t *testing.T, properties string, settings ...string) *topology.Plan {
	t.Helper()
	lines := []string{"version: 1", "name: shop", "epoch: 1s", "lateness: 0s", "idle_after: never"}
	for _, setting := range settings {
		name, _, _ := strings.Cut(setting, ":")
		lines = append(slices.DeleteFunc(lines, func(line string) bool { return strings.HasPrefix(line, name+":") }), setting)
	}
	plan, err := topology.Parse("shop.yaml", []byte(strings.Join(lines, "\n")+`
order: [accounts, payments, shipping]
processes:
  accounts: {topic: accounts, time: event.at, key: event.id, propositions: {overdrawn: event.type == "overdrawn"}}
  payments: {topic: payments, time: event.at, key: event.id, propositions: {paid: event.type == "paid"}}
  shipping:
    topic: shipping
    time: event.at
    key: event.id
    propositions: {shipped: event.type == "shipped", fraud: event.type == "fraud"}
properties:
`+properties))
	if err != nil {
		t.Fatal(err)
	}
	return plan
}

const shipsInTime = `  ships: {formula: "G(paid -> F[0,5s] shipped)"}` + "\n"

var newYear = time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)

func second(n int) time.Time { return newYear.Add(time.Duration(n) * time.Second) }

type shop struct {
	*testing.T
	plan   *topology.Plan
	client *stream.Client
	// mayRepeat is for tests with a fault, where two monitors may publish one verdict.
	mayRepeat bool
	mu        sync.Mutex
	log       bytes.Buffer
}

func newShop(t *testing.T, plan *topology.Plan, partitions int) *shop {
	t.Parallel()
	broker, err := embedded.Start(embedded.Options{})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(broker.Close)
	s := &shop{T: t, plan: plan}
	s.client, err = stream.Dial(t.Context(), stream.Config{Brokers: []string{broker.Addr()}})
	s.must(err)
	t.Cleanup(s.client.Close)
	s.must(s.client.Provision(t.Context(), plan))
	for _, process := range plan.Processes {
		s.must(s.client.EnsureTopic(t.Context(), process.Topic, partitions))
	}
	return s
}

func (s *shop) must(err error) {
	s.Helper()
	if err != nil {
		s.Fatal(err)
	}
}

func (s *shop) Write(line []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.log.Write(line)
}

func (s *shop) logged() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.log.String()
}

func (s *shop) config(processes ...string) monitor.Config {
	config := monitor.Config{Plan: s.plan, Client: s.client, Log: slog.New(slog.NewTextHandler(s, nil)), Stats: monitor.NewStats(s.plan)}
	for _, name := range processes {
		process, err := s.plan.ProcessIndex(name)
		s.must(err)
		config.Processes = append(config.Processes, process)
	}
	return config
}

// start runs monitors until they are ready, and returns what stops them as SIGTERM does.
func (s *shop) start(config monitor.Config) (stop func()) {
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan struct{})
	go func() {
		defer close(done)
		if err := monitor.Run(ctx, config); err != nil {
			s.Errorf("the monitor failed: %v", err)
		}
	}()
	stop = func() { cancel(); <-done }
	s.Cleanup(stop)
	s.until("readiness", func() bool { return config.Stats.Ready(time.Now()) == nil })
	return stop
}

func (s *shop) until(what string, done func() bool) {
	s.Helper()
	for deadline := time.Now().Add(2 * time.Minute); !done(); time.Sleep(50 * time.Millisecond) {
		if time.Now().After(deadline) || s.Failed() {
			s.Fatalf("gave up waiting for %s; the log has\n%s", what, s.logged())
		}
	}
}

func event(kind, id string, at time.Time) stream.Message {
	return stream.Message{Value: fmt.Appendf(nil, `{"type":%q,"id":%q,"at":%q}`, kind, id, at.Format(time.RFC3339Nano))}
}

func (s *shop) send(topic string, partition int, events ...stream.Message) {
	s.Helper()
	_, _, err := s.client.Append(s.Context(), topic, partition, events)
	s.must(err)
}

// tick moves time on every partition of the named topics, or of all.
func (s *shop) tick(at time.Time, topics ...string) {
	if topics == nil {
		topics = []string{"accounts", "payments", "shipping"}
	}
	for _, topic := range topics {
		count, err := s.client.Partitions(s.Context(), topic)
		s.must(err)
		for partition := range count {
			s.send(topic, partition, event("tick", "clock", at))
		}
	}
}

func (s *shop) values(topic string) (values [][]byte) {
	s.must(s.client.Scan(s.Context(), topic, false, func(batch stream.Batch) error {
		for _, rec := range batch.Records {
			values = append(values, rec.Value)
		}
		return nil
	}))
	return values
}

// verdicts lists every record of the verdict topic as "property key", repeats included.
func (s *shop) verdicts() (lines []string) {
	for _, value := range s.values(s.plan.VerdictTopic()) {
		v, err := schemas.DecodeVerdict(value)
		s.must(err)
		line := v.Property
		if v.Key != nil {
			line += " " + *v.Key
		}
		if v.Partial {
			line += " partial"
		}
		lines = append(lines, line)
	}
	slices.Sort(lines)
	if s.mayRepeat {
		return slices.Compact(lines)
	}
	return lines
}

func (s *shop) wantVerdicts(want ...string) {
	s.Helper()
	slices.Sort(want)
	var got []string
	s.until(fmt.Sprint(len(want), " verdicts"), func() bool { got = s.verdicts(); return len(got) >= len(want) })
	if !slices.Equal(got, want) {
		s.Fatalf("the verdict topic has %q, want %q", got, want)
	}
}

func (s *shop) rejects(count int) (rejects []schemas.Reject) {
	s.Helper()
	s.until(fmt.Sprint(count, " rejects"), func() bool { return len(s.values(s.plan.RejectTopic())) >= count })
	for _, value := range s.values(s.plan.RejectTopic()) {
		var reject schemas.Reject
		s.must(json.Unmarshal(value, &reject))
		rejects = append(rejects, reject)
	}
	if len(rejects) != count {
		s.Fatalf("got %d rejects, want %d: %+v", len(rejects), count, rejects)
	}
	return rejects
}
