package monitor

import (
	"context"
	"errors"
	"log/slog"
	"math/rand/v2"
	"time"

	"ringwatch/internal/live/shard"
)

const (
	// tickEvery is how often a shard with no input looks at its timers.
	tickEvery = 250 * time.Millisecond
	// rivalPause gives the group time to tell a superseded worker whether it still has the shard.
	rivalPause = time.Second
)

// worker runs one shard for as long as the group leaves it here.
type worker struct {
	*member
	index int
	log   *slog.Logger
	// shard and feeds are nil while closed.
	shard      *shard.Shard
	feeds      *feeds
	reportedAt time.Time
}

// serve runs the shard for one term, and ends with a checkpoint in case it moves.
func (w *worker) serve(t term) error {
	for t.ending.Err() == nil {
		err := w.open(t)
		if err == nil {
			err = w.loop(t)
		}
		if err == nil {
			return nil
		}
		w.close()
		switch {
		case errors.Is(err, shard.ErrSuperseded):
			w.log.Warn("another copy of this monitor wrote first; reloading from the last checkpoint")
			_ = sleep(t.ending, rivalPause) // the loop's condition sees an early end
		case t.ending.Err() == nil || !errors.Is(err, context.Canceled):
			return err
		}
	}
	return nil
}

func (w *worker) open(t term) (err error) {
	if w.shard != nil {
		return nil
	}
	w.shard, err = shard.Open(t.ending, shard.Config{
		Plan: w.Plan, Process: w.process, Index: w.index, Log: w.Client, Logger: w.log, Counters: w.stats.Counters,
		Writer: rand.Int32(), Published: w.published.has, EncodeVerdict: w.encoder.Encode,
		MaxInstances: w.MaxInstances, PauseAt: w.MaxWaiting, AcceptGaps: w.AcceptGaps,
	}, time.Now())
	if err == nil {
		w.feeds, w.reportedAt = startFeeds(t.working, w), time.Time{}
	}
	return err
}

func (w *worker) close() {
	if w.feeds != nil {
		w.feeds.stop()
	}
	w.shard, w.feeds = nil, nil
	w.stats.forget(w.index)
}

func (w *worker) loop(t term) error {
	tick := time.NewTicker(tickEvery)
	defer tick.Stop()
	for {
		ending, now := t.ending.Err() != nil, time.Now()
		if err := w.shard.Step(t.working, now); err != nil {
			return err
		}
		if err := w.report(t, now, ending); err != nil || ending {
			return err
		}
		if err := w.feeds.take(t.ending, tick.C); err != nil {
			return err
		}
	}
}

// report commits offsets, then saves a checkpoint if one is due, then says what the shard is doing.
func (w *worker) report(t term, now time.Time, ending bool) error {
	every := w.CheckpointEvery
	if ending {
		every = 0
	}
	due := w.shard.CheckpointDue(now, every)
	if !due && !ending && now.Sub(w.reportedAt) < reportEvery {
		return nil
	}
	w.reportedAt = now
	// A worker that the group has dropped writes nothing more to the state topic.
	if owner, err := w.commitEvents(t, w.offsets(), w.shard.Partitions()); !owner {
		return err
	}
	if due {
		if err := w.shard.Checkpoint(t.working, now); err != nil {
			return err
		}
	}
	status := w.shard.Status(time.Now())
	status.Host, status.Stopped = w.name, ending && t.final()
	w.stats.set(w.index, status)
	return w.shard.Announce(t.working, status)
}

func (w *worker) offsets() offsets {
	own := offsets{w.Plan.RingTopic(w.process): {w.index: w.shard.RingOffset()}}
	if w.Plan.Shards > 1 {
		own.set(w.Plan.ObservedTopic(w.process), w.index, w.shard.ObservedOffset())
	}
	return own
}
