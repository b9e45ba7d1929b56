package check

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"ringwatch/ltl/ltltest"
	"ringwatch/ltl/monitor"
)

func TestWhichRulesKeepTheirKeys(t *testing.T) {
	for text, want := range map[string]string{
		"G(a -> F[0,9] b)":           "",
		"G(a -> F b) & !F(a & b)":    "",
		"G G(a -> O[0,9] b)":         "",
		"G(a -> !b W c)":             "",
		"G(a -> G[0,9] !b)":          "",
		"!a W b":                     "not of the form",
		"G a | G b":                  "not of the form",
		"G(a -> G !b)":               "inner G",
		"G(a -> !F b)":               "inner F",
		"G(F a -> b)":                "inner F",
		"G(a -> F b) & G(a -> O b)":  "O without a bound",
		"G(a -> F[0,9](b & Y H !b))": "H without a bound",
	} {
		if got := keepsKeys(ltltest.Parse(t, text), true, false); !strings.Contains(got, want) || want == "" && got != "" {
			t.Errorf("%s: %q, want %q", text, got, want)
		}
	}
}

// Whatever verdict the monitor reaches on a trace, check must have allowed.
func TestAnswersAllowWhatTheMonitorFinds(t *testing.T) {
	r := ltltest.Rand(1)
	atoms := []string{"a", "b", "c"}
	for i := range 600 {
		f := ltltest.RandomFormula(r, ltltest.Shape{Atoms: atoms, MaxBound: int64(i % 2 * 5), Past: i%3 == 0}, 1+r.IntN(6))
		answers := Formula(t.Context(), f, time.Hour)
		m, err := monitor.New(f, monitor.Options{})
		if err != nil || answers.Stopped != "" {
			t.Fatalf("%v: %v %s", f, err, answers.Stopped)
		}
		for range 10 {
			var state monitor.State
			var result monitor.Result
			for epoch, names := range ltltest.RandomTrace(r, atoms, 20) {
				if result, err = m.Step(&state, int64(epoch), m.Letter(names)); err != nil {
					t.Fatal(err)
				} else if result.Verdict != monitor.Undecided {
					break
				}
			}
			if result.Verdict == monitor.Violated && !*answers.CanBeViolated || result.Verdict == monitor.Satisfied && !*answers.CanBeSatisfied {
				t.Fatalf("%v was %v, which check ruled out", f, result.Verdict)
			}
		}
	}
}

func TestManyResponsesNeedLittleWork(t *testing.T) {
	for _, stride := range []int{1, 2} {
		var rules []string
		for i := range 20 {
			rules = append(rules, fmt.Sprintf("G(p%d -> F p%d)", stride*i, stride*i+1))
		}
		f := ltltest.Parse(t, strings.Join(rules, " & "))
		if fault := quickly(f).Fault(f, 0); !strings.Contains(fault, "can never get a verdict") {
			t.Errorf("stride %d: %q", stride, fault)
		}
	}
}

func TestASuggestedBoundGivesAVerdict(t *testing.T) {
	for text, want := range map[string]string{
		"G(paid -> F shipped)":  ", as in G(paid -> F[0,30] shipped)",
		"!F(a & G b)":           ", as in !F(a & G[0,30] b)",
		"G(a -> b U c) | G F d": ", as in G(a -> b U[0,30] c) | G F[0,30] d",
		"!F(a & b W false)":     "try a bound",
	} {
		f := ltltest.Parse(t, text)
		if fault := quickly(f).Fault(f, 0); !strings.HasSuffix(fault, want) {
			t.Errorf("%s: %q", text, fault)
		}
	}
}
