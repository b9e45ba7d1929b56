package replay

import (
	"cmp"
	"context"
	"math/bits"

	"ringwatch/internal/event/observe"
	"ringwatch/internal/event/record"
)

// worker observes chunks on one goroutine.
type worker struct {
	*scanner
	// groups has the observers of each audience, which share one parse of a record.
	groups           [][]*observe.Observer
	sink             sink
	chunk            chunk
	seen             Reading
	first, last      int64
	skipped, outside int64
	// further counts the events of split records beyond the first of each.
	further int64
	skips   []problem
	// unparsed counts, for each audience, the records that a file's reader could not give it.
	unparsed []int64
	// readers are those of topic, the last that a dump has named.
	topic   string
	readers []bool
	// group and processes are those of the chunk's feed.
	group     []*observe.Observer
	processes []int
	epochs    [record.MaxRun]int64
}

func newWorker(s *scanner, own sink) (*worker, error) {
	w := &worker{scanner: s, sink: own, unparsed: make([]int64, len(s.audiences))}
	w.seen = Reading{chunk: &w.chunk, Events: make([]ProcessEvent, len(s.plan.Processes))}
	w.first, w.last = s.options.epochs(s.plan)
	for _, processes := range s.audiences {
		group, err := observe.NewGroup(s.plan, processes, observe.Options{Registry: s.options.Registry})
		if err != nil {
			return nil, err
		}
		w.groups = append(w.groups, group)
	}
	return w, nil
}

func (w *worker) run(ctx context.Context) {
	for {
		ok, readErr := w.next(ctx, &w.chunk, w.inputOptions)
		if !ok {
			return
		}
		var err error
		w.group, w.processes = w.groups[w.chunk.feed.audience], w.chunk.feed.Processes
		w.chunk.relay.begin(w.group)
		for i, count := 0, w.chunk.len(); i < count && err == nil; {
			i, err = w.takeSome(ctx, i)
		}
		w.chunk.relay.end(w.group)
		if err = cmp.Or(err, readErr); err != nil {
			w.fail(problem{w.chunk.sequence, err})
			return
		}
	}
}

// takeSome takes a run of records from number i on, or else some one by one. It says which comes next.
func (w *worker) takeSome(ctx context.Context, i int) (next int, err error) {
	next = i + 1
	if w.sink.run != nil && w.options.OnEvent == nil {
		most, asGrid := observe.RunLimits(w.group)
		count, ok := observe.ObserveRun(ctx, w.group, w.chunk.run(i, most, asGrid))
		if next = max(next, i+count); ok {
			return next, w.deliverRun()
		}
	}
	for ; i < next && err == nil; i++ {
		err = w.take(ctx, i)
	}
	return next, err
}

func (w *worker) deliverRun() error {
	var anyAccepted, anyInside uint64
	for member, observer := range w.group {
		events, rows := observer.Accepted()
		anyAccepted |= rows
		for rest, plan, first, last := rows, w.plan, w.first, w.last; rest != 0; rest &= rest - 1 {
			row := bits.TrailingZeros64(rest) % record.MaxRun
			epoch := plan.EpochOf(events[row].Time)
			if w.epochs[row] = epoch; epoch < first || epoch > last {
				rows &^= 1 << row
			}
		}
		if anyInside |= rows; rows == 0 {
			continue
		}
		if err := w.sink.run(w.processes[member], events, &w.epochs, rows); err != nil {
			return err
		}
	}
	w.outside += int64(bits.OnesCount64(anyAccepted &^ anyInside))
	return nil
}

// take shows one record to its processes. A process that cannot read it does
// not keep it from the others, just as on a shared topic. A record with several
// events gives several readings: each has the next event of every process that has one.
func (w *worker) take(ctx context.Context, i int) error {
	seen := &w.seen
	var bad error
	if seen.Record, bad = w.chunk.record(i); bad != nil {
		w.unparsed[w.chunk.feed.audience]++
		for _, process := range w.processes {
			w.tellSkip(process, nil, bad)
		}
		return w.skip(ctx, bad)
	}
	seen.Serial++
	seen.Item = 0
	for more := true; more; seen.Item++ {
		var err error
		if more, err = w.takeItem(ctx); err != nil {
			return err
		}
	}
	w.further += int64(seen.Item - 1)
	return nil
}

func (w *worker) takeItem(ctx context.Context) (more bool, err error) {
	seen := &w.seen
	seen.Events = seen.Events[:cap(seen.Events)]
	count, outside := 0, false
	var bad error
	readers := w.readersOf(w.chunk.topic())
	for member, observer := range w.group {
		event, p := &seen.Events[count], w.processes[member]
		var accepted bool
		var err error
		switch {
		case readers != nil && !readers[p]:
			continue
		case seen.Item > 0 && !observer.More():
		case seen.Item > 0:
			accepted, err = observer.Next(&event.Event)
		case member == 0 || (readers != nil && !readers[0]):
			accepted, err = observer.Observe(ctx, seen.Record, &event.Event)
		default:
			accepted, err = observer.ObserveAgain(ctx, seen.Record, &event.Event)
		}
		more = more || observer.More()
		if err != nil {
			bad = cmp.Or(bad, err)
			w.tellSkip(p, observer, err)
		}
		if !accepted {
			continue
		}
		if event.Process, event.Epoch = p, w.plan.EpochOf(event.Time); event.Epoch < w.first || event.Epoch > w.last {
			outside = true
			continue
		}
		event.observer = observer
		count++
	}
	if bad != nil {
		if err := w.skip(ctx, bad); err != nil {
			return false, err
		}
	}
	if seen.Events = seen.Events[:count]; count == 0 {
		if outside {
			w.outside++
		}
		return more, nil
	}
	if w.options.OnEvent != nil {
		w.hook()
	}
	return more, w.sink.reading(seen)
}

func (w *worker) hook() {
	w.hooking.Lock()
	defer w.hooking.Unlock()
	for _, event := range w.seen.Events {
		w.options.OnEvent(Event{Process: event.Process, Place: w.seen.Place(), Record: w.seen.Record, Event: event.Event, observer: event.observer})
	}
}
