package replay

import (
	"cmp"
	"context"
	"errors"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"

	"ringwatch/internal/fact"
	"ringwatch/internal/judge"
	"ringwatch/internal/judge/link"
	"ringwatch/internal/replay/spill"
)

const (
	// A bucket beyond either bound is not loaded whole. It goes through a sorter, and is judged in order.
	maxBucketFacts, maxBucketBytes = 128 << 10, 12 << 20
	// fewFacts are judged before a second goroutine would have compiled the rules.
	fewFacts = 8 << 10
)

// errNeedsOrder ends a pass that cannot go on key by key. Mostly a rule has reached a
// limit: it must stop at one epoch for all keys, and only judging in order finds which.
var errNeedsOrder = errors.New("the pass must be judged in order")

// clerk is what one goroutine needs to work through buckets.
type clerk struct {
	groups grouper
	found  *findings
	court  *judge.Judge
	// onward has, for each hop, the facts that earlier ones have left to it, and last those that the links lead to.
	onward store
}

func (t *trial) judgeByKey(ctx context.Context, p pass, found *findings) error {
	count := 1
	if p.keyed.count()+p.linked().count() > fewFacts {
		count = min(runtime.GOMAXPROCS(0), maxWorkers)
	}
	clerks := make([]*clerk, count)
	for i := range clerks {
		clerks[i] = &clerk{found: newFindings(t.plan, t.options)}
		for range len(p.hops) + 1 {
			clerks[i].onward = append(clerks[i].onward, new(spill.Buckets))
		}
		defer clerks[i].found.close()
		defer clerks[i].onward.close()
	}
	facts, err := t.followLinks(ctx, p, clerks)
	if err == nil {
		err = share(ctx, clerks, func(c *clerk, bucket uint8) error { return t.judgeBucket(ctx, c, p.properties, facts, bucket) })
	}
	if errors.Is(err, errNeedsOrder) {
		all := make([]uint8, spill.BucketCount)
		for i := range all {
			all[i] = uint8(i)
		}
		return t.judgeStoreInOrder(ctx, p.properties, slices.Concat(p.keyed, p.linked()), all, found)
	}
	for _, c := range clerks {
		if c.court != nil {
			c.found.addOpen(c.court)
		}
		found.takeOver(c.found)
	}
	return err
}

// share gives each bucket to one of the clerks, who work side by side until the first error.
func share(ctx context.Context, clerks []*clerk, work func(c *clerk, bucket uint8) error) error {
	ctx, stop := context.WithCancelCause(ctx)
	defer stop(nil)
	var taken atomic.Int32
	var working sync.WaitGroup
	for _, c := range clerks {
		working.Go(func() {
			for next := taken.Add(1); next <= spill.BucketCount && ctx.Err() == nil; next = taken.Add(1) {
				if err := work(c, uint8(next-1)); err != nil {
					stop(err)
				}
			}
		})
	}
	working.Wait()
	return context.Cause(ctx)
}

func (t *trial) isTooLarge(facts store, bucket uint8) bool {
	count, bytes := facts.size(bucket)
	return count > cmp.Or(t.options.bucketFacts, maxBucketFacts) || bytes > maxBucketBytes
}

// followLinks gives the facts of a pass, with those that its links lead to in place of the Linked ones.
func (t *trial) followLinks(ctx context.Context, p pass, clerks []*clerk) (facts store, err error) {
	for hop, own := range append(slices.Clip(p.hops), p.keyed) {
		facts = slices.Clone(own)
		for _, c := range clerks {
			facts, err = append(facts, c.onward[hop]), cmp.Or(err, c.onward[hop].Finish())
		}
		if err == nil && hop < len(p.hops) {
			err = share(ctx, clerks, func(c *clerk, bucket uint8) error { return t.resolveBucket(c, p.properties[0], hop, facts, bucket) })
		}
	}
	return facts, err
}

func (t *trial) resolveBucket(c *clerk, property, hop int, facts store, bucket uint8) error {
	if t.isTooLarge(facts, bucket) {
		return errNeedsOrder
	}
	stage, unlinked := link.New(t.plan, property, 0, 1), c.found.output().Unlinked
	var fileErr error
	onward := func(hop int, f fact.Fact) {
		if err := file(c.onward[hop], &f); err != nil {
			fileErr = err
		}
	}
	out := link.Output{
		Fact:     func(_ int, f fact.Fact) { onward(len(c.onward)-1, f) },
		Unlinked: func(process int, f fact.Fact) { unlinked(property, process, f) },
		Onward:   onward,
	}
	return c.groups.each(facts, bucket, &t.progress, func(facts []fact.Fact) error {
		if stage.ResolveKey(hop, facts, out) != nil {
			return errNeedsOrder
		}
		return fileErr
	})
}

func (t *trial) judgeBucket(ctx context.Context, c *clerk, properties []int, facts store, bucket uint8) (err error) {
	if t.isTooLarge(facts, bucket) {
		err := t.judgeStoreInOrder(ctx, properties, facts, []uint8{bucket}, c.found)
		if cmp.Or(c.found.stops...) != nil {
			return errNeedsOrder
		}
		return err
	}
	if c.court == nil {
		if c.court, err = judge.New(t.plan, t.options.forJudge(properties)); err != nil {
			return err
		}
		c.court.Report(c.found.output())
	}
	return c.groups.each(facts, bucket, &t.progress, func(facts []fact.Fact) error {
		for i := 1; i < len(facts); i++ {
			if facts[i].Epoch == facts[i-1].Epoch {
				c.found.crowding.Add(facts)
				break
			}
		}
		if c.court.JudgeKey(facts, t.horizon) != nil {
			return errNeedsOrder
		}
		return nil
	})
}
