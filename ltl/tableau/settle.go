package tableau

import "ringwatch/ltl"

// settled describes a formula on the traces that end by repeating one letter
// for ever. Each side of each field is a condition on that letter which
// suffices, whatever came before and however long the bounds are.
type settled struct {
	// finally is for the formula's value from some epoch on; throughout, for its value in every epoch.
	finally, throughout signed
}

// mendable reports whether repeating some letter turns any finite trace into
// a model of f, which then cannot be violated.
func (s *Solver) mendable(f *ltl.Formula) bool {
	return s.satisfiable(s.compiler.settle(f, map[*ltl.Formula]settled{}).throughout.is)
}

func (c *compiler) settle(f *ltl.Formula, done map[*ltl.Formula]settled) settled {
	if out, ok := done[f]; ok || f == nil {
		return out
	}
	left, right := c.settle(f.Left, done), c.settle(f.Right, done)
	open := signed{bottom, bottom}
	out := settled{left.finally, open}
	switch f.Op {
	case ltl.True, ltl.False:
		out = settled{c.compile(f), c.compile(f)}
	case ltl.Atom:
		out.finally = c.compile(f)
	case ltl.Not, ltl.And, ltl.Or, ltl.Implies, ltl.Iff:
		out = settled{c.connect(f.Op, left.finally, right.finally), c.connect(f.Op, left.throughout, right.throughout)}
	case ltl.Next, ltl.Eventually, ltl.Always:
		out.throughout = left.throughout
		if f.Bound == nil && f.Op == ltl.Eventually {
			out.throughout.is = left.finally.is
		} else if f.Bound == nil && f.Op == ltl.Always {
			out.throughout.not = left.finally.not
		}
	case ltl.Once, ltl.Historically:
		if f.Bound == nil && f.Op == ltl.Once {
			out.finally.not = bottom
		} else if f.Bound == nil {
			out.finally.is = bottom
		}
	case ltl.WeakUntil:
		out.finally = c.any(left.finally, right.finally)
	case ltl.Until, ltl.Release, ltl.Since:
		out.finally = right.finally
		if f.Bound != nil && f.Bound.Low > 0 {
			out.finally = c.all(left.finally, right.finally)
		} else if f.Bound == nil && f.Op == ltl.Since {
			out.finally.not = c.and(left.finally.not, right.finally.not)
		}
	}
	done[f] = out
	return out
}

func (c *compiler) connect(op ltl.Op, left, right signed) signed {
	switch op {
	case ltl.Not:
		return left.negated()
	case ltl.And:
		return c.all(left, right)
	case ltl.Or:
		return c.any(left, right)
	case ltl.Implies:
		return c.any(left.negated(), right)
	}
	return c.iff(left, right)
}
