// Package console is the read-only web page: served live from the verdict
// topic, or written as a report in one file.
package console

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"maps"
	"net"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"ringwatch/internal/event/decode"
	"ringwatch/internal/event/record"
	"ringwatch/internal/kafka/stream"
	"ringwatch/internal/live/revision"
	"ringwatch/internal/live/silence"
	"ringwatch/internal/live/tail"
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

// Config is what Run needs.
type Config struct {
	Plan   *topology.Plan
	Client *stream.Client
	// Hosts are the names that the page answers to, besides localhost and IP
	// addresses. With none, and not on loopback, it answers to any.
	Hosts []string
	// Registry, which may be nil, decodes a key's events for its timeline.
	Registry *decode.Registry
	// Log may be nil.
	Log *slog.Logger
}

// console is the state behind the live page.
type console struct {
	Config
	store   *store
	witness *silence.Witness
	rules   *revision.Follower
	// offsets are where reading goes on. Only follow uses them, skipped and updates.
	offsets map[int]int64
	skipped int64
	updates tail.Tail
	reading atomic.Pointer[reading]

	monitors atomic.Pointer[monitors]
	// rejecting and bare, the last ring drawn from a plan alone, are for readRing only.
	bare struct {
		plan *topology.Plan
		ring ringView
	}
	rejecting rejectWatch

	// lookingUp is full while the event topics are read, and guards lookups.
	lookingUp chan struct{}
	lookups   map[string]lookup
}

// reading is the latest news from the verdict topic.
type reading struct {
	at     time.Time
	notice string
}

// Serve is Run with only a plan, a client and host names.
func Serve(ctx context.Context, listener net.Listener, plan *topology.Plan, client *stream.Client, hosts ...string) error {
	return Run(ctx, listener, Config{Plan: plan, Client: client, Hosts: hosts})
}

// Run shows the page on listener until ctx ends, and then returns nil.
// Trouble with Kafka is shown on the page and waited out.
func Run(ctx context.Context, listener net.Listener, config Config) error {
	config.Log = cmp.Or(config.Log, slog.New(slog.DiscardHandler))
	c := &console{
		Config: config, store: newStore(config.Plan), witness: silence.NewWitness(config.Client, config.Log), offsets: map[int]int64{},
		rules:     revision.NewFollower(config.Client, config.Plan, config.Log),
		rejecting: rejectWatch{}, lookingUp: make(chan struct{}, 1), lookups: map[string]lookup{},
	}
	c.updates = tail.Tail{
		Client: c.Client, Topic: c.Plan.UpdateTopic(), Log: c.Log, Start: tail.Last(keptUpdates),
		Without: "retracted and healed violations are listed as open",
	}
	c.announce("Reading the verdict topic.")
	c.monitors.Store(&monitors{ring: c.unknownRing(c.Plan)})
	tasks, ctx := errgroup.WithContext(ctx)
	tasks.Go(func() error { return webserver.Serve(ctx, listener, guard(c.routes(), listener.Addr(), c.Hosts)) })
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
		c.announce(fmt.Sprintf("The topic %s does not exist yet. “ringwatch run” creates it.", c.Plan.VerdictTopic()))
	case err != nil:
		c.announce(fmt.Sprintf("Cannot read the verdicts: %v.", err))
	}
}

func (c *console) announce(notice string) { c.reading.Store(&reading{time.Now(), notice}) }

func (c *console) notice() string {
	last := c.reading.Load()
	if quiet := time.Since(last.at); quiet > silentAfter {
		return fmt.Sprintf("Kafka has not answered for %s. What you see may be out of date.", ltl.FormatDuration(quiet.Round(time.Second)))
	}
	return last.notice
}

// follow reads the verdict topic until an error, or until it has more partitions.
func (c *console) follow(ctx context.Context) error {
	topic := c.Plan.VerdictTopic()
	ranges, err := c.Client.Offsets(ctx, topic)
	if err != nil {
		return err
	}
	for partition, held := range ranges {
		if offset, known := c.offsets[partition]; !known || offset < held.Earliest || offset > held.End {
			c.offsets[partition] = max(held.Earliest, held.Stable-int64(backlog/len(ranges)))
			c.skipped += c.offsets[partition] - held.Earliest
		}
	}
	consumer := c.Client.Consume(ctx, topic, maps.Clone(c.offsets), refreshEvery)
	defer consumer.Close()
	for batches := range consumer.Batches() {
		// Updates go first, so that a retracted verdict is never shown as open.
		if err := c.updates.Poll(ctx, func(_ int, r record.Record) { c.store.addUpdate(r.Value, r.Timestamp) }); err != nil {
			return err
		}
		for _, batch := range batches {
			for _, r := range batch.Records {
				if r.Value != nil {
					number := revision.NumberIn(r.Headers)
					c.rules.Await(ctx, number)
					c.store.addPublished(r.Value, r.Timestamp, number, c.rules.PlanOf)
				}
			}
			c.offsets[batch.Partition] = batch.Next
		}
		c.announce(c.progress(ranges))
		if count, err := c.Client.Partitions(ctx, topic); err != nil || count > len(ranges) {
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
	case errors.Is(c.updates.Unavailable(), stream.ErrDenied):
		return fmt.Sprintf("Without Read on %s, retracted and healed violations are listed as open.", c.updates.Topic)
	case c.skipped > 0:
		return fmt.Sprintf("The oldest %d records of the verdict topic were not read.", c.skipped)
	}
	return ""
}
