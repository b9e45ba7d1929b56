package tableau

import (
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
