package replay

import (
	"context"
	"encoding/binary"
	"strings"

	"ringwatch/internal/event/observe"
	"ringwatch/internal/fact"
	"ringwatch/internal/judge"
	"ringwatch/internal/replay/spill"
	"ringwatch/topology"
)

const (
	// stepFacts is how many facts the judge gets at a time, so that they stay in cache.
	stepFacts = 2048
	// keyBlock is the size of the blocks that the facts' keys share.
	keyBlock = 32 << 10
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

// collector keeps what one worker's events tell the properties. An item is a
// process, a word of bits for each of its words, and a key behind a marker.
type collector struct {
	plan   *topology.Plan
	sorter *spill.Sorter
	extent extent
	item   []byte
}

func newCollector(plan *topology.Plan) *collector {
	return &collector{plan: plan, sorter: spill.NewSorter(spill.ByRank)}
}

func (c *collector) add(reading *Reading) error {
	for i := range reading.Events {
		event := &reading.Events[i]
		c.extent.merge(extent{any: true, first: event.Epoch, last: event.Epoch, firstProcess: event.Process})
		item := binary.AppendUvarint(c.item[:0], uint64(event.Process))
		words := c.plan.Words[c.plan.Processes[event.Process].FirstWord:]
		var keyed, global uint64
		for w, bits := range event.Bits {
			keyed, global = keyed|bits&words[w].Keyed, global|bits&words[w].Global
			item = binary.AppendUvarint(item, bits)
		}
		if keyed != 0 && event.HasKey {
			item = append(append(item, 'k'), event.Key...)
		}
		if c.item = item; keyed|global == 0 {
			continue
		}
		if err := c.sorter.Add(event.Epoch, item); err != nil {
			return err
		}
	}
	return nil
}

// feeder turns sorted items into facts, and moves all frontiers together.
type feeder struct {
	plan     *topology.Plan
	court    *judge.Judge
	verdicts *verdictList
	progress func(done, total int64)
	// facts and bits have an entry for each process.
	facts     [][]fact.Fact
	bits      [][]uint64
	frontiers []int64
	keys      strings.Builder

	epoch         int64
	held, inEpoch int
	repeats       map[string]struct{}
}

func newFeeder(plan *topology.Plan, court *judge.Judge, verdicts *verdictList, progress func(done, total int64)) *feeder {
	count := len(plan.Processes)
	f := &feeder{
		plan: plan, court: court, verdicts: verdicts, progress: progress,
		facts: make([][]fact.Fact, count), bits: make([][]uint64, count), frontiers: make([]int64, count),
	}
	for _, word := range plan.Words {
		f.bits[word.Process] = append(f.bits[word.Process], 0)
	}
	return f
}

func (f *feeder) run(ctx context.Context, sorters []*spill.Sorter, events extent, last int64) error {
	// Global instances begin with the earliest event, which may have made nothing true.
	p := events.firstProcess
	f.epoch, f.facts[p] = events.first, observe.AppendFacts(nil, f.plan, p, events.first, "", false, f.bits[p])
	var done, total int64
	for _, sorter := range sorters {
		total += sorter.Len()
	}
	err := spill.Merge(sorters, func(epoch int64, item []byte) error {
		if epoch != f.epoch {
			f.epoch, f.inEpoch, f.repeats = epoch, 0, nil
			if f.held >= stepFacts {
				if err := f.advance(ctx, epoch); err != nil {
					return err
				}
				if f.progress != nil {
					f.progress(done, total)
				}
			}
		}
		f.add(item)
		done++
		return nil
	})
	if err != nil {
		return err
	}
	return f.advance(ctx, last+1)
}

func (f *feeder) add(item []byte) {
	if f.inEpoch++; f.inEpoch > crowdedEpoch && f.isRepeat(item) {
		return
	}
	process, size := binary.Uvarint(item)
	item = item[size:]
	bits := f.bits[process]
	for w := range bits {
		bits[w], size = binary.Uvarint(item)
		item = item[size:]
	}
	key, hasKey := "", len(item) > 0
	if hasKey {
		key = f.keep(item[1:])
	}
	f.facts[process] = observe.AppendFacts(f.facts[process], f.plan, int(process), f.epoch, key, hasKey, bits)
	f.held++
}

func (f *feeder) isRepeat(item []byte) bool {
	if _, seen := f.repeats[string(item)]; seen {
		return true
	}
	if f.repeats == nil {
		f.repeats = map[string]struct{}{}
	}
	f.repeats[f.keep(item)] = struct{}{}
	return false
}

// keep makes a string without an allocation of its own.
func (f *feeder) keep(text []byte) string {
	if f.keys.Cap()-f.keys.Len() < len(text) {
		f.keys.Reset()
		f.keys.Grow(max(keyBlock, len(text)))
	}
	start := f.keys.Len()
	f.keys.Write(text)
	return f.keys.String()[start:]
}

func (f *feeder) advance(ctx context.Context, frontier int64) error {
	for p, facts := range f.facts {
		f.court.Add(p, facts)
		f.facts[p], f.frontiers[p] = facts[:0], frontier
	}
	f.held = 0
	if err := f.court.Advance(f.frontiers, f.verdicts.add); err != nil {
		return err
	}
	return ctx.Err()
}
