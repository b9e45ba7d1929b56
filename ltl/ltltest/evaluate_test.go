package ltltest

import (
	"testing"

	"ringwatch/integration/testenv"
	"ringwatch/ltl"
)

func TestEvaluatorsGiveTheKnownVerdicts(t *testing.T) {
	for file, evaluate := range map[string]func(*ltl.Formula, Trace) (Verdict, int){"ltl3": LTL3, "timed": ThreeValued} {
		for _, c := range ReadCases(t, testenv.Shared(t, "cases/"+file+".jsonl")) {
			verdict, epoch := evaluate(Parse(t, c.Formula), c.Trace)
			if verdict != c.Verdict || c.Epoch >= 0 && epoch != c.Epoch {
				t.Errorf("%s on %v: %s in %d, want %s in %d", c.Formula, c.Trace, verdict, epoch, c.Verdict, c.Epoch)
			}
		}
	}
}

func TestThreeValuedVerdictsHoldOnLassos(t *testing.T) {
	shape := Shape{Atoms: []string{"a", "b"}, MaxBound: 4, Past: true}
	for seed := range 1000 {
		r := Rand(seed)
		f, trace, loop := RandomFormula(r, shape, 1+r.IntN(6)), RandomTrace(r, shape.Atoms, 6), RandomTrace(r, shape.Atoms, 3)
		if verdict, _ := ThreeValued(f, trace); verdict != Inconclusive && Holds(f, trace, loop) != (verdict == Satisfied) {
			t.Errorf("seed %d: %s is %s on %v, but not with the loop %v", seed, f, verdict, trace, loop)
		}
	}
}
