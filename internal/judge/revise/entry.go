package revise

import (
	"fmt"

	"ringwatch/internal/fact"
	"ringwatch/internal/judge"
	"ringwatch/schemas"
)

// Options say what a lane judges, and from whom it hears.
type Options struct {
	judge.Options
	// Members are the processes whose facts the properties read.
	Members []int
	// Witnesses tell only when their first event was. They have no rounds and no floor.
	Witnesses []int
}

// Entry is what one entry of a process's journal says in time. Its memory stays the caller's.
type Entry struct {
	// To is the process's frontier: all its facts below it are now given, but for late ones.
	To int64
	// Floor is an epoch below which no round that is yet to be added has a late fact.
	// No result depends on it, so judges may be given different ones.
	Floor int64
	// Since, unless it is nil, is the epoch from which the process's events are complete.
	Since *int64
	// Facts are in order of epoch, from the frontier before this entry up to To.
	Facts []fact.Fact
}

// Round is an entry with which a process moved to a higher round. Its memory stays the caller's.
type Round struct {
	Number int64
	// At is the process's frontier before that entry.
	At int64
	// Late has the facts below At that came too late for their own entry, in any order.
	Late []fact.Fact
}

// Output receives what a lane finds. Any of its functions may be nil, and none may call the lane.
type Output struct {
	// Output gets the verdicts, those that late facts bring or reinstate too. It
	// hears of a wait or an unlinked fact only once, when the lead first passes it.
	judge.Output
	// Update gets an update, and its verdict without evidence or values.
	Update func(property int, v schemas.Verdict, u schemas.Update)
}

// stopped adds what a stop means where state outlives the process.
func (out *Output) stopped() func(property int, err error) {
	report := out.Stopped
	if report == nil {
		return nil
	}
	return func(property int, err error) { report(property, forGood(err)) }
}

func forGood(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("%w; its state is gone, so it stays stopped until you apply it changed or renamed", err)
}
