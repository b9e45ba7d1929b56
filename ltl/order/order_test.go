package order

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"ringwatch/ltl"
	"ringwatch/ltl/ltltest"
)

func TestThePapersFifthExample(t *testing.T) {
	formulas := []*ltl.Formula{ltltest.Parse(t, "G(a1 & !a2 & b1) | F(b2 & c)")}
	atoms := [][]string{{"a1", "a2"}, {"b1", "b2"}, {"c", "unused", "spare"}}
	if ring, scores := ByPropositions(formulas, atoms); !slices.Equal(ring, []int{0, 1, 2}) || !slices.Equal(scores, []int{2, 2, 1}) {
		t.Errorf("DM1: ring %v, scores %v", ring, scores)
	}
	if ring, scores := ByBranches(formulas, atoms); !slices.Equal(ring, []int{1, 2, 0}) || !slices.Equal(scores, []int{1, 3, 2}) {
		t.Errorf("DM2: ring %v, scores %v", ring, scores)
	}
}

func TestFailedBranchesDoNotScore(t *testing.T) {
	formulas := []*ltl.Formula{ltltest.Parse(t, "X(F a & G !a) | b")}
	if _, scores := ByBranches(formulas, [][]string{{"a"}, {"b"}}); !slices.Equal(scores, []int{0, 1}) {
		t.Errorf("scores %v", scores)
	}
}

// Written out as a tree, this formula's tableau has 2^60 nodes.
func TestAChainOfEquivalencesIsNotUnfolded(t *testing.T) {
	f := ltltest.Parse(t, "G F(a"+strings.Repeat(" <-> X b <-> c", 30)+")")
	if _, scores := ByBranches([]*ltl.Formula{f}, [][]string{{"a"}, {"d"}}); scores[0] == 0 || scores[1] != 0 {
		t.Errorf("scores %v", scores)
	}
}

func BenchmarkHundredLongRules(b *testing.B) {
	atoms := make([][]string, 30)
	for p := range atoms {
		atoms[p] = []string{fmt.Sprint("p", p)}
	}
	shapes := []string{"G(p%d -> F[0,2592000000] p%d)", "G(p%d -> G[1,2592000000] !p%d)", "G(p%d -> O[0,2592000000] p%d)", "G[0,2592000000](p%d -> F p%d)"}
	var formulas []*ltl.Formula
	for i := range 100 {
		formulas = append(formulas, ltltest.Parse(b, fmt.Sprintf(shapes[i%len(shapes)], i%30, (i+7)%30)))
	}
	for b.Loop() {
		ByBranches(formulas, atoms)
	}
}

func TestThePapersThirdExample(t *testing.T) {
	for observer, want := range [][]int64{{3, 1, 2}, {2, 3, 1}, {1, 2, 3}} {
		for origin := range want {
			if got := Frontier([]int{0, 1, 2}, observer, origin, 2); got != want[origin] {
				t.Errorf("at step 2, %d knows %d epochs of %d, want %d", observer, got, origin, want[origin])
			}
		}
	}
}
