package shard

import (
	"context"
	"fmt"
	"maps"
	"sync"
	"sync/atomic"

	"ringwatch/internal/fact"
	"ringwatch/internal/judge/waits"
	"ringwatch/internal/live/intake"
	"ringwatch/schemas"
)

// Counters are shared by all that one OS process does for one monitor. The zero value is ready.
type Counters struct {
	intake.Counters
	// Late counts the facts that came after their epoch and were still judged, and TooLate the events that were not.
	Late, TooLate, Unlinked, RingBytes atomic.Int64

	mu    sync.Mutex
	rules map[string]*RuleCounters
}

// RuleCounters count what was published for the rules of one name, and their waits.
type RuleCounters struct {
	Satisfied, Violated, Partial   atomic.Int64
	Retracted, Reinstated, MetLate atomic.Int64

	mu    sync.Mutex
	waits waits.Histogram
}

// Rule gives the counters of a property, which start at zero.
func (c *Counters) Rule(name string) *RuleCounters {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.rules == nil {
		c.rules = map[string]*RuleCounters{}
	}
	if c.rules[name] == nil {
		c.rules[name] = &RuleCounters{}
	}
	return c.rules[name]
}

// Rules lists the counters by property.
func (c *Counters) Rules() map[string]*RuleCounters {
	c.mu.Lock()
	defer c.mu.Unlock()
	return maps.Clone(c.rules)
}

// Rejects counts them by reason.
func (c *Counters) Rejects() map[schemas.Reason]int64 {
	return map[schemas.Reason]int64{
		schemas.Late: c.TooLate.Load(), schemas.Future: c.Future.Load(), schemas.Unreadable: c.Unreadable.Load(), schemas.Unlinked: c.Unlinked.Load(),
	}
}

// AllRejects counts them for all reasons.
func (c *Counters) AllRejects() (total int64) {
	for _, count := range c.Rejects() {
		total += count
	}
	return total
}

// Waits is a copy of those that have been counted.
func (c *RuleCounters) Waits() (counted waits.Histogram) {
	c.mu.Lock()
	defer c.mu.Unlock()
	counted.Merge(c.waits)
	return counted
}

func (c *RuleCounters) count(d *decision) {
	switch {
	case d.update != nil && d.update.Update == schemas.Retracted:
		c.Retracted.Add(1)
	case d.update != nil && d.update.Update == schemas.Reinstated:
		c.Reinstated.Add(1)
	case d.update != nil:
		c.MetLate.Add(1)
	case d.verdict.Partial:
		c.Partial.Add(1)
	case d.verdict.Verdict == schemas.Violated:
		c.Violated.Add(1)
	default:
		c.Satisfied.Add(1)
	}
}

// tallies are what a shard counts and reports besides verdicts.
type tallies struct {
	// waits are by property, over the shard's whole life: a checkpoint holds them.
	waits    map[string]waits.Histogram
	unlinked []schemas.Reject
}

// countWait counts a wait in just one member of the group.
func (n *lane) countWait(property int, key []byte, w waits.Wait) {
	// Any choice will do on which all members agree, and a hash would cost more than counting.
	choice := uint32(w.Epochs)
	if len(key) > 0 {
		choice += uint32(key[len(key)-1])
	}
	if n.Ring[choice%uint32(len(n.Ring))] != n.layer.self {
		return
	}
	// Those of a new rule's history were counted by its predecessor, if at all.
	if r := n.rule(property); n.judged >= r.CutOver {
		r.waits.Add(w)
	}
}

// gatherWaits adds the waits since the last call to the shard's and the monitor's.
func (s *Shard) gatherWaits() {
	for n := range s.lanes {
		for _, r := range n.rules {
			if r.waits.Met+r.waits.Missed == 0 {
				continue
			}
			total := s.tallies.waits[r.Property().Name]
			total.Merge(r.waits)
			s.tallies.waits[r.Property().Name] = total
			r.counters.mu.Lock()
			r.counters.waits.Merge(r.waits)
			r.counters.mu.Unlock()
			r.waits = waits.Histogram{}
		}
	}
}

// noteUnlinked reports an event of this process that no tie led to a key of the property.
func (n *lane) noteUnlinked(property, process int, f fact.Fact) {
	l := n.layer
	if process != l.self || f.Epoch < l.CutOver {
		return
	}
	spec := &l.Plan.Properties[property]
	reject := intake.NewReject(l.Plan, process, l.Plan.Processes[process].Topic, -1, -1, schemas.Unlinked,
		fmt.Sprintf("this %s is tied to no %s, so %s did not see the event", l.Plan.Spaces[f.Space], spec.Per, spec.Name))
	intake.Describe(&reject, l.Plan, f.Key, true, f.Epoch)
	l.shard.tallies.unlinked = append(l.shard.tallies.unlinked, reject)
}

func (s *Shard) reportUnlinked(ctx context.Context) error {
	rejects := s.tallies.unlinked
	if len(rejects) == 0 {
		return nil
	}
	s.tallies.unlinked = nil
	s.Counters.Unlinked.Add(int64(len(rejects)))
	return intake.PublishRejects(ctx, s.Log, s.plan(), rejects)
}

func (n *lane) noteStopped(property int, err error) {
	n.layer.shard.Logger.Error("a rule has stopped, and gives no more verdicts; the others go on",
		"property", n.layer.Plan.Properties[property].Name, "error", err)
}

func shardOfVerdict(v schemas.Verdict, shards int) int {
	if v.Key == nil {
		return 0
	}
	return fact.ShardOf(*v.Key, shards)
}
