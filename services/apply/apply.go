// Package apply changes the rules of a running spec, by storing its next revision.
package apply

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"time"

	"ringwatch/internal/fact"
	"ringwatch/internal/kafka/stream"
	"ringwatch/internal/live/revision"
	"ringwatch/internal/live/status"
	"ringwatch/topology"
)

// ErrOvertaken means that another apply stored a different revision first. Nothing of this one is in force.
var ErrOvertaken = errors.New("another apply came first")

// Options adjust Run.
type Options struct {
	// DryRun only says what would happen.
	DryRun bool
	// Since, if set, is the first epoch of history that new and changed rules see.
	Since *int64
	// Wait is how long to wait for running monitors to take the revision up.
	Wait time.Duration
	// Replicas is for the topics of new processes; zero is the broker's default.
	Replicas int
}

// application is one Run.
type application struct {
	Options
	client *stream.Client
	plan   *topology.Plan
	out    io.Writer
	store  revision.Store
	// monitors is what they said before the change.
	monitors status.Report
	changes  []revision.Change
}

// Run says on out what a plan changes, stores it, and waits for the monitors.
func Run(ctx context.Context, client *stream.Client, plan *topology.Plan, options Options, out io.Writer) error {
	a := &application{Options: options, client: client, plan: plan, out: out, store: revision.Store{Client: client, Plan: plan}}
	if err := a.store.Load(ctx); err != nil && !errors.Is(err, stream.ErrNoTopic) {
		return err
	}
	history := a.store.History
	switch {
	case len(history) == 0:
		return a.begin(ctx)
	case history.Latest().Plan.Text() == plan.Text():
		fmt.Fprintf(out, "Nothing to apply: this is revision %d of %s.\n", len(history), plan.Name)
		return nil
	case len(history) >= revision.MaxRevisions:
		return fmt.Errorf("%s has %d revisions, which is the limit; start afresh under a new `name`", plan.Name, len(history))
	}
	if err := history.Admits(plan); err != nil {
		return err
	}
	var err error
	if a.monitors, err = status.ReadOf(ctx, client, history); err != nil {
		return err
	}
	a.changes = history.Changes(plan)
	next, err := a.propose()
	if err != nil {
		return err
	}
	if err := a.describe(next); err != nil {
		return err
	}
	if err := a.checkHistory(ctx, next.Latest()); err != nil {
		return err
	}
	if a.DryRun {
		fmt.Fprintln(out, "This was a dry run: nothing has changed.")
		return nil
	}
	return a.commit(ctx, next)
}

// begin stores the first revision.
func (a *application) begin(ctx context.Context) error {
	history := revision.First(a.plan)
	if other, err := status.RanOtherSpec(ctx, a.client, history); err != nil {
		return err
	} else if other {
		return fmt.Errorf("monitors have run another spec as %s, and it is not stored. Upgrade them, or apply the file that they run; then apply this one", a.plan.Name)
	}
	if a.DryRun {
		fmt.Fprintf(a.out, "This would be revision 1 of %s. This was a dry run: nothing has changed.\n", a.plan.Name)
		return nil
	}
	if _, err := a.client.Ensure(ctx, history.Topics(), a.Replicas); err != nil {
		return err
	}
	if err := a.add(ctx, history); err != nil {
		return err
	}
	fmt.Fprintf(a.out, "Stored as revision 1 of %s.\n", a.plan.Name)
	return nil
}

// propose is the history with the plan as its next revision, were that stored now.
func (a *application) propose() (revision.History, error) {
	history := a.store.History
	cutOver := history.Latest().CutOver
	if running := history.Latest().Plan; running.IdleAfter > 0 {
		cutOver = max(cutOver, running.EpochOf(time.Now().Add(revision.Notice).UnixNano())+1)
	} else {
		for _, m := range a.monitors.Monitors {
			if m.Watermark != nil {
				cutOver = max(cutOver, *m.Watermark)
			}
		}
	}
	since := revision.SinceFor(a.changes, cutOver, a.began)
	if a.Since != nil {
		if since = *a.Since; since > cutOver && cutOver != fact.Beginning {
			return nil, fmt.Errorf("--since lies after the cut-over, which would be %s", a.stamp(cutOver))
		}
	}
	return history.With(a.plan, since, max(since, cutOver)), nil
}

func (a *application) began(rule revision.Rule) bool {
	return !slices.ContainsFunc(a.monitors.Monitors, func(m status.Monitor) bool {
		return m.Reads < rule.Number && slices.Contains(rule.Processes(), m.Process)
	})
}

func (a *application) commit(ctx context.Context, next revision.History) error {
	topics, err := a.client.Ensure(ctx, next.Topics(), a.Replicas)
	if err != nil {
		return err
	}
	starts := map[string][]int64{}
	for process := range a.plan.Processes {
		for _, name := range []string{a.plan.RingTopic(process), a.plan.ObservedTopic(process)} {
			if !slices.ContainsFunc(topics, func(topic stream.Topic) bool { return topic.Name == name }) {
				continue
			}
			ranges, err := a.client.Offsets(ctx, name)
			if err != nil {
				return err
			}
			for _, extent := range ranges {
				starts[name] = append(starts[name], extent.End)
			}
		}
	}
	if a.needsStandstill() {
		if err := a.standStill(ctx); err != nil {
			return err
		}
	}
	// The cut-over is chosen last, so that the monitors have all their notice.
	if next, err = a.propose(); err != nil {
		return err
	}
	next.Latest().Starts = starts
	if err := a.add(ctx, next); err != nil {
		return err
	}
	stored := a.store.History[len(next)-1]
	fmt.Fprintf(a.out, "Stored as revision %d of %s, with its cut-over at %s.\n", stored.Number, a.plan.Name, a.stamp(stored.CutOver))
	return a.await(ctx, stored.Number)
}

func (a *application) add(ctx context.Context, next revision.History) error {
	first, err := a.store.Add(ctx, next)
	if err != nil || first {
		return err
	}
	if a.store.History[len(next)-1].Plan.Text() == a.plan.Text() {
		fmt.Fprintln(a.out, "Another apply came first, with the same spec.")
		return nil
	}
	return fmt.Errorf("%w, and is revision %d; nothing of %s was applied. See what it would change now with --dry-run", ErrOvertaken, len(next), a.plan.File())
}
