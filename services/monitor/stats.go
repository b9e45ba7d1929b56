package monitor

import (
	"fmt"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"ringwatch/internal/live/revision"
	"ringwatch/internal/live/shard"
	"ringwatch/topology"
)

// staleAfter is how long a shard may go without reaching the broker and still count as ready.
const staleAfter = 5 * reportEvery

// Stats follows a run. It is safe for concurrent use.
type Stats struct {
	plan    *topology.Plan
	history atomic.Pointer[revision.History]

	mu sync.Mutex
	// processes are those that the run monitors, by name.
	processes map[string]*processStats
}

type processStats struct {
	Counters *shard.Counters

	mu       sync.Mutex
	joined   bool
	assigned []int
	shards   map[int]shard.Status
}

// NewStats starts at zero.
func NewStats(plan *topology.Plan) *Stats {
	return &Stats{plan: plan, processes: map[string]*processStats{}}
}

func (s *Stats) hosted() map[string]*processStats {
	s.mu.Lock()
	defer s.mu.Unlock()
	return maps.Clone(s.processes)
}

// Totals are counts over all the monitors of a run.
type Totals struct{ Events, EventBytes, RingBytes, Rejects int64 }

// Totals counts event bytes as keys and values, and ring bytes as the frames of every hop.
func (s *Stats) Totals() Totals {
	var totals Totals
	for _, p := range s.hosted() {
		totals.Events += p.Counters.Events.Load()
		totals.EventBytes += p.Counters.EventBytes.Load()
		totals.RingBytes += p.Counters.RingBytes.Load()
		totals.Rejects += p.Counters.AllRejects()
	}
	return totals
}

// Ready is nil once every monitor has joined its group and restored its shards,
// and for as long as they reach the broker.
func (s *Stats) Ready(now time.Time) error {
	hosted := s.hosted()
	if len(hosted) == 0 {
		return fmt.Errorf("%s is starting", s.plan.Name)
	}
	for _, name := range slices.Sorted(maps.Keys(hosted)) {
		if problem := hosted[name].problem(now); problem != "" {
			return fmt.Errorf("the monitor of %s %s", name, problem)
		}
	}
	return nil
}

func (p *processStats) problem(now time.Time) string {
	p.mu.Lock()
	defer p.mu.Unlock()
	if !p.joined {
		return "has not joined its group"
	}
	for _, index := range p.assigned {
		switch status, ok := p.shards[index]; {
		case !ok || status.Recovering:
			return fmt.Sprintf("is restoring shard %d", index)
		case now.Sub(status.At) > staleAfter:
			return fmt.Sprintf("has not reached the broker for shard %d since %s", index, status.At.Format(time.RFC3339))
		}
	}
	return ""
}

func (s *Stats) host(process string) *processStats {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.processes[process] == nil {
		s.processes[process] = &processStats{Counters: &shard.Counters{}, shards: map[int]shard.Status{}}
	}
	return s.processes[process]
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

func (p *processStats) statuses() map[int]shard.Status {
	p.mu.Lock()
	defer p.mu.Unlock()
	return maps.Clone(p.shards)
}
