package monitor

import (
	"context"
	"sync"
	"time"

	"ringwatch/internal/live/shard"
	"ringwatch/internal/live/watermark"
)

// maxTakes bounds the inputs gathered for one step, so that none waits long for the others.
const maxTakes = 8

// delivery gives a fetch to the shard, on the worker's goroutine.
type delivery func(*shard.Shard) error

// feeds fetch a shard's input while the shard works. Each holds one fetch at most.
type feeds struct {
	worker  *worker
	ctx     context.Context
	cancel  context.CancelFunc
	running sync.WaitGroup

	// ring is always listened to, so failures come that way too.
	ring, events chan delivery
	// With one shard, reader sends the events. With more they come through the observed topic.
	reader           *reader
	fetchingObserved bool
}

func startFeeds(ctx context.Context, w *worker) *feeds {
	f := &feeds{worker: w, ring: make(chan delivery), events: make(chan delivery)}
	f.ctx, f.cancel = context.WithCancel(ctx)
	topic, offset := w.Plan.RingTopic(w.process), w.shard.RingOffset()
	f.start(func() error {
		for {
			batch, err := w.Client.Fetch(f.ctx, topic, w.index, offset, reportEvery)
			if err != nil {
				return shard.LostLog(err)
			}
			if err := f.send(f.ring, func(s *shard.Shard) error { return s.TakeRing(batch) }); err != nil {
				return err
			}
			offset = batch.Next
		}
	})
	return f
}

func (f *feeds) start(feed func() error) {
	f.running.Go(func() {
		if err := feed(); err != nil {
			_ = f.send(f.ring, func(*shard.Shard) error { return err }) // fails only if nobody is left to tell
		}
	})
}

func (f *feeds) stop() {
	f.cancel()
	f.running.Wait()
}

func (f *feeds) send(to chan<- delivery, d delivery) error {
	select {
	case to <- d:
		return nil
	case <-f.ctx.Done():
		return f.ctx.Err()
	}
}

// askForEvents starts the reader, or the next fetch of the observed topic.
func (f *feeds) askForEvents() {
	w := f.worker
	switch {
	case w.Plan.Shards == 1 && f.reader == nil:
		f.reader = w.newReader(w.Plan, w.process, w.shard.Resume())
		f.start(func() error { return f.reader.run(f.ctx, f.sendEvents) })
	case w.Plan.Shards == 1:
		f.reader.pause(w.shard.Partitions())
	case !f.fetchingObserved:
		f.fetchingObserved = true
		offset := w.shard.ObservedOffset()
		f.start(func() error {
			batch, err := w.Client.Fetch(f.ctx, w.Plan.ObservedTopic(w.process), w.index, offset, pollWait)
			if err != nil {
				return shard.LostLog(err)
			}
			return f.send(f.events, func(s *shard.Shard) error {
				f.fetchingObserved = false
				return s.TakeObserved(batch)
			})
		})
	}
}

func (f *feeds) sendEvents(batches []watermark.Batch) error {
	return f.send(f.events, func(s *shard.Shard) error {
		for _, batch := range batches {
			if err := s.TakeEvents(batch); err != nil {
				return err
			}
		}
		return nil
	})
}

// take waits for input, a tick or the end of the term, and gives the shard what has come.
func (f *feeds) take(ending context.Context, tick <-chan time.Time) error {
	s := f.worker.shard
	for taken := range maxTakes {
		var events <-chan delivery
		if s.WantsEvents() {
			f.askForEvents()
			events = f.events
		}
		var deliver delivery
		select {
		case deliver = <-f.ring:
		case deliver = <-events:
		default:
			if taken > 0 || s.Busy() {
				return nil
			}
			select {
			case deliver = <-f.ring:
			case deliver = <-events:
			case <-tick:
				return nil
			case <-ending.Done():
				return nil
			}
		}
		if err := deliver(s); err != nil {
			return err
		}
	}
	return nil
}
