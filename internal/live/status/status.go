// Package status reads what the monitors last said of themselves, and works
// out who holds time back. It writes nothing.
package status

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"golang.org/x/sync/errgroup"

	"ringwatch/internal/fact"
	"ringwatch/internal/judge/waits"
	"ringwatch/internal/kafka/stream"
	"ringwatch/internal/live/checkpoint"
	"ringwatch/internal/live/shard"
	"ringwatch/schemas"
	"ringwatch/topology"
)

const (
	// silentAfter is five of a monitor's status records.
	silentAfter = 10 * time.Second
	// maxLookBack bounds the search for a status behind the chunks of a large checkpoint.
	maxLookBack = 4096
	// maxReaders bounds the partitions read at once.
	maxReaders = 16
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
	// Judged the one below which it knows all processes'. They are nil until there is one.
	Watermark *int64 `json:"watermark"`
	Judged    *int64 `json:"judged"`
	// LagSeconds is how far Watermark trails the wall clock; nil also where epochs are steps.
	LagSeconds *float64 `json:"lag_seconds"`
	// Ahead: it has paused until the other processes catch up.
	Ahead      bool        `json:"ahead"`
	Instances  int         `json:"instances"`
	Rejects    int64       `json:"rejects"`
	Partitions []Partition `json:"partitions"`
	// Events and RejectsBy, like Rejects, are of its whole host since that started.
	Events    int64                    `json:"events"`
	RejectsBy map[schemas.Reason]int64 `json:"rejects_by,omitempty"`
	// LastEventAt is the latest event time that it has read, or zero.
	LastEventAt time.Time `json:"last_event_at,omitzero"`

	process int
}

// Partition is an event partition as one shard sees it.
type Partition struct {
	Partition int    `json:"partition"`
	State     string `json:"state"`
	Watermark *int64 `json:"watermark"`
	// Unread counts offsets; it is nil if the topic cannot be inspected.
	Unread *int64 `json:"unread"`
	Paused bool   `json:"paused"`
}

// Read reports on the plan's ring.
func Read(ctx context.Context, client *stream.Client, plan *topology.Plan) (Report, error) {
	ranges, err := client.Offsets(ctx, plan.StateTopic())
	if err != nil && !errors.Is(err, stream.ErrNoTopic) {
		return Report{}, err
	}
	statuses := make([]*shard.Status, len(plan.Processes)*plan.Shards)
	if err == nil && len(ranges) != len(statuses) {
		return Report{}, fmt.Errorf("topic %s has %d partitions where this spec needs %d: it was made for other processes or `shards`",
			plan.StateTopic(), len(ranges), len(statuses))
	}
	readers, readersCtx := errgroup.WithContext(ctx)
	readers.SetLimit(maxReaders)
	for partition, extent := range ranges {
		readers.Go(func() (err error) {
			statuses[partition], err = latest(readersCtx, client, plan.StateTopic(), partition, extent)
			return err
		})
	}
	if err := readers.Wait(); err != nil {
		return Report{}, err
	}
	ends := make([][]stream.Range, len(plan.Processes))
	for i, process := range plan.Processes {
		ends[i], err = client.Offsets(ctx, process.Topic)
		switch {
		case errors.Is(err, stream.ErrNoTopic):
			ends[i] = []stream.Range{}
		case err != nil && !errors.Is(err, stream.ErrDenied):
			return Report{}, err
		}
	}
	return assemble(plan, statuses, ends, time.Now()), nil
}

// latest looks back from the end, ever further, for the newest status record.
func latest(ctx context.Context, client *stream.Client, topic string, partition int, extent stream.Range) (*shard.Status, error) {
	for end, back := extent.End, int64(1); end > extent.Earliest && back <= maxLookBack; back *= 2 {
		start := max(extent.Earliest, end-back)
		var newest []byte
		for offset := start; offset < end; {
			batch, err := client.Fetch(ctx, topic, partition, offset, 0)
			if gap := (*stream.GapError)(nil); errors.As(err, &gap) && gap.Earliest > offset {
				return latest(ctx, client, topic, partition, stream.Range{Earliest: gap.Earliest, End: gap.End})
			}
			if err != nil {
				return nil, err
			}
			for _, record := range batch.Records {
				if string(record.Key) == checkpoint.StatusKey {
					newest = record.Value
				}
			}
			offset = batch.Next
		}
		if newest != nil {
			return decode(topic, partition, newest)
		}
		end = start
	}
	return nil, nil
}

func decode(topic string, partition int, value []byte) (*shard.Status, error) {
	var status shard.Status
	err := json.Unmarshal(value, &status)
	if status.Version > shard.StatusVersion {
		err = fmt.Errorf("its format is version %d, and this release reads up to %d", status.Version, shard.StatusVersion)
	}
	if err != nil {
		return nil, fmt.Errorf("%s partition %d: unreadable status: %w", topic, partition, err)
	}
	return &status, nil
}

// assemble takes the statuses by state partition, and each event topic's
// extents: empty where it does not exist, nil where it cannot be inspected.
func assemble(plan *topology.Plan, statuses []*shard.Status, ends [][]stream.Range, now time.Time) Report {
	report := Report{At: now.UTC()}
	for _, process := range plan.Ring {
		newest := map[string]*shard.Status{}
		for index := range plan.Shards {
			status := statuses[plan.StatePartition(process, index)]
			monitor := Monitor{Process: plan.Processes[process].Name, Shard: index, State: NotStarted, process: process}
			if status != nil {
				monitor.fill(plan, status, ends[process], now)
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
	report.Holds = findHolds(plan, report.Monitors, ends, now)
	return report
}

func (m *Monitor) fill(plan *topology.Plan, status *shard.Status, ends []stream.Range, now time.Time) {
	m.Host, m.HeardAt = status.Host, status.At
	switch {
	case status.Fingerprint != shard.Fingerprint(plan) || len(status.Frontiers) != len(plan.Processes):
		m.State = OtherSpec
		return
	case status.Stopped:
		m.State = Stopped
	case now.Sub(status.At) > silentAfter:
		m.State = Silent
	case status.Recovering:
		m.State = Recovering
	default:
		m.State = Running
	}
	judged := status.Frontiers[m.process]
	for _, frontier := range status.Frontiers {
		judged = min(judged, frontier)
	}
	m.Watermark, m.Judged, m.Ahead, m.Rejects = known(status.Frontiers[m.process]), known(judged), status.Ahead, status.Rejects
	m.Events = status.Events
	if m.Watermark != nil && plan.Epoch > 0 {
		// A monitor at work has moved on since it spoke.
		at := now
		if m.State == Running {
			at = status.At
		}
		m.LagSeconds = new(at.Sub(plan.StartOf(*m.Watermark)).Seconds())
	}
	for _, count := range status.Instances {
		m.Instances += count
	}
	for i, p := range status.Partitions {
		partition := Partition{Partition: i, State: p.State, Watermark: known(p.Frontier), Paused: p.Paused}
		if i < len(ends) {
			partition.Unread = new(max(0, ends[i].End-max(p.Next, ends[i].Earliest)))
		}
		m.Partitions = append(m.Partitions, partition)
	}
}

func known(frontier int64) *int64 {
	if frontier == fact.Beginning {
		return nil
	}
	return &frontier
}
