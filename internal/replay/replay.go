// Package replay judges recorded events, in any order and in bounded memory.
//
// It observes all events first (scan.go), and keeps their facts in temporary files
// (collector.go). Those then reach the judge that a live monitor has, in one of two
// ways that give the same verdicts:
//
//   - Key by key (bykey.go). Keys do not affect each other, so facts are spread over
//     buckets by key, and each core takes a bucket at a time. One key is judged from
//     its first fact to its last before the next begins, and nothing waits for memory.
//   - In order of time (inorder.go), as a live monitor does, on one core. That is for
//     what needs all keys at once, such as a global rule; method.go chooses.
package replay

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"sync"
	"time"

	"ringwatch/internal/event/decode"
	"ringwatch/internal/event/input"
	"ringwatch/internal/event/observe"
	"ringwatch/internal/event/record"
	"ringwatch/internal/report/plain"
	"ringwatch/schemas"
	"ringwatch/topology"
)

// Options say which events count and what is reported.
type Options struct {
	// From and Until are Unix nanoseconds or steps. The epochs that hold them
	// are the first and the last to be judged, each with all its events.
	From, Until *int64
	// ArrivedBy, unless zero, ends each partition of a topic at its first record stamped later.
	ArrivedBy time.Time
	// Pending also lists the open instances, as inconclusive.
	Pending bool
	// OnOpen, if set, gets those instead, after all verdicts and by their deadlines: the
	// epoch in which each is violated if nothing more happens, or math.MaxInt64.
	OnOpen func(v schemas.Verdict, deadline int64) error
	// SkipBad counts an unreadable event instead of stopping at it.
	SkipBad bool
	// AbsentIsSilent allows a process that a property needs to have no source.
	AbsentIsSilent bool
	// MaxInstances and MaxDataBytes are zero for the judge's defaults.
	MaxInstances, MaxDataBytes int
	Registry                   *decode.Registry
	Input                      input.Options
	// OnEvent sees each accepted event, one at a time and in no particular order.
	OnEvent func(Event)
	// OnSkip sees each unreadable event likewise, once for each process that could not read it.
	OnSkip func(Skipped)
	// OnStep is as in judge.Options.
	OnStep func(property int, key string, epoch int64, letter uint64)
	// Progress hears how many bytes or offsets have been read; total is -1 if unknown.
	Progress func(done, total int64)
	// Judging hears, after that, how much of what matters has been judged.
	Judging func(done, total int64)

	// Tests set these, to compare the ways of judging. bucketFacts is zero for maxBucketFacts.
	inOrder     bool
	bucketFacts int
}

// Event is an accepted event. Nothing in it but Place outlives the call of OnEvent.
type Event struct {
	Process int
	// Place is file:line, or topic/partition@offset.
	Place  string
	Record *record.Record
	observe.Event
	observer *observe.Observer
}

// Show is the event as one line for people, cut after limit characters. Of a split record it is the one item.
func (e Event) Show(ctx context.Context, limit int) string { return e.observer.ShowCurrent(ctx, limit) }

// epochs are the first and the last that count. A frontier must fit on either side.
func (o Options) epochs(plan *topology.Plan) (first, last int64) {
	first, last = math.MinInt64+1, math.MaxInt64-1
	if o.From != nil {
		first = max(first, plan.EpochOf(*o.From))
	}
	if o.Until != nil {
		last = min(last, plan.EpochOf(*o.Until))
	}
	return first, last
}

// Run gives emit the verdicts by epoch, property and key, once all the input has
// been read. A rule that reaches a limit stops; the error comes after the verdicts of all rules.
func Run(ctx context.Context, plan *topology.Plan, sources []Source, options Options, emit func(schemas.Verdict) error) (Summary, error) {
	var summary Summary
	if err := checkRequest(plan, sources, options); err != nil {
		return summary, err
	}
	how, err := chooseMethod(plan, options)
	if err != nil {
		return summary, err
	}
	var collectors []*collector
	summary.Scanned, err = scan(ctx, plan, sources, options, func() sink {
		c := newCollector(plan, how)
		collectors = append(collectors, c)
		return sink{c.addReading, c.add}
	})
	var events extent
	// Giving back a large file takes a while, so all are closed side by side.
	var closing sync.WaitGroup
	defer closing.Wait()
	for _, c := range collectors {
		defer closing.Go(c.close)
		events.merge(c.extent)
		err = cmp.Or(err, c.finish())
	}
	if err != nil {
		return summary, err
	}
	found := newFindings(plan, options)
	defer found.close()
	summary.Properties, summary.Waits = found.counts, found.waits

	if !events.any {
		reason := "no event was accepted"
		if summary.Outside > 0 {
			reason = "every event is outside the time range"
		}
		summary.Warnings = append(summary.Warnings, reason+", so nothing was judged")
		return summary, nil
	}
	summary.Judged, summary.First, summary.Last = true, events.first, events.last
	if options.Until != nil {
		_, summary.Last = options.epochs(plan)
	}
	t := &trial{plan: plan, options: options, events: events, horizon: summary.Last + 1}
	if err := t.run(ctx, how, collectors, found); err != nil {
		return summary, cmp.Or(ctx.Err(), err)
	}
	if options.From != nil {
		summary.Warnings = append(summary.Warnings, cutHistoryWarnings(plan, summary.Properties)...)
	}
	summary.Unlinked, summary.Warnings = found.allUnlinked(), append(summary.Warnings, found.warnings()...)
	for _, stop := range found.stops {
		summary.Stopped = append(summary.Stopped, stop != nil)
	}
	if err = found.verdicts.each(ctx, func(v schemas.Verdict, _ int64) error { return emit(v) }); err == nil {
		err = found.open.each(ctx, options.OnOpen)
	}
	return summary, errors.Join(errors.Join(found.stops...), err)
}

// checkRequest refuses what could only give misleading verdicts.
func checkRequest(plan *topology.Plan, sources []Source, options Options) error {
	if first, last := options.epochs(plan); first > last {
		return fmt.Errorf("--from %s is after --until %s", plain.Stamp(plan, first), plain.Stamp(plan, last))
	}
	var absent []string
	for p, process := range plan.Processes {
		needed := slices.ContainsFunc(plan.Properties, func(property topology.Property) bool { return slices.Contains(property.Processes, p) })
		if needed && !slices.ContainsFunc(sources, func(s Source) bool { return s.feeds(p) }) {
			absent = append(absent, process.Name)
		}
	}
	if absent == nil || options.AbsentIsSilent {
		return nil
	}
	return fmt.Errorf("no input for %s, and missing events would look like broken rules; add %s=FILE, with an empty file if it really was silent",
		strings.Join(absent, " or "), absent[0])
}
