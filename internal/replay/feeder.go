package replay

import (
	"context"
	"encoding/binary"
	"fmt"
	"math"
	"slices"

	"ringwatch/internal/event/observe"
	"ringwatch/internal/fact"
	"ringwatch/internal/judge"
	"ringwatch/internal/replay/spill"
	"ringwatch/topology"
)

const (
	// stepFacts is how many facts the judge gets at a time, so that they stay in cache.
	stepFacts = 2048
	// itemBytes is the size up to which facts share an item, if their events come in order.
	itemBytes = 2 << 10
	// crowdedEpoch is the number of facts in one epoch from which repeats are
	// dropped, so that memory follows the epoch's keys rather than its events.
	crowdedEpoch = 64 << 10
)

// extent spans the accepted events, also those that make nothing true.
type extent struct {
	any          bool
	first, last  int64
	firstProcess int
}

func (e *extent) merge(other extent) {
	switch {
	case !e.any:
		*e = other
	case other.any:
		if other.first < e.first {
			e.first, e.firstProcess = other.first, other.firstProcess
		}
		e.last = max(e.last, other.last)
	}
}

// packersOf has one for each process.
func packersOf(plan *topology.Plan) []fact.Packer {
	packers := make([]fact.Packer, len(plan.Processes))
	for _, word := range plan.Words {
		packers[word.Process].FirstWord = plan.Processes[word.Process].FirstWord
		packers[word.Process].Words++
	}
	return packers
}

// collector keeps what one worker's events tell the properties. An item is a
// process, and packed facts of one epoch. It must be flushed at the end.
type collector struct {
	sorter  *spill.Sorter
	extent  extent
	makers  []*observe.FactMaker
	packers []fact.Packer
	// items has, for each process, the one that is not yet in the sorter.
	items []openItem
	facts []fact.Fact
}

type openItem struct {
	epoch  int64
	packed []byte
}

func newCollector(plan *topology.Plan) *collector {
	c := &collector{sorter: spill.NewSorter(spill.ByRank), packers: packersOf(plan), items: make([]openItem, len(plan.Processes))}
	for process := range plan.Processes {
		c.makers = append(c.makers, observe.NewFactMaker(plan, process))
	}
	return c
}

func (c *collector) add(reading *Reading) error {
	for i := range reading.Events {
		event := &reading.Events[i]
		c.extent.merge(extent{any: true, first: event.Epoch, last: event.Epoch, firstProcess: event.Process})
		c.facts = c.makers[event.Process].Lend(c.facts[:0], &event.Event, event.Epoch)
		// The extent stands for the facts that only mark a presence, which come last.
		if last := len(c.facts) - 1; last >= 0 && c.facts[last].Global && c.facts[last].Bits == 0 {
			c.facts = c.facts[:last]
		}
		if len(c.facts) == 0 {
			continue
		}
		item := &c.items[event.Process]
		if len(item.packed) >= itemBytes || item.epoch != event.Epoch {
			if err := c.flush(event.Process); err != nil {
				return err
			}
		}
		if len(item.packed) == 0 {
			item.epoch, item.packed = event.Epoch, binary.AppendUvarint(item.packed, uint64(event.Process))
		}
		item.packed = c.packers[event.Process].Pack(item.packed, event.Epoch, c.facts)
	}
	return nil
}

func (c *collector) flush(process int) error {
	item := &c.items[process]
	packed := item.packed
	if len(packed) == 0 {
		return nil
	}
	item.packed = packed[:0]
	return c.sorter.Add(item.epoch, packed)
}

// feeder turns sorted items into facts, and moves all frontiers together.
type feeder struct {
	plan     *topology.Plan
	court    *judge.Judge
	findings *findings
	progress func(done, total int64)
	// packers and facts have an entry for each process.
	packers   []fact.Packer
	facts     [][]fact.Fact
	frontiers []int64

	epoch         int64
	held, inEpoch int
	repeats       map[fact.Fact]struct{}
}

func newFeeder(plan *topology.Plan, court *judge.Judge, findings *findings, progress func(done, total int64)) *feeder {
	count := len(plan.Processes)
	return &feeder{
		plan: plan, court: court, findings: findings, progress: progress,
		packers: packersOf(plan), facts: make([][]fact.Fact, count), frontiers: make([]int64, count),
	}
}

func (f *feeder) run(ctx context.Context, sorters []*spill.Sorter, events extent, last int64) error {
	// Global instances begin with the earliest event, which may have made nothing true.
	p := events.firstProcess
	f.epoch, f.facts[p] = events.first, []fact.Fact{{Epoch: events.first, Word: uint16(f.packers[p].FirstWord), Global: true}}
	var done, total int64
	for _, sorter := range sorters {
		total += sorter.Len()
	}
	err := spill.Merge(sorters, func(epoch int64, item []byte) error {
		if epoch != f.epoch {
			f.epoch, f.inEpoch, f.repeats = epoch, 0, nil
			if f.held >= stepFacts {
				if err := f.advance(ctx, epoch, epoch); err != nil {
					return err
				}
				if f.progress != nil {
					f.progress(done, total)
				}
			}
		}
		done++
		return f.add(item)
	})
	if err != nil {
		return err
	}
	// No more ties can come, so no link need wait for one.
	return f.advance(ctx, math.MaxInt64, last+1)
}

func (f *feeder) add(item []byte) error {
	process, size := binary.Uvarint(item)
	before := len(f.facts[process])
	facts, err := f.packers[process].Unpack(f.facts[process], f.epoch, item[size:])
	if err != nil {
		return fmt.Errorf("the temporary file is damaged: %w", err)
	}
	added := facts[before:]
	f.findings.crowding.Add(added)
	if f.inEpoch += len(added); f.inEpoch > crowdedEpoch {
		added = slices.DeleteFunc(added, f.isRepeat)
	}
	f.facts[process] = facts[:before+len(added)]
	f.held += len(added)
	return nil
}

// isRepeat is never true of a fact with data, which stands for one event.
func (f *feeder) isRepeat(candidate fact.Fact) bool {
	if candidate.Data != "" {
		return false
	}
	if f.repeats == nil {
		f.repeats = map[fact.Fact]struct{}{}
	}
	_, seen := f.repeats[candidate]
	f.repeats[candidate] = struct{}{}
	return seen
}

func (f *feeder) advance(ctx context.Context, frontier, horizon int64) error {
	for p, facts := range f.facts {
		f.findings.strangers.Add(p, facts)
		f.court.Add(p, facts)
		f.facts[p], f.frontiers[p] = facts[:0], frontier
	}
	f.held = 0
	if err := f.court.Run(f.frontiers, horizon, f.findings.output()); err != nil {
		return err
	}
	return ctx.Err()
}
