package monitor

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"ringwatch/integration/testenv"
	"ringwatch/ltl"
	"ringwatch/ltl/ltltest"
)

var seeds = flag.Int("seeds", 1500, "how many random cases each property test tries")

var abc = []string{"a", "b", "c"}

func compile(t testing.TB, f *ltl.Formula, options Options) *Monitor {
	t.Helper()
	m, err := New(f, options)
	if err != nil {
		t.Fatalf("%s: %v", f, err)
	}
	return m
}

// withEngine makes a monitor that is one engine and nothing else.
func withEngine(f *ltl.Formula, build func(g *graph, root ref) engine) *Monitor {
	g := newGraph(f.Atoms())
	root, invariant := g.asInvariant(g.lower(f))
	return &Monitor{engine: build(g, root), atoms: g.atoms, invariant: invariant}
}

func onTimeline(f *ltl.Formula) *Monitor {
	return withEngine(f, func(g *graph, root ref) engine { return newTimeline(g.only(root)) })
}

type outcome struct {
	verdict  ltltest.Verdict
	epoch    int
	evidence []Fact
}

// habits are ways of driving a monitor that must not change its verdicts.
type habits struct{ skip, drop, reload, compact bool }

// follow gives every verdict of a trace, and checks that its evidence is true.
func follow(t testing.TB, m *Monitor, trace ltltest.Trace, h habits) []outcome {
	t.Helper()
	var outcomes []outcome
	s, wake := new(State), int64(0)
	for i, names := range trace {
		epoch, letter := int64(i), m.Letter(names)
		if letter == 0 && epoch < wake && (h.skip || !s.begun) {
			continue
		}
		if h.compact && s.more != nil && s.more.sheet != nil {
			s.more.sheet.crowded = 0
		}
		result, err := m.Step(s, epoch, letter)
		if err != nil {
			t.Fatal(err)
		}
		for _, fact := range result.Evidence {
			if fact.Epoch > epoch || !slices.Contains(trace[fact.Epoch], m.atoms[fact.Atom]) {
				t.Fatalf("the evidence %v is not in %v", fact, trace)
			}
		}
		if wake = result.Wake; result.Verdict != Undecided {
			outcomes = append(outcomes, outcome{ltltest.Verdict(result.Verdict.String()), i, result.Evidence})
			if result.Verdict == Satisfied || !m.repeat {
				break
			}
		}
		if h.drop && result.Idle {
			s, wake = new(State), Never
		}
		if h.reload && s.begun {
			words := m.Save(nil, s)
			s = new(State)
			if _, err := m.Load(s, words); err != nil {
				t.Fatal(err)
			}
		}
	}
	return outcomes
}

func verdictOf(t testing.TB, m *Monitor, trace ltltest.Trace, h habits) (ltltest.Verdict, int) {
	t.Helper()
	if outcomes := follow(t, m, trace, h); len(outcomes) > 0 {
		return outcomes[0].verdict, outcomes[0].epoch
	}
	return ltltest.Inconclusive, -1
}

func TestSharedCases(t *testing.T) {
	for _, file := range []string{"ltl3", "progression", "timed"} {
		for _, c := range ltltest.ReadCases(t, testenv.Shared(t, "cases/"+file+".jsonl")) {
			if c.Verdict != ltltest.Inconclusive {
				c.Epoch = max(c.Epoch, 0)
			}
			for _, cacheBytes := range []int{0, 1} {
				m := compile(t, ltltest.Parse(t, c.Formula), Options{CacheBytes: cacheBytes})
				if verdict, epoch := verdictOf(t, m, c.Trace, habits{skip: true}); verdict != c.Verdict || epoch != c.Epoch {
					t.Errorf("%s: %s on %v: %s in %d, want %s in %d", file, c.Formula, c.Trace, verdict, epoch, c.Verdict, c.Epoch)
				}
			}
		}
	}
}

func TestPlainFormulasAreExact(t *testing.T) {
	for seed := range *seeds {
		r := ltltest.Rand(seed)
		f, trace := ltltest.RandomFormula(r, ltltest.Shape{Atoms: abc}, 1+r.IntN(9)), ltltest.SparseTrace(r, abc, 8, 4)
		want, wantEpoch := ltltest.LTL3(f, trace)
		m := compile(t, f, Options{CacheBytes: seed % 2})
		if verdict, epoch := verdictOf(t, m, trace, habits{skip: true, drop: true}); verdict != want || epoch != wantEpoch {
			t.Fatalf("seed %d: %s on %v: %s in %d, want %s in %d", seed, f, trace, verdict, epoch, want, wantEpoch)
		}
	}
}

// randomRule leans towards G(a -> ...), which lives longer than most formulas.
func randomRule(r *rand.Rand, maxBound int64) *ltl.Formula {
	shape := ltltest.Shape{Atoms: abc, MaxBound: maxBound, Past: r.IntN(2) == 0}
	f := ltltest.RandomFormula(r, shape, 1+r.IntN(7))
	switch r.IntN(4) {
	case 0:
		return f
	case 1, 2:
		f = apply(ltl.Implies, ltltest.RandomFormula(r, shape, r.IntN(2)), f)
	}
	return apply(ltl.Always, f, nil)
}

func randomCase(seed int) (*ltl.Formula, ltltest.Trace) {
	r := ltltest.Rand(seed)
	scale := []int{2, 5, 25}[r.IntN(3)]
	return randomRule(r, int64(scale)), ltltest.SparseTrace(r, abc, 14, 2*scale)
}

func TestTimedEnginesAreThreeValuedEvaluation(t *testing.T) {
	circuits := 0
	for seed := range 4 * *seeds {
		f, trace := randomCase(seed)
		monitors := []*Monitor{onTimeline(f), withEngine(f, func(g *graph, _ ref) engine { return newCircuit(g, f, false) })}
		if circuits++; monitors[1].engine.(*circuit) == nil {
			monitors, circuits = monitors[:1], circuits-1
		}
		want, wantEpoch := ltltest.ThreeValued(f, trace)
		for _, m := range monitors {
			for _, h := range []habits{{}, {skip: true}, {skip: true, compact: true, reload: true}} {
				if verdict, epoch := verdictOf(t, m, trace, h); verdict != want || epoch != wantEpoch {
					t.Fatalf("seed %d, %T, %+v: %s on %v: %s in %d, want %s in %d", seed, m.engine, h, f, trace, verdict, epoch, want, wantEpoch)
				}
			}
		}
	}
	if circuits < *seeds/2 {
		t.Errorf("only %d formulas had a circuit", circuits)
	}
}

func TestVerdictsAreNeverWrongOrLate(t *testing.T) {
	for seed := range *seeds {
		r := ltltest.Rand(seed)
		f, trace := randomRule(r, r.Int64N(2)*4), ltltest.SparseTrace(r, abc, 10, 6)
		verdict, epoch := verdictOf(t, compile(t, f, Options{}), trace, habits{skip: true, drop: true})
		if naive, latest := ltltest.ThreeValued(f, trace); naive != ltltest.Inconclusive && (verdict != naive || epoch > latest) {
			t.Fatalf("seed %d: %s on %v: %s in %d, but %s in %d naively", seed, f, trace, verdict, epoch, naive, latest)
		}
		for try := 0; try < 10 && verdict != ltltest.Inconclusive; try++ {
			prefix, loop := slices.Concat(trace[:epoch+1], ltltest.RandomTrace(r, abc, r.IntN(6))), ltltest.RandomTrace(r, abc, 1+r.IntN(3))
			if ltltest.Holds(f, prefix, loop) != (verdict == ltltest.Satisfied) {
				t.Fatalf("seed %d: %s is %s in %d, but not on %v and then %v for ever", seed, f, verdict, epoch, prefix, loop)
			}
		}
	}
}

func withoutEvidence(outcomes []outcome) (brief []string) {
	for _, o := range outcomes {
		brief = append(brief, fmt.Sprint(o.verdict, o.epoch))
	}
	return brief
}

func TestSkippingDroppingAndReloadingChangeNothing(t *testing.T) {
	for seed := range *seeds {
		f, trace := randomCase(seed)
		m := compile(t, f, Options{Repeat: f.Op == ltl.Always, CacheBytes: seed % 2})
		stepped, skipped := follow(t, m, trace, habits{}), follow(t, m, trace, habits{skip: true})
		if dropped := follow(t, m, trace, habits{skip: true, drop: true, compact: true}); !slices.Equal(withoutEvidence(stepped), withoutEvidence(dropped)) {
			t.Fatalf("seed %d: %s on %v: %v, but %v when skipping and dropping", seed, f, trace, stepped, dropped)
		}
		if reloaded := follow(t, m, trace, habits{skip: true, reload: true}); !reflect.DeepEqual(skipped, reloaded) {
			t.Fatalf("seed %d: %s on %v: %v, but %v when reloading", seed, f, trace, skipped, reloaded)
		}
	}
}

// A formula armed in epoch e with its history kept is X^e of it, from the start.
func TestRepeatKeepsHistory(t *testing.T) {
	for seed := range *seeds {
		r := ltltest.Rand(seed)
		f, trace := apply(ltl.Always, randomRule(r, 4), nil), ltltest.SparseTrace(r, abc, 10, 6)
		m := compile(t, f, Options{Repeat: true})
		outcomes := append(follow(t, m, trace, habits{skip: true, drop: true}), outcome{ltltest.Inconclusive, len(trace), nil})
		for i, before := range outcomes[:len(outcomes)-1] {
			gap := slices.IndexFunc(trace[before.epoch+1:], func(names []string) bool { return m.Letter(names) != 0 })
			if gap < 0 || before.verdict != ltltest.Violated {
				break
			}
			armed, got := int64(before.epoch+1+gap), outcomes[i+1]
			later := &ltl.Formula{Op: ltl.Eventually, Left: f, Bound: &ltl.Bound{Low: armed, High: armed}}
			want, latest := ltltest.ThreeValued(later, trace)
			late := want != ltltest.Inconclusive && (got.verdict != want || got.epoch > max(latest, int(armed)))
			wrong := got.verdict != ltltest.Inconclusive && ltltest.Holds(later, trace[:got.epoch+1], ltltest.RandomTrace(r, abc, 2)) != (got.verdict == ltltest.Satisfied)
			if late || wrong || got.epoch < int(armed) {
				t.Fatalf("seed %d: %s on %v, armed in %d: %v, but %s in %d naively", seed, f, trace, armed, got, want, latest)
			}
		}
	}
}
