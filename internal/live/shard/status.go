package shard

import (
	"context"
	"encoding/json"
	"fmt"
	"sync/atomic"
	"time"

	"ringwatch/internal/live/intake"
	"ringwatch/schemas"
	"ringwatch/topology"
)

// StatusVersion is the format version of Status.
const StatusVersion = 1

// Counters are shared by all that one OS process does for one monitor.
type Counters struct {
	intake.Counters
	Late, RingBytes atomic.Int64
	// Verdicts counts those published, by property.
	Verdicts []VerdictCounters
}

// VerdictCounters count one property's verdicts.
type VerdictCounters struct{ Satisfied, Violated, Partial atomic.Int64 }

// NewCounters starts at zero.
func NewCounters(plan *topology.Plan) *Counters {
	return &Counters{Verdicts: make([]VerdictCounters, len(plan.Properties))}
}

// Rejects counts them for all reasons.
func (c *Counters) Rejects() int64 { return c.Late.Load() + c.Future.Load() + c.Unreadable.Load() }

func (c *Counters) countVerdict(property int, verdict schemas.Verdict) {
	switch counters := &c.Verdicts[property]; {
	case verdict.Partial:
		counters.Partial.Add(1)
	case verdict.Verdict == schemas.Violated:
		counters.Violated.Add(1)
	default:
		counters.Satisfied.Add(1)
	}
}

// Status is what a shard is doing. It goes to the state topic as JSON.
type Status struct {
	Version     int       `json:"version"`
	Fingerprint string    `json:"fingerprint"`
	At          time.Time `json:"at"`
	// Stopped: the shard was shut down or handed over after this record.
	Stopped    bool `json:"stopped"`
	Recovering bool `json:"recovering"`
	// Ahead: it has stopped reading its events until the other processes catch up.
	Ahead bool `json:"ahead"`
	// Frontiers and StalledSeconds are by process, Instances by property.
	Frontiers      []int64           `json:"frontiers"`
	StalledSeconds []float64         `json:"stalled_seconds"`
	Instances      []int             `json:"instances"`
	Partitions     []PartitionStatus `json:"partitions"`
	RingOffset     int64             `json:"ring_offset"`
	CheckpointAt   time.Time         `json:"checkpoint_at"`
	// The counts are of the whole OS process named by Host, since it started.
	Host       string `json:"host"`
	Events     int64  `json:"events"`
	EventBytes int64  `json:"event_bytes"`
	RingBytes  int64  `json:"ring_bytes"`
	Rejects    int64  `json:"rejects"`
}

// PartitionStatus is one event partition as a shard sees it.
type PartitionStatus struct {
	Next     int64  `json:"next"`
	Frontier int64  `json:"frontier"`
	State    string `json:"state"`
	Paused   bool   `json:"paused"`
}

// Fingerprint is a plan's, as a Status spells it.
func Fingerprint(plan *topology.Plan) string { return fmt.Sprintf("%016x", plan.Fingerprint) }

// Status describes the shard now.
func (s *Shard) Status(now time.Time) Status {
	c := s.Counters
	status := Status{
		Version: StatusVersion, Fingerprint: Fingerprint(s.Plan), At: now.UTC(), Recovering: s.recovering, Ahead: s.ahead(),
		RingOffset: s.ringNext, CheckpointAt: s.savedAt.UTC(),
		Events: c.Events.Load(), EventBytes: c.EventBytes.Load(), RingBytes: c.RingBytes.Load(),
		Rejects: c.Rejects(),
	}
	for i, frontier := range s.node.Frontiers() {
		status.Frontiers = append(status.Frontiers, frontier)
		status.StalledSeconds = append(status.StalledSeconds, s.origins[i].stalled(now).Round(time.Millisecond).Seconds())
	}
	for i := range s.Plan.Properties {
		status.Instances = append(status.Instances, s.judge.Instances(i))
	}
	for _, p := range s.aligner.Partitions() {
		status.Partitions = append(status.Partitions, PartitionStatus{p.Next, p.Frontier, p.State.String(), p.Paused})
	}
	return status
}

// Announce puts a status on the state topic.
func (s *Shard) Announce(ctx context.Context, status Status) error {
	value, err := json.Marshal(status)
	if err != nil {
		return err
	}
	return s.store.Announce(ctx, value)
}
