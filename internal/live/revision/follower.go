package revision

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"ringwatch/internal/kafka/stream"
	"ringwatch/topology"
)

// A refusal is asked about seldom, since brokers log each one.
const (
	followEvery = time.Second
	failedPause = 30 * time.Second
)

// Follower keeps a reader of verdicts up with the revisions. Where it cannot
// read them it goes on with what it has, at first the reader's own plan. It is
// safe for concurrent use.
type Follower struct {
	log     *slog.Logger
	history atomic.Pointer[History]

	mu    sync.Mutex
	store Store
	// asked is when the last look at the topic began, and failed whether that was in vain.
	asked          time.Time
	failed, warned bool
	taken          int
}

// NewFollower reads nothing until it is refreshed.
func NewFollower(client *stream.Client, plan *topology.Plan, log *slog.Logger) *Follower {
	f := &Follower{log: log, store: Store{Client: client, Plan: plan}}
	f.history.Store(new(First(plan)))
	return f
}

// History is the one last read.
func (f *Follower) History() History { return *f.history.Load() }

// Refresh looks for new revisions, unless that has just been done.
func (f *Follower) Refresh(ctx context.Context) History {
	f.refresh(ctx, time.Now().Add(-followEvery))
	return f.History()
}

// Await makes sure that a revision is known, if it can be. A verdict's revision is written before the verdict.
func (f *Follower) Await(ctx context.Context, number int) {
	if number > len(f.History()) {
		f.refresh(ctx, time.Now())
	}
}

func (f *Follower) refresh(ctx context.Context, unlessSince time.Time) {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.asked.After(unlessSince) || f.failed && time.Since(f.asked) < failedPause {
		return
	}
	f.asked = time.Now()
	err := f.store.Load(ctx)
	f.failed = err != nil && ctx.Err() == nil && !errors.Is(err, stream.ErrNoTopic)
	if f.failed && !f.warned {
		cause := err.Error()
		if errors.Is(err, stream.ErrDenied) {
			cause = "this principal lacks Read on topic " + f.store.Plan.SpecTopic()
		}
		f.warned = true
		f.log.Warn("revisions of the spec are not followed", "cause", cause)
	}
	if len(f.store.History) > f.taken {
		f.taken = len(f.store.History)
		f.history.Store(new(f.store.History.Tuned(f.store.Plan)))
	}
}

// PlanOf is History.PlanOfRule, but never nil. For an unknown revision it has
// no rules, so that a verdict is told by its evidence and not by a wrong rule.
func (f *Follower) PlanOf(number int, property string) *topology.Plan {
	history := f.History()
	if plan := history.PlanOfRule(max(number, 1), property); plan != nil {
		return plan
	}
	return &topology.Plan{Name: history[0].Plan.Name, Epoch: history[0].Plan.Epoch}
}

// Superseded is the number of the revision that changed or removed the rule of a verdict, or zero.
func (h History) Superseded(number int, property string) int {
	if number < 1 || number > len(h) {
		return 0
	}
	if rule, found := h.RuleOf(number, property); found && h.EndOf(rule) != nil {
		return h.EndOf(rule).Number
	}
	return 0
}

// CheckProperty says why a name is that of no revision's rule.
func (h History) CheckProperty(name string) (err error) {
	for _, r := range h {
		if _, err = r.Plan.PropertyIndex(name); err == nil {
			break
		}
	}
	return err
}
