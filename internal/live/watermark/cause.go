package watermark

import "ringwatch/internal/fact"

// TooLate is an event below the floor.
type TooLate struct {
	Observation
	Topic     string
	Partition int
	Cause     Cause
}

// Cause is why time had passed an event by.
type Cause uint8

// The causes, each with the setting that governs it.
const (
	// OutOfOrder: later events of its partition came first (`lateness`).
	OutOfOrder Cause = iota
	// AfterQuiet: it is in order, but its partition had followed the wall clock (`idle_after`).
	AfterQuiet
	// AfterGrace: the watermark had waited for such events, and not long enough (`recovery_grace`).
	AfterGrace
	// ShortReach: it is within `revise_within`, but the floor is higher than that.
	ShortReach
)

func (a *Aligner) cause(p *partition, epoch int64) Cause {
	plan := a.options.Plan
	switch {
	case epoch >= a.closed-plan.ReviseWithin:
		return ShortReach
	case plan.IdleAfter > 0 && (p.latest == fact.Beginning || epoch >= plan.EpochOf(p.latest-plan.Lateness)):
		return AfterQuiet
	case p.graceFrom <= epoch && epoch <= p.graceTo:
		return AfterGrace
	}
	return OutOfOrder
}
