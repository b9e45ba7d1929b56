package tableau

import (
	"errors"
	"slices"
	"testing"

	"ringwatch/ltl"
	"ringwatch/ltl/ltltest"
)

var twoAtoms = []string{"a", "b"}

func must(t *testing.T) func(bool, error) bool {
	return func(answer bool, err error) bool {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return answer
	}
}

func TestPlainFormulasAgainstTheNaiveEvaluator(t *testing.T) {
	r := ltltest.Rand(1)
	solver := NewSolver(Budget{})
	counts := map[bool]int{}
	for range 3000 {
		// X delays the verdict of any formula but a tautology or a contradiction.
		f := ltltest.RandomFormula(r, ltltest.Shape{Atoms: twoAtoms}, 1+r.IntN(9))
		verdict, _ := ltltest.LTL3(&ltl.Formula{Op: ltl.Next, Left: f}, ltltest.Trace{nil})
		satisfiable, falsifiable := must(t)(solver.Satisfiable(f)), must(t)(solver.Falsifiable(f))
		if satisfiable != (verdict != ltltest.Violated) || falsifiable != (verdict != ltltest.Satisfied) {
			t.Fatalf("%v: satisfiable %v, falsifiable %v, but its verdict is %v", f, satisfiable, falsifiable, verdict)
		}
		counts[satisfiable]++
	}
	if counts[false] < 30 {
		t.Fatalf("only %d contradictions were drawn", counts[false])
	}
}

func TestKnownAnswers(t *testing.T) {
	const month = "2592000000"
	for _, c := range []struct {
		formula                                       string
		satisfiable, falsifiable, violable, reachable bool
	}{
		{"G p", true, true, true, false},
		{"G(paid -> F shipped)", true, true, false, false},
		{"G F a & G F !a", true, true, false, false},
		// Only PRUNE ends these: every loop starves an eventuality.
		{"G F a & F G !a", false, true, true, false},
		{"a U b & G !b", false, true, true, false},
		{"F a | G !a", true, false, false, true},
		{"G(a -> X b) & G(a -> X !b)", true, true, true, false},
		// Violated by a, though no safety part of it says so.
		{"G(a -> F(b & G c & F !c))", true, true, true, false},
		{"G(paid -> F[0," + month + "] shipped)", true, true, true, false},
		{"G(paid -> F[1000," + month + "] shipped & F billed)", true, true, true, false},
		{"F[0," + month + "] a & G !a", false, true, true, false},
		{"F[0," + month + "] a -> F a", true, false, false, true},
		{"G(shipped -> O[0," + month + "] paid)", true, true, true, false},
		{"G(a -> F G[0," + month + "] b)", true, true, false, false},
		{"G[0,100] !a & F[0,100] a", false, true, true, false},
		{"G[0,100] !a & F[0,101] a", true, true, true, true},
		{"Y true", false, true, true, false},
		{"G(a -> O a)", true, false, false, true},
		{"G(a -> F O b)", true, true, false, true},
	} {
		f, solver := ltltest.Parse(t, c.formula), NewSolver(Budget{Steps: 5_000_000})
		got := c
		got.satisfiable, got.falsifiable = must(t)(solver.Satisfiable(f)), must(t)(solver.Falsifiable(f))
		got.violable, got.reachable = must(t)(solver.Violable(f)), must(t)(solver.Violable(negation(f)))
		if got != c {
			t.Errorf("got %+v\nwant %+v", got, c)
		}
	}
}

// A formula conjoined with a description of one infinite trace is satisfiable
// just if it holds there, which the naive evaluator can tell.
func TestBoundsAndPastAgainstSingleTraces(t *testing.T) {
	r := ltltest.Rand(2)
	for range 1500 {
		f := ltltest.RandomFormula(r, ltltest.Shape{Atoms: twoAtoms, MaxBound: 5, Past: true}, 1+r.IntN(6))
		trace := ltltest.RandomTrace(r, twoAtoms, 1+r.IntN(8))
		last := len(trace) - 1
		only := apply(ltl.Always, letter(trace[last]), nil)
		for _, atoms := range slices.Backward(trace[:last]) {
			only = apply(ltl.And, letter(atoms), apply(ltl.Next, only, nil))
		}
		want := ltltest.Holds(f, trace[:last], trace[last:])
		if got := must(t)(Satisfiable(apply(ltl.And, only, f), Budget{})); got != want {
			t.Fatalf("%v on %v: got %v", f, trace, got)
		}
		for _, stronger := range []bool{false, true} {
			g := shortened(f, int64(r.IntN(3)), stronger)
			if got := ltltest.Holds(g, trace[:last], trace[last:]); got != want && got == stronger {
				t.Fatalf("%v is no approximation of %v on %v", g, f, trace)
			}
		}
	}
}

func letter(atoms []string) *ltl.Formula {
	f := truth
	for _, name := range twoAtoms {
		atom := &ltl.Formula{Op: ltl.Atom, Name: name}
		if !slices.Contains(atoms, name) {
			atom = negation(atom)
		}
		f = apply(ltl.And, f, atom)
	}
	return f
}

func TestBothSearchesAgree(t *testing.T) {
	r := ltltest.Rand(3)
	counts := map[bool]int{}
	for i := range 2000 {
		shape := ltltest.Shape{Atoms: twoAtoms, MaxBound: int64(i % 2 * 3), Past: i%3 == 0}
		f := truth
		for range 3 {
			f = apply(ltl.And, f, ltltest.RandomFormula(r, shape, 1+r.IntN(6)))
		}
		s := NewSolver(Budget{})
		s.meter = newMeter(Budget{})
		compiled := s.compiler.defined(s.compiler.compile(f).is)
		labels := s.searchLabels(compiled)
		if sets := s.searchSets(compiled); labels != sets {
			t.Fatalf("%v: %v by labels, %v by sets", f, labels, sets)
		}
		counts[labels]++
	}
	if min(counts[false], counts[true]) < 300 {
		t.Fatalf("lopsided sample: %v", counts)
	}
}

func TestViolableAgainstAllShortTraces(t *testing.T) {
	r := ltltest.Rand(4)
	letters := [][]string{nil, {"a"}, {"b"}, {"a", "b"}}
	for range 300 {
		f := ltltest.RandomFormula(r, ltltest.Shape{Atoms: twoAtoms}, 1+r.IntN(3))
		want := false
		for code := 0; code < 256 && !want; code++ {
			verdict, _ := ltltest.LTL3(f, ltltest.Trace{letters[code&3], letters[code>>2&3], letters[code>>4&3], letters[code>>6]})
			want = verdict == ltltest.Violated
		}
		s := NewSolver(Budget{})
		if got := must(t)(s.Violable(f)); got != want || s.violableExactly(f) != want {
			t.Fatalf("%v: violable %v, want %v", f, got, want)
		}
	}
}

func TestShortcutsKeepViolability(t *testing.T) {
	r := ltltest.Rand(5)
	for range 6000 {
		f := ltltest.RandomFormula(r, ltltest.Shape{Atoms: twoAtoms, MaxBound: int64(r.IntN(2) * 4), Past: true}, 1+r.IntN(6))
		s := NewSolver(Budget{})
		if got := must(t)(s.Violable(f)); got != s.violableExactly(f) {
			t.Fatalf("%v: violable %v, but not without shortcuts", f, got)
		}
	}
}

func TestASpentBudgetLeavesTheSolverGood(t *testing.T) {
	hard := ltltest.Parse(t, "G[0,900000] !a & F[0,900000] a")
	cancelled := make(chan struct{})
	close(cancelled)
	if _, err := Satisfiable(hard, Budget{Done: cancelled}); !errors.Is(err, ErrBudget) {
		t.Fatalf("a closed Done gave %v", err)
	}
	solver := NewSolver(Budget{Steps: 5000})
	if _, err := solver.Satisfiable(hard); !errors.Is(err, ErrBudget) {
		t.Fatalf("5000 steps gave %v", err)
	}
	if !must(t)(solver.Satisfiable(ltltest.Parse(t, "G[0,9] !a & F a"))) {
		t.Fatal("the next answer is wrong")
	}
}
