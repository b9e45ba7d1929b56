package replay

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"ringwatch/internal/fact"
	"ringwatch/internal/judge"
	"ringwatch/internal/judge/waits"
	"ringwatch/internal/report/misfit"
	"ringwatch/internal/report/plain"
	"ringwatch/topology"
)

// Unlinked counts the events of a process that links tied to no key.
type Unlinked struct {
	Process string
	// From names the key that they had, and To the one that they lacked.
	From, To string
	Events   int64
	// Example is the key of the earliest.
	Example string
}

// findings gathers all that judging brings to light.
type findings struct {
	plan      *topology.Plan
	verdicts  *verdictList
	waits     []*waits.Histogram
	unlinked  map[unlinkedBy]*Unlinked
	crowding  *misfit.Crowding
	strangers *misfit.Strangers
}

type unlinkedBy struct {
	property, process int
	from              uint8
}

func newFindings(plan *topology.Plan) *findings {
	f := &findings{
		plan: plan, verdicts: newVerdictList(plan), waits: make([]*waits.Histogram, len(plan.Properties)),
		unlinked: map[unlinkedBy]*Unlinked{}, crowding: misfit.NewCrowding(plan), strangers: misfit.NewStrangers(plan, nil),
	}
	for i, property := range plan.Properties {
		if _, hasWaits := waits.RuleOf(property.Formula); hasWaits {
			f.waits[i] = new(waits.Histogram)
		}
	}
	return f
}

func (f *findings) output() judge.Output {
	return judge.Output{
		Verdict:  f.verdicts.add,
		Wait:     func(property int, _ []byte, w waits.Wait) { f.waits[property].Add(w) },
		Unlinked: f.addUnlinked,
	}
}

func (f *findings) addUnlinked(property, process int, event fact.Fact) {
	by := unlinkedBy{property, process, event.Space}
	if f.unlinked[by] == nil {
		f.unlinked[by] = &Unlinked{
			Process: f.plan.Processes[process].Name, From: f.plan.Spaces[event.Space], To: f.plan.Properties[property].Per,
			Example: strings.Clone(event.Key),
		}
	}
	f.unlinked[by].Events++
}

// allUnlinked has one count for each process and pair of keys. Several rules may
// each have met the same events, so it is that of the rule that met the most.
func (f *findings) allUnlinked() []Unlinked {
	var all []Unlinked
	for _, u := range f.unlinked {
		all = append(all, *u)
	}
	byPlace := func(a, b Unlinked) int {
		return cmp.Or(cmp.Compare(a.Process, b.Process), cmp.Compare(a.From, b.From), cmp.Compare(a.To, b.To))
	}
	slices.SortFunc(all, func(a, b Unlinked) int {
		return cmp.Or(byPlace(a, b), cmp.Compare(b.Events, a.Events), cmp.Compare(a.Example, b.Example))
	})
	return slices.CompactFunc(all, func(a, b Unlinked) bool { return byPlace(a, b) == 0 })
}

// leastStrangers is how many keys each of two processes must have for their not meeting to be worth a warning.
const leastStrangers = 2

func (f *findings) warnings() []string {
	warnings := f.crowding.Warnings()
	for property := range f.plan.Properties {
		warnings = append(warnings, f.strangers.Warnings(property, leastStrangers)...)
	}
	return warnings
}

func (u Unlinked) String() string {
	return fmt.Sprintf("%s of %s had a %s that is tied to no %s, such as %.80q", plain.Count(int(u.Events), "event"), u.Process, u.From, u.To, u.Example)
}
