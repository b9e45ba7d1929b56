// Package shard runs one monitor's share of the keys: it joins the watermark,
// the ring and the judge, and orders their writes so that a crash at any point
// loses nothing. It reaches Kafka only through Log, starts no goroutine and is
// told the time, so the fault simulator drives the code that runs live.
//
// A shard's state is a function of two logs: its ring topic, for the other
// processes' facts, and its successor's ring topic (the journal), for its own.
// A checkpoint is the judge's state and the offsets from which to read on.
package shard

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"ringwatch/internal/judge"
	"ringwatch/internal/kafka/stream"
	"ringwatch/internal/live/checkpoint"
	"ringwatch/internal/live/intake"
	"ringwatch/internal/live/ring"
	"ringwatch/internal/live/watermark"
	"ringwatch/schemas"
	"ringwatch/topology"
)

const (
	// DefaultPauseAt is the number of its own facts, open or not yet judged, at
	// which a shard stops reading ahead. A fact takes about 50 bytes and its key.
	DefaultPauseAt = 1 << 20
)

// ErrSuperseded means that another copy of this monitor closed some epochs
// first. The shard must be dropped, and may be opened again.
var ErrSuperseded = errors.New("another copy of this monitor wrote first")

// Log is the part of Kafka that a shard uses. Its calls wait out outages.
type Log interface {
	checkpoint.Log
	Publish(ctx context.Context, topic string, messages []stream.Message) error
}

// Config says which shard to run, and with what.
type Config struct {
	Plan           *topology.Plan
	Process, Index int
	Log            Log
	Logger         *slog.Logger
	Counters       *Counters
	// Writer must differ between any two openings of a shard.
	Writer int32
	// Published says whether a verdict id is known to be on the verdict topic.
	Published     func(id string) bool
	EncodeVerdict func(schemas.Verdict) ([]byte, error)
	MaxInstances  int
	AcceptGaps    bool
	// PauseAt is zero for the default; so is RecordBytes, except to test splitting.
	PauseAt, RecordBytes int
}

// Shard serves one goroutine. After an error from any method it must be dropped.
type Shard struct {
	Config
	aligner *intake.Collector
	node    *ring.Node
	judge   *judge.Judge
	store   *checkpoint.Store
	courier courier
	origins []origin

	ringTopic, journalTopic string
	ringNext, journalNext   int64
	// journalEnd is where the journal ended when it was last seen.
	journalEnd int64
	// recovering: the journal may hold ranges of an earlier writer that are still unread.
	recovering bool

	moved   bool
	unsaved int
	savedAt time.Time
}

// Open restores a shard from its latest checkpoint, if it has one.
func Open(ctx context.Context, config Config, now time.Time) (*Shard, error) {
	plan := config.Plan
	config.PauseAt = cmp.Or(config.PauseAt, DefaultPauseAt)
	verdicts, err := judge.New(plan, judge.Options{MaxInstances: config.MaxInstances, NoGlobal: config.Index != 0})
	if err != nil {
		return nil, err
	}
	layout := ring.LayoutOf(plan)
	layout.PartBytes = config.RecordBytes
	s := &Shard{
		Config: config, judge: verdicts, savedAt: now,
		node: ring.NewNode(layout, config.Process, config.Writer),
		aligner: intake.NewCollector(intake.CollectorConfig{
			Options: watermark.Options{Plan: plan, Process: config.Process, PauseAt: config.PauseAt, AcceptGaps: config.AcceptGaps},
			Shard:   config.Index, Log: config.Log, Logger: config.Logger, Late: &config.Counters.Late,
		}),
		store: &checkpoint.Store{
			Log: config.Log, Logger: config.Logger, Topic: plan.StateTopic(), Fingerprint: plan.Fingerprint,
			Partition: plan.StatePartition(config.Process, config.Index), Writer: config.Writer, ChunkBytes: config.RecordBytes,
		},
		origins:   make([]origin, len(plan.Processes)),
		ringTopic: plan.RingTopic(config.Process), journalTopic: plan.RingTopic(plan.Successor(config.Process)),
	}
	for i := range s.origins {
		s.origins[i].movedAt = now
	}
	if err := s.restore(ctx); err != nil {
		return nil, err
	}
	ranges, err := s.Log.Offsets(ctx, s.journalTopic)
	if err != nil {
		return nil, err
	}
	if s.Index >= len(ranges) {
		return nil, fmt.Errorf("topic %s has no partition %d: it was made for other `shards`", s.journalTopic, s.Index)
	}
	s.journalEnd = ranges[s.Index].End
	if s.journalEnd < s.journalNext {
		return nil, LostLog(&stream.GapError{
			Topic: s.journalTopic, Partition: s.Index, Wanted: s.journalNext, Earliest: ranges[s.Index].Earliest, End: s.journalEnd,
		})
	}
	s.recovering = s.journalNext < s.journalEnd
	return s, nil
}

// LostLog says what to do if err is a gap in one of ringwatch's own topics.
func LostLog(err error) error {
	if gap := (*stream.GapError)(nil); errors.As(err, &gap) || errors.Is(err, ring.ErrGap) {
		return fmt.Errorf("%w; no verdict can be trusted without these records, so start afresh under a new `name`", err)
	}
	return err
}

// Step does all that the input taken so far allows: it sends frames, judges, and publishes.
func (s *Shard) Step(ctx context.Context, now time.Time) error {
	if err := s.aligner.Report(ctx, now); err != nil {
		return err
	}
	if err := s.exchange(ctx); err != nil {
		return err
	}
	s.watchOrigins(now)
	return s.decide(ctx, now)
}

// Busy says whether Step has work to do without further input.
func (s *Shard) Busy() bool { return s.recovering && !s.ahead() }

// WantsEvents says whether the shard may be given events or observations now.
func (s *Shard) WantsEvents() bool { return !s.recovering && !s.ahead() }

// ahead says whether this process's facts are piling up while another's are awaited.
// Every monitor pauses its own events only, so the one that is furthest behind always reads.
func (s *Shard) ahead() bool {
	frontiers := s.node.Frontiers()
	for _, frontier := range frontiers {
		if frontier < frontiers[s.Process] {
			return s.judge.Buffered(s.Process) >= s.PauseAt
		}
	}
	return false
}
