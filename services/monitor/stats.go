package monitor

import (
	"fmt"
	"maps"
	"sync"
	"time"

	"ringwatch/internal/live/shard"
	"ringwatch/topology"
)

// staleAfter is how long a shard may go without reaching the broker and still count as ready.
const staleAfter = 5 * reportEvery

// Stats follows a run. It is safe for concurrent use.
type Stats struct {
	plan      *topology.Plan
	processes []*processStats
}

type processStats struct {
	Counters *shard.Counters

	mu             sync.Mutex
	hosted, joined bool
	assigned       []int
	shards         map[int]shard.Status
}

// NewStats starts at zero.
func NewStats(plan *topology.Plan) *Stats {
	stats := &Stats{plan: plan}
	for range plan.Processes {
		stats.processes = append(stats.processes, &processStats{Counters: shard.NewCounters(plan), shards: map[int]shard.Status{}})
	}
	return stats
}

// Totals are counts over all the monitors of a run.
type Totals struct{ Events, EventBytes, RingBytes, Rejects int64 }

// Totals counts event bytes as keys and values, and ring bytes as the frames of every hop.
func (s *Stats) Totals() Totals {
	var totals Totals
	for _, p := range s.processes {
		totals.Events += p.Counters.Events.Load()
		totals.EventBytes += p.Counters.EventBytes.Load()
		totals.RingBytes += p.Counters.RingBytes.Load()
		totals.Rejects += p.Counters.Rejects()
	}
	return totals
}

// Ready is nil once every monitor has joined its group and restored its shards,
// and for as long as they reach the broker.
func (s *Stats) Ready(now time.Time) error {
	err := fmt.Errorf("%s is starting", s.plan.Name)
	for i, p := range s.processes {
		hosted, problem := p.problem(now)
		if problem != "" {
			return fmt.Errorf("the monitor of %s %s", s.plan.Processes[i].Name, problem)
		}
		if hosted {
			err = nil
		}
	}
	return err
}

func (p *processStats) problem(now time.Time) (hosted bool, problem string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.hosted && !p.joined {
		return true, "has not joined its group"
	}
	for _, index := range p.assigned {
		switch status, ok := p.shards[index]; {
		case !ok || status.Recovering:
			return true, fmt.Sprintf("is restoring shard %d", index)
		case now.Sub(status.At) > staleAfter:
			return true, fmt.Sprintf("has not reached the broker for shard %d since %s", index, status.At.Format(time.RFC3339))
		}
	}
	return p.hosted, ""
}

func (s *Stats) host(process int) *processStats {
	p := s.processes[process]
	p.mu.Lock()
	defer p.mu.Unlock()
	p.hosted = true
	return p
}

func (p *processStats) assign(shards []int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.joined, p.assigned = true, shards
}

func (p *processStats) set(index int, status shard.Status) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.shards[index] = status
}

func (p *processStats) forget(index int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	delete(p.shards, index)
}

func (p *processStats) statuses() (hosted bool, shards map[int]shard.Status) {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.hosted, maps.Clone(p.shards)
}
