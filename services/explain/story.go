package explain

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"ringwatch/internal/report/blame"
	"ringwatch/internal/report/incident"
	"ringwatch/internal/report/plain"
	"ringwatch/schemas"
	"ringwatch/topology"
)

// maxStarts bounds the silences tried as the end of an earlier, retired instance.
const maxStarts = 16

// Story is why a verdict came. Where a key has none, Verdict has no outcome.
type Story struct {
	Verdict schemas.Verdict `json:"-"`
	Formula string          `json:"formula"`
	// Description is the rule in its author's words.
	Description string `json:"description"`
	Why         string `json:"why"`
	// Part is the part of the formula that failed, held or is still due, as required in PartEpoch.
	Part      string `json:"part"`
	PartEpoch *int64 `json:"part_epoch"`
	// Update is the latest that the monitors have published of the verdict, if any.
	Update *schemas.Update `json:"update,omitempty"`
	// Note says what limits the story, if anything does.
	Note     string  `json:"note"`
	Timeline []Event `json:"timeline"`
	// Omitted counts the events of the rule and key that are not in Timeline.
	Omitted int `json:"omitted"`

	// dormant is an open instance that waits for nothing.
	dormant bool
}

func (g *gatherer) story(plan *topology.Plan, firstEpoch int64) Story {
	v := g.verdict
	s := Story{Verdict: v, Update: g.update, Timeline: append([]Event{}, slices.Concat(g.cited, g.before, g.after)...)}
	slices.SortFunc(s.Timeline, compareEvents)
	s.Omitted = g.seen - len(s.Timeline)
	index, err := plan.PropertyIndex(v.Property)
	if err != nil || v.Verdict == "" {
		s.Why = "no rule is broken, and nothing is due"
		return s
	}
	property := &plan.Properties[index]
	s.Formula, s.Description, s.Why = strings.Join(strings.Fields(property.Text), " "), property.Description, plain.Sentence(plan, v)
	switch {
	case !g.reproduced && incident.StateOf(g.update) == incident.Retracted:
		s.Note = "This is what the monitors knew then. The timeline has the late events too."
	case !g.reproduced:
		s.Note = fmt.Sprintf("The events now on the topics do not give this verdict. Some came late (see %s) or "+
			"have been deleted, the monitors started after them, or the rule has changed.", plan.RejectTopic())
	case g.marks == nil:
		s.Note = "The instance has too many events to search for the part of the rule that decided; this is from the verdict's evidence."
	default:
		g.noteForgottenTies(s.Timeline)
		g.findCause(&s, plan, property, firstEpoch)
	}
	return s
}

func (g *gatherer) findCause(s *Story, plan *topology.Plan, property *topology.Property, firstEpoch int64) {
	v := g.verdict
	for _, trace := range g.lives(property, firstEpoch) {
		causes := blame.Causes(property.Formula, v.Verdict == schemas.Satisfied, trace)
		causes = slices.DeleteFunc(causes, func(cause blame.Cause) bool {
			if v.Verdict == schemas.Inconclusive {
				return cause.Last() <= v.Epoch
			}
			return cause.Last() != v.Epoch
		})
		if len(causes) == 0 {
			continue
		}
		cause := slices.MinFunc(causes, func(a, b blame.Cause) int { return cmp.Compare(a.Last(), b.Last()) })
		s.Why, s.Part, s.PartEpoch = plain.Cause(plan, property, cause, trace, v), cause.Part.Text(plan.Epoch), &cause.At
		forgotten := func(e Event) bool { return e.Epoch < trace.Start && len(e.Propositions) > 0 && !e.uncounted }
		if !property.Global && slices.ContainsFunc(s.Timeline, forgotten) {
			s.Note = fmt.Sprintf("The key was silent for longer than retire_after, so the rule had forgotten what came before %s.",
				plain.Stamp(plan, trace.Start))
		}
		for i, e := range s.Timeline {
			s.Timeline[i].Cited = !e.uncounted && slices.ContainsFunc(cause.Findings, func(f blame.Finding) bool {
				return plain.IsEvent(f) && f.From == e.Epoch && slices.Contains(e.Propositions, f.Formula.Name) || feeds(property, e, f, trace.Start)
			})
		}
		return
	}
	if v.Verdict == schemas.Inconclusive {
		s.Why, s.dormant = "nothing is due; the rule remembers what has happened so far", true
		return
	}
	s.Part = property.Formula.Text(plan.Epoch)
	s.Note = "From here on, every possible future gives the rule this outcome."
}

// lives lists the traces that the verdict's instance may have had, the shortest first.
// There are several only where a silence may have retired an earlier instance.
func (g *gatherer) lives(property *topology.Property, firstEpoch int64) []blame.Trace {
	whole := blame.Trace{Start: firstEpoch, End: g.verdict.Epoch, True: map[string][]int64{}}
	if g.verdict.Verdict == schemas.Inconclusive {
		// What is due is what would be missed if nothing more happened.
		whole.End = blame.Forever
	}
	var epochs []int64
	for m := range g.marks {
		whole.True[m.name] = append(whole.True[m.name], m.epoch)
		epochs = append(epochs, m.epoch)
	}
	if isJudged(property) {
		g.fillFromSteps(&whole)
	}
	if g.promise != nil {
		whole.True[g.promise.name] = append(whole.True[g.promise.name], g.promise.epoch)
		epochs = append(epochs, g.promise.epoch)
	}
	slices.Sort(epochs)
	var starts []int64
	for i := len(epochs) - 1; i >= 0 && len(starts) < maxStarts && !property.Global; i-- {
		if i == 0 || property.RetireAfter > 0 && epochs[i]-epochs[i-1] > property.RetireAfter && epochs[i] <= g.verdict.Epoch {
			starts = append(starts, epochs[i])
		}
	}
	if property.Global {
		starts = []int64{firstEpoch}
	}
	var traces []blame.Trace
	for _, start := range starts {
		trace := whole
		trace.Start = start
		if g.previous != nil && *g.previous >= start {
			next, _ := slices.BinarySearch(epochs, *g.previous+1)
			if !property.Repeat || next == len(epochs) {
				break
			}
			trace.Skipped = epochs[next] - start
		}
		traces = append(traces, trace)
	}
	return traces
}
