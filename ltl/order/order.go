// Package order ranks processes into a ring, by the paper's two strategies.
// Both depend on their arguments alone, so every monitor finds the same ring.
package order

import (
	"cmp"
	"slices"

	"ringwatch/ltl"
	"ringwatch/ltl/tableau"
)

// branchSteps is spent on each formula: far more than a rule written by hand
// needs, and a fraction of a millisecond.
const branchSteps = 4000

// ByPropositions is DM1: a process scores one for each of its propositions
// that the formulas mention. The ring lists process indexes, highest score
// first and equal scores by index; scores are by process index.
func ByPropositions(formulas []*ltl.Formula, atomsOfProcess [][]string) (ring, scores []int) {
	mentioned := map[string]bool{}
	for _, f := range formulas {
		for _, atom := range f.Atoms() {
			mentioned[atom] = true
		}
	}
	scores = make([]int, len(atomsOfProcess))
	for process, atoms := range atomsOfProcess {
		for _, atom := range atoms {
			if mentioned[atom] {
				scores[process]++
			}
		}
	}
	return rank(scores), scores
}

// ByBranches is DM2: a process scores one for each successful branch of a
// formula's tableau, taken up to the first step in time, that mentions a
// proposition of its. The results are as those of ByPropositions.
func ByBranches(formulas []*ltl.Formula, atomsOfProcess [][]string) (ring, scores []int) {
	owner := map[string]int{}
	for process, atoms := range atomsOfProcess {
		for _, atom := range atoms {
			owner[atom] = process
		}
	}
	scores = make([]int, len(atomsOfProcess))
	contributes := make([]bool, len(atomsOfProcess))
	visited := map[*ltl.Formula]bool{}
	var visit func(f *ltl.Formula)
	visit = func(f *ltl.Formula) {
		if f == nil || visited[f] {
			return
		}
		visited[f] = true
		if process, ok := owner[f.Name]; ok && f.Op == ltl.Atom {
			contributes[process] = true
		}
		visit(f.Left)
		visit(f.Right)
	}
	for _, f := range formulas {
		graph := tableau.Build(f, 1, tableau.Budget{Steps: branchSteps})
		if len(graph.Labels) == 0 {
			continue
		}
		for _, branch := range graph.Labels[0].Branches {
			clear(contributes)
			clear(visited)
			for _, part := range slices.Concat(branch.Now, graph.Labels[branch.Next].Formulas) {
				visit(part)
			}
			for process, does := range contributes {
				if does {
					scores[process]++
				}
			}
		}
	}
	return rank(scores), scores
}

func rank(scores []int) []int {
	ring := make([]int, len(scores))
	for i := range ring {
		ring[i] = i
	}
	slices.SortStableFunc(ring, func(a, b int) int { return cmp.Compare(scores[b], scores[a]) })
	return ring
}

// Frontier is the paper's equation (1). At a step of a ring in lock step, the
// observer knows the origin's propositions in just the epochs below the result.
func Frontier(ring []int, observer, origin int, step int64) int64 {
	hops := (slices.Index(ring, observer) - slices.Index(ring, origin) + len(ring)) % len(ring)
	return max(step+1-int64(hops), 0)
}
