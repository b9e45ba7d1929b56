package plain

import (
	"fmt"
	"strings"
	"testing"

	"ringwatch/ltl/ltltest"
	"ringwatch/schemas"
	"ringwatch/topology"
)

func shopWith(t *testing.T, field, text string) *topology.Plan {
	t.Helper()
	plan, err := topology.Parse("spec.yaml", fmt.Appendf(nil, `{version: 1, name: s, epoch: 1s, properties: {rule: {%s: %q}},
  processes: {p: {topic: t, key: key, values: {x: event.x}, propositions: {a: event.a, b: event.b, c: event.c}}}}`, field, text))
	if err != nil {
		t.Fatal(err)
	}
	return plan
}

func TestRulesInEnglish(t *testing.T) {
	for _, c := range [][3]string{
		{"rule", "after a expect b or c within 30m", "Whenever a happens, b or c must happen within 30m."},
		{"rule", "after a and not c never b", "Whenever a happens and c does not happen, b must not happen in any later epoch."},
		{"rule", "after a never b or c within 1h", "Whenever a happens, neither b nor c may happen from the next epoch until 1h later."},
		{"rule", "after a never b until c", "Whenever a happens, from the next epoch on, b must not happen until c happens."},
		{"rule", "b only after a", "Whenever b happens, a must have happened by then."},
		{"rule", "b only after a and c within 7d", "Whenever b happens, it must have been true in the last 7d that (a happens and c happens)."},
		{"rule", "at most 4 a within 5m", "Whenever a happens, the number of a events in the last 5m must be at most 4."},
		{"rule", "a at least every 30s", "Whenever a happens, a must happen in a later epoch within 30s."},
		{"rule", "whenever a require {sum(a.x) <= sum(b.x)}", "Whenever a happens, the sum of a.x so far must be at most the sum of b.x so far."},
		{"rule", "whenever a require {last(a.x) == prev(a.x) + 1}", "Whenever a happens, the latest a.x must be equal to the previous a.x plus 1."},
		{"rule", "always {count(a) < 2 || count(b) > 0}", "At all times, the number of a events so far must be less than 2, or the number of b events so far must be more than 0."},
		{"rule", "always {has(max(a.x))}", "At all times, {has(max(a.x))} must hold."},
		{"formula", "G(a -> !(!b S c))", "Whenever a happens, any c so far must have been followed by b."},
		{"rule", "never {distinct(a.x) > 2}", "At all times, the number of different a.x so far must not be more than 2."},
		{"rule", "never a or b", "a and b must never happen."},
		{"rule", "never a and b", "In every epoch, a must not happen or b must not happen."},
		{"formula", "G(a -> F[0,5](b & F[0,20] c))", "Whenever a happens, b must happen within 5s, and from that moment c must happen within 20s."},
		{"formula", "G(a & (!b S c) -> X b)", "Whenever a happens and (c has happened by then, with no b since), b must happen in the next epoch."},
		{"formula", "G(a -> !b U[0,5] c)", "Whenever a happens, c must happen within 5s, and before that b must not happen."},
		{"formula", "G(a -> H[1,5] !b)", "Whenever a happens, b must not have happened between 5s and 1s earlier."},
		{"formula", "!a W b", "From the first epoch: a must not happen until b happens."},
		{"formula", "G F[0,9] a & !F b", "In every epoch, a must happen within 9s; and b must never happen."},
	} {
		plan := shopWith(t, c[0], c[1])
		if got := Rule(plan, &plan.Properties[0]); got != c[2] {
			t.Errorf("%s:\n got %s\nwant %s", c[1], got, c[2])
		}
	}
}

func TestEveryFormulaIsRestatedWithAllItsPropositions(t *testing.T) {
	for seed := range *seeds / 4 {
		f := ltltest.RandomFormula(ltltest.Rand(seed), ltltest.Shape{Atoms: []string{"a", "b", "c"}, MaxBound: 9, Past: true}, 1+seed%12)
		plan := shopWith(t, "formula", f.String())
		text := Rule(plan, &plan.Properties[0])
		words := " " + strings.NewReplacer("(", "", ")", "", ",", "", ";", "", ".", "", "a later", "").Replace(text) + " "
		for _, name := range f.Atoms() {
			if !strings.Contains(words, " "+name+" ") || strings.Count(text, "(") != strings.Count(text, ")") {
				t.Fatalf("%s: %s", f, text)
			}
		}
	}
}

func TestSentencesGiveTheNumbers(t *testing.T) {
	for _, c := range []struct {
		formula string
		// at is the epoch of the only evidence, an a. The verdict is in epoch 9.
		at     int64
		values map[string]string
		want   string
	}{
		{"G(a -> {sum(a.x) <= sum(b.x)})", 9, map[string]string{"sum(a.x)": "120.00", "sum(b.x)": "100.00"}, "a 120.00 of 100.00 b"},
		{"G(a -> {sum(b.x) >= sum(a.x)})", 9, map[string]string{"sum(a.x)": "120.00", "sum(b.x)": "100.00"}, "a 120.00 of 100.00 b"},
		{"G(a -> {count(a, 5m) <= 4})", 9, map[string]string{"count(a, 5m)": "5"}, "5 a within 5m, where the rule wants at most 4"},
		{"G !{count(a) > 1}", 9, map[string]string{"count(a)": "2"}, "2 a in all, where the rule wants at most 1"},
		{`G(a -> {last(a.x) == "EUR"})`, 9, map[string]string{"last(a.x)": "\x1b"}, `last(a.x) is \x1b, where the rule wants "EUR"`},
		{"G(a -> {last(a.x) > prev(a.x)})", 9, map[string]string{"last(a.x)": "1", "prev(a.x)": "missing"},
			"last(a.x) is 1 and prev(a.x) is missing, where the rule wants last(a.x) > prev(a.x)"},
		{"G(a & {count(a) > 2} -> F[0,5] b)", 4, map[string]string{"count(a)": "3"}, "no b by 00:00:09; 3 a in all"},
		{"G(a -> F[0,5] (b & {count(b) > 2}))", 4, map[string]string{"count(b)": "1"}, "1 b in all; the rule was broken at 00:00:09"},
		{"G(a -> {count(a) <= 1})", 9, nil, "the rule forbids that"},
	} {
		v := schemas.Verdict{
			Property: "rule", Verdict: schemas.Violated, Epoch: 9, Values: c.values,
			Evidence: []schemas.Evidence{{Epoch: c.at, Process: "p", Proposition: "a"}},
		}
		if got, want := Sentence(shopWith(t, "formula", c.formula), v), fmt.Sprintf("a at 00:00:0%d in p; %s", c.at, c.want); got != want {
			t.Errorf("%s:\n got %s\nwant %s", c.formula, got, want)
		}
	}
}
