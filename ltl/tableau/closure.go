package tableau

import (
	"encoding/binary"
	"slices"

	"ringwatch/ltl"
)

// id numbers a formula in negation normal form. Equal formulas have one id,
// and a literal's negation is id^1.
type id int32

const (
	top id = iota
	bottom
)

type kind uint8

const (
	constant kind = iota
	literal
	conjunction
	disjunction
	next
	until   // F is true U
	release // G is false R
)

// endless is the high end of an operator that has no bound.
const endless = -1

type node struct {
	kind kind
	// temporal is set if the formula speaks of any later epoch.
	temporal bool
	// args holds two or more for conjunction and disjunction, and left then right for until and release.
	args      []id
	low, high int64
	// atom is what a literal stands for: a proposition, or a past formula.
	atom *ltl.Formula
}

func (n *node) bounded() bool { return (n.kind == until || n.kind == release) && n.high != endless }

// closure holds every formula that a solver has met.
type closure struct {
	nodes   []node
	byShape map[string]id
	key     []byte
}

func newClosure() closure {
	return closure{nodes: make([]node, 2, 32), byShape: map[string]id{}}
}

func appendIDs(key []byte, ids []id) []byte {
	for _, f := range ids {
		key = binary.AppendUvarint(key, uint64(f))
	}
	return key
}

func (c *closure) intern(n node) id {
	c.key = binary.AppendVarint(binary.AppendVarint(append(c.key[:0], byte(n.kind)), n.low), n.high)
	c.key = appendIDs(c.key, n.args)
	if f, ok := c.byShape[string(c.key)]; ok {
		return f
	}
	n.temporal = n.kind >= next || slices.ContainsFunc(n.args, func(f id) bool { return c.nodes[f].temporal })
	c.nodes = append(c.nodes, n)
	c.byShape[string(c.key)] = id(len(c.nodes) - 1)
	return id(len(c.nodes) - 1)
}

// literal returns the positive literal called name, making it if it is new.
func (c *closure) literal(name string, atom *ltl.Formula) id {
	key := string(rune(literal)) + name
	if f, ok := c.byShape[key]; ok {
		return f
	}
	if len(c.nodes)%2 == 1 {
		c.nodes = append(c.nodes, node{})
	}
	f := id(len(c.nodes))
	c.nodes = append(c.nodes, node{kind: literal, atom: atom}, node{kind: literal, atom: atom})
	c.byShape[key] = f
	return f
}

func (c *closure) and(args ...id) id { return c.join(conjunction, top, args) }

func (c *closure) or(args ...id) id { return c.join(disjunction, bottom, args) }

func (c *closure) join(k kind, neutral id, args []id) id {
	flat := make([]id, 0, len(args))
	for _, f := range args {
		switch {
		case f == neutral^1:
			return f
		case c.nodes[f].kind == k:
			flat = append(flat, c.nodes[f].args...)
		case f != neutral:
			flat = append(flat, f)
		}
	}
	slices.Sort(flat)
	flat = slices.Compact(flat)
	for i := 1; i < len(flat); i++ {
		if flat[i] == flat[i-1]^1 && c.nodes[flat[i]].kind == literal {
			return neutral ^ 1
		}
	}
	switch len(flat) {
	case 0:
		return neutral
	case 1:
		return flat[0]
	}
	return c.intern(node{kind: k, args: flat})
}

func (c *closure) next(f id) id {
	if f == top || f == bottom {
		return f
	}
	return c.intern(node{kind: next, args: []id{f}})
}

// binary builds until or release.
func (c *closure) binary(k kind, left, right id, low, high int64) id {
	// free is the left operand of F, or of G.
	free := top
	if k == release {
		free = bottom
	}
	inner := &c.nodes[right]
	switch {
	case high == 0, right == free^1, right == free && (low == 0 || left == free):
		return right
	case low == 0 && (left == right || left == free^1):
		return right
	case low == 0 && high == endless && inner.kind == k && inner.high == endless && inner.args[0] == left:
		return right
	}
	return c.intern(node{kind: k, args: []id{left, right}, low: low, high: high})
}

func (c *closure) always(f id) id { return c.binary(release, bottom, f, 0, endless) }

// unfold peels one epoch off a bounded operator, so that a bound costs only
// as many formulas as a search really visits.
func (c *closure) unfold(f id) id {
	n := c.nodes[f]
	left, right := n.args[0], n.args[1]
	rest := c.next(c.binary(n.kind, left, right, max(n.low-1, 0), n.high-1))
	switch {
	case n.kind == until && n.low > 0:
		return c.and(left, rest)
	case n.kind == until:
		return c.or(right, c.and(left, rest))
	case n.low > 0:
		return c.or(left, rest)
	}
	return c.and(right, c.or(left, rest))
}

// conjuncts lists the formulas that f requires all of.
func (c *closure) conjuncts(f id) []id {
	switch {
	case f == top:
		return nil
	case c.nodes[f].kind == conjunction:
		return c.nodes[f].args
	}
	return []id{f}
}

// formula turns f back into syntax.
// Equal parts are shared through done: as a tree, a chain of <-> doubles with each link.
func (c *closure) formula(f id, done map[id]*ltl.Formula) *ltl.Formula {
	if done[f] == nil {
		done[f] = c.newFormula(f, done)
	}
	return done[f]
}

func (c *closure) newFormula(f id, done map[id]*ltl.Formula) *ltl.Formula {
	n := c.nodes[f]
	switch n.kind {
	case constant:
		if f == top {
			return &ltl.Formula{Op: ltl.True}
		}
		return &ltl.Formula{Op: ltl.False}
	case literal:
		if f&1 == 1 {
			return negation(n.atom)
		}
		return n.atom
	case next:
		return &ltl.Formula{Op: ltl.Next, Left: c.formula(n.args[0], done)}
	case conjunction, disjunction:
		op := ltl.And
		if n.kind == disjunction {
			op = ltl.Or
		}
		out := c.formula(n.args[0], done)
		for _, arg := range n.args[1:] {
			out = &ltl.Formula{Op: op, Left: out, Right: c.formula(arg, done)}
		}
		return out
	}
	var bound *ltl.Bound
	if n.bounded() {
		bound = &ltl.Bound{Low: n.low, High: n.high}
	}
	left, right := c.formula(n.args[0], done), c.formula(n.args[1], done)
	switch {
	case n.kind == until && n.args[0] == top:
		return &ltl.Formula{Op: ltl.Eventually, Left: right, Bound: bound}
	case n.kind == until:
		return &ltl.Formula{Op: ltl.Until, Left: left, Right: right, Bound: bound}
	case n.args[0] == bottom:
		return &ltl.Formula{Op: ltl.Always, Left: right, Bound: bound}
	case bound == nil:
		return &ltl.Formula{Op: ltl.Release, Left: left, Right: right}
	}
	// The language has no bounded R.
	return negation(&ltl.Formula{Op: ltl.Until, Left: negation(left), Right: negation(right), Bound: bound})
}

func negation(f *ltl.Formula) *ltl.Formula {
	if f.Op == ltl.Not {
		return f.Left
	}
	return &ltl.Formula{Op: ltl.Not, Left: f}
}
