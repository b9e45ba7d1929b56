package revise

import (
	"slices"
	"sort"

	"ringwatch/internal/fact"
	"ringwatch/internal/judge"
)

// origin is what a lane has of one process's journal.
type origin struct {
	process int
	witness bool
	// witnessed says that a witness's first event is known.
	witnessed bool
	frontier  int64
	// facts are those that came in time, from the base's position on.
	facts   stream
	cursors [2]cursor
	// floor is that of the last entry that the lead has begun, and floors has those of the later ones.
	floor  int64
	floors []entryFloor
	// round is the highest that it has reached. Those that are not yet taken in are in rounds, with lateCount facts.
	round     int64
	rounds    []Round
	lateCount int
	// earliest ascends, and has the first late epoch of each of rounds that no later one goes below.
	earliest []int64
}

// queue takes a round whose late facts are in order of epoch.
func (o *origin) queue(round Round) {
	o.rounds = append(o.rounds, round)
	o.lateCount += len(round.Late)
	if len(round.Late) == 0 {
		return
	}
	first := round.Late[0].Epoch
	kept := sort.Search(len(o.earliest), func(i int) bool { return o.earliest[i] > first })
	o.earliest = append(o.earliest[:kept], first)
}

// dequeue gives the late facts of the first round.
func (o *origin) dequeue() []fact.Fact {
	late := o.rounds[0].Late
	o.rounds[0], o.rounds = Round{}, o.rounds[1:]
	o.lateCount -= len(late)
	if len(late) > 0 && late[0].Epoch == o.earliest[0] {
		o.earliest = o.earliest[1:]
	}
	return late
}

// The indexes of an origin's cursors.
const forLead, forBase = 0, 1

// cursor is what one judge has yet to be given of a process.
type cursor struct {
	place place
	// late has facts of the rounds so far, in order of epoch.
	late []fact.Fact
}

func (c *cursor) takeLate(until int64) []fact.Fact {
	count := sort.Search(len(c.late), func(i int) bool { return c.late[i].Epoch >= until })
	taken := c.late[:count]
	c.late = c.late[count:]
	if len(c.late) == 0 {
		c.late = nil
	}
	return taken
}

func (c *cursor) addLate(facts []fact.Fact) { c.late, _ = judge.Merge(c.late, facts) }

type entryFloor struct{ from, floor int64 }

// add leaves out the facts below needed, which a restored lane is given again.
func (o *origin) add(entry Entry, needed int64) {
	facts := entry.Facts
	if o.witness {
		first := slices.IndexFunc(facts, func(f fact.Fact) bool { return f.Global })
		facts = nil
		if first >= 0 && !o.witnessed {
			facts, o.witnessed = entry.Facts[first:first+1], true
		}
	} else {
		o.floors = append(o.floors, entryFloor{o.frontier, entry.Floor})
	}
	for i := range facts {
		if facts[i].Epoch >= needed {
			o.facts.append(&facts[i])
		}
	}
	o.frontier = max(o.frontier, entry.To)
}

// floorBefore is an epoch below which no late fact is left to take in, going by
// the entries that begin below another. That one must not go down.
func (o *origin) floorBefore(epoch int64) int64 {
	for len(o.floors) > 0 && o.floors[0].from < epoch {
		o.floor, o.floors = max(o.floor, o.floors[0].floor), o.floors[1:]
	}
	if len(o.earliest) > 0 {
		return min(o.floor, o.earliest[0])
	}
	return o.floor
}
