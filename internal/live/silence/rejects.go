package silence

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"sort"
	"time"

	"ringwatch/internal/event/record"
	"ringwatch/internal/live/tail"
	"ringwatch/schemas"
	"ringwatch/topology"
)

// keptRejects is how many are read at the start, and kept at least for each process and reason.
const keptRejects = 20_000

// Rejected sums up one process's rejects for one reason.
type Rejected struct {
	// Last is when the latest was rejected, and Detail why.
	Last   time.Time
	Detail string

	// times are ascending: each event's own, or where it has none, when it was rejected.
	times []time.Time
	// places tell a repeat.
	places map[place]bool
}

type place struct {
	topic     string
	partition int
	offset    int64
}

// rejectLog is one process's rejects, by reason.
type rejectLog struct{ byReason map[schemas.Reason]*Rejected }

func (w *Witness) readRejects(ctx context.Context, plan *topology.Plan) {
	if w.rejectTopic == nil {
		w.rejectTopic = &tail.Tail{
			Client: w.client, Topic: plan.RejectTopic(), Log: w.log, Start: tail.Last(keptRejects),
			Without: "a violation will not say that events were rejected",
		}
	}
	// What is not read now is read the next time.
	_ = w.rejectTopic.Poll(ctx, func(_ int, r record.Record) {
		var reject schemas.Reject
		if json.Unmarshal(r.Value, &reject) != nil {
			return
		}
		if _, err := plan.ProcessIndex(reject.Process); err == nil {
			w.add(reject, r.Timestamp)
		}
	})
}

func (w *Witness) add(reject schemas.Reject, at time.Time) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.rejects[reject.Process] == nil {
		w.rejects[reject.Process] = &rejectLog{map[schemas.Reason]*Rejected{schemas.Unreadable: {}, schemas.Late: {}, schemas.Future: {}}}
	}
	r, where := w.rejects[reject.Process].byReason[reject.Reason], place{reject.Topic, reject.Partition, reject.Offset}
	if r == nil || r.places[where] {
		return
	}
	if r.places == nil || len(r.times) >= 2*keptRejects {
		r.places, r.times = map[place]bool{}, slices.Clone(r.times[len(r.times)/2:])
	}
	r.places[where], r.Last, r.Detail = true, at, reject.Detail
	if reject.Time != nil && reject.Reason == schemas.Late {
		at = *reject.Time
	}
	r.times = slices.Insert(r.times, r.firstAfter(at), at)
}

func (r *Rejected) firstAfter(at time.Time) int {
	return sort.Search(len(r.times), func(i int) bool { return r.times[i].After(at) })
}

// Rejected is zero if no such reject is known.
func (w *Witness) Rejected(process string, reason schemas.Reason) Rejected {
	w.mu.Lock()
	defer w.mu.Unlock()
	if log := w.rejects[process]; log != nil && log.byReason[reason] != nil {
		return Rejected{Last: log.byReason[reason].Last, Detail: log.byReason[reason].Detail}
	}
	return Rejected{}
}

// notes count the rejects that may have been the missed event.
func (l *rejectLog) notes(process string, missed period, published time.Time) (notes []string) {
	if l == nil {
		return nil
	}
	for _, kind := range []struct {
		reason schemas.Reason
		words  string
		until  time.Time
	}{
		{schemas.Unreadable, "unreadable", published},
		{schemas.Future, "dated too far ahead", published},
		{schemas.Late, "too late to count", missed.until.Add(-time.Nanosecond)},
	} {
		r, verb := l.byReason[kind.reason], "were"
		count := r.firstAfter(kind.until) - r.firstAfter(missed.from.Add(-time.Nanosecond))
		if count == 1 {
			verb = "was"
		}
		if count > 0 {
			notes = append(notes, fmt.Sprintf("%d of the events of %s in that time %s %s", count, process, verb, kind.words))
		}
	}
	return notes
}
