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
	// resolved gets the facts that the link leads to.
	resolved *spill.Buckets
}

func (t *trial) judgeByKey(ctx context.Context, p pass, found *findings) error {
	count := 1
	if p.keyed.count()+p.linked.count() > fewFacts {
		count = min(runtime.GOMAXPROCS(0), maxWorkers)
	}
	clerks := make([]*clerk, count)
	for i := range clerks {
		clerks[i] = &clerk{found: newFindings(t.plan, t.options), resolved: new(spill.Buckets)}
		defer clerks[i].found.close()
		defer clerks[i].resolved.Close()
	}
	facts, err := t.followLink(ctx, p, clerks)
	if err == nil {
		err = share(ctx, clerks, func(c *clerk, bucket uint8) error { return t.judgeBucket(ctx, c, p.properties, facts, bucket) })
	}
	if errors.Is(err, errNeedsOrder) {
		all := make([]uint8, spill.BucketCount)
		for i := range all {
			all[i] = uint8(i)
		}
		return t.judgeStoreInOrder(ctx, p.properties, slices.Concat(p.keyed, p.linked), all, found)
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

// followLink gives the facts of a pass, with those that its link leads to in place of the Linked ones.
func (t *trial) followLink(ctx context.Context, p pass, clerks []*clerk) (store, error) {
	if p.linked == nil {
		return p.keyed, nil
	}
	property := p.properties[0]
	err := share(ctx, clerks, func(c *clerk, bucket uint8) (err error) {
		if t.isTooLarge(p.linked, bucket) {
			return errNeedsOrder
		}
		stage, unlinked := link.New(t.plan, property, 0, 1), c.found.output().Unlinked
		var fileErr error
		out := link.Output{
			Fact:     func(_ int, f fact.Fact) { fileErr = cmp.Or(fileErr, file(c.resolved, &f)) },
			Unlinked: func(process int, f fact.Fact) { unlinked(property, process, f) },
		}
		return c.groups.each(p.linked, bucket, &t.progress, func(facts []fact.Fact) error {
			if stage.ResolveKey(facts, out) != nil {
				return errNeedsOrder
			}
			return fileErr
		})
	})
	facts := slices.Clone(p.keyed)
	for _, c := range clerks {
		facts, err = append(facts, c.resolved), cmp.Or(err, c.resolved.Finish())
	}
	return facts, err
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
