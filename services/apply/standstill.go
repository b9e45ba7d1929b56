package apply

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"time"

	"ringwatch/internal/live/revision"
	"ringwatch/internal/live/status"
)

const (
	// standstillPatience leaves the other half for storing the revision.
	standstillPatience  = revision.StandstillLength / 2
	standstillLookEvery = 50 * time.Millisecond
)

// needsStandstill says whether a rule will end at a cut-over that no clock keeps the monitors from passing.
func (a *application) needsStandstill() bool {
	ends := func(c revision.Change) bool { return c.Fate == revision.Changed || c.Fate == revision.Removed }
	return a.store.History.Latest().Plan.IdleAfter == 0 && slices.ContainsFunc(a.changes, ends)
}

// standStill stops the monitors' judging, and reads where that has left them.
func (a *application) standStill(ctx context.Context) error {
	began := time.Now()
	id, err := a.store.AskStandstill(ctx)
	if err != nil {
		return err
	}
	for {
		if a.monitors, err = status.ReadOf(ctx, a.client, a.store.History); err != nil {
			return err
		}
		unheard := slices.DeleteFunc(slices.Clone(a.monitors.Monitors), func(m status.Monitor) bool {
			return m.Standstill == id || m.State == status.Stopped || m.State == status.NotStarted
		})
		if !slices.ContainsFunc(unheard, status.Monitor.AtWork) || time.Since(began) >= standstillPatience {
			a.warnOfUnheard(unheard)
			return nil
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(standstillLookEvery):
		}
	}
}

func (a *application) warnOfUnheard(monitors []status.Monitor) {
	var names []string
	for _, m := range monitors {
		names = append(names, m.Process)
	}
	if len(names) > 0 {
		fmt.Fprintf(a.out, "Warning: no answer from %s. A rule that no other monitor judges may have gone past the cut-over, and report an incident twice.\n",
			strings.Join(slices.Compact(names), ", "))
	}
}
