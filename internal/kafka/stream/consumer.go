package stream

import (
	"cmp"
	"context"
	"math/rand/v2"
	"slices"
	"sync"
	"time"
)

// Consumer reads partitions of one topic ahead of its caller, with one long
// poll for each leader. It holds at most one reply a leader, and one more.
type Consumer struct {
	client  *Client
	topic   string
	batches chan []Batch
	changed chan struct{}
	stop    context.CancelFunc
	stopped chan struct{}

	mu      sync.Mutex
	pace    func(now time.Time) time.Duration
	reuses  bool
	cursors map[int]*cursor
	err     error
}

// cursor is the reading of one partition.
type cursor struct {
	partition int
	offset    int64
	maxBytes  int32
	paused    bool
	// caughtUp says that the next fetch is likely to find nothing at once.
	caughtUp    bool
	inFlight    bool
	interrupted bool
	failing     streak
	retryAt     time.Time
}

// poll is one request in flight.
type poll struct {
	address   string
	cursors   []*cursor
	positions []position
	// waits says that the broker may hold it back, so it is worth abandoning.
	waits     bool
	abandon   context.CancelFunc
	abandoned bool
	results   []fetched
}

// Consume starts reading the given partitions at the given offsets.
func (c *Client) Consume(ctx context.Context, topic string, offsets map[int]int64, wait time.Duration) *Consumer {
	ctx, stop := context.WithCancel(ctx)
	consumer := &Consumer{
		client: c, topic: topic, stop: stop,
		pace:    func(time.Time) time.Duration { return wait },
		batches: make(chan []Batch),
		changed: make(chan struct{}, 1),
		stopped: make(chan struct{}),
		cursors: map[int]*cursor{},
	}
	for partition, offset := range offsets {
		consumer.cursors[partition] = &cursor{partition: partition, offset: offset, maxBytes: firstFetchBytes}
	}
	go func() {
		defer close(consumer.stopped)
		defer close(consumer.batches)
		defer stop()
		err := consumer.run(ctx)
		consumer.mu.Lock()
		defer consumer.mu.Unlock()
		consumer.err = err
	}()
	return consumer
}

// Batches delivers each partition's batches in order: one at once, and then
// one at least every wait, empty or not. It is closed when reading ends.
func (c *Consumer) Batches() <-chan []Batch { return c.batches }

// Err says why Batches was closed: a *GapError, another permanent error, or
// the context's error, which is context.Canceled after Close.
func (c *Consumer) Err() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	return c.err
}

// Add starts reading another partition; one that is being read is left alone.
func (c *Consumer) Add(partition int, offset int64) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.cursors[partition] == nil {
		c.cursors[partition] = &cursor{partition: partition, offset: offset, maxBytes: firstFetchBytes}
		c.wake()
	}
}

// Pause stops or resumes fetching a partition. What was fetched already, at
// most two batches, is still delivered.
func (c *Consumer) Pause(partition int, paused bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if at := c.cursors[partition]; at != nil && at.paused != paused {
		if at.paused = paused; !paused {
			at.caughtUp = false
			c.wake()
		}
	}
}

// Pace has a function give the wait of each long poll from the next on. It must not call the Consumer.
func (c *Consumer) Pace(wait func(now time.Time) time.Duration) {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.pace = wait
}

// Reuse promises that each delivery goes to Recycle once it has been read. That spares the collector most of its work.
func (c *Consumer) Reuse() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.reuses = true
}

// Close stops reading and waits for that.
func (c *Consumer) Close() {
	c.stop()
	<-c.stopped
}

func (c *Consumer) wake() {
	select {
	case c.changed <- struct{}{}:
	default:
	}
}

func (c *Consumer) run(ctx context.Context) error {
	polls := map[string]*poll{}
	finished := make(chan *poll)
	var ready []Batch
	var failure error
	for {
		var retryAt time.Time
		if failure == nil {
			retryAt, failure = c.launch(ctx, polls, finished)
		}
		if len(ready) > 0 {
			select {
			case c.batches <- ready:
				ready = nil
			case <-ctx.Done():
			}
		}
		if err := cmp.Or(ctx.Err(), failure); err != nil {
			return err
		}
		var due <-chan time.Time
		if !retryAt.IsZero() {
			due = time.After(time.Until(retryAt))
		}
		select {
		case done := <-finished:
			delete(polls, done.address)
			ready, failure = c.settle(done)
		case <-c.changed:
		case <-due:
		case <-ctx.Done():
		}
	}
}

// launch polls every leader that has partitions to read and no poll in flight.
// It returns when a failed partition is next due, or zero.
func (c *Consumer) launch(ctx context.Context, polls map[string]*poll, finished chan<- *poll) (time.Time, error) {
	due, retryAt := c.due()
	if len(due) == 0 {
		return retryAt, nil
	}
	leaders, lookupErr := c.client.leaders(ctx, c.topic, routeAge)
	// A full reply starves the partitions that come last in the request.
	rand.Shuffle(len(due), func(i, j int) { due[i], due[j] = due[j], due[i] })

	c.mu.Lock()
	defer c.mu.Unlock()
	fresh := map[string]*poll{}
	for _, at := range due {
		lead, err := leader{}, lookupErr
		if err == nil {
			lead, err = c.client.pick(leaders, c.topic, at.partition)
		}
		if isPermanent(err) {
			return retryAt, err
		}
		if err != nil {
			c.fail(at, err)
			retryAt = earlier(retryAt, at.retryAt)
			continue
		}
		if running := polls[lead.address]; running != nil {
			if running.waits {
				running.abandoned = true
				running.abandon()
			}
			continue
		}
		p := fresh[lead.address]
		if p == nil {
			p = &poll{address: lead.address, waits: true}
			fresh[lead.address] = p
		}
		at.inFlight = true
		p.waits = p.waits && at.caughtUp
		p.cursors = append(p.cursors, at)
		p.positions = append(p.positions, position{at.partition, at.offset, lead.epoch, at.maxBytes})
	}
	for address, p := range fresh {
		polls[address] = p
		c.start(ctx, p, finished)
	}
	return retryAt, nil
}

// due lists the partitions that want a fetch now, and when the next will.
func (c *Consumer) due() (due []*cursor, retryAt time.Time) {
	c.mu.Lock()
	defer c.mu.Unlock()
	now := time.Now()
	for _, at := range c.cursors {
		switch {
		case at.paused || at.inFlight:
		case at.retryAt.After(now):
			retryAt = earlier(retryAt, at.retryAt)
		default:
			due = append(due, at)
		}
	}
	return due, retryAt
}

func (c *Consumer) start(ctx context.Context, p *poll, finished chan<- *poll) {
	var wait time.Duration
	if p.waits {
		wait = c.pace(time.Now())
	}
	pollCtx, abandon := context.WithCancel(ctx)
	p.abandon = abandon
	reuses := c.reuses
	go func() {
		defer abandon()
		p.results = c.client.fetchFrom(pollCtx, p.address, c.topic, p.positions, wait, reuses)
		answered := time.Now()
		for i := range p.results {
			p.results[i].Answered, p.results[i].Wait = answered, wait
		}
		select {
		case finished <- p:
		case <-ctx.Done():
		}
	}()
}

// settle moves the cursors of a finished poll, and returns its batches.
func (c *Consumer) settle(p *poll) (batches []Batch, failure error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for i, result := range p.results {
		at := p.cursors[i]
		at.inFlight = false
		switch {
		case result.err == nil:
			result.Interrupted, at.interrupted = at.interrupted, false
			at.offset, at.maxBytes = result.Next, result.nextBytes
			at.caughtUp = result.Next >= result.Stable || result.Next == result.From
			at.failing.end(c.client)
			batches = append(batches, result.Batch)
		case isPermanent(result.err):
			failure = result.err
		case !p.abandoned:
			c.fail(at, result.err)
		}
	}
	slices.SortFunc(batches, func(a, b Batch) int { return a.Partition - b.Partition })
	return batches, failure
}

func (c *Consumer) fail(at *cursor, err error) {
	at.interrupted, at.caughtUp = true, false
	at.retryAt = time.Now().Add(at.failing.add(c.client, err))
}

// earlier takes the zero time for never.
func earlier(a, b time.Time) time.Time {
	if a.IsZero() || b.Before(a) {
		return b
	}
	return a
}
