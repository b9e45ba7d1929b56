package monitor

import (
	"slices"

	"ringwatch/ltl"
)

// maxReach bounds the sum of nested bounds, so that adding it to an epoch is safe.
const maxReach = 1 << 61

// ref is a node of a graph, or with its lowest bit set the node's negation.
type ref int32

// truth is node 0, which holds from the first epoch on. Before that no node holds.
const (
	truth ref = iota
	falsehood
)

func (r ref) node() int     { return int(r >> 1) }
func (r ref) negated() bool { return r&1 != 0 }
func (r ref) not() ref      { return r ^ 1 }

// positive is r's node, without a negation.
func (r ref) positive() ref { return r &^ 1 }

func (r ref) negatedIf(negate bool) ref {
	if negate {
		return r.not()
	}
	return r
}

// sign turns the verdict of r's node into that of r, and back.
func (r ref) sign(v Verdict) Verdict {
	if r.negated() {
		return -v
	}
	return v
}

type nodeKind uint8

const (
	truthNode nodeKind = iota
	atomNode
	andNode
	// windowNode holds if its operand, in right, does from low to high epochs
	// later. Both are negative or zero in a window on the past.
	windowNode
	untilNode
	sinceNode
)

type operator struct {
	kind        nodeKind
	left, right ref
	low, high   int64
	atom        int
}

func (o *operator) looksBack() bool { return o.kind == sinceNode || o.low < 0 }

type node struct {
	operator
	// These cover the operands too. X and Y do not count as bounded.
	atoms                 uint64
	past, future, bounded bool
	// ahead and behind are the longest sums of nested bounds.
	ahead, behind int64
}

// graph is formulas in the few operators that all others reduce to, by laws
// that hold in three-valued logic too. Equal nodes are one, and operands come first.
type graph struct {
	atoms   []string
	nodes   []node
	known   map[operator]ref
	lowered map[*ltl.Formula]ref
}

func newGraph(atoms []string) *graph {
	return &graph{atoms: atoms, nodes: make([]node, 1), known: map[operator]ref{{}: truth}, lowered: map[*ltl.Formula]ref{}}
}

func (g *graph) add(o operator) ref {
	if r, ok := g.known[o]; ok {
		return r
	}
	left, right := &g.nodes[o.left.node()], &g.nodes[o.right.node()]
	n := node{
		operator: o,
		atoms:    left.atoms | right.atoms,
		past:     left.past || right.past || o.looksBack(),
		future:   left.future || right.future || o.kind == untilNode || o.high > 0,
		bounded:  left.bounded || right.bounded || o.low != o.high || o.low > 1 || o.low < -1,
		ahead:    shift(max(left.ahead, right.ahead), max(o.high, 0)),
		behind:   shift(max(left.behind, right.behind), max(-o.low, 0)),
	}
	if o.kind == atomNode {
		n.atoms = 1 << o.atom
	}
	r := ref(len(g.nodes) << 1)
	g.known[o] = r
	g.nodes = append(g.nodes, n)
	return r
}

func (g *graph) and(a, b ref) ref {
	switch {
	case a == truth || a == b || b == falsehood:
		return b
	case b == truth || a == falsehood:
		return a
	}
	return g.add(operator{kind: andNode, left: min(a, b), right: max(a, b)})
}

func (g *graph) or(a, b ref) ref { return g.and(a.not(), b.not()).not() }

// begun is r, but false before the first epoch.
func (g *graph) begun(r ref) ref {
	if r == truth || !r.negated() && g.nodes[r.node()].kind == atomNode {
		return r
	}
	return g.add(operator{kind: andNode, left: truth, right: r})
}

func (g *graph) window(r ref, low, high int64, past bool) ref {
	switch {
	case high == 0 || r == falsehood || r == truth && !past:
		return r
	case past:
		return g.add(operator{kind: windowNode, right: g.begun(r), low: -high, high: -low})
	}
	return g.add(operator{kind: windowNode, right: r, low: low, high: high})
}

// wait is hold U goal, or hold S goal.
func (g *graph) wait(hold, goal ref, bound *ltl.Bound, past bool) ref {
	switch {
	case bound == nil && (goal == truth || goal == falsehood):
		return goal
	case bound == nil && past:
		return g.add(operator{kind: sinceNode, left: hold, right: g.begun(goal)})
	case bound == nil:
		return g.add(operator{kind: untilNode, left: hold, right: goal})
	case hold == truth:
		return g.window(goal, bound.Low, bound.High, past)
	}
	reached := g.and(g.window(goal, 0, bound.High-bound.Low, past), g.wait(hold, goal, nil, past))
	if bound.Low == 0 {
		return reached
	}
	return g.and(g.window(hold.not(), 0, bound.Low-1, past).not(), g.window(reached, bound.Low, bound.Low, past))
}

func (g *graph) lower(f *ltl.Formula) ref {
	if f == nil {
		return truth
	}
	r, ok := g.lowered[f]
	if !ok {
		r = g.apply(f, g.lower(f.Left), g.lower(f.Right))
		g.lowered[f] = r
	}
	return r
}

func (g *graph) apply(f *ltl.Formula, left, right ref) ref {
	switch past := f.Op.IsPast(); f.Op {
	case ltl.True:
		return truth
	case ltl.False:
		return falsehood
	case ltl.Atom:
		return g.add(operator{kind: atomNode, atom: slices.Index(g.atoms, f.Name)})
	case ltl.Not:
		return left.not()
	case ltl.And:
		return g.and(left, right)
	case ltl.Or:
		return g.or(left, right)
	case ltl.Implies:
		return g.or(left.not(), right)
	case ltl.Iff:
		return g.and(g.or(left.not(), right), g.or(left, right.not()))
	case ltl.Next, ltl.Yesterday:
		return g.window(left, 1, 1, past)
	case ltl.Eventually, ltl.Once:
		return g.wait(truth, left, f.Bound, past)
	case ltl.Always, ltl.Historically:
		return g.wait(truth, left.not(), f.Bound, past).not()
	case ltl.Release:
		return g.wait(left.not(), right.not(), nil, past).not()
	case ltl.WeakUntil:
		return g.wait(right.not(), g.or(left, right).not(), nil, past).not()
	default:
		return g.wait(left, right, f.Bound, past)
	}
}

func (g *graph) globally(r ref) ref { return g.wait(truth, r.not(), nil, false).not() }

// underGlobally is x if r is G x.
func (g *graph) underGlobally(r ref) (ref, bool) {
	n := &g.nodes[r.node()]
	return n.right.not(), r.negated() && n.kind == untilNode && n.left == truth
}

// conjuncts splits r as far as it goes, taking G(a & b) as G a & G b.
func (g *graph) conjuncts(r ref) []ref {
	var found []ref
	type visit struct {
		r      ref
		underG bool
	}
	seen := map[visit]bool{}
	var split func(r ref, underG bool)
	split = func(r ref, underG bool) {
		if seen[visit{r, underG}] {
			return
		}
		seen[visit{r, underG}] = true
		n := g.nodes[r.node()]
		if body, ok := g.underGlobally(r); ok {
			split(body, true)
		} else if n.kind == andNode && !r.negated() {
			split(n.left, underG)
			split(n.right, underG)
		} else if underG {
			found = append(found, g.globally(r))
		} else {
			found = append(found, r)
		}
	}
	split(r, false)
	return found
}

// asInvariant rewrites r as one G, if it is a conjunction of them.
func (g *graph) asInvariant(r ref) (ref, bool) {
	all := truth
	for _, conjunct := range g.conjuncts(r) {
		body, ok := g.underGlobally(conjunct)
		if !ok {
			return r, false
		}
		all = g.and(all, body)
	}
	return g.globally(all), true
}

// only is a graph of root and what it needs. Root is its last node.
func (g *graph) only(root ref) (*graph, ref) {
	small, moved := newGraph(g.atoms), map[int]ref{0: truth}
	var move func(r ref) ref
	move = func(r ref) ref {
		if _, ok := moved[r.node()]; !ok {
			o := g.nodes[r.node()].operator
			o.left, o.right = move(o.left), move(o.right)
			moved[r.node()] = small.add(o)
		}
		return moved[r.node()].negatedIf(r.negated())
	}
	return small, move(root)
}

// foreseeable says, by ref, whether three-valued evaluation might find it true
// of an epoch that has not been read. With distant, that is of epochs however
// far off.
func (g *graph) foreseeable(distant bool) []bool {
	may := make([]bool, 2*len(g.nodes))
	for i, n := range g.nodes {
		holds, fails := may[n.right], may[n.right.not()]
		switch {
		case n.kind == truthNode:
			holds, fails = true, false
		case n.kind == atomNode:
			holds, fails = false, false
		case n.kind == andNode:
			holds, fails = holds && may[n.left], fails || may[n.left.not()]
		case n.kind == sinceNode:
			holds = holds || may[n.left]
		case n.low < 0 && !distant:
			holds, fails = true, fails || n.high < 0
		}
		may[2*i], may[2*i+1] = holds, fails
	}
	return may
}
