// Package monitor runs monitors on Kafka. Each process's monitors form a
// consumer group, which decides who runs which shard and reads which partition.
package monitor

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"time"

	"golang.org/x/sync/errgroup"

	"ringwatch/internal/event/decode"
	"ringwatch/internal/kafka/stream"
	"ringwatch/schemas"
	"ringwatch/topology"
)

const (
	// DefaultCheckpointEvery is also about the most work that a crash repeats.
	DefaultCheckpointEvery = 10 * time.Second
	// drainTime is how long a stopping monitor waits for the broker to take its last writes.
	drainTime = 10 * time.Second
	// pollWait is the longest that a fetch waits, and so the pace of an idle watermark.
	pollWait = 200 * time.Millisecond
	// reportEvery spaces status records and offset commits.
	reportEvery = 2 * time.Second
)

// Config says what to run. Only Plan and Client are required.
type Config struct {
	Plan   *topology.Plan
	Client *stream.Client
	// Processes are indexes into the plan's; nil is all.
	Processes []int
	Log       *slog.Logger
	Registry  *decode.Registry
	// Stats, if given, comes from NewStats and follows the run.
	Stats *Stats
	From  Start
	// AcceptGaps goes on where events were deleted before they were read.
	AcceptGaps                      bool
	CheckpointEvery, SessionTimeout time.Duration
	// InstanceID, if set, lets a restart take this instance's place in its groups at once. No two that run may share one.
	InstanceID string
	// MaxInstances and MaxWaiting are limits for each shard; zero is the default.
	MaxInstances, MaxWaiting int
}

// host is what the monitors of one Run share.
type host struct {
	Config
	name      string
	published *published
	encoder   *schemas.VerdictEncoder
}

// Run monitors until ctx ends, then drains, saves checkpoints and returns nil.
// It waits out broker outages, and returns an error only where going on could
// give a wrong verdict or cannot succeed.
func Run(ctx context.Context, config Config) error {
	config.CheckpointEvery = cmp.Or(config.CheckpointEvery, DefaultCheckpointEvery)
	config.Log = cmp.Or(config.Log, slog.New(slog.DiscardHandler))
	if config.Stats == nil {
		config.Stats = NewStats(config.Plan)
	}
	if config.Processes == nil {
		config.Processes = config.Plan.Ring
	}
	machine, _ := os.Hostname() // only a label
	h := &host{Config: config, name: fmt.Sprintf("%s/%d", machine, os.Getpid())}
	err := h.run(ctx)
	if ctx.Err() != nil && errors.Is(err, ctx.Err()) {
		return nil
	}
	return err
}

func (h *host) run(ctx context.Context) error {
	members := make([]*member, len(h.Processes))
	for i, process := range h.Processes {
		members[i] = h.newMember(process)
	}
	if err := h.prepare(ctx); err != nil {
		return err
	}
	tasks, stopping := errgroup.WithContext(ctx)
	// Writes outlive the signal to stop, so that the last ones can finish.
	working, abandon := context.WithCancel(context.WithoutCancel(ctx))
	defer abandon()
	go func() {
		<-stopping.Done()
		if sleep(working, drainTime) == nil {
			h.Log.Warn("the broker did not take the last writes; the next start resumes from the last checkpoint")
			abandon()
		}
	}()

	h.published = newPublished()
	tasks.Go(func() error { return h.published.follow(stopping, h.Client, h.Plan.VerdictTopic()) })
	for _, m := range members {
		tasks.Go(func() error {
			err := m.run(stopping, working)
			if err == nil || (stopping.Err() != nil && errors.Is(err, context.Canceled)) {
				return nil
			}
			return fmt.Errorf("monitor of %s: %w", h.Plan.Processes[m.process].Name, err)
		})
	}
	return tasks.Wait()
}

func (h *host) prepare(ctx context.Context) (err error) {
	if err := h.Client.Provision(ctx, h.Plan); err != nil {
		return err
	}
	schemaID, schema := 0, schemas.VerdictSchema
	if h.Plan.HasConditions() {
		schema = schemas.VerdictSchemaWithValues
	}
	if h.Registry != nil && h.Plan.VerdictFormat == "avro" {
		if schemaID, err = h.Registry.Register(ctx, h.Plan.VerdictTopic()+"-value", schema); err != nil {
			return err
		}
	}
	if h.encoder, err = schemas.NewVerdictEncoder(h.Plan.VerdictFormat, schemaID); err != nil {
		return err
	}
	if h.Plan.HasConditions() {
		h.encoder = h.encoder.WithValues()
	}
	if h.From.Latest {
		h.From.At, err = agreeOnNow(ctx, h.Client, h.Plan)
	}
	return err
}

// sleep returns ctx's error if it ends first.
func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(d):
		return nil
	}
}
