// Package silence says when a violation rests on not having heard: the service
// that it waited for has sent nothing at all, or some of its events were rejected.
// The verdict is right by the events that were read, but the fault may be in the plumbing.
package silence

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"time"

	"ringwatch/internal/kafka/stream"
	"ringwatch/internal/live/revision"
	"ringwatch/internal/live/status"
	"ringwatch/internal/live/tail"
	"ringwatch/internal/live/watermark"
	"ringwatch/internal/report/plain"
	"ringwatch/schemas"
	"ringwatch/topology"
)

const (
	// refreshEvery is half the time between a monitor's status records.
	refreshEvery = time.Second
	// patience is the longest that a page waits for its note.
	patience = 2 * time.Second
	// longSilence is worth a note however long the deadline.
	longSilence = time.Minute
)

// Witness knows what the monitors have heard from each service. It is safe for concurrent use.
type Witness struct {
	client *stream.Client
	log    *slog.Logger

	// reading is held while Kafka is asked, and guards the fields up to mu.
	reading     sync.Mutex
	refreshAt   time.Time
	rejectTopic *tail.Tail
	warned      bool

	mu      sync.Mutex
	report  status.Report
	rejects map[string]*rejectLog
}

// NewWitness reads nothing until it is refreshed.
func NewWitness(client *stream.Client, log *slog.Logger) *Witness {
	return &Witness{client: client, log: log, rejects: map[string]*rejectLog{}}
}

// Refresh reads the monitors' status and the rejects, unless that has just been
// done. What cannot be read in time is left unknown.
func (w *Witness) Refresh(ctx context.Context, history revision.History) {
	w.reading.Lock()
	defer w.reading.Unlock()
	if time.Now().Before(w.refreshAt) {
		return
	}
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	plan := history.Latest().Plan
	report, err := status.ReadOf(ctx, w.client, history)
	if errors.Is(err, stream.ErrDenied) && !w.warned {
		w.warned = true
		w.log.Warn("a violation will not say that a service was silent", "cause", "this principal lacks Read on topic "+plan.StateTopic())
	}
	w.learn(ctx, plan, report)
	w.refreshAt = time.Now().Add(refreshEvery)
}

// Learn is Refresh for a caller that has read the status itself.
func (w *Witness) Learn(ctx context.Context, plan *topology.Plan, report status.Report) {
	w.reading.Lock()
	defer w.reading.Unlock()
	w.learn(ctx, plan, report)
}

func (w *Witness) learn(ctx context.Context, plan *topology.Plan, report status.Report) {
	w.readRejects(ctx, plan)
	w.mu.Lock()
	defer w.mu.Unlock()
	w.report = report
}

// Note is what casts doubt on a violation that was published at a time, or
// nothing. plan is the one whose rule gave it.
func (w *Witness) Note(plan *topology.Plan, v *schemas.Verdict, published time.Time) string {
	if v.Verdict != schemas.Violated || plan.Epoch == 0 {
		return ""
	}
	absences := plain.Absences(plan, *v)
	w.mu.Lock()
	defer w.mu.Unlock()
	var notes []string
	for _, absence := range absences {
		process := plan.Processes[absence.Atom.Process].Name
		missed := period{plan.StartOf(absence.From), plan.StartOf(absence.To).Add(plan.Epoch)}
		for _, note := range append(w.rejects[process].notes(process, missed, published), quiet(plan, w.report, process, missed)) {
			if note != "" && !slices.Contains(notes, note) {
				notes = append(notes, note)
			}
		}
	}
	return strings.Join(notes, "; ")
}

// period is when an event was wanted and did not come.
type period struct{ from, until time.Time }

// quiet says since when a process has sent nothing, if that began before the
// period's end and is no mere pause between two events.
func quiet(plan *topology.Plan, report status.Report, process string, missed period) string {
	var last, known time.Time
	var events int64
	for _, m := range report.Monitors {
		if m.Process != process {
			continue
		}
		// A monitor that is away or behind cannot tell.
		if m.State != status.Running || slices.ContainsFunc(m.Partitions, hasBacklog) {
			return ""
		}
		events += m.Events
		if m.LastEventAt.After(last) {
			last = m.LastEventAt
		}
		if known.IsZero() || m.HeardAt.Before(known) {
			known = m.HeardAt
		}
	}
	switch {
	case known.IsZero() || last.IsZero() && events > 0:
		return ""
	case last.IsZero():
		return fmt.Sprintf("%s has sent nothing at all since its monitor started", process)
	case !last.Before(missed.until) || known.Sub(last) < min(longSilence, missed.until.Sub(missed.from)/2):
		return ""
	}
	epoch := plan.EpochOf(last.UnixNano())
	clock := plain.NewClock(plan, epoch, plan.EpochOf(missed.until.UnixNano()))
	return fmt.Sprintf("%s has sent nothing at all since %s", process, clock.At(epoch))
}

func hasBacklog(p status.Partition) bool { return p.State == watermark.Behind.String() }
