package blame

import (
	"slices"
	"testing"

	"ringwatch/ltl"
	"ringwatch/ltl/ltltest"
)

func traceOf(epochs ltltest.Trace, start int64) Trace {
	trace := Trace{Start: start, End: start + int64(len(epochs)) - 1, True: map[string][]int64{}}
	for i, names := range epochs {
		for _, name := range names {
			trace.True[name] = append(trace.True[name], start+int64(i))
		}
	}
	return trace
}

func TestCausesAgreeWithTheNaiveEvaluator(t *testing.T) {
	atoms := []string{"a", "b", "c"}
	for seed := range 4000 {
		r := ltltest.Rand(seed)
		f := ltltest.RandomFormula(r, ltltest.Shape{Atoms: atoms, MaxBound: int64(seed % 5), Past: true}, 1+seed%6)
		epochs := ltltest.RandomTrace(r, atoms, 1+seed%11)
		want, _ := ltltest.ThreeValued(f, epochs)
		trace := traceOf(epochs, int64(seed)-2000)
		for value, verdict := range map[bool]ltltest.Verdict{true: ltltest.Satisfied, false: ltltest.Violated} {
			causes := Causes(f, value, trace)
			if (len(causes) > 0) != (want == verdict) {
				t.Fatalf("seed %d: %s on %v is %s, but there are %d causes of %t", seed, f, epochs, want, len(causes), value)
			}
			for _, cause := range causes {
				for _, finding := range cause.Findings {
					if finding.Formula.Op != ltl.Atom {
						continue
					}
					for at := max(finding.From, trace.Start); at <= finding.To; at++ {
						if at > trace.End || slices.Contains(epochs[at-trace.Start], finding.Formula.Name) != finding.Value {
							t.Fatalf("seed %d: %s on %v: wrong finding %+v", seed, f, epochs, finding)
						}
					}
				}
			}
		}
	}
}

func TestTheFailedPartIsTheSmallestDemand(t *testing.T) {
	const year = 365 * 24 * 3600 * 1000
	trace := Trace{Start: 5, End: 10 * year, True: map[string][]int64{"a": {5, year}, "b": {7}, "c": {year + 1}}}
	for formula, want := range map[string]struct {
		part string
		at   int64
	}{
		"G(a -> F[0,2592000000] b)": {"F[0,2592000000] b", year},
		"G(!c & !d)":                {"!c", year + 1},
		"G(a -> X !c)":              {"!c", year + 1},
		"G(b -> O c)":               {"O c", 7},
		"!b W c":                    {"!b W c", 5},
	} {
		causes := Causes(ltltest.Parse(t, formula), false, trace)
		if len(causes) != 1 || causes[0].Part.String() != want.part || causes[0].At != want.at {
			t.Errorf("%s: got %+v, want %v", formula, causes, want)
		}
	}
}
