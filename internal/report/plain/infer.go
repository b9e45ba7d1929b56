package plain

import (
	"slices"

	"ringwatch/internal/report/blame"
	"ringwatch/ltl"
	"ringwatch/ltl/monitor"
	"ringwatch/schemas"
	"ringwatch/topology"
)

// inferCauses works out what may have decided a verdict, as if its evidence were all
// that happened. Evidence leaves out events that did no harm, so only causes that end
// in the verdict's own epoch count, and silences only where the formula pins them down.
func inferCauses(plan *topology.Plan, v schemas.Verdict) (blame.Trace, []blame.Cause) {
	trace := blame.Trace{Start: v.Epoch, End: v.Epoch, True: map[string][]int64{}}
	index, err := plan.PropertyIndex(v.Property)
	if err != nil || v.Verdict != schemas.Violated {
		return trace, nil
	}
	for _, evidence := range v.Evidence {
		trace.Start = min(trace.Start, evidence.Epoch)
		trace.True[evidence.Proposition] = append(trace.True[evidence.Proposition], evidence.Epoch)
	}
	formula := plan.Properties[index].Formula
	if len(plan.Properties[index].Conditions) > 0 {
		if formula = againstRule(formula, true); formula == nil {
			return trace, nil
		}
	}
	wait, onlyWaits := soleWait(formula)
	if onlyWaits {
		trace.Start = v.Epoch - wait
	}
	causes := slices.DeleteFunc(blame.Causes(formula, false, trace), func(cause blame.Cause) bool { return cause.Last() != v.Epoch })
	for _, cause := range causes {
		if !slices.ContainsFunc(cause.Findings, func(f blame.Finding) bool { return !IsEvent(f) }) {
			return trace, []blame.Cause{cause}
		}
	}
	switch {
	case onlyWaits && len(causes) == 1:
		causes[0].Findings[0].Delayed = true
	case len(v.Evidence) >= monitor.MaxEvidence || !timeless(formula) || !inferable(formula, false):
		return trace, nil
	}
	for _, cause := range causes {
		limitToMemory(cause, &plan.Properties[index], trace)
	}
	return trace, causes
}

// limitToMemory shortens the silences that reach back to where the key may have
// had an earlier, retired life.
func limitToMemory(cause blame.Cause, property *topology.Property, trace blame.Trace) {
	known := trace.Start - property.RetireAfter
	for i, f := range cause.Findings {
		if property.RetireAfter > 0 && f.Reach < known && known <= f.To && !f.Value && blame.Alternatives(f.Formula) != nil {
			cause.Findings[i].From, cause.Findings[i].Reach, cause.Findings[i].Delayed = known, known, true
		}
	}
}

// timeless says that it does not matter when a rule's instance began, which evidence does not tell.
func timeless(f *ltl.Formula) bool {
	if f.Op == ltl.And {
		return timeless(f.Left) && timeless(f.Right)
	}
	return f.Bound == nil && slices.Contains([]ltl.Op{ltl.Always, ltl.Until, ltl.WeakUntil, ltl.Release}, f.Op)
}

// soleWait is the bound of a rule that only waits: F[l,h] a, or G of that. No event
// starts its wait, but the verdict's epoch says when it began.
func soleWait(f *ltl.Formula) (epochs int64, ok bool) {
	if f.Op == ltl.Always && f.Bound == nil {
		f = f.Left
	}
	if f.Op != ltl.Eventually || f.Bound == nil || blame.Alternatives(f.Left) == nil {
		return 0, false
	}
	return f.Bound.High, true
}

// inferable says that the silences that give f a value follow from the events that
// do: wherever a cause could lie in one of several epochs, an event marks which.
func inferable(f *ltl.Formula, value bool) bool {
	witnessed := func(operand *ltl.Formula, value bool) bool {
		return marked(operand, value) && inferable(operand, value)
	}
	switch f.Op {
	case ltl.Iff:
		return false
	case ltl.Not:
		return inferable(f.Left, !value)
	case ltl.And, ltl.Or, ltl.Implies:
		return inferable(f.Left, value != (f.Op == ltl.Implies)) && inferable(f.Right, value)
	case ltl.Next, ltl.Yesterday:
		return inferable(f.Left, value)
	case ltl.Eventually, ltl.Once, ltl.Always, ltl.Historically:
		if value == (f.Op == ltl.Eventually || f.Op == ltl.Once) {
			return witnessed(f.Left, value)
		}
		return silent(f.Left, value)
	case ltl.Until, ltl.WeakUntil, ltl.Release, ltl.Since:
		if value == (f.Op != ltl.Release) {
			return witnessed(f.Right, value) && silent(f.Left, value)
		}
		return witnessed(f.Left, value) && silent(f.Right, value)
	}
	return true
}

// marked says that f has the value only in epochs with an event.
func marked(f *ltl.Formula, value bool) bool {
	switch f.Op {
	case ltl.Atom:
		return value
	case ltl.Not:
		return marked(f.Left, !value)
	case ltl.And, ltl.Or, ltl.Implies:
		left, right := marked(f.Left, value != (f.Op == ltl.Implies)), marked(f.Right, value)
		if value == (f.Op == ltl.And) {
			return left || right
		}
		return left && right
	}
	return false
}

// silent says that f has the value in an epoch only for what did not happen in it.
func silent(f *ltl.Formula, value bool) bool {
	switch f.Op {
	case ltl.Atom:
		return !value
	case ltl.Not:
		return silent(f.Left, !value)
	case ltl.And, ltl.Or, ltl.Implies:
		return silent(f.Left, value != (f.Op == ltl.Implies)) && silent(f.Right, value)
	}
	return false
}
