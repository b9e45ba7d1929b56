package check

import (
	"fmt"
	"slices"
	"time"

	"ringwatch/ltl"
)

// drawnBound is what longer bounds are cut to, since each epoch of one is a state.
const drawnBound = 3

// endpoints appends both ends of each future bound.
func endpoints(dst []int64, f *ltl.Formula) []int64 {
	if f == nil || f.Op.IsPast() {
		return dst
	}
	if f.Bound != nil {
		dst = append(dst, f.Bound.Low, f.Bound.High)
	}
	return endpoints(endpoints(dst, f.Left), f.Right)
}

// shorten cuts long future bounds to a few epochs, and keeps them in order of
// size. It also returns the epoch length to print with: none, once a bound is cut.
func (d *Drawing) shorten(f *ltl.Formula, epoch time.Duration) (*ltl.Formula, time.Duration) {
	drawn, last := map[int64]int64{}, int64(0)
	for _, end := range slices.Compact(slices.Sorted(slices.Values(endpoints(nil, f)))) {
		last = min(end, max(last+1, drawnBound))
		drawn[end] = last
	}
	printed := epoch
	var cut func(f *ltl.Formula) *ltl.Formula
	cut = func(f *ltl.Formula) *ltl.Formula {
		if f == nil || f.Op.IsPast() {
			return f
		}
		out := *f
		if was := f.Bound; was != nil && drawn[was.High] != was.High {
			out.Bound, printed = &ltl.Bound{Low: drawn[was.Low], High: drawn[was.High]}, 0
			d.note(fmt.Sprintf("the bound of [%d,%d] epochs is drawn as [%d,%d]", was.Low, was.High, out.Bound.Low, out.Bound.High))
		}
		out.Left, out.Right = cut(f.Left), cut(f.Right)
		return &out
	}
	short := cut(f)
	return short, printed
}

// spellOut makes f plain: a past formula becomes an input, and a bound a chain of X.
func spellOut(f *ltl.Formula, epoch time.Duration) *ltl.Formula {
	switch {
	case f == nil:
		return nil
	case f.Op.IsPast():
		return &ltl.Formula{Op: ltl.Atom, Name: "(" + f.Text(epoch) + ")"}
	}
	left, right := spellOut(f.Left, epoch), spellOut(f.Right, epoch)
	if f.Bound == nil {
		return &ltl.Formula{Op: f.Op, Name: f.Name, Left: left, Right: right}
	}
	goal, join := left, ltl.Or
	switch f.Op {
	case ltl.Until:
		goal = right
	case ltl.Always:
		join = ltl.And
	}
	out := goal
	for at := f.Bound.High - 1; at >= 0; at-- {
		if out = (&ltl.Formula{Op: ltl.Next, Left: out}); f.Op == ltl.Until {
			out = &ltl.Formula{Op: ltl.And, Left: left, Right: out}
		}
		if at >= f.Bound.Low {
			out = &ltl.Formula{Op: join, Left: goal, Right: out}
		}
	}
	return out
}
