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
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"ringwatch/internal/event/decode"
	"ringwatch/internal/kafka/stream"
	"ringwatch/internal/live/revision"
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
	// Processes are indexes into the plan's; nil is all, also those that a revision adds.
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
	// ReviseMemory and MaxDataMemory are such limits too, in bytes: for the history
	// that late events need, and for each group's ties, sets and windows.
	ReviseMemory, MaxDataMemory int
	// Watch is the file of Plan. It is read again when it changes, for the sections of the monitor's own processes.
	Watch string
	// TrustApplied takes those sections from the applied revisions instead.
	TrustApplied bool
}

// host is what the monitors of one Run share.
type host struct {
	Config
	name      string
	published *published
	specs     *specs
	// noUpdates says that the ACLs hide the updates topic.
	noUpdates atomic.Bool
	encoder   atomic.Pointer[schemas.VerdictEncoder]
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
	machine, _ := os.Hostname() // only a label
	h := &host{Config: config, name: fmt.Sprintf("%s/%d", machine, os.Getpid())}
	err := h.run(ctx)
	if ctx.Err() != nil && errors.Is(err, ctx.Err()) {
		return nil
	}
	return err
}

func (h *host) run(ctx context.Context) error {
	for _, name := range h.processes(h.Plan) {
		h.Stats.host(name)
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

	h.followPublished(stopping, tasks)
	var started []string
	startMembers := func(plan *topology.Plan) {
		for _, name := range h.processes(plan) {
			if !slices.Contains(started, name) {
				started = append(started, name)
				tasks.Go(h.newMember(name).task(stopping, working))
			}
		}
	}
	startMembers(h.Plan)
	startMembers(h.specs.current.Load().history.Latest().Plan)
	tasks.Go(func() error {
		return h.specs.follow(stopping, startMembers)
	})
	return tasks.Wait()
}

// processes names those to monitor, while a plan is in force.
func (h *host) processes(plan *topology.Plan) (names []string) {
	indexes := plan.Ring
	if h.Processes != nil {
		plan, indexes = h.Plan, h.Processes
	}
	for _, process := range indexes {
		names = append(names, plan.Processes[process].Name)
	}
	return names
}

func (h *host) followPublished(ctx context.Context, tasks *errgroup.Group) {
	p := newPublished()
	h.published = p
	tasks.Go(p.follower(ctx, h.Client, h.Plan.VerdictTopic(), p.addVerdict))
	if h.noUpdates.Load() {
		return
	}
	followUpdates := p.follower(ctx, h.Client, h.Plan.UpdateTopic(), p.addUpdate)
	tasks.Go(func() error {
		err := followUpdates()
		if errors.Is(err, stream.ErrDenied) {
			h.Log.Warn("updates may be repeated until this monitor may read their topic", "error", err)
			return nil
		}
		return err
	})
}

func (h *host) withoutUpdates(cause error) {
	h.noUpdates.Store(true)
	h.Log.Warn("late events are rejected, and no verdict is withdrawn, until this monitor may read and write the updates topic", "error", cause)
}

func (h *host) prepare(ctx context.Context) (err error) {
	if h.specs, err = loadSpecs(ctx, h); err != nil {
		return err
	}
	history := h.specs.current.Load().history
	if err := h.chooseEncoder(ctx, history); err != nil {
		return err
	}
	if h.From.Latest {
		h.From.At, err = agreeOnNow(ctx, h.Client, history[0].Plan)
	}
	return err
}

// chooseEncoder follows the format in force. Avro verdicts have values once any revision has had a condition.
func (h *host) chooseEncoder(ctx context.Context, history revision.History) (err error) {
	format, schemaID, schema := history.Latest().Plan.VerdictFormat, 0, schemas.VerdictSchema
	withValues := slices.ContainsFunc(history, func(r *revision.Revision) bool { return r.Plan.HasConditions() })
	if withValues {
		schema = schemas.VerdictSchemaWithValues
	}
	if h.Registry != nil && format == "avro" {
		if schemaID, err = h.Registry.Register(ctx, h.Plan.VerdictTopic()+"-value", schema); err != nil {
			return err
		}
	}
	encoder, err := schemas.NewVerdictEncoder(format, schemaID)
	if err != nil {
		return err
	}
	if withValues {
		encoder = encoder.WithValues()
	}
	h.encoder.Store(encoder)
	return nil
}

func (h *host) encodeVerdict(v schemas.Verdict) ([]byte, error) { return h.encoder.Load().Encode(v) }

// sleep returns ctx's error if it ends first.
func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(d):
		return nil
	}
}
