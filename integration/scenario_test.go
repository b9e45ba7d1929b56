package integration

import (
	"encoding/json"
	"fmt"
	"maps"
	"math/big"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/bufbuild/protocompile"
	"github.com/linkedin/goavro/v2"
	"github.com/twmb/franz-go/pkg/sr/srfake"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protodesc"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/descriptorpb"

	"ringwatch/integration/kafkatest"
	"ringwatch/schemas"
)

// The scenario is one stream of events that every format must turn into the
// same verdicts. It goes wrong if a format loses the last digit of a 64-bit
// id, a millisecond, a cent, or the difference between a field and none.

type scenarioEvent struct {
	Type    string    `json:"type"`
	OrderID int64     `json:"order_id"`
	At      time.Time `json:"at"`
	Amount  float64   `json:"amount"`
	Coupon  string    `json:"coupon,omitempty"`
}

type scenarioOrder struct {
	amount float64
	coupon string
	// shipsAfter is negative for never.
	shipsAfter time.Duration
}

var (
	scenarioStart  = time.Date(2026, 1, 31, 9, 0, 0, 999e6, time.UTC)
	scenarioOrders = []scenarioOrder{
		{100.01, "", 5 * time.Second}, {100.01, "", 5001 * time.Millisecond}, {1250.5, "", -1}, {1250.5, "", 0},
		{100, "", -1}, {99.99, "", time.Second}, {500, "Frühling", -1}, {500, "Frühling", 2 * time.Second}, {500, "Herbst", -1},
	}
)

func scenarioPayment(i int) scenarioEvent {
	order := scenarioOrders[i]
	return scenarioEvent{"PAID", 1<<53 + int64(i), scenarioStart.Add(time.Duration(i) * time.Second), order.amount, order.coupon}
}

// scenarioEvents are in time order. The last moves both processes past every deadline.
func scenarioEvents() []scenarioEvent {
	events := []scenarioEvent{{Type: "TICK", OrderID: 1, At: scenarioStart.Add(time.Hour)}}
	for i, order := range scenarioOrders {
		paid := scenarioPayment(i)
		if events = append(events, paid); order.shipsAfter >= 0 {
			events = append(events, scenarioEvent{Type: "SHIPPED", OrderID: paid.OrderID, At: paid.At.Add(order.shipsAfter)})
		}
	}
	slices.SortStableFunc(events, func(a, b scenarioEvent) int { return a.At.Compare(b.At) })
	return events
}

// scenarioVerdicts works the verdicts out from the orders, and describes each by its id.
func scenarioVerdicts(name string) map[string]string {
	var verdicts []schemas.Verdict
	for i, order := range scenarioOrders {
		payment := scenarioPayment(i)
		add := func(property string, outcome schemas.Outcome, after time.Duration) {
			v := schemas.Verdict{Property: property, Key: new(strconv.FormatInt(payment.OrderID, 10)), Verdict: outcome, Epoch: payment.At.Add(after).Unix()}
			v.Identify(name)
			verdicts = append(verdicts, v)
		}
		paid := order.amount > 100 && order.coupon != "Frühling"
		switch {
		case paid:
			add("paid-first", schemas.Satisfied, 0)
		case order.shipsAfter >= 0:
			add("paid-first", schemas.Violated, order.shipsAfter)
		}
		if paid && (order.shipsAfter < 0 || order.shipsAfter > 5*time.Second) {
			add("ships-in-time", schemas.Violated, 5*time.Second)
		}
	}
	return describeByID(verdicts)
}

func describeByID(verdicts []schemas.Verdict) map[string]string {
	byID := map[string]string{}
	for _, v := range verdicts {
		byID[v.ID] = fmt.Sprint(v.Property, " ", *v.Key, " ", v.Verdict, " ", v.Epoch)
	}
	return byID
}

// scenario is one spec of it. Both processes read the topic NAME-events.
type scenario struct {
	t          *testing.T
	name, spec string
	// flags go to every command that reads events.
	flags []string
}

// newScenario takes the path to the fields, and lines for each process.
func newScenario(t *testing.T, name, event string, settings ...string) *scenario {
	if !slices.ContainsFunc(settings, func(s string) bool { return strings.HasPrefix(s, "key:") }) {
		settings = append(slices.Clip(settings), "key: "+event+".order_id")
	}
	return &scenario{t: t, name: name, spec: writeFile(t, "scenario.yaml", strings.NewReplacer(
		"NAME", name, "EVENT", event, "SETTINGS", strings.Join(settings, "\n    "),
	).Replace(`version: 1
name: NAME
epoch: 1s
lateness: 0s
idle_after: never
processes:
  payments:
    topic: NAME-events
    where: EVENT.type != "SHIPPED"
    time: EVENT.at
    SETTINGS
    propositions:
      paid: EVENT.type == "PAID" && EVENT.amount > 100 && (!has(EVENT.coupon) || EVENT.coupon != "Frühling")
  shipping:
    topic: NAME-events
    where: EVENT.type != "PAID"
    time: EVENT.at
    SETTINGS
    propositions:
      shipped: EVENT.type == "SHIPPED"
properties:
  ships-in-time:
    formula: G(paid -> F[0,5s] shipped)
  paid-first:
    formula: "!shipped W paid"
`))}
}

func (s *scenario) topic() string { return s.name + "-events" }

func (s *scenario) startRegistry() *srfake.Registry {
	registry := srfake.New()
	s.t.Cleanup(registry.Close)
	s.flags = append(s.flags, "--registry="+registry.URL())
	return registry
}

// compare takes verdicts as lines of JSON.
func (s *scenario) compare(lines string) error {
	var verdicts []schemas.Verdict
	for line := range strings.Lines(lines) {
		var v schemas.Verdict
		check(s.t, json.Unmarshal([]byte(line), &v))
		verdicts = append(verdicts, v)
	}
	if got, want := describeByID(verdicts), scenarioVerdicts(s.name); !maps.Equal(got, want) {
		return fmt.Errorf("verdicts:\n got %q\nwant %q", slices.Sorted(maps.Values(got)), slices.Sorted(maps.Values(want)))
	}
	return nil
}

func (s *scenario) wantReplayed(args ...string) {
	s.t.Helper()
	check(s.t, s.compare(ringwatch(s.t, 1, slices.Concat([]string{"replay", s.spec, "--json"}, s.flags, args)...).Output()))
}

// wantLive runs the monitors over what the topic holds, and then replays the topic.
func (s *scenario) wantLive(brokers []string) *kafkatest.Process {
	s.t.Helper()
	ringwatch(s.t, 0, "provision", s.spec, brokersFlag(brokers))
	monitors := kafkatest.Start(s.t, append([]string{"run", s.spec, brokersFlag(brokers)}, s.flags...)...)
	reader := kafkatest.Start(s.t, "verdicts", s.spec, "--json", "--follow", brokersFlag(brokers))
	kafkatest.Eventually(s.t, func() error {
		if monitors.Exited() {
			s.t.Fatal("the monitors ended")
		}
		printed := reader.Output()
		return s.compare(printed[:strings.LastIndexByte(printed, '\n')+1])
	})
	if status := monitors.Stop(); status != 0 {
		s.t.Errorf("the monitors ended with status %d", status)
	}
	if rejects := valuesOf(readTopic(s.t, kafkatest.Dial(s.t, brokers), s.name+".rejects")[0]); len(rejects) > 0 {
		s.t.Errorf("rejects: %q", rejects)
	}
	s.wantReplayed(brokersFlag(brokers))
	return monitors
}

// orFail unwraps a result that only a broken test would not have.
func orFail[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func scenarioFile(name string) string {
	return orFail(filepath.Abs(filepath.Join("testdata", "scenario", name)))
}

func scenarioSchema(name string) string { return string(orFail(os.ReadFile(scenarioFile(name)))) }

func (e scenarioEvent) json() string { return string(orFail(json.Marshal(e))) }

// avro is the event as goavro takes it.
func (e scenarioEvent) avro() map[string]any {
	amount, _ := new(big.Rat).SetString(fmt.Sprintf("%.2f", e.Amount))
	datum := map[string]any{"type": e.Type, "order_id": e.OrderID, "at": e.At, "amount": amount, "coupon": nil}
	if e.Coupon != "" {
		datum["coupon"] = goavro.Union("string", e.Coupon)
	}
	return datum
}

// scenarioLines formats each event as a line.
func scenarioLines(format func(scenarioEvent) string) string {
	var lines strings.Builder
	for _, e := range scenarioEvents() {
		lines.WriteString(format(e) + "\n")
	}
	return lines.String()
}

// scenarioProto compiles event.proto, and writes it as a descriptor set.
func scenarioProto(t *testing.T) (file protoreflect.FileDescriptor, descriptorSet string) {
	compiler := protocompile.Compiler{Resolver: protocompile.WithStandardImports(&protocompile.SourceResolver{ImportPaths: []string{scenarioFile("")}})}
	file = orFail(compiler.Compile(t.Context(), "event.proto"))[0]
	set := &descriptorpb.FileDescriptorSet{File: []*descriptorpb.FileDescriptorProto{
		protodesc.ToFileDescriptorProto(file.Imports().Get(0)), protodesc.ToFileDescriptorProto(file),
	}}
	return file, writeFile(t, "event.binpb", string(orFail(proto.Marshal(set))))
}
