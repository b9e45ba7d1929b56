package check

import (
	"slices"
	"strings"
	"testing"

	"ringwatch/ltl/ltltest"
	"ringwatch/ltl/monitor"
)

// A reader who follows the edges must come to the verdict that the monitor gives.
func TestTheDrawnMonitorGivesTheMonitorsVerdicts(t *testing.T) {
	r := ltltest.Rand(2)
	atoms := []string{"a", "b", "c"}
	decided := 0
	for range 300 {
		f := ltltest.RandomFormula(r, ltltest.Shape{Atoms: atoms}, 1+r.IntN(6))
		d, err := DrawMonitor(t.Context(), f, 0)
		if err != nil || len(d.Notes) > 0 {
			t.Fatalf("%v: %v %v", f, err, d.Notes)
		}
		m, err := monitor.New(f, monitor.Options{})
		if err != nil {
			t.Fatal(err)
		}
		var state monitor.State
		node := 0
		for epoch, names := range ltltest.RandomTrace(r, atoms, 8) {
			taken := slices.DeleteFunc(slices.Clone(d.edges), func(e edge) bool {
				return e.from != node || !ltltest.Holds(ltltest.Parse(t, e.text), nil, ltltest.Trace{names})
			})
			if len(taken) == 1 {
				node = taken[0].to
			}
			result, err := m.Step(&state, int64(epoch), m.Letter(names))
			ends := d.nodes[node] == "violated" || d.nodes[node] == "satisfied"
			if err != nil || len(taken) > 1 || ends != (result.Verdict != monitor.Undecided) || ends && d.nodes[node] != result.Verdict.String() {
				t.Fatalf("%v, epoch %d: edges %v lead to %q, and the monitor says %v (%v)", f, epoch, taken, d.nodes[node], result.Verdict, err)
			}
			if ends {
				decided++
				break
			}
		}
	}
	if decided < 150 {
		t.Fatalf("only %d traces were decided", decided)
	}
}

func TestSpellingOutABoundKeepsItsMeaning(t *testing.T) {
	r := ltltest.Rand(3)
	atoms := []string{"a", "b"}
	for range 1000 {
		f, trace := ltltest.RandomFormula(r, ltltest.Shape{Atoms: atoms, MaxBound: 3}, 1+r.IntN(3)), ltltest.RandomTrace(r, atoms, 8)
		if spelled := spellOut(f, 0); !spelled.IsPlain() || ltltest.Holds(spelled, trace[:6], trace[6:]) != ltltest.Holds(f, trace[:6], trace[6:]) {
			t.Fatalf("%v is not %v on %v", spelled, f, trace)
		}
	}
}

func TestCutBoundsKeepTheirOrder(t *testing.T) {
	for text, want := range map[string]string{
		"F[0,2] a":                      "F[0,2] a",
		"F[1,900] a":                    "F[1,3] a",
		"F[10,900] a":                   "F[3,4] a",
		"G[0,100] !a & F[0,101] a":      "G[0,3] !a & F[0,4] a",
		"G(O[0,50] a -> a U[60,60] !a)": "G(O[0,50] a -> a U[3,3] !a)",
	} {
		var d Drawing
		if got, _ := d.shorten(ltltest.Parse(t, text), 0); got.String() != ltltest.Parse(t, want).String() || (len(d.Notes) == 0) != (text == want) {
			t.Errorf("%s became %v, with notes %q", text, got, d.Notes)
		}
	}
}

func TestALargeMonitorIsDrawnInPart(t *testing.T) {
	d, err := DrawMonitor(t.Context(), ltltest.Parse(t, "G(a -> "+strings.Repeat("X ", 9)+"b)"), 0)
	if err != nil || !slices.Equal(d.Notes, []string{partialNote}) || !strings.HasSuffix(d.nodes[len(d.nodes)-1], "…") {
		t.Fatalf("%v, notes %q, nodes %q", err, d.Notes, d.nodes)
	}
}

func TestATableauLeavesOutRedundantBranchesAndHugeFormulas(t *testing.T) {
	var texts []string
	for _, e := range DrawTableau(t.Context(), ltltest.Parse(t, "(a | b) & (a | c)"), 0).edges {
		if e.from == 0 {
			texts = append(texts, strings.Split(e.text, "\n")...)
		}
	}
	if slices.Sort(texts); !slices.Equal(texts, []string{"a", "b, c"}) {
		t.Errorf("branches %q", texts)
	}
	if d := DrawTableau(t.Context(), ltltest.Parse(t, "G(a"+strings.Repeat(" <-> b <-> c", 30)+")"), 0); d.nodes[0] != "(a long formula)" {
		t.Errorf("the first label is %.80q", d.nodes[0])
	}
}
