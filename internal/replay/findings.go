package replay

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"ringwatch/internal/fact"
	"ringwatch/internal/judge"
	"ringwatch/internal/judge/waits"
	"ringwatch/internal/report/misfit"
	"ringwatch/internal/report/plain"
	"ringwatch/schemas"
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

// findings gathers all that judging brings to light. It serves one goroutine, and must be closed.
type findings struct {
	plan    *topology.Plan
	options Options
	// open has the open instances by deadline, if they go to OnOpen.
	verdicts, open *verdictList
	// These have an entry for each property.
	counts      []PropertySummary
	waits       []*waits.Histogram
	stops       []error
	strangeKeys [][]string

	unlinked map[unlinkedBy]*tally
	crowding *misfit.Crowding
}

type unlinkedBy struct {
	property, process int
	from              uint8
}

// tally counts events, and remembers the earliest.
type tally struct {
	events, epoch int64
	key           string
}

func newFindings(plan *topology.Plan, options Options) *findings {
	count := len(plan.Properties)
	f := &findings{
		plan: plan, options: options, verdicts: newVerdictList(plan), open: newVerdictList(plan),
		waits: make([]*waits.Histogram, count), stops: make([]error, count), strangeKeys: make([][]string, count),
		unlinked: map[unlinkedBy]*tally{}, crowding: misfit.NewCrowding(plan),
	}
	for i, property := range plan.Properties {
		f.counts = append(f.counts, PropertySummary{Name: property.Name})
		if _, hasWaits := waits.RuleOf(property.Formula); hasWaits {
			f.waits[i] = new(waits.Histogram)
		}
	}
	return f
}

func (f *findings) close() {
	f.verdicts.close()
	f.open.close()
}

// takeOver adds what others have found, but for their warnings of keys that never meet.
func (f *findings) takeOver(others *findings) {
	f.verdicts.takeOver(others.verdicts)
	f.open.takeOver(others.open)
	for i, theirs := range others.counts {
		f.counts[i].Satisfied += theirs.Satisfied
		f.counts[i].Violated += theirs.Violated
		f.counts[i].Open += theirs.Open
		f.stops[i] = cmp.Or(f.stops[i], others.stops[i])
		if f.waits[i] != nil {
			f.waits[i].Merge(*others.waits[i])
		}
	}
	for by, theirs := range others.unlinked {
		f.addUnlinked(by, *theirs)
	}
	f.crowding.Merge(others.crowding)
}

func (f *findings) output() judge.Output {
	out := judge.Output{
		Verdict: f.addVerdict,
		Wait:    func(property int, _ []byte, w waits.Wait) { f.waits[property].Add(w) },
		Unlinked: func(property, process int, event fact.Fact) {
			f.addUnlinked(unlinkedBy{property, process, event.Space}, tally{1, event.Epoch, event.Key})
		},
		Stopped: func(property int, err error) { f.stops[property] = err },
	}
	switch {
	case f.options.Pending && f.options.OnOpen != nil:
		out.Open = func(property int, v schemas.Verdict, deadline int64) { f.open.put(deadline, property, v) }
	case f.options.Pending:
		out.Open = func(property int, v schemas.Verdict, _ int64) { f.addVerdict(property, v) }
	}
	return out
}

func (f *findings) addVerdict(property int, v schemas.Verdict) {
	switch count := &f.counts[property]; v.Verdict {
	case schemas.Satisfied:
		count.Satisfied++
	case schemas.Violated:
		count.Violated++
	}
	f.verdicts.put(v.Epoch, property, v)
}

// addOpen is for a judge that has had all its facts.
func (f *findings) addOpen(court *judge.Judge) {
	for property := range f.counts {
		f.counts[property].Open += court.Instances(property)
	}
	if list := f.output().Open; list != nil {
		court.Open(list)
	}
}

func (f *findings) addUnlinked(by unlinkedBy, more tally) {
	sum := f.unlinked[by]
	if sum == nil {
		sum = &tally{epoch: math.MaxInt64}
		f.unlinked[by] = sum
	}
	sum.events += more.events
	if more.epoch < sum.epoch || more.epoch == sum.epoch && more.key < sum.key {
		sum.epoch, sum.key = more.epoch, strings.Clone(more.key)
	}
}

// allUnlinked has one count for each process and pair of keys. Several rules may
// each have met the same events, so it is that of the rule that met the most.
func (f *findings) allUnlinked() []Unlinked {
	var all []Unlinked
	for by, sum := range f.unlinked {
		all = append(all, Unlinked{
			Process: f.plan.Processes[by.process].Name, From: f.plan.Spaces[by.from], To: f.plan.Properties[by.property].Per,
			Events: sum.events, Example: sum.key,
		})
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

func (f *findings) addStrangers(strangers *misfit.Strangers, properties []int) {
	for _, property := range properties {
		f.strangeKeys[property] = strangers.Warnings(property, leastStrangers)
	}
}

func (f *findings) warnings() []string {
	return append(f.crowding.Warnings(), slices.Concat(f.strangeKeys...)...)
}

func (u Unlinked) String() string {
	return fmt.Sprintf("%s of %s had a %s that is tied to no %s, such as %.80q", plain.Count(int(u.Events), "event"), u.Process, u.From, u.To, u.Example)
}
