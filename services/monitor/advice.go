package monitor

import (
	"log/slog"
	"time"

	"ringwatch/internal/event/observe"
)

// Signs that the spec does not fit the events are logged firstAdvice after the
// first event, and every repeatAdvice for as long as they last.
const firstAdvice, repeatAdvice = 30 * time.Second, time.Hour

type adviser struct {
	observer *observe.Observer
	log      *slog.Logger
	due      time.Time
	advised  bool
}

func (a *adviser) consider(now time.Time) {
	if a.advised && now.Before(a.due) {
		return
	}
	stats := a.observer.Stats()
	if stats.Read == 0 {
		return
	}
	if a.due.IsZero() {
		a.due = now.Add(firstAdvice)
	}
	// Wrong time units need no patience.
	if stats.Around1970 > 0 || !now.Before(a.due) {
		a.advise(stats)
		a.due = now.Add(repeatAdvice)
	}
}

// finish covers a run that was too short for the first advice.
func (a *adviser) finish() {
	if stats := a.observer.Stats(); !a.advised && stats.Read > 0 {
		a.advise(stats)
	}
}

func (a *adviser) advise(stats observe.Stats) {
	a.advised = true
	for _, warning := range stats.Warnings() {
		a.log.Warn(warning)
	}
}
