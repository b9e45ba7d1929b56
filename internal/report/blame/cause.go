package blame

import (
	"slices"

	"ringwatch/ltl"
)

const (
	// maxCauses is more alternatives than anyone reads.
	maxCauses = 16
	// maxSteps bounds the search, whose branches multiply with a formula's depth.
	maxSteps = 20000
)

// Finding says that a formula had one value in every epoch of a range.
type Finding struct {
	Formula *ltl.Formula
	Value   bool
	// From and To are inclusive; To may be Forever.
	From, To int64
	// Deadline says that To is where a bounded future operator ran out.
	Deadline bool
	// Reach is how far back a past operator would have looked had the trace begun
	// earlier, perhaps -Forever. Otherwise it is From.
	Reach int64
	// Delayed says that a bound, not the start of the wait, put From where it is.
	Delayed bool
}

// Cause is a set of findings that settle a formula's value.
type Cause struct {
	// Part is the smallest demand of the formula that was decided, as made in the epoch At.
	Part *ltl.Formula
	At   int64
	// Findings are in the order in which the formula mentions them.
	Findings []Finding
}

// Last is the latest epoch that the cause rests on.
func (c Cause) Last() int64 {
	last := int64(-Forever)
	for _, finding := range c.Findings {
		last = max(last, finding.To)
	}
	return last
}

// Causes lists reasons, each enough alone, why f has the value at the start of
// the trace. There are none if three-valued evaluation does not give that value.
func Causes(f *ltl.Formula, value bool, trace Trace) []Cause {
	s := search{evaluator: evaluator{trace: trace, values: map[*ltl.Formula]truth{}}}
	causes := s.why(f, trace.Skipped, value)
	for i := range causes {
		cause := &causes[i]
		cause.At = plus(cause.At, trace.Start)
		cause.Findings = slices.Clone(cause.Findings)
		for j := range cause.Findings {
			finding := &cause.Findings[j]
			for _, epoch := range []*int64{&finding.From, &finding.To, &finding.Reach} {
				*epoch = plus(*epoch, trace.Start)
			}
		}
	}
	return causes
}

type search struct {
	evaluator
	steps int
}

// given is a cause that needs no finding.
func given() []Cause { return []Cause{{}} }

// why is empty unless f is known to have the value in the epoch.
func (s *search) why(f *ltl.Formula, at int64, value bool) []Cause {
	if s.steps++; s.steps > maxSteps || !s.value(f).where(value).has(at) {
		return nil
	}
	causes, narrowed := s.reasons(f, at, value)
	causes = causes[:min(len(causes), maxCauses)]
	if !narrowed {
		for i := range causes {
			causes[i].Part, causes[i].At = f, at
		}
	}
	return causes
}

// reasons also says whether the causes name a smaller part of f as the one decided.
func (s *search) reasons(f *ltl.Formula, at int64, value bool) (causes []Cause, narrowed bool) {
	switch f.Op {
	case ltl.Atom:
		return []Cause{{Findings: []Finding{{Formula: f, Value: value, From: at, To: at, Reach: at}}}}, false
	case ltl.Not:
		return s.why(f.Left, at, !value), false
	case ltl.And, ltl.Or, ltl.Implies:
		left, right := s.why(f.Left, at, value != (f.Op == ltl.Implies)), s.why(f.Right, at, value)
		if value == (f.Op == ltl.And) {
			return both(left, right), f.Op == ltl.Implies
		}
		return slices.Concat(left, right), f.Op != ltl.Implies
	case ltl.Iff:
		return slices.Concat(
			both(s.why(f.Left, at, true), s.why(f.Right, at, value)),
			both(s.why(f.Left, at, false), s.why(f.Right, at, !value))), false
	case ltl.Next:
		return s.why(f.Left, at+1, value), true
	case ltl.Yesterday:
		if at == 0 && f.Left.Op == ltl.Once && f.Left.Bound == nil {
			return throughout(f.Left, f.Left.Left, value, at, span{-Forever, -1}), false
		} else if at == 0 {
			return throughout(f, f.Left, value, at, window(f, at)), false
		}
		return s.why(f.Left, at-1, value), false
	case ltl.Eventually, ltl.Once, ltl.Always, ltl.Historically:
		if value == (f.Op == ltl.Eventually || f.Op == ltl.Once) {
			return s.witnesses(f.Left, value, window(f, at), f.Op.IsPast()), f.Op == ltl.Always
		}
		return throughout(f, f.Left, value, at, window(f, at)), false
	case ltl.Until, ltl.WeakUntil, ltl.Release, ltl.Since:
		return s.waiting(f, at, value), false
	}
	return given(), false
}

// window is the epochs at which f, in the epoch at, looks for its goal.
func window(f *ltl.Formula, at int64) span {
	low, high := bounds(f)
	if f.Op.IsPast() {
		return span{plus(at, -high), plus(at, -low)}
	}
	return span{plus(at, low), plus(at, high)}
}

// witnesses explains epochs of the window in which f has the value, the nearest first.
func (s *search) witnesses(f *ltl.Formula, value bool, in span, backwards bool) []Cause {
	found := s.value(f).where(value).within(in.from, in.to)
	if backwards {
		slices.Reverse(found)
	}
	var causes []Cause
	for _, run := range found {
		at := run.from
		if backwards {
			at = run.to
		}
		if causes = append(causes, s.why(f, at, value)...); len(causes) >= maxCauses {
			break
		}
	}
	return causes
}

// throughout is the cause that operand had the value in all of a range that the operator op looked at.
func throughout(op, operand *ltl.Formula, value bool, at int64, in span) []Cause {
	for operand.Op == ltl.Not {
		operand, value = operand.Left, !value
	}
	// All that can be said of the time before a trace is that nothing happened in it.
	if in.from > in.to || in.to < 0 && (value || Alternatives(operand) == nil) {
		return given()
	}
	return []Cause{{Findings: []Finding{{
		Formula: operand, Value: value, From: min(max(0, in.from), in.to), To: in.to, Reach: in.from,
		Deadline: op.Bound != nil && op.Op.IsFuture() && in.to == window(op, at).to,
		Delayed:  op.Bound != nil && (op.Op.IsPast() || in.from != at),
	}}}}
}

// waiting explains the operators whose left side must last until, or since, their right side.
func (s *search) waiting(f *ltl.Formula, at int64, value bool) []Cause {
	// a R b is !(!a U !b), so for it every value is the other way round.
	met := f.Op != ltl.Release
	in, past := window(f, at), f.Op.IsPast()
	var lapse int64
	var lapsed bool
	if lapses := s.value(f.Left).where(!met); past {
		if lapses = lapses.within(plus(in.from, 1), at); len(lapses) > 0 {
			lapse, lapsed = lapses[len(lapses)-1].to, true
			in.from = lapse
		}
	} else if lapses = lapses.within(at, plus(in.to, -1)); len(lapses) > 0 {
		lapse, lapsed = lapses[0].from, true
		in.to = lapse
	}
	switch {
	case value == met:
		if causes := s.witnesses(f.Right, met, in, past); len(causes) > 0 {
			return causes[:1]
		}
		return throughout(f, f.Left, met, at, in)
	case lapsed:
		return both(s.why(f.Left, lapse, !met), throughout(f, f.Right, !met, at, in))
	}
	return throughout(f, f.Right, !met, at, in)
}

// both pairs each of the first causes with each of the second, whose part it keeps.
func both(first, second []Cause) []Cause {
	var pairs []Cause
	for _, a := range first {
		for _, b := range second {
			if len(pairs) < maxCauses {
				pairs = append(pairs, Cause{Part: b.Part, At: b.At, Findings: slices.Concat(a.Findings, b.Findings)})
			}
		}
	}
	return pairs
}

// Alternatives is the propositions of a formula such as a | b | c, and nil for any other.
func Alternatives(f *ltl.Formula) []string {
	switch f.Op {
	case ltl.Atom:
		if !ltl.IsCondition(f.Name) {
			return []string{f.Name}
		}
	case ltl.Or:
		if left, right := Alternatives(f.Left), Alternatives(f.Right); left != nil && right != nil {
			return append(left, right...)
		}
	}
	return nil
}
