// Package console is the read-only web page: served live from the verdict
// topic, or written as a report in one file.
package console

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"net"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"ringwatch/internal/kafka/stream"
	"ringwatch/internal/report/webserver"
	"ringwatch/ltl"
	"ringwatch/topology"
)

const (
	// backlog is how many records a start reads, in a few seconds at most.
	backlog = 1_000_000
	// refreshEvery paces fetches, and retries after an error.
	refreshEvery = time.Second
	// silentAfter is when the page says that it has lost Kafka.
	silentAfter = 10 * time.Second
)

// console is the state behind the live page.
type console struct {
	plan   *topology.Plan
	client *stream.Client
	store  *store
	// offsets are where reading goes on. Only follow uses them and skipped.
	offsets map[int]int64
	skipped int64
	reading atomic.Pointer[reading]
	ring    atomic.Pointer[ringView]
}

// reading is the latest news from the verdict topic.
type reading struct {
	at     time.Time
	notice string
}

// Serve shows the page on listener until ctx ends, and then returns nil.
// Trouble with Kafka is shown on the page and waited out. On loopback it
// answers only to localhost, IP addresses and the given host names.
func Serve(ctx context.Context, listener net.Listener, plan *topology.Plan, client *stream.Client, hosts ...string) error {
	c := &console{plan: plan, client: client, store: newStore(plan), offsets: map[int]int64{}}
	c.announce("Reading the verdict topic.")
	c.ring.Store(new(bareRing(plan)))
	tasks, ctx := errgroup.WithContext(ctx)
	tasks.Go(func() error { return webserver.Serve(ctx, listener, guard(c.routes(), listener.Addr(), hosts)) })
	tasks.Go(func() error { return repeat(ctx, refreshEvery, c.readVerdicts) })
	tasks.Go(func() error { return repeat(ctx, ringEvery, c.readRing) })
	return tasks.Wait()
}

func repeat(ctx context.Context, pause time.Duration, task func(context.Context)) error {
	for ctx.Err() == nil {
		task(ctx)
		select {
		case <-ctx.Done():
		case <-time.After(pause):
		}
	}
	return nil
}

func (c *console) readVerdicts(ctx context.Context) {
	switch err := c.follow(ctx); {
	case errors.Is(err, stream.ErrNoTopic):
		c.announce(fmt.Sprintf("The topic %s does not exist yet. “ringwatch run” creates it.", c.plan.VerdictTopic()))
	case err != nil:
		c.announce(fmt.Sprintf("Cannot read the verdicts: %v.", err))
	}
}

func (c *console) announce(notice string) { c.reading.Store(&reading{time.Now(), notice}) }

func (c *console) notice() string {
	last := c.reading.Load()
	if silence := time.Since(last.at); silence > silentAfter {
		return fmt.Sprintf("Kafka has not answered for %s. What you see may be out of date.", ltl.FormatDuration(silence.Round(time.Second)))
	}
	return last.notice
}

// follow reads the verdict topic until an error, or until it has more partitions.
func (c *console) follow(ctx context.Context) error {
	topic := c.plan.VerdictTopic()
	ranges, err := c.client.Offsets(ctx, topic)
	if err != nil {
		return err
	}
	for partition, held := range ranges {
		if offset, known := c.offsets[partition]; !known || offset < held.Earliest || offset > held.End {
			c.offsets[partition] = max(held.Earliest, held.Stable-int64(backlog/len(ranges)))
			c.skipped += c.offsets[partition] - held.Earliest
		}
	}
	consumer := c.client.Consume(ctx, topic, maps.Clone(c.offsets), refreshEvery)
	defer consumer.Close()
	for batches := range consumer.Batches() {
		for _, batch := range batches {
			for _, record := range batch.Records {
				if record.Value != nil {
					c.store.add(record.Value)
				}
			}
			c.offsets[batch.Partition] = batch.Next
		}
		c.announce(c.progress(ranges))
		if count, err := c.client.Partitions(ctx, topic); err != nil || count > len(ranges) {
			return err
		}
	}
	return consumer.Err()
}

func (c *console) progress(atStart []stream.Range) string {
	var left int64
	for partition, held := range atStart {
		left += max(0, held.Stable-c.offsets[partition])
	}
	switch {
	case left > 0:
		return fmt.Sprintf("Reading the verdict topic: %d records to go.", left)
	case c.skipped > 0:
		return fmt.Sprintf("The oldest %d records of the verdict topic were not read.", c.skipped)
	}
	return ""
}
