package revision

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"ringwatch/internal/kafka/stream"
	"ringwatch/topology"
)

const (
	// Lease is how long after a look at the specs topic a monitor may judge up to the
	// wall clock. A cut-over lies Notice after its revision is written, which leaves a second
	// for that write and for the clocks' error. So no rule is judged past an end that is still unknown.
	Lease  = 3 * time.Second
	Notice = 4 * time.Second
	// pollWait must be shorter than Lease.
	pollWait = 2 * time.Second
	// MaxRevisions bounds what every monitor parses at its start.
	MaxRevisions = 10_000
)

// Store reads and writes the specs topic. It serves one goroutine.
type Store struct {
	Client *stream.Client
	// Plan is the caller's own. It names the topic, and schema files are looked for beside it.
	Plan *topology.Plan
	// History has the revisions read so far. It may be empty.
	History History

	next       int64
	standstill Standstill
}

// Unavailable says whether an error means that the specs topic is missing or not allowed.
func Unavailable(err error) bool {
	return errors.Is(err, stream.ErrNoTopic) || errors.Is(err, stream.ErrDenied)
}

// Of is the history of a plan's spec. Where none is stored or can be seen, it is the plan alone.
func Of(ctx context.Context, client *stream.Client, plan *topology.Plan) (History, error) {
	s := Store{Client: client, Plan: plan}
	return s.Current(ctx)
}

// Current is Of, for a caller that asks again and again.
func (s *Store) Current(ctx context.Context) (History, error) {
	if err := s.Load(ctx); err != nil && !Unavailable(err) {
		return nil, err
	}
	if len(s.History) == 0 {
		return First(s.Plan), nil
	}
	return s.History.Tuned(s.Plan), nil
}

// Load reads the topic to its end.
func (s *Store) Load(ctx context.Context) error {
	// Unlike a fetch, this does not wait for a topic that is missing.
	if _, err := s.Client.Partitions(ctx, s.Plan.SpecTopic()); err != nil {
		return err
	}
	for {
		if complete, err := s.fetch(ctx, 0); err != nil || !complete.IsZero() {
			return err
		}
	}
}

// Poll waits a little for a record. Unless more are left to read, it returns a
// time before which no revision was written that History lacks.
func (s *Store) Poll(ctx context.Context) (complete time.Time, err error) {
	return s.fetch(ctx, pollWait)
}

func (s *Store) fetch(ctx context.Context, wait time.Duration) (complete time.Time, err error) {
	topic := s.Plan.SpecTopic()
	batch, err := s.Client.Fetch(ctx, topic, 0, s.next, wait)
	if gap := (*stream.GapError)(nil); errors.As(err, &gap) {
		return complete, fmt.Errorf("%w; the monitors' state cannot be read without these revisions, so start afresh under a new `name`", err)
	} else if err != nil {
		return complete, err
	}
	for _, rec := range batch.Records {
		history, err := s.History.Take(rec.Value, s.Plan)
		if err != nil {
			return complete, fmt.Errorf("%s offset %d: %w", topic, rec.Offset, err)
		}
		if len(history) == len(s.History) {
			s.noteStandstill(rec.Value, time.Now())
		}
		s.History = history
	}
	switch s.next = batch.Next; {
	case !batch.AtEnd:
		return complete, nil
	case batch.Next == batch.From && time.Since(batch.Asked) >= wait:
		// The poll ran out, so nothing had come by its end.
		return batch.Asked.Add(wait), nil
	}
	return batch.Asked, nil
}

// Add stores the last revision of a history that is one longer than the store's.
// It returns false if another writer came first. Either way History is then up to date.
func (s *Store) Add(ctx context.Context, history History) (first bool, err error) {
	record := history.Latest().Record(rand.Text())
	record.AppliedAt = time.Now().UTC()
	value, err := json.Marshal(record)
	if err != nil {
		return false, err
	}
	if _, _, err := s.Client.Append(ctx, s.Plan.SpecTopic(), 0, []stream.Message{{Value: value}}); err != nil {
		return false, err
	}
	err = s.Load(ctx)
	return slices.ContainsFunc(s.History, func(r *Revision) bool { return r.ID == record.ID }), err
}

// Topics lists all that the revisions need, or have needed.
func (h History) Topics() []stream.Topic {
	topics := stream.TopicsOf(h[0].Plan)
	for _, r := range h[1:] {
		for _, topic := range stream.TopicsOf(r.Plan) {
			if topic.Name != r.Plan.StateTopic() {
				topics = append(topics, topic)
				continue
			}
			for _, process := range r.Plan.Processes {
				topic.Name, _ = h.State(process.Name, 0)
				topic.Partitions, topic.Holds = r.Plan.Shards, "checkpoints of "+process.Name
				topics = append(topics, topic)
			}
		}
	}
	seen := map[string]bool{}
	return slices.DeleteFunc(topics, func(topic stream.Topic) bool {
		repeated := seen[topic.Name]
		seen[topic.Name] = true
		return repeated
	})
}
