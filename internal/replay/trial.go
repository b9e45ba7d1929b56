package replay

import (
	"context"
	"errors"
	"slices"
	"sync"

	"ringwatch/internal/fact"
	"ringwatch/internal/replay/spill"
	"ringwatch/internal/report/misfit"
	"ringwatch/topology"
)

// trial is the judging of all that was collected.
type trial struct {
	plan    *topology.Plan
	options Options
	events  extent
	// horizon is the first epoch that is not judged.
	horizon  int64
	progress progress
}

// pass is some properties that are judged key by key together, and their facts.
type pass struct {
	properties []int
	keyed      store
	// hops is nil unless there is just one property. It has the Linked facts for each of its links.
	hops []store
}

// linked has each Linked fact once.
func (p pass) linked() store {
	if p.hops == nil {
		return nil
	}
	return p.hops[0]
}

func (t *trial) run(ctx context.Context, how method, collectors []*collector, found *findings) error {
	var sorters []*spill.Sorter
	t.progress.report = t.options.Judging
	for _, c := range collectors {
		sorters = append(sorters, c.sorter)
		t.progress.total += c.sorter.Len()
		found.crowding.Merge(c.crowding)
	}
	passes := t.passesOf(how, collectors)
	for _, p := range passes {
		t.progress.total += p.keyed.count() + p.linked().count() + slices.Concat(p.hops...).count()
	}
	for _, p := range passes {
		if err := t.judgeByKey(ctx, p, found); err != nil {
			return err
		}
		if err := t.findStrangers(ctx, p, found); err != nil {
			return err
		}
	}
	if how.inOrder == nil {
		return nil
	}
	strangers := misfit.NewStrangers(t.plan, how.inOrder)
	err := t.judgeInOrder(ctx, how.inOrder, sorters, found, strangers)
	found.addStrangers(strangers, how.inOrder)
	return err
}

func (t *trial) passesOf(how method, collectors []*collector) (passes []pass) {
	var keyed store
	for _, c := range collectors {
		keyed = append(keyed, c.keyed)
	}
	if how.unlinked != nil {
		passes = append(passes, pass{properties: how.unlinked, keyed: keyed})
	}
	for _, property := range how.linked {
		p := pass{properties: []int{property}, keyed: keyed}
		for _, index := range t.plan.Properties[property].Links {
			var hop store
			for _, c := range collectors {
				hop = append(hop, c.linked[slices.Index(how.starts, t.plan.Links[index].From)])
			}
			p.hops = append(p.hops, hop)
		}
		passes = append(passes, p)
	}
	return passes
}

var errAllMet = errors.New("all processes have shared a key")

// findStrangers reads facts until all processes have shared a key, which mostly takes part of one bucket.
func (t *trial) findStrangers(ctx context.Context, p pass, found *findings) error {
	strangers := misfit.NewStrangers(t.plan, p.properties)
	for bucket := 0; bucket < spill.BucketCount && !strangers.AllMet() && ctx.Err() == nil; bucket++ {
		err := slices.Concat(p.keyed, p.linked()).each(uint8(bucket), func(one []fact.Fact) error {
			if strangers.Add(t.plan.Words[one[0].Word].Process, one); strangers.AllMet() {
				return errAllMet
			}
			return nil
		})
		if err != nil && !errors.Is(err, errAllMet) {
			return err
		}
	}
	found.addStrangers(strangers, p.properties)
	return ctx.Err()
}

// progress counts what has been judged, on any goroutine.
type progress struct {
	mutex       sync.Mutex
	report      func(done, total int64)
	done, total int64
}

func (p *progress) add(more int64) {
	if p.report == nil {
		return
	}
	p.mutex.Lock()
	defer p.mutex.Unlock()
	// The total is an estimate: a link may lead to many keys, and a pass may be repeated.
	p.done = min(p.done+more, p.total)
	p.report(p.done, p.total)
}
