package plain

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"ringwatch/internal/report/blame"
	"ringwatch/ltl"
	"ringwatch/schemas"
	"ringwatch/topology"
)

// Sentence tells a verdict's story from its evidence, safe for a terminal: "paid
// at 10:00:03 in payments; no shipped by 10:30:03". The verdict may be of a
// property that the plan no longer has.
func Sentence(plan *topology.Plan, v schemas.Verdict) string {
	trace, causes := inferCauses(plan, v)
	return tell(plan, v, causes, trace)
}

// Cause is like Sentence, for one cause found in the whole trace of the verdict's instance.
func Cause(plan *topology.Plan, property *topology.Property, cause blame.Cause, trace blame.Trace, v schemas.Verdict) string {
	// The propositions inside conditions are not in the trace's causes.
	v.Evidence = slices.DeleteFunc(slices.Clone(v.Evidence), func(e schemas.Evidence) bool {
		return e.Epoch != v.Epoch || !slices.ContainsFunc(property.Measures, func(m topology.Measure) bool { return m.Proposition.Name == e.Proposition })
	})
	if demand, _ := soleDemand(property); demand != nil && len(v.Values) > 0 {
		// The figures will say it better.
		cause.Findings = slices.DeleteFunc(slices.Clone(cause.Findings), func(f blame.Finding) bool { return ltl.IsCondition(f.Formula.Name) })
	}
	limitToMemory(cause, property, trace)
	for _, finding := range cause.Findings {
		for _, atom := range property.Atoms {
			listed := func(e schemas.Evidence) bool { return e.Epoch == finding.From && e.Proposition == atom.Name }
			if IsEvent(finding) && finding.Formula.Name == atom.Name && !slices.ContainsFunc(v.Evidence, listed) {
				v.Evidence = append(v.Evidence, schemas.Evidence{Epoch: finding.From, Process: plan.Processes[atom.Process].Name, Proposition: atom.Name})
			}
		}
	}
	slices.SortStableFunc(v.Evidence, func(a, b schemas.Evidence) int { return cmp.Compare(a.Epoch, b.Epoch) })
	return tell(plan, v, []blame.Cause{cause}, trace)
}

// tell words the evidence, and then the silences of causes of which at least one is true.
func tell(plan *topology.Plan, v schemas.Verdict, causes []blame.Cause, trace blame.Trace) string {
	epochs := []int64{v.Epoch}
	for _, evidence := range v.Evidence {
		epochs = append(epochs, evidence.Epoch)
	}
	for _, cause := range causes {
		epochs = append(epochs, epochsOf(cause)...)
	}
	clock := NewClock(plan, epochs...)
	var clauses, silences []string
	for _, evidence := range v.Evidence {
		clauses = append(clauses, fmt.Sprintf("%s at %s in %s", evidence.Proposition, clock.At(evidence.Epoch), evidence.Process))
	}
	for _, cause := range causes {
		if told := clock.silences(cause, trace, v); told != "" && !slices.Contains(silences, told) {
			silences = append(silences, told)
		}
	}
	if len(silences) > 0 {
		clauses = append(clauses, strings.Join(silences, ", or else "))
	}
	figures := ""
	if index, err := plan.PropertyIndex(v.Property); err == nil {
		figures = numbers(plan, &plan.Properties[index], v)
	}
	if figures != "" {
		clauses = append(clauses, figures)
	}
	// Figures are those of the verdict's epoch, so they can stand for it where an event names that.
	datedFigures := figures != "" && slices.ContainsFunc(v.Evidence, func(e schemas.Evidence) bool { return e.Epoch == v.Epoch })
	switch {
	case len(silences) > 0, datedFigures && v.Verdict == schemas.Violated:
	case v.Verdict == schemas.Inconclusive:
		clauses = append(clauses, "still open at "+clock.At(v.Epoch))
	case v.Verdict == schemas.Satisfied:
		clauses = append(clauses, "the rule was met at "+clock.At(v.Epoch))
	case len(causes) > 0 && len(clauses) > 0 && figures == "":
		clauses = append(clauses, "the rule forbids that")
	default:
		clauses = append(clauses, "the rule was broken at "+clock.At(v.Epoch))
	}
	return Text(strings.Join(clauses, "; "))
}

// Deadline is the epoch in which a bound ran out, if that is what violated the property.
func Deadline(plan *topology.Plan, v schemas.Verdict) (epoch int64, ok bool) {
	_, causes := inferCauses(plan, v)
	for _, cause := range causes {
		for _, finding := range cause.Findings {
			ok = ok || finding.Deadline && finding.To == v.Epoch
		}
	}
	return v.Epoch, ok && v.Verdict == schemas.Violated
}

// IsEvent says whether a finding is that a proposition was true in one epoch.
func IsEvent(f blame.Finding) bool {
	return f.Formula.Op == ltl.Atom && !ltl.IsCondition(f.Formula.Name) && f.Value && f.From == f.To
}

// epochsOf lists those that the words for a cause may mention.
func epochsOf(cause blame.Cause) []int64 {
	var epochs []int64
	for _, finding := range cause.Findings {
		for _, epoch := range []int64{finding.Reach, finding.From, finding.To} {
			if epoch != blame.Forever && epoch != -blame.Forever {
				epochs = append(epochs, epoch)
			}
		}
	}
	return epochs
}

// silences words the findings of a cause that are not events.
func (c Clock) silences(cause blame.Cause, trace blame.Trace, v schemas.Verdict) string {
	var clauses []string
	for _, finding := range cause.Findings {
		if IsEvent(finding) {
			continue
		}
		if clause := c.finding(finding, trace, v); !slices.Contains(clauses, clause) {
			clauses = append(clauses, clause)
		}
	}
	return strings.Join(clauses, " and ")
}

func (c Clock) finding(f blame.Finding, trace blame.Trace, v schemas.Verdict) string {
	names := blame.Alternatives(f.Formula)
	awaited := v.Verdict == schemas.Inconclusive && !f.Value && f.To > v.Epoch
	// "No x by then" would be untrue if x came before the wait began.
	cameEarlier := slices.ContainsFunc(names, func(name string) bool {
		return slices.ContainsFunc(trace.True[name], func(epoch int64) bool { return epoch < f.From })
	})
	// Before an instance begins, none of its propositions is true.
	if names != nil && !f.Value && !cameEarlier {
		f.From = f.Reach
	}
	var when string
	switch {
	case f.To == blame.Forever:
		when = "from " + c.At(f.From) + " on"
	case f.From == f.To && !awaited:
		when = "at " + c.At(f.To)
	case f.From == -blame.Forever, names != nil && !f.Value && !f.Delayed && (awaited || !cameEarlier):
		when = "by " + c.At(f.To)
	default:
		when = "between " + c.At(f.From) + " and " + c.At(f.To)
	}
	what := strings.Join(names, " or ")
	isCondition := f.Formula.Op == ltl.Atom && names == nil
	if isCondition {
		what = strings.Join(strings.Fields(f.Formula.Name), " ")
	} else if names == nil {
		what = "(" + f.Formula.Text(c.plan.Epoch) + ")"
	}
	switch {
	case awaited:
		return "waiting for " + what + " " + when
	case isCondition && f.Value:
		return what + " held " + when
	case isCondition && f.From == f.To:
		return what + " did not hold " + when
	case f.Value:
		return what + " in every epoch " + when
	case names == nil:
		return what + " never held " + when
	}
	return "no " + what + " " + when
}
