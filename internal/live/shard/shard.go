package shard

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"slices"
	"time"

	"ringwatch/internal/kafka/stream"
	"ringwatch/internal/live/checkpoint"
	"ringwatch/internal/live/revision"
	"ringwatch/internal/live/ring"
	"ringwatch/schemas"
)

const (
	// DefaultPauseAt is the number of facts that may wait for slower partitions. A fact takes
	// about 60 bytes and its key. In each lane, a sixteenth as many of each process may wait for the others.
	DefaultPauseAt = 1 << 20
	// DefaultReviseMemory is how many bytes of history a shard keeps for late events.
	DefaultReviseMemory = 128 << 20
)

// ErrSuperseded means that another copy of this monitor closed some epochs
// first. The shard must be dropped, and may be opened again.
var ErrSuperseded = errors.New("another copy of this monitor wrote first")

// ErrUnknownRevision means that the shard has run under a revision that its History lacks.
var ErrUnknownRevision = errors.New("a revision of the spec is unknown here")

// Write is the messages for one topic.
type Write struct {
	Topic    string
	Messages []stream.Message
}

// Log is the part of Kafka that a shard uses. Its calls wait out outages.
type Log interface {
	checkpoint.Log
	Publish(ctx context.Context, topic string, messages []stream.Message) error
	// AppendEach writes to one partition of several topics, in no order among them.
	AppendEach(ctx context.Context, partition int, writes []Write) error
}

// Config says which shard to run, and with what.
type Config struct {
	History revision.History
	// Process is a name, as the numbers differ between revisions.
	Process  string
	Index    int
	Log      Log
	Logger   *slog.Logger
	Counters *Counters
	// Writer must differ between any two openings of a shard.
	Writer int32
	// Published says whether a verdict or an update with that id is known to be on its topic.
	Published     func(id string) bool
	EncodeVerdict func(schemas.Verdict) ([]byte, error)
	AcceptGaps    bool
	// NoUpdates says that updates cannot be published, so that late events must not count.
	NoUpdates bool
	// These limits are zero for their defaults. RecordBytes bounds the content of a frame or a checkpoint's chunk.
	MaxInstances, MaxDataBytes, PauseAt, ReviseMemory, RecordBytes int
}

// Shard serves one goroutine. After an error from any method it must be dropped.
type Shard struct {
	Config
	// layers ascend by revision. finished lists the revisions of those that have no work left.
	layers   []*layer
	finished []int
	// topics has the shard's own ring topic first, then those that hold its journals.
	topics  []*ringTopic
	outbox  []Write
	store   *checkpoint.Store
	courier courier
	// upgrade is set until the frames of format version 1 are in the journal.
	upgrade *upgrade
	// horizon is the first epoch that may not be judged yet.
	horizon int64
	// turn and observedTurn pick who reads next, among the taps and the layers that are behind.
	turn, observedTurn int
	// again says that the last Step left work for the next.
	again bool

	// stalledSince has the processes whose stall has been logged.
	stalledSince map[string]time.Time

	tallies tallies
	crashes []time.Time
	unsaved int
	savedAt time.Time
}

// Open restores a shard from its latest checkpoint, if it has one.
func Open(ctx context.Context, config Config, now time.Time) (*Shard, error) {
	config.PauseAt = cmp.Or(config.PauseAt, DefaultPauseAt)
	config.ReviseMemory = cmp.Or(config.ReviseMemory, DefaultReviseMemory)
	last := config.History.LatestWith(config.Process)
	process, err := last.Plan.ProcessIndex(config.Process)
	if err != nil {
		return nil, err
	}
	s := &Shard{
		Config: config, horizon: math.MaxInt64, savedAt: now, stalledSince: map[string]time.Time{},
		store: &checkpoint.Store{
			Log: config.Log, Fingerprint: config.History[0].Plan.Fingerprint,
			Writer: config.Writer, ChunkBytes: config.RecordBytes,
		},
	}
	s.store.Topic, s.store.Partition = config.History.State(config.Process, config.Index)
	s.topic(last.Plan.RingTopic(process))
	if err := s.restore(ctx, now); err != nil {
		return nil, err
	}
	return s, nil
}

// Revise takes up a longer history.
func (s *Shard) Revise(ctx context.Context, history revision.History, now time.Time) error {
	known := len(s.History)
	s.History = history
	for _, l := range s.layers {
		l.revise()
	}
	for _, r := range history[known:] {
		if !history.Involves(r.Number, s.Process) {
			continue
		}
		l, err := s.addLayer(r, now)
		if err == nil {
			err = l.journal.findEnd(ctx)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// Allow says that no revision which is still unknown has its cut-over below an epoch.
// Nothing from there on is judged. Without a call there is no such limit.
func (s *Shard) Allow(horizon int64) { s.horizon = horizon }

// LostLog says what to do if err is a gap in one of ringwatch's own topics.
func LostLog(err error) error {
	if gap := (*stream.GapError)(nil); errors.As(err, &gap) || errors.Is(err, ring.ErrGap) {
		return fmt.Errorf("%w; no verdict can be trusted without these records, so start afresh under a new `name`", err)
	}
	return err
}

// Step does all that the input taken so far allows: it sends frames, judges, and publishes.
func (s *Shard) Step(ctx context.Context, now time.Time) error {
	if err := s.catchUp(ctx); err != nil {
		return err
	}
	if err := s.writeJournals(ctx, now); err != nil {
		return err
	}
	if err := s.sendOutbox(ctx); err != nil {
		return err
	}
	if err := s.decide(ctx, now); err != nil {
		return err
	}
	s.keepBudget()
	s.retireRules()
	s.deferEndedLanes()
	s.again = slices.ContainsFunc(s.layers, func(l *layer) bool { return l.journal.due(now) })
	return nil
}

// Busy says whether Step has work to do without further input.
func (s *Shard) Busy() bool { return s.again || s.upgrade != nil || len(s.behind()) > 0 }

// recovering says whether a journal may hold entries of an earlier writer that are still unread.
func (s *Shard) recovering() bool {
	return s.upgrade != nil || slices.ContainsFunc(s.layers, func(l *layer) bool { return l.journal.recovering() })
}

// lanes yields those that still have a rule.
func (s *Shard) lanes(yield func(*lane) bool) {
	for _, l := range s.layers {
		for _, n := range l.lanes {
			if !n.finished() && !yield(n) {
				return
			}
		}
	}
}
