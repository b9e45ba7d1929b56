package tableau

import (
	"fmt"
	"slices"

	"ringwatch/ltl"
)

// maxPastBound is the longest look back that is spelled out. Each epoch of it
// is a bit of state, and no search ends on more of them than this.
const maxPastBound = 256

// signed is a formula and its negation.
type signed struct{ is, not id }

func (p signed) negated() signed { return signed{p.not, p.is} }

// compiler brings syntax into negation normal form. A past formula becomes a
// memory: a hidden proposition that a definition ties to the epoch before.
type compiler struct {
	closure
	compiled map[*ltl.Formula]signed
	// definitions holds the definition of each memory, by its positive literal.
	definitions map[id]id
	// opaquePast treats each past formula as a free proposition instead.
	opaquePast bool
	sawBound   bool
}

func newCompiler(opaquePast bool) compiler {
	return compiler{closure: newClosure(), compiled: map[*ltl.Formula]signed{}, definitions: map[id]id{}, opaquePast: opaquePast}
}

func (c *compiler) compile(f *ltl.Formula) signed {
	p, ok := c.compiled[f]
	if !ok {
		p = c.translate(f)
		c.compiled[f] = p
	}
	return p
}

func (c *compiler) translate(f *ltl.Formula) signed {
	c.sawBound = c.sawBound || f.Bound != nil
	truth := signed{top, bottom}
	switch f.Op {
	case ltl.True:
		return truth
	case ltl.False:
		return truth.negated()
	case ltl.Atom:
		p := c.literal("p"+f.Name, f)
		return signed{p, p ^ 1}
	case ltl.And:
		return c.all(c.operands(nil, f, ltl.And)...)
	case ltl.Or:
		return c.any(c.operands(nil, f, ltl.Or)...)
	}
	left, right := c.compile(f.Left), truth
	if f.Right != nil {
		right = c.compile(f.Right)
	}
	switch f.Op {
	case ltl.Not, ltl.Implies, ltl.Iff:
		return c.connect(f.Op, left, right)
	case ltl.Next:
		return signed{c.next(left.is), c.next(left.not)}
	case ltl.Eventually:
		return c.until(truth, left, f.Bound)
	case ltl.Always:
		return c.until(truth, left.negated(), f.Bound).negated()
	case ltl.Until:
		return c.until(left, right, f.Bound)
	case ltl.Release:
		return c.until(left.negated(), right.negated(), f.Bound).negated()
	case ltl.WeakUntil:
		return c.until(right.negated(), c.any(left, right).negated(), nil).negated()
	}
	if c.opaquePast {
		p := c.literal(fmt.Sprint("o", f.Op, left, right, f.Bound), f)
		return signed{p, p ^ 1}
	}
	switch f.Op {
	case ltl.Yesterday:
		return c.yesterday(left)
	case ltl.Once:
		return c.since(truth, left, f.Bound)
	case ltl.Historically:
		return c.since(truth, left.negated(), f.Bound).negated()
	}
	return c.since(left, right, f.Bound)
}

// operands flattens a chain of op. A part compiled before is taken whole.
func (c *compiler) operands(dst []signed, f *ltl.Formula, op ltl.Op) []signed {
	for _, side := range [...]*ltl.Formula{f.Left, f.Right} {
		// Only the left spine is walked, so that shared operands are visited once.
		if _, known := c.compiled[side]; side == f.Left && side.Op == op && !known && f.Left != f.Right {
			dst = c.operands(dst, side, op)
		} else {
			dst = append(dst, c.compile(side))
		}
	}
	return dst
}

func (c *compiler) all(parts ...signed) signed {
	is, not := make([]id, len(parts)), make([]id, len(parts))
	for i, p := range parts {
		is[i], not[i] = p.is, p.not
	}
	return signed{c.and(is...), c.or(not...)}
}

func (c *compiler) any(parts ...signed) signed {
	for i, p := range parts {
		parts[i] = p.negated()
	}
	return c.all(parts...).negated()
}

func (c *compiler) iff(a, b signed) signed {
	return signed{
		c.or(c.and(a.is, b.is), c.and(a.not, b.not)),
		c.or(c.and(a.is, b.not), c.and(a.not, b.is)),
	}
}

func (c *compiler) until(left, right signed, bound *ltl.Bound) signed {
	low, high := int64(0), int64(endless)
	if bound != nil {
		low, high = bound.Low, bound.High
	}
	return signed{c.binary(until, left.is, right.is, low, high), c.binary(release, left.not, right.not, low, high)}
}

// memory returns a hidden proposition that is false at first, and afterwards
// has the value that remembered(itself) had one epoch earlier.
func (c *compiler) memory(name string, remembered func(self signed) signed) signed {
	p := c.literal(name, nil)
	self := signed{p, p ^ 1}
	if _, ok := c.definitions[p]; !ok {
		value := remembered(self)
		c.definitions[p] = c.and(p^1, c.always(c.iff(value, signed{c.next(p), c.next(p ^ 1)}).is))
	}
	return self
}

func (c *compiler) yesterday(f signed) signed {
	return c.memory(fmt.Sprint("y", f.is), func(signed) signed { return f })
}

func (c *compiler) since(left, right signed, bound *ltl.Bound) signed {
	step := func(before signed) signed { return c.any(right, c.all(left, before)) }
	if bound == nil {
		return step(c.memory(fmt.Sprint("s", left.is, right.is), step))
	}
	if bound.High > maxPastBound {
		panic(exhausted{ErrMemory})
	}
	f := right
	for range bound.High - bound.Low {
		f = step(c.yesterday(f))
	}
	for range bound.Low {
		f = c.all(left, c.yesterday(f))
	}
	return f
}

// defined conjoins f with the definitions of the memories that it depends on.
func (c *compiler) defined(f id) id {
	if len(c.definitions) == 0 {
		return f
	}
	parts := []id{f}
	seen := map[id]bool{}
	for i := 0; i < len(parts); i++ {
		c.walk(parts[i], seen, func(g id) {
			if definition, ok := c.definitions[g&^1]; ok && !slices.Contains(parts, definition) {
				parts = append(parts, definition)
			}
		})
	}
	return c.and(parts...)
}

// walk visits the literals of f that are not yet seen.
func (c *closure) walk(f id, seen map[id]bool, visit func(literal id)) {
	if seen[f] {
		return
	}
	seen[f] = true
	if c.nodes[f].kind == literal {
		visit(f)
	}
	for _, arg := range c.nodes[f].args {
		c.walk(arg, seen, visit)
	}
}

// independent splits f into conjuncts that share no proposition.
func (c *closure) independent(f id) []id {
	conjuncts := c.conjuncts(f)
	leader := make([]int, len(conjuncts))
	find := func(i int) int {
		for leader[i] != i {
			leader[i] = leader[leader[i]]
			i = leader[i]
		}
		return i
	}
	owner := map[id]int{}
	for i, g := range conjuncts {
		leader[i] = i
		c.walk(g, map[id]bool{}, func(p id) {
			if other, ok := owner[p&^1]; ok {
				leader[find(i)] = find(other)
			}
			owner[p&^1] = i
		})
	}
	groups := make([][]id, len(conjuncts))
	for i, g := range conjuncts {
		groups[find(i)] = append(groups[find(i)], g)
	}
	var parts []id
	for _, group := range groups {
		if len(group) > 0 {
			parts = append(parts, c.and(group...))
		}
	}
	return parts
}
