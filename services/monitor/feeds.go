package monitor

import (
	"context"
	"sync"
	"time"

	"ringwatch/internal/live/intake"
	"ringwatch/internal/live/shard"
)

const (
	// maxTakes bounds the inputs gathered for one step, so that none waits long for the others.
	maxTakes = 8
	// ringWait is how long a fetch of a topic that only monitors write waits for a record.
	ringWait = 8 * time.Second
)

// delivery gives a fetch to the shard, on the worker's goroutine.
type delivery func(*shard.Shard) error

// feeds fetch a shard's input while the shard works. Each holds one fetch at most.
type feeds struct {
	worker  *worker
	ctx     context.Context
	cancel  context.CancelFunc
	running sync.WaitGroup

	// ring is always listened to, so failures come that way too.
	ring chan delivery
	// With one shard, crew reads the events. With more they come through the observed topic.
	crew             *crew
	observed         chan delivery
	fetchingObserved bool
}

func startFeeds(ctx context.Context, w *worker) *feeds {
	f := &feeds{worker: w, ring: make(chan delivery), observed: make(chan delivery)}
	f.ctx, f.cancel = context.WithCancel(ctx)
	offset := w.shard.RingOffset()
	f.start(func() error {
		for {
			batch, err := w.Client.Fetch(f.ctx, w.ringTopic, w.index, offset, ringWait)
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
	if f.crew != nil {
		f.crew.close()
	}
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

// askReaders keeps the right readers running, and tells them which partitions should wait.
func (f *feeds) askReaders() <-chan fetched {
	w := f.worker
	if f.crew == nil {
		f.crew = w.newCrew(f.ctx, w.shard.NewReaders())
		f.crew.resume = func(number int) intake.Resume { return w.shard.Resume(f.crew.Oldest(number), number) }
	}
	f.crew.adjust(w.state)
	for number, r := range f.crew.readers {
		r.pause(w.shard.Pauses(f.crew.Oldest(number), number))
	}
	return f.crew.fetched
}

// askObserved starts the next fetch of the observed topic.
func (f *feeds) askObserved() <-chan delivery {
	w := f.worker
	if f.fetchingObserved {
		return f.observed
	}
	offset, ok := w.shard.ObservedOffset()
	if f.fetchingObserved = ok; !ok {
		return nil
	}
	f.start(func() error {
		batch, err := w.Client.Fetch(f.ctx, w.observedTopic, w.index, offset, pollWait)
		if err != nil {
			return shard.LostLog(err)
		}
		return f.send(f.observed, func(s *shard.Shard) error {
			f.fetchingObserved = false
			return s.TakeObserved(batch)
		})
	})
	return f.observed
}

func (f *feeds) giveEvents(read fetched) delivery {
	return func(s *shard.Shard) error {
		for _, batch := range f.crew.stamp(read.batches) {
			if err := s.TakeEvents(batch); err != nil {
				return err
			}
		}
		return read.err
	}
}

// take waits for input, a tick or the end of the term, and gives the shard what has come.
func (f *feeds) take(ending context.Context, tick <-chan time.Time) error {
	s := f.worker.shard
	for taken := range maxTakes {
		var events <-chan fetched
		var observed <-chan delivery
		switch {
		case !s.WantsEvents():
		case f.worker.Plan.Shards == 1:
			events = f.askReaders()
		default:
			observed = f.askObserved()
		}
		var deliver delivery
		select {
		case deliver = <-f.ring:
		case deliver = <-observed:
		case read := <-events:
			deliver = f.giveEvents(read)
		default:
			if taken > 0 || s.Busy() {
				return nil
			}
			select {
			case deliver = <-f.ring:
			case deliver = <-observed:
			case read := <-events:
				deliver = f.giveEvents(read)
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
