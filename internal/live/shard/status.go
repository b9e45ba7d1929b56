package shard

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"time"

	"ringwatch/internal/fact"
	"ringwatch/internal/judge/waits"
	"ringwatch/internal/live/watermark"
	"ringwatch/schemas"
	"ringwatch/topology"
)

const (
	// StatusVersion is the format version of Status. Version 1 lacks the fields from Revision on.
	StatusVersion = 2
	// crashMemory is how long a status remembers a crash, and maxCrashes how many.
	crashMemory = 5 * time.Minute
	maxCrashes  = 16
	// maxStatusBytes is the size above which a status leaves out the lengths of waits.
	maxStatusBytes = 64 << 10
)

// Status is what a shard is doing. It goes to the state topic as JSON.
type Status struct {
	Version int `json:"version"`
	// Fingerprint is that of the plan by which the lists below are numbered.
	Fingerprint string    `json:"fingerprint"`
	At          time.Time `json:"at"`
	// Stopped: the shard was shut down after this record.
	Stopped    bool `json:"stopped"`
	Recovering bool `json:"recovering"`
	// Ahead: it leaves some facts on Kafka until other processes catch up.
	Ahead bool `json:"ahead"`
	// Frontiers and StalledSeconds are by process, Instances by property. The
	// frontier of a process with which it shares no group is fact.Beginning.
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

	// Revision is the latest that the shard has taken up, and Reads the latest under which it has been given events.
	Revision int `json:"revision,omitempty"`
	Reads    int `json:"reads,omitempty"`
	// Refuses says that the monitor's own file does not agree with Revision.
	Refuses bool `json:"refuses,omitempty"`
	// Standstill is the id of the one that it keeps: until that ends, it judges nothing beyond its own frontier here.
	Standstill string `json:"standstill,omitempty"`
	// Quota names the Kafka quota that has lately held the monitor back.
	Quota string `json:"quota,omitempty"`
	// Released: the shard may have moved to another instance after this record.
	Released bool `json:"released,omitempty"`
	// Crashes are the recent times at which it was opened after neither of those.
	Crashes []time.Time   `json:"crashes,omitempty"`
	Groups  []GroupStatus `json:"groups,omitempty"`
	// Held is by property: the keys that count towards the limit, decided ones included.
	Held []int `json:"held,omitempty"`
	// StoppedRules gives the cause for each rule that has stopped.
	StoppedRules map[string]string `json:"stopped_rules,omitempty"`
	// LastEventAt is the latest event time that has been read.
	LastEventAt time.Time `json:"last_event_at,omitzero"`
	// Reach is how many epochs behind the closed ones an event may be now and still count.
	// Shortened says that this is less than `revise_within` for lack of memory.
	Reach        int64                      `json:"reach,omitempty"`
	Shortened    bool                       `json:"shortened,omitempty"`
	HistoryBytes int                        `json:"history_bytes,omitempty"`
	RejectsBy    map[schemas.Reason]int64   `json:"rejects_by,omitempty"`
	Waits        map[string]waits.Histogram `json:"waits,omitempty"`
}

// PartitionStatus is one event partition as a shard sees it.
type PartitionStatus struct {
	Next     int64  `json:"next"`
	Frontier int64  `json:"frontier"`
	State    string `json:"state"`
	Paused   bool   `json:"paused"`
	// Topic is empty in version 1, whose list is by Number.
	Topic  string `json:"topic,omitempty"`
	Number int    `json:"number,omitempty"`
}

// GroupStatus is one lane.
type GroupStatus struct {
	// Revision and Number say which group it is.
	Revision int `json:"revision"`
	Number   int `json:"number"`
	// Judged is the first epoch that it has not judged.
	Judged int64 `json:"judged"`
}

// Fingerprint is a plan's, as a Status spells it.
func Fingerprint(plan *topology.Plan) string { return fmt.Sprintf("%016x", plan.Fingerprint) }

// Status describes the shard now.
func (s *Shard) Status(now time.Time) Status {
	s.gatherWaits()
	c, plan := s.Counters, s.plan()
	status := Status{
		Version: StatusVersion, Fingerprint: Fingerprint(plan), At: now.UTC(), Recovering: s.recovering(),
		Frontiers: slices.Repeat([]int64{fact.Beginning}, len(plan.Processes)), StalledSeconds: make([]float64, len(plan.Processes)),
		Instances: make([]int, len(plan.Properties)), Held: make([]int, len(plan.Properties)),
		RingOffset: s.RingOffset(), CheckpointAt: s.savedAt.UTC(),
		Events: c.Events.Load(), EventBytes: c.EventBytes.Load(), RingBytes: c.RingBytes.Load(), Rejects: c.AllRejects(), RejectsBy: c.Rejects(),
		Revision: len(s.History), Crashes: s.crashes, HistoryBytes: s.historyBytes(), Waits: map[string]waits.Histogram{},
	}
	for name, counted := range s.tallies.waits {
		var copied waits.Histogram
		copied.Merge(counted)
		status.Waits[name] = copied
	}
	if latest := s.lastEvent(); latest != fact.Beginning && plan.Epoch > 0 {
		status.LastEventAt = time.Unix(0, latest).UTC()
	}
	for n := range s.lanes {
		n.report(&status, now)
	}
	for _, l := range s.layers {
		status.Reads = max(status.Reads, l.reading.newest, l.journal.last.Reader)
	}
	slices.MaxFunc(s.layers, byClosed).report(&status)
	return status
}

// report describes the reading of the process's events.
func (l *layer) report(status *Status) {
	s, last := l.shard, &l.journal.last
	if self, err := s.plan().ProcessIndex(s.Process); err == nil {
		status.Frontiers[self] = last.To
	}
	if status.Reach = s.plan().ReviseWithin; s.NoUpdates {
		status.Reach = 0
	}
	for _, n := range l.lanes {
		if last.Floor > s.usualFloor(last.To) && min(n.wanted, last.To) >= last.Floor {
			status.Reach, status.Shortened = last.To-last.Floor, true
		}
	}
	for _, p := range l.events.Partitions() {
		if p.State != watermark.Gone {
			status.Partitions = append(status.Partitions, PartitionStatus{p.Next, p.Frontier, p.State.String(), p.Paused, p.Topic, p.Number})
		}
	}
}

func (n *lane) report(status *Status, now time.Time) {
	l, plan := n.layer, n.layer.shard.plan()
	status.Recovering = status.Recovering || n.judge.Restoring()
	if n.rulesInForce() == 0 {
		return
	}
	status.Groups = append(status.Groups, GroupStatus{l.Number, n.number, n.judge.Position()})
	for _, in := range n.inputs {
		status.Ahead = status.Ahead || in.facts.next < in.facts.topic.end && !in.facts.canRead()
		if process, err := plan.ProcessIndex(l.Plan.Processes[in.origin].Name); err == nil && !in.witness {
			status.Frontiers[process] = max(status.Frontiers[process], in.head)
			status.StalledSeconds[process] = max(status.StalledSeconds[process], in.stalled(now).Round(time.Millisecond).Seconds())
		}
	}
	for _, r := range n.rules {
		index, err := plan.PropertyIndex(r.Property().Name)
		if err != nil || r.endedBy != nil {
			continue
		}
		status.Instances[index], status.Held[index] = n.judge.Instances(r.Index), n.judge.HeldBy(r.Index)
		if cause := n.judge.Stopped(r.Index); cause != nil {
			if status.StoppedRules == nil {
				status.StoppedRules = map[string]string{}
			}
			status.StoppedRules[r.Property().Name] = cause.Error()
		}
	}
}

// Announce puts a status on the state topic.
func (s *Shard) Announce(ctx context.Context, status Status) error {
	value, err := json.Marshal(status)
	if err == nil && len(value) > min(maxStatusBytes, cmp.Or(s.RecordBytes, maxStatusBytes)) {
		status.Waits = maps.Clone(status.Waits)
		for name, counted := range status.Waits {
			status.Waits[name] = waits.Histogram{Met: counted.Met, Missed: counted.Missed}
		}
		value, err = json.Marshal(status)
	}
	if err != nil {
		return err
	}
	return s.store.Announce(ctx, value)
}

// crashesUntil carries a shard's recent crashes over from its last status, which may itself show one.
func crashesUntil(lastStatus []byte, now time.Time) []time.Time {
	var last Status
	if json.Unmarshal(lastStatus, &last) != nil {
		return nil
	}
	if !last.Stopped && !last.Released {
		last.Crashes = append(last.Crashes, now.UTC())
	}
	crashes := slices.DeleteFunc(last.Crashes, func(at time.Time) bool { return now.Sub(at) > crashMemory })
	return crashes[max(0, len(crashes)-maxCrashes):]
}
