package apply

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"text/tabwriter"
	"time"

	"ringwatch/internal/fact"
	"ringwatch/internal/live/revision"
	"ringwatch/internal/live/status"
	"ringwatch/internal/report/plain"
	"ringwatch/ltl"
)

const (
	lookEvery = 500 * time.Millisecond
	// filePatience is more than a monitor takes to see that its file has changed, and to say so.
	filePatience = 7 * time.Second
)

func (a *application) stamp(epoch int64) string {
	switch {
	case epoch == fact.Beginning:
		return "the beginning"
	case a.plan.Epoch == 0:
		return fmt.Sprint("step ", epoch)
	}
	return a.plan.StartOf(epoch).UTC().Format(time.RFC3339)
}

func (a *application) length(epochs int64) string {
	if a.plan.Epoch == 0 || epochs > int64(1<<62/a.plan.Epoch) {
		return plain.Count(int(epochs), "epoch")
	}
	return ltl.FormatDuration(time.Duration(epochs) * a.plan.Epoch)
}

// describe says what each rule and process will keep or lose.
func (a *application) describe(next revision.History) error {
	table := tabwriter.NewWriter(a.out, 0, 0, 2, ' ', 0)
	for _, change := range a.changes {
		fmt.Fprintf(table, "%s\t%s\t%s\n", change.Fate, plain.Text(change.Name), a.consequence(change))
	}
	before, after := a.store.History.Latest(), next.Latest()
	for _, process := range a.plan.Processes {
		if !before.Has(process.Name) {
			fmt.Fprintf(table, "added\tprocess %s\tits rules wait until its monitor runs\n", process.Name)
		} else if !after.Agrees(before.Plan, process.Name) {
			fmt.Fprintf(table, "changed\tprocess %s\tits new and changed rules wait until its monitor's own file has this section\n", process.Name)
		}
	}
	for _, process := range before.Plan.Processes {
		if !after.Has(process.Name) {
			fmt.Fprintf(table, "removed\tprocess %s\tits monitor can be stopped after the cut-over\n", process.Name)
		}
	}
	if len(after.Groups) > 0 {
		fmt.Fprintf(table, "New and changed rules are first judged on history from %s.\n", a.stamp(after.Since))
	}
	for _, change := range a.changes {
		if warning := a.warning(change, after); warning != "" {
			fmt.Fprintf(table, "Warning: %s %s. An earlier --since sees more.\n", plain.Text(change.Name), warning)
		}
	}
	return table.Flush()
}

func (a *application) consequence(change revision.Change) string {
	switch change.Fate {
	case revision.Kept:
		return "keeps its state and its verdict ids"
	case revision.Removed:
		return "its open instances are dropped at the cut-over; its verdicts stay"
	case revision.Changed:
		return fmt.Sprintf("its state is built anew from %s of history; an incident that is open is reported once", a.length(change.Needs))
	}
	return fmt.Sprintf("needs %s of history, and reports from the cut-over on", a.length(change.Needs))
}

func (a *application) warning(change revision.Change, next *revision.Revision) string {
	switch {
	case change.Fate == revision.Kept || change.Fate == revision.Removed || next.Since == fact.Beginning:
	case change.Reach.EndlessBehind:
		return fmt.Sprintf("looks back without bound, and will not see the beginning of keys older than %s, so it may misjudge them", a.stamp(next.Since))
	case change.Reach.EndlessAhead:
		return fmt.Sprintf("may wait without bound, and will not know what keys were waiting for before %s", a.stamp(next.Since))
	case next.CutOver-next.Since < change.Needs:
		return fmt.Sprintf("will not know of keys in flight that began before %s", a.stamp(next.Since))
	}
	return ""
}

// await returns once each monitor that can has taken up a revision, and names the others.
func (a *application) await(ctx context.Context, number int) error {
	began := time.Now()
	for {
		report, err := status.ReadOf(ctx, a.client, a.store.History[:number])
		if err != nil {
			return err
		}
		var behind []string
		coming := false
		for _, m := range report.Monitors {
			if m.Reads >= number && m.AtWork() {
				continue
			}
			coming = coming || m.AtWork() && (!m.Refuses || time.Since(began) < filePatience)
			if line := fmt.Sprintf("  %s: %s", m.Process, whyNot(m)); !slices.Contains(behind, line) {
				behind = append(behind, line)
			}
		}
		switch {
		case len(behind) == 0:
			fmt.Fprintln(a.out, "All monitors have taken it up.")
			return nil
		case !coming || time.Since(began) >= a.Wait:
			fmt.Fprintf(a.out, "These have not taken it up yet, and the rules that need them wait:\n%s\n", strings.Join(behind, "\n"))
			return nil
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(lookEvery):
		}
	}
}

func whyNot(m status.Monitor) string {
	switch {
	case !m.AtWork():
		return "its monitor is " + strings.ReplaceAll(string(m.State), "-", " ")
	case m.Refuses:
		return "its monitor's own file does not have its new section"
	}
	return "its monitor has not got to it"
}
