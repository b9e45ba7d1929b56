// Package tail follows the topics that a reader of verdicts can do without,
// such as the updates and the rejects. An older deployment has no such topic or
// no right to read it, and either can change while the reader runs.
package tail

import (
	"context"
	"errors"
	"log/slog"
	"math"
	"time"

	"ringwatch/internal/event/record"
	"ringwatch/internal/kafka/stream"
)

const (
	// A refusal is asked about seldom, since brokers log each one.
	missingPause = 250 * time.Millisecond
	deniedPause  = 30 * time.Second
	// reopenEvery is how soon an added partition is read.
	reopenEvery = 10 * time.Second
)

// Tail reads a topic on from where it last stopped. It is for one goroutine.
type Tail struct {
	Client *stream.Client
	Topic  string
	Log    *slog.Logger
	// Without says what is lost while the topic may not be read. It is logged once.
	Without string
	// Start gives the offsets at which to begin, once the topic is there. Nil is its beginning.
	Start func(ctx context.Context, held []stream.Range) (map[int]int64, error)

	next map[int]int64
	// unavailable is why the last try failed, and openAt when to look at the topic again.
	unavailable error
	openAt      time.Time
	warned      bool
}

// Last is a Start that leaves out all but about the last count records.
func Last(count int64) func(context.Context, []stream.Range) (map[int]int64, error) {
	return func(_ context.Context, held []stream.Range) (map[int]int64, error) {
		offsets := map[int]int64{}
		for partition, extent := range held {
			offsets[partition] = extent.Stable - count/int64(len(held))
		}
		return offsets, nil
	}
}

// Poll hands over every record that was on the topic when it was called and has
// not been handed over yet. A topic that is missing or not allowed has none.
func (t *Tail) Poll(ctx context.Context, each func(partition int, r record.Record)) error {
	err := t.read(ctx, each)
	if _, gap := errors.AsType[*stream.GapError](err); gap {
		t.openAt = time.Time{}
		err = t.read(ctx, each)
	}
	switch {
	case errors.Is(err, stream.ErrNoTopic):
		t.next, t.unavailable, t.openAt = nil, err, time.Now().Add(missingPause)
	case errors.Is(err, stream.ErrDenied):
		t.unavailable, t.openAt = err, time.Now().Add(deniedPause)
		if !t.warned {
			t.warned = true
			t.Log.Warn(t.Without, "cause", "this principal lacks Read on topic "+t.Topic)
		}
	default:
		return err
	}
	return nil
}

// Unavailable is stream.ErrNoTopic or stream.ErrDenied if the last Poll could not read the topic.
func (t *Tail) Unavailable() error { return t.unavailable }

// Offsets are where the next Poll begins, or nil while the topic is unavailable. The map is the Tail's.
func (t *Tail) Offsets() map[int]int64 {
	if t.unavailable != nil {
		return nil
	}
	return t.next
}

func (t *Tail) read(ctx context.Context, each func(int, record.Record)) error {
	if time.Now().After(t.openAt) {
		if err := t.open(ctx); err != nil {
			return err
		}
	}
	for partition := range len(t.Offsets()) {
		// The end is the first that a fetch gives, so that a busy topic cannot keep us here.
		for end := int64(math.MaxInt64); t.next[partition] < end; {
			batch, err := t.Client.Fetch(ctx, t.Topic, partition, t.next[partition], 0)
			if err != nil {
				return err
			}
			end = min(end, batch.Stable)
			for _, r := range batch.Records {
				if r.Value != nil {
					each(partition, r)
				}
			}
			t.next[partition] = batch.Next
		}
	}
	return nil
}

func (t *Tail) open(ctx context.Context) error {
	held, err := t.Client.Offsets(ctx, t.Topic)
	if err != nil {
		return err
	}
	from := t.next
	if from == nil && t.Start != nil {
		if from, err = t.Start(ctx, held); err != nil {
			return err
		}
	}
	t.next = map[int]int64{}
	for partition, extent := range held {
		t.next[partition] = max(from[partition], extent.Earliest)
		// Then the topic was made anew.
		if t.next[partition] > extent.End {
			t.next[partition] = extent.Earliest
		}
	}
	t.unavailable, t.openAt = nil, time.Now().Add(reopenEvery)
	return nil
}
