package plain

import (
	"flag"
	"fmt"
	"slices"
	"strings"
	"testing"

	"ringwatch/internal/fact"
	"ringwatch/internal/judge"
	"ringwatch/internal/report/blame"
	"ringwatch/ltl"
	"ringwatch/ltl/ltltest"
	"ringwatch/schemas"
	"ringwatch/topology"
)

var seeds = flag.Int("seeds", 2000, "how many random rules to try")

func planOf(t *testing.T, epoch, formula string) *topology.Plan {
	t.Helper()
	plan, err := topology.Parse("spec.yaml", fmt.Appendf(nil, `{version: 1, name: s, epoch: %s, properties: {rule: {formula: %q}},
  processes: {p: {topic: t, time: event.at, key: key, propositions: {a: event.a, b: event.b, c: event.c}}}}`, epoch, formula))
	if err != nil {
		t.Fatal(err)
	}
	return plan
}

// verdictOf is the judge's verdict on a trace, with the evidence that it really gives.
func verdictOf(t *testing.T, plan *topology.Plan, trace ltltest.Trace) (verdict schemas.Verdict) {
	t.Helper()
	court, err := judge.New(plan, judge.Options{})
	if err != nil {
		t.Fatal(err)
	}
	for epoch, names := range trace {
		for _, name := range names {
			if bits := uint64(1) << (name[0] - 'a') & plan.Words[0].Keyed; bits != 0 {
				court.Add(0, []fact.Fact{{Epoch: int64(epoch), Key: "k", Bits: bits}})
			}
		}
	}
	if err := court.Advance([]int64{int64(len(trace))}, func(_ int, v schemas.Verdict) { verdict = v }); err != nil {
		t.Fatal(err)
	}
	return verdict
}

func TestSentences(t *testing.T) {
	for _, c := range []struct{ formula, trace, want string }{
		{"G(a -> F[0,3] b)", "a b a . . . .", "a at step 2 in p; no b by step 5"},
		{"G(a -> F[0,3] (b | c))", "a . . . .", "a at step 0 in p; no b or c by step 3"},
		{"G(a -> F[0,2] b & F[0,4] c)", "a b . . . .", "no c by step 4"},
		{"G(a -> F[1,3] a)", "a . a . . . .", "a at step 2 in p; no a between step 3 and step 5"},
		{"G(a -> O b)", "a", "a at step 0 in p; no b by step 0"},
		{"G(a -> O[0,2] b)", "b . . . a", "a at step 4 in p; no b between step 2 and step 4"},
		{"G(a -> Y b)", "b . a", "a at step 2 in p; no b at step 1"},
		{"G(a -> O[1,2] b)", ". . . a", "a at step 3 in p; no b between step 1 and step 2"},
		{"G(a -> Y O b)", ". ab", "no b by step 0"},
		{"G(a -> O b | F[0,2] b)", "a . .", "a at step 0 in p; no b by step 0 and no b by step 2"},
		{"G(a -> !b W c)", "a . b", "a at step 0 in p; b at step 2 in p; no c by step 2"},
		{"G F[0,2] a", "a a . . .", "no a between step 2 and step 4"},
		{"!a W b", "a", "a at step 0 in p; no b at step 0"},
		{"G(a -> b U c)", "ab b .", "the rule was broken at step 2"},
		{"G(a -> X G !b)", "a . b", "a at step 0 in p; b at step 2 in p; the rule forbids that"},
		{"G(!a & b)", "b a", "a at step 1 in p; the rule forbids that"},
		{"G(a -> X b) & G(a -> X !b)", "a", "a at step 0 in p; the rule was broken at step 0"},
		{"!a W b", "b", "b at step 0 in p; the rule was met at step 0"},
	} {
		var trace ltltest.Trace
		for letter := range strings.FieldsSeq(c.trace) {
			trace = append(trace, strings.Split(strings.Trim(letter, "."), ""))
		}
		plan := planOf(t, "step", c.formula)
		if got := Sentence(plan, verdictOf(t, plan, trace)); !strings.HasSuffix(got, c.want) {
			t.Errorf("%s on %s:\n got %s\nwant %s", c.formula, c.trace, got, c.want)
		}
	}
}

// Evidence is only a part of the trace, so a silence in it may be none in truth.
func TestASentenceClaimsNoSilenceThatWasNotThere(t *testing.T) {
	atoms, claims := []string{"a", "b", "c"}, 0
	for seed := range *seeds {
		r := ltltest.Rand(seed)
		f := ltltest.RandomFormula(r, ltltest.Shape{Atoms: atoms, MaxBound: int64(seed % 6), Past: seed%3 == 0}, 1+seed%4)
		formula := []string{"%s", "G(%s)", "G(a -> (%s))"}[seed/12%3]
		plan := planOf(t, "step", fmt.Sprintf(formula, f))
		trace := ltltest.SparseTrace(r, atoms, 12, seed%5)
		if plan.Properties[0].Global {
			continue
		}
		v := verdictOf(t, plan, trace)
		_, causes := inferCauses(plan, v)
		claims += len(causes)
		if len(causes) > 0 && !slices.ContainsFunc(causes, func(cause blame.Cause) bool { return isTrue(cause, trace) }) {
			t.Errorf("seed %d: %s on %v: %s", seed, plan.Properties[0].Text, trace[:v.Epoch+1], Sentence(plan, v))
		}
	}
	if claims < 200 {
		t.Errorf("only %d sentences gave a cause", claims)
	}
}

func isTrue(cause blame.Cause, trace ltltest.Trace) bool {
	for _, finding := range cause.Findings {
		if !finding.Value && blame.Alternatives(finding.Formula) != nil {
			finding.From = max(0, finding.Reach)
		}
		for at := max(0, finding.From); at <= finding.To; at++ {
			moved := &ltl.Formula{Op: ltl.Eventually, Left: finding.Formula, Bound: &ltl.Bound{Low: at, High: at}}
			if ltltest.Holds(moved, trace, ltltest.Trace{nil}) != finding.Value {
				return false
			}
		}
	}
	return true
}

func TestVerdictLines(t *testing.T) {
	const midnight = 1767225600_000
	v := schemas.Verdict{
		Property: "rule", Key: new("\x1b[2J\u202e\xff"), Verdict: schemas.Violated, Epoch: midnight + 500, Partial: true,
		Evidence: []schemas.Evidence{{Epoch: midnight - 1500, Process: "p", Proposition: "a"}},
	}
	plan := planOf(t, "1ms", "G(a -> F[0,2s] b)")
	var line strings.Builder
	if err := WriteVerdict(&line, plan, v, false); err != nil {
		t.Fatal(err)
	}
	want := `2026-01-01T00:00:00.500Z  violated (partial)  rule  \x1b[2J\u202e\xff  a at 2025-12-31 23:59:58.500 in p; no b by 2026-01-01 00:00:00.500` + "\n"
	if line.String() != want {
		t.Errorf("\n got %swant %s", &line, want)
	}
	if epoch, ok := Deadline(plan, v); !ok || epoch != v.Epoch {
		t.Errorf("the deadline is %d, %t", epoch, ok)
	}
	v.Property, v.Evidence = "removed", nil
	if _, ok := Deadline(plan, v); ok || Sentence(plan, v) != "the rule was broken at 00:00:00.500" {
		t.Errorf("of an unknown property: %t, %s", ok, Sentence(plan, v))
	}
}

func TestKeysAreOneWord(t *testing.T) {
	for want, key := range map[string]*string{
		"(global)": nil, `"(global)"`: new("(global)"), `""`: new(""), `"a b\n"`: new("a b\n"), "größe": new("größe"),
		"👩\u200d🔧": new("👩\u200d🔧"), `a\u200db`: new("a\u200db"),
	} {
		if got := Key(key); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}
