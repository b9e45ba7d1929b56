// Package blame finds why a formula is true or false of a trace: which part of
// it, and which events or silences. It evaluates over ranges of epochs, so its
// cost follows the events and not the time between them.
package blame

import "ringwatch/ltl"

// Trace is the life of one instance.
type Trace struct {
	// Start is the instance's first epoch. Nothing is known after End, which may be Forever.
	Start, End int64
	// Skipped counts the first epochs, which only past operators see: a
	// repeating property is judged anew after them.
	Skipped int64
	// True lists, for each proposition, the epochs in which it was true.
	True map[string][]int64
	// Held lists, for each condition, the stretches in which it held.
	Held map[string][]Stretch
}

// Stretch is a range of epochs, ends included. To may be Forever.
type Stretch struct{ From, To int64 }

// truth is a formula's three-valued value in every epoch, counted from the
// trace's start: true in sure, false outside possible, and otherwise unknown.
type truth struct{ sure, possible spans }

func (t truth) not() truth { return truth{t.possible.complement(), t.sure.complement()} }

func or(a, b truth) truth { return truth{union(a.sure, b.sure), union(a.possible, b.possible)} }

func and(a, b truth) truth { return or(a.not(), b.not()).not() }

// where is the epochs in which the value is known to be the one given.
func (t truth) where(value bool) spans {
	if value {
		return t.sure
	}
	return t.possible.complement()
}

type evaluator struct {
	trace  Trace
	values map[*ltl.Formula]truth
}

func (e *evaluator) value(f *ltl.Formula) truth {
	if f == nil {
		return truth{}
	}
	value, done := e.values[f]
	if !done {
		value = e.compute(f, e.value(f.Left), e.value(f.Right))
		e.values[f] = value
	}
	return value
}

func (e *evaluator) compute(f *ltl.Formula, left, right truth) truth {
	yes := truth{always, always}
	low, high := bounds(f)
	reach := func(hold, goal truth) truth {
		search := until
		if f.Op.IsPast() {
			search = since
		}
		return truth{search(hold.sure, goal.sure, low, high), search(hold.possible, goal.possible, low, high)}
	}
	switch f.Op {
	case ltl.True:
		return yes
	case ltl.Atom:
		return e.atom(f.Name)
	case ltl.Not:
		return left.not()
	case ltl.And:
		return and(left, right)
	case ltl.Or:
		return or(left, right)
	case ltl.Implies:
		return or(left.not(), right)
	case ltl.Iff:
		return or(and(left, right), and(left.not(), right.not()))
	case ltl.Next, ltl.Yesterday, ltl.Eventually, ltl.Once:
		return reach(yes, left)
	case ltl.Always, ltl.Historically:
		return reach(yes, left.not()).not()
	case ltl.Until, ltl.Since:
		return reach(left, right)
	case ltl.WeakUntil:
		return reach(right.not(), or(left, right).not()).not()
	case ltl.Release:
		return reach(left.not(), right.not()).not()
	}
	return truth{}
}

func (e *evaluator) atom(name string) truth {
	var seen spans
	for _, epoch := range e.trace.True[name] {
		if epoch >= e.trace.Start && epoch <= e.trace.End {
			at := plus(epoch, -e.trace.Start)
			seen = append(seen, span{at, at})
		}
	}
	for _, held := range e.trace.Held[name] {
		seen = append(seen, span{plus(max(held.From, e.trace.Start), -e.trace.Start), plus(min(held.To, e.trace.End), -e.trace.Start)})
	}
	seen = union(seen)
	if e.trace.End == Forever {
		return truth{seen, seen}
	}
	return truth{seen, union(seen, spans{{plus(plus(e.trace.End, -e.trace.Start), 1), Forever}})}
}

// bounds is how near and how far a temporal operator looks.
func bounds(f *ltl.Formula) (low, high int64) {
	switch {
	case f.Bound != nil:
		return f.Bound.Low, f.Bound.High
	case f.Op == ltl.Next || f.Op == ltl.Yesterday:
		return 1, 1
	}
	return 0, Forever
}
