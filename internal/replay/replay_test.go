package replay

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"ringwatch/internal/event/input"
	"ringwatch/schemas"
	"ringwatch/topology"
)

// shopPlan has steps for times. Its events are made by event.
func shopPlan(t *testing.T, properties string) *topology.Plan {
	t.Helper()
	plan, err := topology.Parse("spec.yaml", []byte(`
version: 1
name: shop
epoch: step
processes:
  payments: {topic: p, where: 'event.type != "shipped"', time: event.at, key: event.id, propositions: {paid: 'event.type == "paid"'}}
  shipping: {topic: s, where: 'event.type == "shipped"', time: event.at, key: event.id, propositions: {shipped: "true"}}
properties:
`+properties))
	if err != nil {
		t.Fatal(err)
	}
	return plan
}

const deadline = "  ships: {formula: 'G(paid -> F[0,30] shipped)', severity: page, labels: {team: a}}\n"

func event(kind, id string, at int) string {
	quoted, _ := json.Marshal(id)
	return fmt.Sprintf(`{"type":%q,"id":%s,"at":%d}`+"\n", kind, quoted, at)
}

func brief(v schemas.Verdict) string {
	key := "-"
	if v.Key != nil {
		key = *v.Key
	}
	return fmt.Sprintf("%d %s %s %s", v.Epoch, v.Property, key, v.Verdict)
}

func run(t *testing.T, plan *topology.Plan, options Options, events ...string) ([]string, Summary, error) {
	t.Helper()
	options.Input.Stdin = strings.NewReader(strings.Join(events, ""))
	var verdicts []string
	summary, err := Run(t.Context(), plan, []Source{{Name: "-"}}, options, func(v schemas.Verdict) error {
		verdicts = append(verdicts, brief(v))
		return nil
	})
	return verdicts, summary, err
}

func TestWhereTimeBeginsAndEnds(t *testing.T) {
	const global = "  soon: {formula: 'F[0,10] shipped', scope: global}\n"
	paid := event("paid", "a", 100)
	for _, c := range []struct {
		name, properties string
		options          Options
		events           []string
		want             string
	}{
		{"before the deadline", deadline, Options{}, []string{paid, event("other", "b", 129)}, ""},
		{"an event that makes nothing true", deadline, Options{}, []string{event("other", "b", 130), paid}, "130 ships a violated"},
		{"until after the last event", deadline, Options{Until: new(int64(130))}, []string{paid}, "130 ships a violated"},
		{"until before the deadline", deadline, Options{Until: new(int64(129)), Pending: true}, []string{paid, event("other", "b", 500)}, "129 ships a inconclusive"},
		{"until's own epoch counts", deadline, Options{Until: new(int64(130))}, []string{paid, event("shipped", "a", 130)}, ""},
		{"from", deadline, Options{From: new(int64(100)), Until: new(int64(200))}, []string{paid, event("paid", "b", 99)}, "130 ships a violated"},
		{"the global instance", global, Options{}, []string{event("shipped", "a", 61), event("other", "b", 50)}, "60 soon - violated"},
		{"no events", global, Options{Until: new(int64(99))}, nil, ""},
	} {
		got, _, err := run(t, shopPlan(t, c.properties), c.options, c.events...)
		if err != nil || strings.Join(got, "; ") != c.want {
			t.Errorf("%s: got %q, %v; want %q", c.name, got, err, c.want)
		}
	}
}

// Both the events and the verdicts are too many for the sorters' memory.
func TestShuffledEventsBeyondMemory(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var events, want []string
	for order := range 100_000 {
		id, at, delay := fmt.Sprintf("%06d", order), 1_000_000+order/7, random.IntN(120)
		events = append(events, event("paid", id, at), event("shipped", id, at+delay))
		if delay > 30 {
			want = append(want, fmt.Sprintf("%d ships %s violated", at+30, id))
		}
	}
	random.Shuffle(len(events), reflect.Swapper(events))
	got, summary, err := run(t, shopPlan(t, deadline), Options{Until: new(int64(2_000_000))}, events...)
	if err != nil || !slices.Equal(got, want) || summary.Violated() != len(want) || summary.Processes[0].Propositions[0].Matches != 100_000 {
		t.Errorf("got %d verdicts, want %d; summary %+v, error %v", len(got), len(want), summary, err)
	}
}

func TestRepeatsInACrowdedEpochLoseNothing(t *testing.T) {
	crowd := strings.Repeat(event("paid", "a", 1), 2*crowdedEpoch)
	got, _, err := run(t, shopPlan(t, deadline), Options{Until: new(int64(40))}, crowd, event("paid", "b", 1), event("shipped", "a", 1), event("paid", "a", 2))
	if want := []string{"31 ships b violated", "32 ships a violated"}; err != nil || !slices.Equal(got, want) {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestVerdictsComeBackWholeAndInOrder(t *testing.T) {
	plan := shopPlan(t, deadline+"  whole: {formula: 'G !paid', scope: global}\n")
	var want []schemas.Verdict
	for _, key := range []*string{new(""), new("a"), new("a\x00"), new("a\x00\x00b"), new("a\x01"), new("b"), nil} {
		v := schemas.Verdict{Property: "ships", Key: key, Verdict: schemas.Violated, Epoch: -5, Severity: "page", Labels: map[string]string{"team": "a"},
			Evidence: []schemas.Evidence{{Epoch: -9, Process: "payments", Proposition: "paid"}, {Epoch: -7, Process: "x", Proposition: "y"}}}
		if key == nil {
			v.Property, v.Severity, v.Labels, v.Evidence = "whole", "", map[string]string{}, []schemas.Evidence{}
		}
		v.Identify(plan.Name)
		want = append(want, v)
	}
	list := newVerdictList(plan)
	for i, v := range slices.Backward(want) {
		list.put(v.Epoch, i/(len(want)-1), v)
	}
	var got []schemas.Verdict
	err := list.each(t.Context(), func(v schemas.Verdict, _ int64) error {
		got = append(got, v)
		return nil
	})
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %v\nwant %+v", got, err, want)
	}
}

func TestTheFirstBadLineIsReported(t *testing.T) {
	plan := shopPlan(t, deadline)
	// The first bad line ends a batch, and the next batch is bad from its start.
	events := []string{strings.Repeat(event("paid", "a", 1), 4095), strings.Repeat("{oops\n", 5000)}
	for range 10 {
		if _, _, err := run(t, plan, Options{}, events...); err == nil || !strings.HasPrefix(err.Error(), "standard input:4096: ") {
			t.Fatalf("got %v", err)
		}
	}
	got, summary, err := run(t, plan, Options{SkipBad: true, Until: new(int64(31))}, events...)
	if err != nil || len(got) != 1 || summary.Skipped != 5000 || !strings.HasPrefix(summary.Warnings[0], "skipped standard input:4096: ") {
		t.Errorf("got %q, %+v, %v", got, summary, err)
	}
}

func TestAProcessWithNoInputIsNotSilent(t *testing.T) {
	sources := []Source{{Processes: []int{0}, Name: "-"}}
	for _, silent := range []bool{false, true} {
		options := Options{AbsentIsSilent: silent, Until: new(int64(99)), Input: input.Options{Stdin: strings.NewReader(event("paid", "a", 1))}}
		summary, err := Run(t.Context(), shopPlan(t, deadline), sources, options, func(schemas.Verdict) error { return nil })
		if refused := err != nil && strings.Contains(err.Error(), "no input for shipping"); refused == silent || (summary.Violated() == 1) != silent {
			t.Errorf("AbsentIsSilent %t: %d violations, error %v", silent, summary.Violated(), err)
		}
	}
}

func TestTheInstanceLimitKeepsEarlierVerdicts(t *testing.T) {
	events := []string{event("paid", "early", 1)}
	for order := range 50 {
		events = append(events, event("paid", fmt.Sprint(order), 100))
	}
	got, _, err := run(t, shopPlan(t, deadline), Options{MaxInstances: 10}, events...)
	if err == nil || !slices.Equal(got, []string{"31 ships early violated"}) {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestFromWarnsOfRulesThatNeedEarlierEvents(t *testing.T) {
	for formula, warned := range map[string]bool{
		"G !shipped & G(paid -> F shipped)": false,
		"G(shipped -> O paid)":              true,
		"!shipped W paid":                   true,
		"G[0,10] !shipped":                  true,
		"G(shipped -> !O paid)":             false, // It is not violated.
	} {
		plan := shopPlan(t, fmt.Sprintf("  rule: {formula: %q}", formula))
		_, summary, err := run(t, plan, Options{From: new(int64(5))}, event("paid", "a", 1), event("shipped", "a", 9))
		if err != nil || strings.Contains(strings.Join(summary.Warnings, "\n"), "rule depends on earlier events") != warned {
			t.Errorf("%s: warnings %q, error %v", formula, summary.Warnings, err)
		}
	}
}

func TestASilentPipeCanBeInterrupted(t *testing.T) {
	reader, writer := io.Pipe()
	defer func() { _ = writer.Close() }()
	ctx, cancel := context.WithCancel(t.Context())
	go func() {
		_, _ = io.WriteString(writer, event("paid", "a", 1))
		cancel()
	}()
	_, err := Run(ctx, shopPlan(t, deadline), []Source{{Name: "-"}}, Options{Input: input.Options{Stdin: reader}}, nil)
	if !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func TestFiles(t *testing.T) {
	t.Chdir(t.TempDir())
	if err := os.WriteFile("a=b.csv", nil, 0o600); err != nil {
		t.Fatal(err)
	}
	plan, lake := shopPlan(t, deadline), filepath.Join("lake", "day=1.csv")
	got, err := Files(plan, []string{"shipping=-", "a=b.csv", "payments=-", "payments=x=y", lake, "shipping=" + lake})
	want := []Source{{Processes: []int{1, 0}, Name: "-"}, {Name: "a=b.csv"}, {Processes: []int{0}, Name: "x=y"}, {Name: lake}}
	if err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, %v", got, err)
	}
	if _, err := Files(plan, []string{"shippings=x"}); err == nil || !strings.Contains(err.Error(), "did you mean") {
		t.Errorf("got %v", err)
	}
}

func TestMergingFactsNeitherHidesNorInventsACrowdedEpoch(t *testing.T) {
	plan, err := topology.Parse("spec.yaml", []byte(`
version: 1
name: shop
epoch: step
processes:
  shop: {topic: s, time: event.at, key: event.id, propositions: {paid: 'event.type == "paid"', seen: 'event.type == "seen"'}}
properties:
  once: {formula: 'G(paid -> X G !paid)'}
  other: {formula: 'G(seen -> F[0,5] paid)'}
`))
	if err != nil {
		t.Fatal(err)
	}
	paid, seen := event("paid", "a", 1), event("seen", "a", 1)
	for events, crowded := range map[string]bool{paid + seen + seen + seen: false, seen + paid + seen + paid: true} {
		_, summary, err := run(t, plan, Options{}, events)
		if err != nil || strings.Contains(fmt.Sprint(summary.Warnings), "several paid events") != crowded {
			t.Errorf("%s: got %q, %v", events, summary.Warnings, err)
		}
	}
}
