package explain

import (
	"slices"
	"time"

	"ringwatch/internal/judge/condition"
	"ringwatch/internal/replay"
	"ringwatch/internal/report/blame"
	"ringwatch/internal/report/plain"
	"ringwatch/ltl"
	"ringwatch/schemas"
	"ringwatch/topology"
)

// heard is the name of a mark that only says that the instance had an event.
const heard = ""

// step is what the judge found true of an instance in an epoch, by the rule's atoms.
type step struct {
	epoch  int64
	letter uint64
}

// isJudged says that the events alone do not tell what was true: the judge's steps do.
func isJudged(property *topology.Property) bool {
	return property != nil && (property.Measured || len(property.Links) > 0)
}

// entriesOf is an event as a timeline has it. A proposition with an `at` stands at that time.
func entriesOf(plan *topology.Plan, e replay.Event, place, content string) []Event {
	process := &plan.Processes[e.Process]
	entry := func(at int64, propositions ...string) Event {
		event := Event{at: at, Epoch: plan.EpochOf(at), Process: process.Name, Propositions: propositions, Place: place, Content: content}
		if plan.Epoch != 0 {
			event.Time = new(time.Unix(0, at).UTC())
		}
		return event
	}
	entries := []Event{entry(e.Time, process.Names(e.Bits)...)}
	for _, promise := range e.Promises {
		if name := process.Propositions[promise.Proposition].Name; plan.EpochOf(promise.Time) > entries[0].Epoch {
			entries[0].Propositions = slices.DeleteFunc(entries[0].Propositions, func(other string) bool { return other == name })
			promised := entry(promise.Time, name)
			promised.Note = "set at " + plain.Stamp(plan, entries[0].Epoch)
			entries = append(entries, promised)
		}
	}
	return entries
}

// addStep hears the judge's steps of the instance, in order.
func (g *gatherer) addStep(epoch int64, letter uint64, markLimit int) {
	if len(g.steps) >= markLimit {
		g.marks = nil
	}
	if g.marks != nil && epoch <= g.verdict.Epoch {
		g.steps = append(g.steps, step{epoch, letter})
	}
}

// addPromise hears that an event of one epoch made a proposition true in a later one.
func (g *gatherer) addPromise(set int64, due mark) {
	isAhead := g.verdict.Verdict == schemas.Inconclusive && set <= g.verdict.Epoch && g.verdict.Epoch < due.epoch
	if isAhead && (g.promise == nil || due.epoch < g.promise.epoch) {
		g.promise = &due
	}
}

// fillFromSteps puts the judge's findings in a trace. A condition keeps its truth until the next step.
func (g *gatherer) fillFromSteps(trace *blame.Trace) {
	trace.Held = map[string][]blame.Stretch{}
	for bit, atom := range g.property.Atoms {
		c := g.property.Conditions[atom.Name]
		if c != nil && c.Initially && len(g.steps) > 0 {
			trace.Held[atom.Name] = []blame.Stretch{{From: min(trace.Start, g.steps[0].epoch), To: g.steps[0].epoch - 1}}
		}
		for i, s := range g.steps {
			switch {
			case s.letter>>bit&1 == 0:
			case c == nil:
				trace.True[atom.Name] = append(trace.True[atom.Name], s.epoch)
			case i+1 < len(g.steps):
				trace.Held[atom.Name] = append(trace.Held[atom.Name], blame.Stretch{From: s.epoch, To: g.steps[i+1].epoch - 1})
			default:
				trace.Held[atom.Name] = append(trace.Held[atom.Name], blame.Stretch{From: s.epoch, To: blame.Forever})
			}
		}
	}
}

// noteForgottenTies marks the linked events that the judge did not count, though they came after their tie.
func (g *gatherer) noteForgottenTies(timeline []Event) {
	for i, e := range timeline {
		if !e.linked || e.uncounted || e.Epoch > g.verdict.Epoch {
			continue
		}
		var letter uint64
		for bit, atom := range g.property.Atoms {
			if slices.Contains(e.Propositions, atom.Name) {
				letter |= 1 << bit
			}
		}
		if len(e.Propositions) > 0 && !slices.ContainsFunc(g.steps, func(s step) bool { return s.epoch == e.Epoch && s.letter&letter == letter }) {
			timeline[i].uncounted, timeline[i].Note = true, "not counted: its tie had been forgotten (see the link's retire_after)"
		}
	}
}

// feeds says whether an event is among those that a finding about a condition was measured on.
func feeds(property *topology.Property, e Event, f blame.Finding, start int64) bool {
	if !ltl.IsCondition(f.Formula.Name) || e.Epoch < start || e.Epoch > f.To {
		return false
	}
	return slices.ContainsFunc(property.Conditions[f.Formula.Name].Measures, func(index int) bool {
		m := property.Measures[index]
		return slices.Contains(e.Propositions, m.Proposition.Name) && (m.Window == condition.NoWindow || e.Epoch >= f.From-m.Window)
	})
}
