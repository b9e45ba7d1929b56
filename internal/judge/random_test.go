package judge

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"ringwatch/internal/fact"
	"ringwatch/ltl"
	"ringwatch/ltl/ltltest"
	"ringwatch/ltl/monitor"
	"ringwatch/schemas"
	"ringwatch/topology"
)

// end is the frontier at which random cases stop.
const end = 80

var randomKeys = []string{"k1", "k2", ""}

func randomRule(r *rand.Rand) string {
	shape := ltltest.Shape{Atoms: abc, MaxBound: []int64{0, 3, 12}[r.IntN(3)], Past: r.IntN(2) == 0}
	f := ltltest.RandomFormula(r, shape, 1+r.IntN(5))
	rule := f.String()
	if r.IntN(4) > 0 {
		rule = fmt.Sprintf("G(%s -> (%s))", ltltest.RandomFormula(r, shape, 0), f)
	}
	if (rule != f.String() || f.Op == ltl.Always) && r.IntN(3) == 0 {
		rule += "; repeat: true"
	}
	switch {
	case len(f.Atoms()) == 0 || r.IntN(4) == 0:
		rule += "; scope: global"
	case r.IntN(2) == 0:
		rule += fmt.Sprint("; retire_after: ", 1+r.IntN(8))
	}
	return rule
}

func randomEvents(r *rand.Rand) []event {
	events, spread := make([]event, r.IntN(50)), 10+r.Int64N(end-10)
	for i := range events {
		events[i] = event{r.IntN(3), randomKeys[r.IntN(3)], r.Int64N(spread), r.IntN(10) == 0}
	}
	return events
}

// naive judges one key by stepping through every epoch, and forgets nothing
// unless retire_after says so.
func naive(t *testing.T, p *topology.Property, events []event, key string) (found verdicts) {
	m, err := monitor.New(p.Formula, monitor.Options{Repeat: p.Repeat})
	must(t, err)
	var state *monitor.State
	var last int64
	var decided, started bool
	for epoch := range int64(end) {
		var letter uint64
		starts := false
		for _, e := range events {
			if starts = starts || e.epoch == epoch && p.Global && !started; e.epoch == epoch && !e.blank && (p.Global || e.key == key) {
				letter |= m.Letter(abc[e.process : e.process+1])
			}
		}
		if letter != 0 || starts {
			if last, started = epoch, true; state == nil {
				state, decided = new(monitor.State), false
			}
		}
		running := false
		if state != nil && !decided {
			result, err := m.Step(state, epoch, letter)
			must(t, err)
			if result.Verdict != monitor.Undecided {
				found = append(found, schemas.Verdict{Property: p.Name, Key: &key, Verdict: schemas.Outcome(result.Verdict.String()), Epoch: epoch})
				if decided = !p.Repeat || result.Verdict == monitor.Satisfied; !decided && !state.Disarmed() {
					state = nil
				}
			} else if p.RetireAfter > 0 {
				_, running, err = m.Deadline(state, last, epoch+1)
				must(t, err)
			}
		}
		if p.RetireAfter > 0 && epoch-last >= p.RetireAfter && !running {
			state = nil
		}
	}
	return found
}

func TestJudgeAgreesWithSteppingEveryEpoch(t *testing.T) {
	for seed := range *seeds {
		r := ltltest.Rand(seed)
		rule, events := randomRule(r), randomEvents(r)
		plan, keys := planOf(t, rule), randomKeys
		if plan.Properties[0].Global {
			keys = []string{"*"}
		}
		var want verdicts
		for _, key := range keys {
			want = append(want, naive(t, &plan.Properties[0], events, key)...)
		}
		if got := feed(t, newJudge(t, plan), events, end, end, end); !slices.Equal(got.lines(false), want.lines(false)) {
			t.Fatalf("seed %d: %s on %v:\n got %s\nwant %s", seed, rule, events, got, want)
		}
	}
}

func TestBatchingOrderDuplicatesAndRestoresChangeNothing(t *testing.T) {
	for seed := range *seeds {
		r := ltltest.Rand(seed)
		rules, events := []string{randomRule(r), randomRule(r)}, randomEvents(r)
		plan := planOf(t, rules...)
		whole := newJudge(t, plan)
		want := append(feed(t, whole, events, end, end, end), pendingOf(whole)...)

		events = append(events, events[:len(events)/3]...)
		r.Shuffle(len(events), func(a, b int) { events[a], events[b] = events[b], events[a] })
		j, frontiers := newJudge(t, plan), []int64{fact.Beginning, fact.Beginning, fact.Beginning}
		var got verdicts
		var saved bytes.Buffer
		for slices.Min(frontiers) < end {
			process := r.IntN(3)
			frontiers[process] = min(end, max(frontiers[process], 0)+r.Int64N(20))
			got = append(got, feed(t, j, events, frontiers...)...)
			if r.IntN(3) == 0 {
				partialsOf(j)
			}
			if r.IntN(2) == 0 {
				continue
			}
			if must(t, j.Snapshot(r.IntN(5) == 0, &saved)); r.IntN(3) == 0 {
				must(t, j.Restore(bytes.NewReader(saved.Bytes())))
				// The facts come again a little at a time, starting with some that are not needed.
				for process := range frontiers {
					frontiers[process] = j.Needed(process)
					j.Add(process, factsOf(events, process, max(frontiers[process], 0)-r.Int64N(3), frontiers[process]))
				}
			}
		}
		if got = append(got, pendingOf(j)...); got.String() != want.String() || j.Held() != whole.Held() || j.Instances(0)+j.Instances(1) != len(pendingOf(j)) {
			t.Fatalf("seed %d: %q on %v:\n got %s\nwant %s", seed, rules, events, got, want)
		}
	}
}

func TestEveryPartialViolationIsFollowedByAFinalOne(t *testing.T) {
	checked := 0
	for seed := range 3 * *seeds {
		r := ltltest.Rand(seed)
		rule, events := randomRule(r), randomEvents(r)
		plan, frontiers := planOf(t, rule), []int64{r.Int64N(end), r.Int64N(end), end}
		if r.IntN(4) == 0 {
			frontiers[0] = fact.Beginning
		}
		r.Shuffle(3, func(a, b int) { frontiers[a], frontiers[b] = frontiers[b], frontiers[a] })
		known := slices.DeleteFunc(events, func(e event) bool { return e.epoch >= frontiers[e.process] })
		j := newJudge(t, plan)
		feed(t, j, known, frontiers...)
		partials := partialsOf(j)
		if again := partialsOf(j); len(again) > 0 {
			t.Fatalf("seed %d: %s came twice", seed, again)
		}
		checked += len(partials)
		for try := 0; try < 25 && len(partials) > 0; try++ {
			all, chance := slices.Clone(known), []float64{0, 0.02, 0.1, 0.5, 1}[try%5]
			for i := range 3 * 3 * (end + 5) {
				if e := (event{i % 3, randomKeys[i/3%3], int64(i/9 - 5), false}); e.epoch >= frontiers[e.process] && r.Float64() < chance {
					all = append(all, e)
				}
			}
			j.reset()
			feed(t, j, all, frontiers...)
			finals := feed(t, j, all, end, end, end)
			for _, partial := range partials {
				i := slices.IndexFunc(finals, func(v schemas.Verdict) bool {
					return keyOf(v) == keyOf(partial) && v.Verdict == schemas.Violated && v.Epoch <= partial.Epoch
				})
				if i < 0 || !partial.Partial {
					t.Fatalf("seed %d: %s at %v on %v: partially %s, but with %v finally %s", seed, rule, frontiers, known, partials, all[len(known):], finals)
				}
				finals = slices.Delete(finals, i, i+1)
			}
		}
	}
	if checked < *seeds/8 {
		t.Errorf("only %d partial violations", checked)
	}
}
