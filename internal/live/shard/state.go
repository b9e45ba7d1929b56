package shard

import (
	"bytes"
	"context"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"ringwatch/internal/fact/wire"
	"ringwatch/internal/judge/waits"
	"ringwatch/internal/live/checkpoint"
	"ringwatch/internal/live/ring"
	"ringwatch/internal/live/watermark"
)

const (
	// maxUnsaved is the number of facts after which a checkpoint is due early,
	// which bounds the verdicts that a restart in the middle of a backlog repeats.
	maxUnsaved = 1 << 22
)

// saved is the first line of a checkpoint, as JSON. The snapshot of each listed
// lane's judge follows, in pieces that each start with their length and end with an empty one.
type saved struct {
	Version int `json:"version"`
	// Revision is the latest that the shard knew. Finished lists the layers that have no work left.
	Revision int                        `json:"revision"`
	Finished []int                      `json:"finished,omitempty"`
	Ring     int64                      `json:"ring"`
	Layers   []savedLayer               `json:"layers"`
	Waits    map[string]waits.Histogram `json:"waits,omitempty"`
	Upgrade  *upgradePlace              `json:"upgrade,omitempty"`
}

type savedLayer struct {
	Revision int `json:"revision"`
	// Groups is the shape of the layer, on which the order of all that follows depends.
	Groups string             `json:"groups"`
	Events watermark.Snapshot `json:"events"`
	// Reader is the revision under which a restart reads the events.
	Reader  int          `json:"reader"`
	Journal savedJournal `json:"journal"`
	Relays  []savedRelay `json:"relays,omitempty"`
	Lanes   []savedLane  `json:"lanes"`
}

// savedJournal has the last entry that counts.
type savedJournal struct {
	place
	To     int64       `json:"to"`
	Floor  int64       `json:"floor"`
	Reader int         `json:"reader"`
	Marks  []ring.Mark `json:"marks,omitempty"`
}

type savedRelay struct {
	place
	Done bool `json:"done,omitempty"`
}

type savedLane struct {
	Group  int          `json:"group"`
	Rules  []savedRule  `json:"rules"`
	Inputs []inputPlace `json:"inputs"`
}

type savedRule struct {
	Name   string `json:"name"`
	End    int64  `json:"end"`
	Frozen bool   `json:"frozen,omitempty"`
}

// CheckpointDue says whether a checkpoint can be taken, and either every has passed or much has happened.
func (s *Shard) CheckpointDue(now time.Time, every time.Duration) bool {
	rereading := slices.ContainsFunc(s.layers, func(l *layer) bool { return l.events.Rereading() })
	return !s.recovering() && !rereading && (now.Sub(s.savedAt) >= every || s.unsaved >= maxUnsaved)
}

// Checkpoint saves the shard. It must follow Step, with no input taken in
// between, so that all that the state implies has been written.
func (s *Shard) Checkpoint(ctx context.Context, now time.Time) error {
	if err := s.save(ctx, s.describe()); err != nil {
		return err
	}
	s.savedAt, s.unsaved = now, 0
	return nil
}

func (s *Shard) describe() saved {
	s.gatherWaits()
	state := saved{Version: checkpoint.Version, Revision: len(s.History), Finished: s.finished, Ring: s.RingOffset(), Waits: s.tallies.waits}
	for _, l := range s.layers {
		l.settle()
		last := &l.journal.last
		layer := savedLayer{
			Revision: l.Number, Groups: l.shape(), Events: l.events.Snapshot(), Reader: l.reading.settled,
			Journal: savedJournal{l.journal.place(), last.To, last.Floor, last.Reader, last.Marks},
		}
		for _, r := range l.relays {
			layer.Relays = append(layer.Relays, savedRelay{r.place(), r.done})
		}
		for _, n := range l.lanes {
			if !n.finished() {
				layer.Lanes = append(layer.Lanes, n.describe())
			}
		}
		state.Layers = append(state.Layers, layer)
	}
	return state
}

func (l *layer) shape() string {
	var text []byte
	for _, n := range l.lanes {
		text = fmt.Appendf(text, "%d%v%v", n.number, n.Ring, n.Witnesses)
	}
	return string(text)
}

func (n *lane) describe() savedLane {
	lane := savedLane{Group: n.number}
	for _, r := range n.rules {
		lane.Rules = append(lane.Rules, savedRule{r.Property().Name, r.end, r.frozen})
	}
	for _, in := range n.inputs {
		lane.Inputs = append(lane.Inputs, in.place())
	}
	return lane
}

func (s *Shard) save(ctx context.Context, state saved) error {
	err := s.store.Save(ctx, func(full bool, w io.Writer) error {
		if err := json.NewEncoder(w).Encode(state); err != nil {
			return err
		}
		for n := range s.lanes {
			if err := n.judge.Snapshot(full, pieces{w}); err != nil {
				return err
			}
			if _, err := w.Write([]byte{0}); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return fmt.Errorf("saving a checkpoint: %w", err)
	}
	return nil
}

// pieces puts its length before each write, so that a snapshot of unknown size needs no buffer.
type pieces struct{ io.Writer }

func (p pieces) Write(data []byte) (int, error) {
	if len(data) == 0 {
		return 0, nil
	}
	if _, err := p.Writer.Write(binary.AppendUvarint(nil, uint64(len(data)))); err != nil {
		return 0, err
	}
	return p.Writer.Write(data)
}

func joinPieces(r *wire.Reader) io.Reader {
	var joined []io.Reader
	for size := r.Below(r.Left()); size > 0; size = r.Below(r.Left()) {
		joined = append(joined, bytes.NewReader(r.Bytes(size)))
	}
	return io.MultiReader(joined...)
}

var errOtherShape = errors.New("its groups are not those of this spec")

// restore builds the layers, and sets them to the latest checkpoint.
func (s *Shard) restore(ctx context.Context, now time.Time) error {
	// A rival that upgrades the shard saves a checkpoint before it writes a frame, so this must come before Load.
	journalEnd, err := s.firstJournalEnd(ctx)
	if err != nil {
		return err
	}
	checkpoints, err := s.store.Load(ctx)
	if err != nil {
		return err
	}
	s.crashes = crashesUntil(s.store.LastStatus, now)
	var last saved
	if len(checkpoints) > 0 {
		header, _, _ := bytes.Cut(checkpoints[len(checkpoints)-1], []byte("\n"))
		if err := json.Unmarshal(header, &last); err != nil {
			return s.unrestorable(err)
		}
	}
	if last.Revision > len(s.History) {
		return fmt.Errorf("%w: the checkpoint is of revision %d", ErrUnknownRevision, last.Revision)
	}
	s.finished, s.tallies.waits = last.Finished, last.Waits
	if s.tallies.waits == nil {
		s.tallies.waits = map[string]waits.Histogram{}
	}
	for _, r := range s.History {
		if s.History.Involves(r.Number, s.Process) && !slices.Contains(s.finished, r.Number) {
			if _, err := s.addLayer(r, now); err != nil {
				return err
			}
		}
	}
	if last.Version < checkpoint.Version {
		err = s.beginUpgrade(ctx, checkpoints, journalEnd)
	} else {
		err = s.unrestorable(s.apply(checkpoints, last))
	}
	if err != nil {
		return err
	}
	for _, l := range s.layers {
		if err := l.journal.findEnd(ctx); err != nil {
			return err
		}
	}
	s.deferEndedLanes()
	if len(checkpoints) > 0 {
		s.Logger.Info("restored from the state topic", "deltas", len(checkpoints)-1)
	}
	return nil
}

func (s *Shard) unrestorable(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("the checkpoint in %s partition %d cannot be restored: %w", s.store.Topic, s.store.Partition, err)
}

func (s *Shard) layer(number int) *layer {
	if i := slices.IndexFunc(s.layers, func(l *layer) bool { return l.Number == number }); i >= 0 {
		return s.layers[i]
	}
	return nil
}

// apply restores the judges from a full checkpoint and its deltas, and all else from the last.
func (s *Shard) apply(checkpoints [][]byte, last saved) error {
	for _, checkpoint := range checkpoints {
		if err := s.restoreJudges(checkpoint); err != nil {
			return err
		}
	}
	s.topics[0].end = last.Ring
	for _, layer := range last.Layers {
		l := s.layer(layer.Revision)
		if l == nil {
			return errOtherShape
		}
		if err := l.moveTo(layer); err != nil {
			return err
		}
	}
	if last.Upgrade != nil {
		if s.layer(1) == nil {
			return errOtherShape
		}
		s.upgrade = newUpgrade(s.layer(1), *last.Upgrade)
	}
	return nil
}

func (s *Shard) restoreJudges(checkpoint []byte) error {
	header, rest, _ := bytes.Cut(checkpoint, []byte("\n"))
	var state saved
	if err := json.Unmarshal(header, &state); err != nil {
		return err
	}
	r := wire.NewReader(rest)
	for _, layer := range state.Layers {
		for _, lane := range layer.Lanes {
			snapshot, l := joinPieces(&r), s.layer(layer.Revision)
			switch {
			case r.Err() != nil:
				return fmt.Errorf("it is %w", r.Err())
			case l == nil:
				// The layer has finished since.
			case l.shape() != layer.Groups || l.lane(lane.Group) == nil:
				return errOtherShape
			default:
				if err := l.lane(lane.Group).judge.Restore(snapshot); err != nil {
					return err
				}
			}
		}
	}
	return nil
}

func (l *layer) moveTo(layer savedLayer) error {
	if l.shape() != layer.Groups || len(layer.Relays) != len(l.relays) || layer.Reader > len(l.shard.History) {
		return errOtherShape
	}
	journal := layer.Journal
	l.journal.moveTo(journal.place)
	l.journal.last = ring.Entry{To: journal.To, Floor: journal.Floor, Reader: journal.Reader, Marks: journal.Marks}
	l.reading.settled = layer.Reader
	for i, relay := range layer.Relays {
		l.relays[i].moveTo(relay.place)
		l.relays[i].done = relay.Done
	}
	for _, n := range l.lanes {
		var lane savedLane
		if i := slices.IndexFunc(layer.Lanes, func(lane savedLane) bool { return lane.Group == n.number }); i >= 0 {
			if lane = layer.Lanes[i]; len(lane.Inputs) != len(n.inputs) {
				return errOtherShape
			}
		}
		n.moveTo(lane)
	}
	return l.events.Restore(layer.Events)
}

func (n *lane) moveTo(lane savedLane) {
	for i, at := range lane.Inputs {
		n.inputs[i].moveTo(at)
	}
	for _, r := range slices.Clone(n.rules) {
		i := slices.IndexFunc(lane.Rules, func(saved savedRule) bool { return saved.Name == r.Property().Name })
		if i < 0 {
			n.drop(r)
			continue
		}
		r.frozen = lane.Rules[i].Frozen
		r.endAt(lane.Rules[i].End)
	}
	n.moved, n.judged = true, n.judge.Position()
}
