package monitor

import (
	"context"
	"errors"
	"slices"
	"sync"
	"time"

	"ringwatch/internal/fact"
	"ringwatch/internal/live/intake"
	"ringwatch/internal/live/revision"
	"ringwatch/internal/live/watermark"
)

// stampMargin allows for an event that is dated later than its record's timestamp.
const stampMargin = time.Minute

// crew runs a reader for each revision under which a process's events are being
// read. Usually that is one. Its methods are for one goroutine.
type crew struct {
	member *member
	ctx    context.Context
	*revision.Readers
	// resume says where a revision's reader starts.
	resume func(number int) intake.Resume

	// fetched has each reader's observations, or the error that ended it.
	fetched chan fetched
	readers map[int]*crewReader
	running sync.WaitGroup
	state   *specState
}

type crewReader struct {
	*reader
	stop context.CancelFunc
}

type fetched struct {
	batches []watermark.Batch
	err     error
}

func (m *member) newCrew(ctx context.Context, readers *revision.Readers) *crew {
	return &crew{member: m, ctx: ctx, Readers: readers, fetched: make(chan fetched), readers: map[int]*crewReader{}}
}

// adjust starts and stops readers, for the state of the spec and for what they have read.
func (c *crew) adjust(state *specState) {
	if c.state == nil || len(state.history) != len(c.state.history) || state.own != c.state.own {
		c.Revise(state.history, func(r *revision.Revision) bool { return c.member.allows(state, r, c.member.process) })
		c.state = state
	}
	for _, number := range c.Running() {
		if c.readers[number] == nil {
			c.start(state.history[number-1])
		}
	}
	for number, r := range c.readers {
		if !slices.Contains(c.Running(), number) {
			r.stop()
			delete(c.readers, number)
		}
	}
}

func (c *crew) start(under *revision.Revision) {
	plan, process := readingPlan(c.state, under, c.member.process)
	r := c.member.newReader(plan, process, c.resume(under.Number))
	r.revision, r.owns = under.Number, c.Owns
	if since := c.Since(under.Number); since != fact.Beginning {
		// Without the wall clock, timestamps say nothing of epochs, so it reads all there is.
		r.from = Start{}
		if plan.IdleAfter > 0 {
			r.from.At = plan.StartOf(since).Add(-stampMargin)
		}
	}
	ctx, stop := context.WithCancel(c.ctx)
	c.readers[under.Number] = &crewReader{r, stop}
	send := func(f fetched) error {
		select {
		case c.fetched <- f:
			return nil
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	c.running.Go(func() {
		err := r.run(ctx, func(batches []watermark.Batch) error { return send(fetched{batches: batches}) })
		if ctx.Err() == nil || !errors.Is(err, context.Canceled) {
			_ = send(fetched{err: err}) // fails only if nobody is left to tell
		}
	})
}

// stamp keeps the batches that some layer needs, and marks each with those layers.
func (c *crew) stamp(batches []watermark.Batch) []watermark.Batch {
	kept := make([]watermark.Batch, 0, len(batches))
	for _, batch := range batches {
		kept = c.Stamp(kept, batch)
	}
	return kept
}

func (c *crew) close() {
	for _, r := range c.readers {
		r.stop()
	}
	c.running.Wait()
}
