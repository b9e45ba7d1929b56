package console

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"net/http"
	"slices"
	"time"

	"ringwatch/internal/fact"
	"ringwatch/internal/kafka/stream"
	"ringwatch/internal/replay"
	"ringwatch/internal/report/plain"
	"ringwatch/schemas"
	"ringwatch/topology"
)

const (
	// lookupFor bounds what one click costs the cluster.
	lookupFor = 5 * time.Second
	// leastMargin is how far on either side of its evidence a verdict's key is looked for, at least.
	leastMargin = time.Minute
	// lookupsKept for lookupAge spare the cluster when an alert's link is opened by many.
	lookupsKept = 256
	lookupAge   = 15 * time.Second
)

// lookup is a key's events as read from the event topics.
type lookup struct {
	trail
	note string
	at   time.Time
}

// timeline answers with one incident's row, with its key's other events.
func (c *console) timeline(w http.ResponseWriter, r *http.Request) {
	id := r.URL.Query().Get("id")
	found, _, _ := c.store.search(query{text: id, before: math.MaxInt64, limit: 1})
	if len(found) == 0 || !found[0].HasID(id) {
		http.Error(w, "no verdict has this id", http.StatusNotFound)
		return
	}
	e := found[0]
	// One at a time, however many ask.
	select {
	case c.lookingUp <- struct{}{}:
		defer func() { <-c.lookingUp }()
	case <-r.Context().Done():
		return
	}
	looked := c.lookups[e.ID]
	if time.Since(looked.at) > lookupAge || looked.at.Before(e.Own.updated) {
		if looked = c.lookUp(r.Context(), e); r.Context().Err() != nil {
			return
		}
		if len(c.lookups) >= lookupsKept {
			clear(c.lookups)
		}
		c.lookups[e.ID] = looked
	}
	row := c.row(e)
	row.addTrail(c.planOf(e), e, looked.trail)
	row.TrailNote = cmp.Or(looked.note, row.TrailNote)
	writeJSON(w, row)
}

func (c *console) lookUp(ctx context.Context, e entry) lookup {
	plan := c.planOf(e)
	v, update := e.Records()
	looked := lookup{trail: trail{around: v.Epoch}, at: time.Now()}
	key, keyed := keyOf(plan, v)
	if !keyed {
		return looked
	}
	options := replay.Options{SkipBad: true, Registry: c.Registry, OnEvent: func(event replay.Event) {
		if slices.ContainsFunc(event.Keys, func(own fact.Key) bool { return spelled(own) == key }) {
			looked.add(sightingOf(plan, event))
		}
	}}
	if plan.Epoch > 0 {
		from, until := window(plan, v, update)
		options.From, options.Until = new(from.UnixNano()), new(until.UnixNano())
		options.ArrivedBy = slices.MaxFunc([]time.Time{until, e.Own.published, e.Own.updated}, time.Time.Compare)
	}
	ctx, cancel := context.WithTimeout(ctx, lookupFor)
	defer cancel()
	ignore := func() func(*replay.Reading) error { return func(*replay.Reading) error { return nil } }
	switch _, err := replay.Scan(ctx, plan, replay.Topics(plan, c.Client), options, ignore); {
	case errors.Is(err, stream.ErrDenied):
		looked.note = "With Read on the event topics, the console would show this key's other events."
	case ctx.Err() != nil:
		looked.note = "The topics hold too many events to search them all here. “ringwatch explain” does."
	case err != nil:
		looked.note = fmt.Sprintf("Cannot read this key's other events: %v.", err)
	}
	return looked
}

// window is the time of a verdict's story, and as much again on either side.
func window(plan *topology.Plan, v schemas.Verdict, update *schemas.Update) (from, until time.Time) {
	first, last := v.Epoch, v.Epoch
	for _, evidence := range v.Evidence {
		first = min(first, evidence.Epoch)
	}
	for _, absence := range plain.Absences(plan, v) {
		first = min(first, absence.From)
	}
	margin := max(leastMargin, plan.StartOf(last).Sub(plan.StartOf(first)))
	if update != nil {
		first, last = min(first, update.Epoch), max(last, update.Epoch)
	}
	return plan.StartOf(first).Add(-margin), plan.StartOf(last).Add(margin)
}
