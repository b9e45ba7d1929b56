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

// floorBefore is the floor of the last entry that begins below an epoch. Epochs must not go down.
func (o *origin) floorBefore(epoch int64) int64 {
	for len(o.floors) > 0 && o.floors[0].from < epoch {
		o.floor, o.floors = max(o.floor, o.floors[0].floor), o.floors[1:]
	}
	return o.floor
}
