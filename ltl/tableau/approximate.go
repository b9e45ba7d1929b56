package tableau

import "ringwatch/ltl"

// An approximation rewrites a formula into a stronger one, which implies it,
// or a weaker one. A model of the first, or the lack of one for the second,
// answers for the formula itself.
type approximation struct {
	// replace approximates one operator whose operands are done, or returns it.
	replace func(f *ltl.Formula, stronger bool) *ltl.Formula
	done    map[direction]*ltl.Formula
}

type direction struct {
	f        *ltl.Formula
	stronger bool
}

var (
	truth     = &ltl.Formula{Op: ltl.True}
	falsehood = &ltl.Formula{Op: ltl.False}
)

func apply(op ltl.Op, left, right *ltl.Formula) *ltl.Formula {
	return &ltl.Formula{Op: op, Left: left, Right: right}
}

func within(op ltl.Op, low, high int64, left, right *ltl.Formula) *ltl.Formula {
	return &ltl.Formula{Op: op, Left: left, Right: right, Bound: &ltl.Bound{Low: low, High: high}}
}

// of returns f itself if nothing in it is replaced.
func (a approximation) of(f *ltl.Formula, stronger bool) *ltl.Formula {
	if f == nil || f.Left == nil {
		return f
	}
	if out, ok := a.done[direction{f, stronger}]; ok {
		return out
	}
	flipped := f.Op == ltl.Not || f.Op == ltl.Implies || f.Op == ltl.Iff
	out, left, right := f, a.of(f.Left, stronger != flipped), a.of(f.Right, stronger)
	if f.Op == ltl.Iff {
		if back, forth := a.of(f.Right, !stronger), a.of(f.Left, stronger); left != f.Left || right != f.Right || back != f.Right || forth != f.Left {
			out = apply(ltl.And, apply(ltl.Implies, left, right), apply(ltl.Implies, back, forth))
		}
	} else if left != f.Left || right != f.Right {
		out = &ltl.Formula{Op: f.Op, Left: left, Right: right, Bound: f.Bound}
	}
	out = a.replace(out, stronger)
	a.done[direction{f, stronger}] = out
	return out
}

// shortened approximates f by a formula with no bound above longest.
func shortened(f *ltl.Formula, longest int64, stronger bool) *ltl.Formula {
	replace := func(f *ltl.Formula, stronger bool) *ltl.Formula {
		if f.Bound == nil || f.Bound.High <= longest {
			return f
		}
		switch f.Op {
		case ltl.Eventually:
			return shortWait(ltl.Until, truth, f.Left, f.Bound.Low, longest, stronger)
		case ltl.Once:
			return shortWait(ltl.Since, truth, f.Left, f.Bound.Low, longest, stronger)
		case ltl.Always:
			return negation(shortWait(ltl.Until, truth, negation(f.Left), f.Bound.Low, longest, !stronger))
		case ltl.Historically:
			return negation(shortWait(ltl.Since, truth, negation(f.Left), f.Bound.Low, longest, !stronger))
		}
		return shortWait(f.Op, f.Left, f.Right, f.Bound.Low, longest, stronger)
	}
	return approximation{replace, map[direction]*ltl.Formula{}}.of(f, stronger)
}

// shortWait approximates an until or since whose window starts at low and ends after longest.
func shortWait(op ltl.Op, left, right *ltl.Formula, low, longest int64, stronger bool) *ltl.Formula {
	switch start := min(low, longest); {
	case !stronger:
		return within(op, start, start, left, apply(op, left, right))
	case low <= longest:
		return within(op, low, longest, left, right)
	case op == ltl.Since:
		return falsehood
	}
	return apply(ltl.And, apply(ltl.Always, left, nil), within(ltl.Eventually, longest, longest, apply(ltl.Always, right, nil), nil))
}

// safetyPart weakens f by letting every unbounded wait last for ever. A trace
// that violates the result does so within finitely many epochs.
func safetyPart(f *ltl.Formula) *ltl.Formula {
	replace := func(f *ltl.Formula, stronger bool) *ltl.Formula {
		switch {
		case f.Bound != nil:
		case f.Op == ltl.Eventually && !stronger:
			return truth
		case f.Op == ltl.Until && !stronger:
			return apply(ltl.WeakUntil, f.Left, f.Right)
		case f.Op == ltl.Always && stronger:
			return falsehood
		case f.Op == ltl.WeakUntil && stronger:
			return apply(ltl.Until, f.Left, f.Right)
		case f.Op == ltl.Release && stronger:
			return apply(ltl.Until, f.Right, apply(ltl.And, f.Left, f.Right))
		}
		return f
	}
	return approximation{replace, map[direction]*ltl.Formula{}}.of(f, false)
}
