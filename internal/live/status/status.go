// Package status reads what the monitors last said of themselves, and works
// out who holds time back. It writes nothing.
package status

import (
	"cmp"
	"slices"
	"time"

	"ringwatch/internal/fact"
	"ringwatch/internal/judge/waits"
	"ringwatch/internal/live/revision"
	"ringwatch/internal/live/shard"
	"ringwatch/schemas"
	"ringwatch/topology"
)

const (
	// silentAfter is five of a monitor's status records.
	silentAfter = 10 * time.Second
	// A shard is in a crash loop after loopCrashes within loopWindow.
	loopCrashes = 3
	loopWindow  = 2 * time.Minute
)

// State says whether a monitor is at work.
type State string

// The states of a monitor.
const (
	Running    State = "running"
	Recovering State = "recovering"
	Stopped    State = "stopped"
	Silent     State = "silent"
	NotStarted State = "not-started"
	OtherSpec  State = "other-spec"
	// Crashing is at work for now, and has lately been restarted again and again.
	Crashing State = "crashing"
)

// Report is the state of a ring.
type Report struct {
	At time.Time `json:"at"`
	// Monitors are in ring order, then by shard.
	Monitors []Monitor `json:"monitors"`
	// Holds says what keeps time from moving further, the gravest first.
	Holds []Hold `json:"holds"`
	// EventBytes and RingBytes are summed over the monitors, each since it started.
	EventBytes int64 `json:"event_bytes"`
	RingBytes  int64 `json:"ring_bytes"`
	// Waits are by property, for the rules that are deadlines. Each wait counts once.
	Waits map[string]waits.Histogram `json:"waits,omitempty"`
	// Revision is the latest of the spec. FileRevision is the one that the caller's file means, or zero if it was never applied.
	Revision     int `json:"revision"`
	FileRevision int `json:"file_revision"`
	// Groups are the rings of the rules in force.
	Groups []Group `json:"groups"`
}

// Group is the ring of the rules that need the same processes.
type Group struct {
	Ring       []string `json:"ring"`
	Properties []string `json:"properties"`
	// Judged is the epoch below which some member has judged all shards, or nil.
	Judged *int64 `json:"judged"`
}

// Monitor is one shard of one process.
type Monitor struct {
	Process string `json:"process"`
	Shard   int    `json:"shard"`
	State   State  `json:"state"`
	Host    string `json:"host,omitempty"`
	// HeardAt is zero if it never started.
	HeardAt time.Time `json:"heard_at,omitzero"`
	// Watermark is the epoch below which its process's events are closed, and
	// Judged the one below which it has judged all its rules. They are nil until there is one.
	Watermark *int64 `json:"watermark"`
	Judged    *int64 `json:"judged"`
	// LagSeconds is how far Watermark trails the wall clock; nil also where epochs are steps.
	LagSeconds *float64 `json:"lag_seconds"`
	// Ahead: it leaves some facts on Kafka until other processes catch up.
	Ahead      bool        `json:"ahead"`
	Instances  int         `json:"instances"`
	Rejects    int64       `json:"rejects"`
	Partitions []Partition `json:"partitions"`
	// Events and RejectsBy, like Rejects, are of its whole host since that started.
	Events    int64                    `json:"events"`
	RejectsBy map[schemas.Reason]int64 `json:"rejects_by,omitempty"`
	// LastEventAt is the latest event time that it has read, or zero.
	LastEventAt time.Time `json:"last_event_at,omitzero"`
	// Revision is the latest that it has taken up, and Reads the latest under which it reads its events.
	// Refuses says that its own file does not agree with Revision.
	Revision int  `json:"revision"`
	Reads    int  `json:"reads"`
	Refuses  bool `json:"refuses"`
	// Reach is how many epochs late an event may be and still count. Shortened says that memory limits it.
	Reach     int64 `json:"reach"`
	Shortened bool  `json:"shortened"`
	// Crashes counts those of the last two minutes. Quota names a Kafka quota that holds it back.
	Crashes int    `json:"crashes"`
	Quota   string `json:"quota,omitempty"`
	// StoppedRules gives the cause for each rule that has stopped at a limit.
	StoppedRules map[string]string `json:"stopped_rules,omitempty"`
	// Standstill is the id of the one that it keeps for an `apply`.
	Standstill string `json:"-"`

	process int
}

// AtWork says whether the monitor is there, and of this spec.
func (m Monitor) AtWork() bool {
	return m.State == Running || m.State == Recovering || m.State == Crashing
}

// Partition is an event partition as one shard sees it.
type Partition struct {
	Topic     string `json:"topic"`
	Partition int    `json:"partition"`
	State     string `json:"state"`
	Watermark *int64 `json:"watermark"`
	// Unread counts offsets; it is nil if the topic cannot be inspected.
	Unread *int64 `json:"unread"`
	Paused bool   `json:"paused"`
}

// assemble takes the statuses by the latest plan's state partitions, and the extents by process.
func assemble(history revision.History, statuses []*shard.Status, ends []extents, now time.Time) Report {
	plan := history.Latest().Plan
	report := Report{At: now.UTC(), Revision: len(history), FileRevision: len(history), Waits: sumWaits(plan, statuses)}
	for _, process := range plan.Ring {
		newest := map[string]*shard.Status{}
		for index := range plan.Shards {
			status := statuses[plan.StatePartition(process, index)]
			monitor := Monitor{Process: plan.Processes[process].Name, Shard: index, State: NotStarted, process: process}
			if status != nil {
				monitor.fill(planOf(history, status), status, ends[process], now)
				if other := newest[status.Host]; other == nil || status.At.After(other.At) {
					newest[status.Host] = status
				}
			}
			report.Monitors = append(report.Monitors, monitor)
		}
		for _, status := range newest {
			report.EventBytes, report.RingBytes = report.EventBytes+status.EventBytes, report.RingBytes+status.RingBytes
		}
	}
	report.Groups = findGroups(history, statuses)
	report.Holds = findHolds(plan, report, ends, now)
	return report
}

// planOf is the plan that numbers a status's lists, or nil if it is of another spec.
func planOf(history revision.History, status *shard.Status) *topology.Plan {
	plan := history.Plan(max(status.Revision, 1))
	if plan == nil || status.Fingerprint != shard.Fingerprint(plan) || len(status.Frontiers) != len(plan.Processes) {
		return nil
	}
	return plan
}

func sumWaits(plan *topology.Plan, statuses []*shard.Status) map[string]waits.Histogram {
	sums := map[string]waits.Histogram{}
	for _, property := range plan.Properties {
		if _, ok := waits.RuleOf(property.Formula); !ok {
			continue
		}
		var sum waits.Histogram
		for _, status := range statuses {
			if status != nil {
				sum.Merge(status.Waits[property.Name])
			}
		}
		sums[property.Name] = sum
	}
	return sums
}

func findGroups(history revision.History, statuses []*shard.Status) []Group {
	groups, shards := []Group{}, history.Latest().Plan.Shards
	for _, r := range history {
		for number, of := range r.Groups {
			var group Group
			for _, index := range of.Properties {
				if history.EndOf(revision.Rule{Revision: r, Index: index}) == nil {
					group.Properties = append(group.Properties, r.Plan.Properties[index].Name)
				}
			}
			if group.Properties == nil {
				continue
			}
			for _, member := range of.Ring {
				group.Ring = append(group.Ring, r.Plan.Processes[member].Name)
			}
			judged := slices.Repeat([]int64{fact.Beginning}, shards)
			for i, status := range statuses {
				judged[i%shards] = max(judged[i%shards], judgedBy(status, r.Number, number))
			}
			group.Judged = known(slices.Min(judged))
			groups = append(groups, group)
		}
	}
	return groups
}

func judgedBy(status *shard.Status, revision, number int) int64 {
	if status != nil {
		for _, group := range status.Groups {
			if group.Revision == revision && group.Number == number {
				return group.Judged
			}
		}
	}
	return fact.Beginning
}

func (m *Monitor) fill(plan *topology.Plan, status *shard.Status, ends extents, now time.Time) {
	m.Host, m.HeardAt, m.Revision, m.State = status.Host, status.At, max(status.Revision, 1), OtherSpec
	if plan == nil {
		return
	}
	self, err := plan.ProcessIndex(m.Process)
	if err != nil {
		// It was removed, and has been added again since it last spoke.
		m.State = Stopped
		return
	}
	for _, at := range status.Crashes {
		if now.Sub(at) < loopWindow {
			m.Crashes++
		}
	}
	m.State = stateOf(status, m.Crashes, now)
	judged := status.Frontiers[self]
	if status.Version == 1 {
		judged = slices.Min(status.Frontiers)
	}
	for _, group := range status.Groups {
		judged = min(judged, group.Judged)
	}
	m.Watermark, m.Judged, m.Ahead, m.Rejects = known(status.Frontiers[self]), known(judged), status.Ahead, status.Rejects
	m.Events, m.RejectsBy, m.LastEventAt = status.Events, status.RejectsBy, status.LastEventAt
	m.Reads, m.Refuses, m.Reach, m.Shortened = status.Reads, status.Refuses, status.Reach, status.Shortened
	m.Quota, m.StoppedRules, m.Standstill = status.Quota, status.StoppedRules, status.Standstill
	if m.Watermark != nil && plan.Epoch > 0 {
		// A monitor at work has moved on since it spoke.
		at := now
		if m.State == Running {
			at = status.At
		}
		m.LagSeconds = new(at.Sub(plan.StartOf(*m.Watermark)).Seconds())
	}
	held := status.Held
	if status.Version == 1 {
		held = status.Instances
	}
	for _, count := range held {
		m.Instances += count
	}
	for i, p := range status.Partitions {
		partition := Partition{Topic: cmp.Or(p.Topic, plan.Processes[self].Topic), Partition: p.Number, State: p.State, Watermark: known(p.Frontier), Paused: p.Paused}
		if status.Version == 1 {
			partition.Partition = i
		}
		if ranges := ends[partition.Topic]; partition.Partition < len(ranges) {
			extent := ranges[partition.Partition]
			partition.Unread = new(max(0, extent.End-max(p.Next, extent.Earliest)))
		}
		m.Partitions = append(m.Partitions, partition)
	}
}

func stateOf(status *shard.Status, crashes int, now time.Time) State {
	switch {
	case status.Stopped:
		return Stopped
	case now.Sub(status.At) > silentAfter:
		return Silent
	case crashes >= loopCrashes:
		return Crashing
	case status.Recovering:
		return Recovering
	}
	return Running
}

func known(frontier int64) *int64 {
	if frontier == fact.Beginning {
		return nil
	}
	return &frontier
}
