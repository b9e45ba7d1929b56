package replay

import (
	"bytes"
	"cmp"
	"context"
	"math"

	"ringwatch/internal/fact"
	"ringwatch/internal/judge"
	"ringwatch/internal/replay/spill"
	"ringwatch/internal/report/misfit"
)

const (
	// stepFacts is how many facts the judge gets at a time, so that they stay in cache.
	stepFacts = 2048
	// crowdedEpoch is the number of facts in one epoch from which repeats are
	// dropped, so that memory follows the epoch's keys rather than its events.
	crowdedEpoch = 64 << 10
)

// feeder turns sorted items into facts, and moves all frontiers together.
type feeder struct {
	*trial
	court    *judge.Judge
	findings *findings
	// strangers is nil if the facts are not all that there are.
	strangers *misfit.Strangers
	// facts and frontiers have an entry for each process.
	facts     [][]fact.Fact
	frontiers []int64

	epoch         int64
	held, inEpoch int
	repeats       map[fact.Fact]struct{}
}

// judgeInOrder judges properties on the items of some sorters, and uses those up.
func (t *trial) judgeInOrder(ctx context.Context, properties []int, sorters []*spill.Sorter, found *findings, strangers *misfit.Strangers) error {
	court, err := judge.New(t.plan, t.options.forJudge(properties))
	if err != nil {
		return err
	}
	count := len(t.plan.Processes)
	f := &feeder{trial: t, court: court, findings: found, strangers: strangers, facts: make([][]fact.Fact, count), frontiers: make([]int64, count)}
	// Global instances begin with the earliest event, which may have made nothing true.
	first, p := t.events.first, t.events.firstProcess
	f.epoch, f.facts[p] = first, []fact.Fact{{Epoch: first, Word: uint16(t.plan.Processes[p].FirstWord), Global: true}}
	var items int64
	err = spill.Merge(sorters, func(epoch int64, item []byte) error {
		if epoch != f.epoch {
			f.epoch, f.inEpoch, f.repeats = epoch, 0, nil
			if f.held >= stepFacts {
				if err := f.advance(ctx, epoch, epoch); err != nil {
					return err
				}
				t.progress.add(items)
				items = 0
			}
		}
		items++
		f.add(bytes.Clone(item))
		return nil
	})
	if err != nil {
		return err
	}
	// No more ties can come, so no link need wait for one.
	if err := f.advance(ctx, math.MaxInt64, t.horizon); err != nil {
		return err
	}
	t.progress.add(items)
	found.addOpen(court)
	return nil
}

// judgeStoreInOrder is judgeInOrder on some buckets of a store.
func (t *trial) judgeStoreInOrder(ctx context.Context, properties []int, facts store, buckets []uint8, found *findings) error {
	sorter := spill.NewSorter(spill.ByRank)
	defer sorter.Close()
	var item []byte
	add := func(one []fact.Fact) error {
		item = appendFact(item[:0], &one[0])
		return sorter.Add(one[0].Epoch, item)
	}
	for _, bucket := range buckets {
		if err := facts.each(bucket, add); err != nil || ctx.Err() != nil {
			return cmp.Or(err, ctx.Err())
		}
	}
	return t.judgeInOrder(ctx, properties, []*spill.Sorter{sorter}, found, nil)
}

// add takes the facts of an item, which share its memory.
func (f *feeder) add(item []byte) {
	var one [1]fact.Fact
	for next := &one[0]; len(item) > 0; item = item[sizeAt(item):] {
		getFact(next, f.epoch, item)
		f.findings.crowding.Add(one[:])
		if f.inEpoch++; f.inEpoch > crowdedEpoch && f.isRepeat(*next) {
			continue
		}
		process := f.plan.Words[next.Word].Process
		f.facts[process] = append(f.facts[process], *next)
		f.held++
	}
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
		if f.strangers != nil {
			f.strangers.Add(p, facts)
		}
		f.court.Add(p, facts)
		f.facts[p], f.frontiers[p] = facts[:0], frontier
	}
	f.held = 0
	if err := f.court.Run(f.frontiers, horizon, f.findings.output()); err != nil {
		return err
	}
	return ctx.Err()
}
