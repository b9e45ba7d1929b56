package replay

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"sync"

	"ringwatch/internal/event/input"
	"ringwatch/internal/event/observe"
	"ringwatch/internal/event/record"
	"ringwatch/topology"
)

const (
	// maxWorkers bounds memory, and one reader cannot feed more.
	maxWorkers = 8
	// maxSkipsShown is how many skipped events get a warning of their own.
	maxSkipsShown = 5
	// maxFilesShown is how many files get the same warning.
	maxFilesShown = 3
)

// Reading is a record that some process accepted. Nothing in it outlives the call that gets it.
type Reading struct {
	Record *record.Record
	// Events has an entry for each process that accepted it.
	Events []ProcessEvent
	// Serial is the same for one sink's readings of a record with several events, and Item numbers them from 0.
	Serial int64
	Item   int
	chunk  *chunk
}

// ProcessEvent is what one process saw in a record.
type ProcessEvent struct {
	Process int
	Epoch   int64
	observe.Event
	observer *observe.Observer
}

// Place is file:line, or topic/partition@offset.
func (r *Reading) Place() string { return r.chunk.prefix + strconv.FormatInt(r.Record.Offset, 10) }

// Sequence grows along the sources; within one sequence, the record's Offset does.
func (r *Reading) Sequence() int64 { return r.chunk.sequence }

// Topic is the topic that a dump names for the record, or empty.
func (r *Reading) Topic() string { return string(r.chunk.topic()) }

// AvroSchema is the schema of a record from an Avro file, whose Value is then the bare datum.
func (r *Reading) AvroSchema() string {
	if !r.chunk.inBatch {
		return ""
	}
	return r.chunk.batch.AvroSchema()
}

// Scanned is what a scan read.
type Scanned struct {
	// Processes are in the plan's order.
	Processes []observe.Stats
	// Records counts each once, however many processes read it, and a split one once
	// for each item. Skipped ones were unreadable, and Outside ones before From or after Until.
	Records, Skipped, Outside int64
	Warnings                  []string
}

// Useless is an error if no event could be judged, though some were meant to be. A CI job must not pass on that.
// Empty input, and events that `where` or the time range leave out, are as they should be.
func (s Scanned) Useless() error {
	var accepted, untimed int64
	for _, process := range s.Processes {
		accepted, untimed = accepted+process.Accepted, untimed+process.Untimed+process.Shapeless
	}
	switch {
	case accepted > 0:
	case s.Skipped > 0:
		return fmt.Errorf("no event could be used: %d skipped as unreadable, and none accepted", s.Skipped)
	case untimed > 0:
		return errors.New("no event could be used: the spec does not seem to fit them, as the warnings show")
	}
	return nil
}

// Scan reads the sources on all cores. It calls newSink for each goroutine in turn, whose
// sink then gets some of the accepted records. Of several errors it returns the earliest in the input.
func Scan(ctx context.Context, plan *topology.Plan, sources []Source, options Options, newSink func() func(*Reading) error) (Scanned, error) {
	return scan(ctx, plan, sources, options, func() sink { return sink{reading: newSink()} })
}

// sink takes what one worker has accepted.
type sink struct {
	reading func(*Reading) error
	// run, unless it is nil, gets most events instead: a process's in some rows of a run.
	run func(process int, events []observe.Event, epochs *[record.MaxRun]int64, rows uint64) error
}

func scan(ctx context.Context, plan *topology.Plan, sources []Source, options Options, newSink func() sink) (Scanned, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	s := &scanner{plan: plan, options: options, cancel: cancel}
	defer func() {
		for _, f := range s.feeds {
			f.close()
		}
	}()
	sources, err := findTopics(ctx, plan, sources)
	if err != nil {
		return Scanned{}, err
	}
	for _, source := range sources {
		f, err := prepare(ctx, plan, source, options)
		if err != nil {
			return Scanned{}, err
		}
		s.add(f)
	}
	count := 1
	if s.total < 0 || s.total > smallInput {
		count = min(runtime.GOMAXPROCS(0), maxWorkers)
	}
	workers, errs := make([]*worker, count), make([]error, count)
	var running, ready sync.WaitGroup
	var starting sync.Mutex
	ready.Add(count)
	for i := range workers {
		// What a goroutine allocates lies together, so the cores do not write to each other's cache lines.
		running.Go(func() {
			starting.Lock()
			own := newSink()
			starting.Unlock()
			workers[i], errs[i] = newWorker(s, own)
			ready.Done()
			if ready.Wait(); cmp.Or(errs...) == nil {
				workers[i].run(ctx)
			}
		})
	}
	running.Wait()
	if err := cmp.Or(errs...); err != nil {
		return Scanned{}, err
	}
	return s.result(workers), s.failure.err
}

// smallInput, in bytes or offsets, is read before a second worker would have compiled its expressions.
const smallInput = 64 << 10

// problem is an error and its rank in the input.
type problem struct {
	sequence int64
	err      error
}

// scanner hands out the chunks of the sources in order.
type scanner struct {
	plan    *topology.Plan
	options Options
	cancel  context.CancelFunc
	// audiences are the distinct lists of processes that read a feed.
	audiences [][]int

	reading      sync.Mutex
	feeds        []*feed
	current      int
	sequence     int64
	total, ended int64

	// failing is apart from reading, which may be held while a pipe is silent.
	failing sync.Mutex
	failure problem
	// hooking makes calls of OnEvent and OnSkip take turns.
	hooking sync.Mutex
}

func (s *scanner) add(f *feed) {
	f.audience = slices.IndexFunc(s.audiences, func(processes []int) bool { return slices.Equal(processes, f.Processes) })
	if f.audience < 0 {
		f.audience, s.audiences = len(s.audiences), append(s.audiences, f.Processes)
	}
	if s.feeds = append(s.feeds, f); f.size < 0 || s.total < 0 {
		s.total = -1
	} else {
		s.total += f.size
	}
}

// next fills c, unless the sources have ended. An error comes after c's records.
func (s *scanner) next(ctx context.Context, c *chunk, inputOptions func(*feed) input.Options) (ok bool, err error) {
	s.reading.Lock()
	defer s.reading.Unlock()
	if s.current == len(s.feeds) {
		return false, nil
	}
	s.sequence++
	c.sequence = s.sequence
	if err := ctx.Err(); err != nil {
		s.fail(problem{c.sequence, err})
		return false, nil
	}
	f, options := s.feeds[s.current], input.Options{}
	if f.file == nil && f.client == nil {
		options = inputOptions(f)
	}
	err = f.fill(ctx, c, options)
	c.relay = f.nextRelay()
	if s.options.Progress != nil {
		s.options.Progress(s.ended+f.done, s.total)
	}
	switch {
	case errors.Is(err, io.EOF):
		f.close()
		s.current, s.ended, err = s.current+1, s.ended+f.done, nil
	case err != nil:
		s.current = len(s.feeds)
	}
	return true, err
}

func (s *scanner) fail(p problem) {
	s.failing.Lock()
	defer s.failing.Unlock()
	// Being stopped by a later chunk's error must not hide that error.
	if s.failure.err == nil || (p.sequence < s.failure.sequence && !errors.Is(p.err, context.Canceled)) {
		s.failure = p
	}
	s.cancel()
}

func (s *scanner) result(workers []*worker) Scanned {
	result := Scanned{Processes: make([]observe.Stats, len(s.plan.Processes))}
	var skips []problem
	for _, w := range workers {
		for audience, group := range w.groups {
			for member, observer := range group {
				stats := observer.Stats()
				stats.Read, stats.Unreadable = stats.Read+w.unparsed[audience], stats.Unreadable+w.unparsed[audience]
				result.Processes[s.audiences[audience][member]].Merge(stats)
			}
		}
		result.Records += w.further
		result.Skipped, result.Outside, skips = result.Skipped+w.skipped, result.Outside+w.outside, append(skips, w.skips...)
	}
	slices.SortStableFunc(skips, func(a, b problem) int { return cmp.Compare(a.sequence, b.sequence) })
	for _, skip := range skips[:min(len(skips), maxSkipsShown)] {
		result.Warnings = append(result.Warnings, "skipped "+skip.err.Error())
	}
	if more := result.Skipped - maxSkipsShown; more > 0 {
		result.Warnings = append(result.Warnings, fmt.Sprintf("skipped %d more", more))
	}
	for _, f := range s.feeds {
		result.Records += f.records
	}
	result.Warnings = append(result.Warnings, feedWarnings(s.feeds)...)
	for p, process := range s.plan.Processes {
		if stats := &result.Processes[p]; stats.Process == "" {
			stats.Process = process.Name
		} else {
			result.Warnings = append(result.Warnings, stats.Warnings()...)
		}
	}
	return result
}

// feedWarnings keeps a folder of a thousand like files from giving a thousand warnings.
func feedWarnings(feeds []*feed) []string {
	var warnings, kinds []string
	counts := map[string]int{}
	for _, f := range feeds {
		for _, warning := range f.allWarnings() {
			kind := strings.TrimLeft(strings.TrimPrefix(warning, f.Name), ":0123456789 ")
			if counts[kind]++; counts[kind] <= maxFilesShown {
				warnings = append(warnings, warning)
			} else if counts[kind] == maxFilesShown+1 {
				kinds = append(kinds, kind)
			}
		}
	}
	for _, kind := range kinds {
		warnings = append(warnings, fmt.Sprintf("and for %d more of the files: %s", counts[kind]-maxFilesShown, kind))
	}
	return warnings
}
