package tableau

import (
	"math"
	"slices"

	"ringwatch/ltl"
)

// Graph is the refined tableau of a formula: equal labels are one node, and
// failed branches are gone. Past formulas appear in it as propositions do.
// Its formulas share their equal parts, and may be far too large to print.
type Graph struct {
	// Labels starts with the formula's own. It is empty if no branch succeeds.
	Labels []Label
	// Failed counts the consistent branches removed because no trace completes them.
	Failed int
	// Partial is set if a limit was reached: branches may be missing, or failed ones left.
	Partial bool
}

// Label is what a trace must satisfy from some epoch on.
type Label struct {
	Formulas []*ltl.Formula
	Branches []Branch
}

// Branch is one way to satisfy a label.
type Branch struct {
	// Now holds the literals of this epoch, and Postponed the eventualities put off.
	Now, Postponed []*ltl.Formula
	// Next is the index of the next epoch's label.
	Next int
}

// maxBranches is more branches than a drawing can show or a ranking needs.
const maxBranches = 256

// Build expands the first labels of f's tableau, breadth first, within the budget.
func Build(f *ltl.Formula, labels int, budget Budget) Graph {
	b := builder{solver: &Solver{meter: newMeter(budget)}, index: map[string]int{}, written: map[id]*ltl.Formula{}}
	b.solver.forget(true)
	root := b.solver.compiler.conjuncts(b.solver.compiler.compile(f).is)
	if !b.feasible(root) {
		return Graph{}
	}
	b.add(root)
	for i := 0; i < len(b.labels) && i < labels; i++ {
		b.expand(i)
	}
	b.graph.Partial = b.graph.Partial || len(b.labels) > labels
	return b.graph
}

type builder struct {
	solver   *Solver
	graph    Graph
	labels   [][]id
	index    map[string]int
	written  map[id]*ltl.Formula
	branches int
}

// feasible gives a label the benefit of the doubt. It spends a share of what
// is left of the budget, so that one hard label does not starve the others.
func (b *builder) feasible(label []id) bool {
	m := &b.solver.meter
	answer, err := m.attempt(min((m.limit-m.spent)/8, firstTry), func() bool { return b.solver.searcher.feasible(label) })
	b.graph.Partial = b.graph.Partial || err != nil
	return answer || err != nil
}

func (b *builder) formulas(fs []id) []*ltl.Formula {
	out := make([]*ltl.Formula, len(fs))
	for i, f := range fs {
		out[i] = b.solver.compiler.formula(f, b.written)
	}
	return out
}

func (b *builder) add(label []id) int {
	key := string(appendIDs(nil, label))
	i, ok := b.index[key]
	if !ok {
		i = len(b.labels)
		b.index[key] = i
		b.labels = append(b.labels, label)
		b.graph.Labels = append(b.graph.Labels, Label{Formulas: b.formulas(label)})
	}
	return i
}

func (b *builder) expand(i int) {
	type poised struct {
		now []id
		branch
	}
	var found []poised
	searcher := &b.solver.searcher
	stopped, err := b.solver.meter.attempt(math.MaxInt64, func() bool {
		defer searcher.reset()
		return searcher.expand(b.labels[i], true, func(x *expansion, next branch) bool {
			now := slices.DeleteFunc(x.marked(holdsNow), func(f id) bool { return x.nodes[f].kind != literal })
			if !slices.ContainsFunc(found, func(p poised) bool { return slices.Equal(p.now, now) && slices.Equal(p.later, next.later) }) {
				found = append(found, poised{now, next})
				b.branches++
			}
			return b.branches >= maxBranches
		})
	})
	b.graph.Partial = b.graph.Partial || stopped || err != nil
	for _, p := range found {
		if !b.feasible(p.later) {
			b.graph.Failed++
			continue
		}
		next := b.add(p.later)
		b.graph.Labels[i].Branches = append(b.graph.Labels[i].Branches, Branch{b.formulas(p.now), b.formulas(p.postponed), next})
	}
}
