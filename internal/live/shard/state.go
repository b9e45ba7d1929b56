package shard

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"ringwatch/internal/live/watermark"
)

// maxUnsaved is the number of facts after which a checkpoint is due early,
// which bounds the work of a restart in the middle of a backlog.
const maxUnsaved = 1 << 22

// places is the first line of a checkpoint, as JSON. The judge's snapshot follows it.
type places struct {
	// Ring and Journal are the offsets from which every fact that the judge needs can be read again.
	Ring    int64 `json:"ring"`
	Journal int64 `json:"journal"`
	// Resume gives each process's frontier at those offsets.
	Resume []int64 `json:"resume"`
	// Forwarded gives the frontiers up to which the successor has been served.
	Forwarded []int64            `json:"forwarded"`
	Events    watermark.Snapshot `json:"events"`
}

// CheckpointDue says whether a checkpoint can be taken, and either every has passed or much has happened.
func (s *Shard) CheckpointDue(now time.Time, every time.Duration) bool {
	return !s.recovering && !s.aligner.Rereading() && (now.Sub(s.savedAt) >= every || s.unsaved >= maxUnsaved)
}

// Checkpoint saves the shard. It must follow Step, with no input taken in
// between, so that all that the state implies has been written.
func (s *Shard) Checkpoint(ctx context.Context, now time.Time) error {
	frontiers := s.node.Frontiers()
	saved := places{
		Ring: s.ringNext, Journal: s.journalNext, Resume: slices.Clone(frontiers), Forwarded: frontiers,
		Events: s.aligner.Snapshot(),
	}
	for i := range s.origins {
		offset := &saved.Ring
		if i == s.Process {
			offset = &saved.Journal
		}
		*offset = s.beforeUnfinished(i, *offset)
		if place, ok := s.origins[i].trail.Start(); ok {
			*offset, saved.Resume[i] = min(*offset, place.offset), place.frontier
		}
	}
	err := s.store.Save(ctx, func(full bool, w io.Writer) error {
		if err := json.NewEncoder(w).Encode(saved); err != nil {
			return err
		}
		return s.judge.Snapshot(full, w)
	})
	if err != nil {
		return fmt.Errorf("saving a checkpoint: %w", err)
	}
	s.savedAt, s.unsaved = now, 0
	return nil
}

func (s *Shard) restore(ctx context.Context) error {
	checkpoints, err := s.store.Load(ctx)
	if err != nil || len(checkpoints) == 0 {
		return err
	}
	if err := s.apply(checkpoints); err != nil {
		return fmt.Errorf("the checkpoint in %s partition %d cannot be restored: %w", s.store.Topic, s.store.Partition, err)
	}
	instances := 0
	for i := range s.Plan.Properties {
		instances += s.judge.Instances(i)
	}
	s.Logger.Info("restored from the state topic", "instances", instances, "deltas", len(checkpoints)-1)
	return nil
}

func (s *Shard) apply(checkpoints [][]byte) error {
	var header []byte
	for _, checkpoint := range checkpoints {
		var snapshot []byte
		header, snapshot, _ = bytes.Cut(checkpoint, []byte("\n"))
		if err := s.judge.Restore(bytes.NewReader(snapshot)); err != nil {
			return err
		}
	}
	var saved places
	if err := json.Unmarshal(header, &saved); err != nil {
		return err
	}
	if len(saved.Resume) != len(s.origins) || len(saved.Forwarded) != len(s.origins) {
		return errors.New("it has another number of processes")
	}
	s.ringNext, s.journalNext = saved.Ring, saved.Journal
	s.node.Resume(saved.Resume, saved.Forwarded)
	return s.aligner.Restore(saved.Events)
}
