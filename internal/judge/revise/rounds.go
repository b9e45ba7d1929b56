package revise

import (
	"slices"
	"strings"

	"ringwatch/internal/fact"
	"ringwatch/internal/judge"
)

// AddRound takes the next round of a member, before the entry with which it began.
func (j *Judge) AddRound(process int, round Round) {
	o := j.byProcess[process]
	if o.witness || round.Number <= o.round {
		return
	}
	o.round, round.Late = round.Number, slices.Clone(round.Late)
	slices.SortStableFunc(round.Late, fact.ByEpoch)
	if round.Number <= j.round {
		// It was taken in before the snapshot, and the lead is not yet rebuilt.
		j.remember(o, round.Late)
		return
	}
	for i := range round.Late {
		f := &round.Late[i]
		f.Key, f.Data = strings.Clone(keyOf(f)), strings.Clone(f.Data)
	}
	if len(round.Late) > 0 {
		j.split()
	}
	o.queue(round)
	j.doubts.count(round.Late, 1)
}

// upcoming is what is known of the next round.
type upcoming struct {
	// point is where the lead must stop for it, or never. It may still go down, but not below the least frontier.
	number, point int64
	// complete says that every member has reached it.
	complete bool
}

func (j *Judge) nextRound() upcoming {
	next := upcoming{number: never, point: never, complete: len(j.members) > 0}
	for _, o := range j.members {
		if len(o.rounds) == 0 {
			next.complete = false
			continue
		}
		next.number, next.point = min(next.number, o.rounds[0].Number), min(next.point, o.rounds[0].At)
	}
	return next
}

// takeRound revises the lead with the late facts of a round, at whose point it stands.
func (j *Judge) takeRound(number int64) {
	var late []fact.Fact
	arrivals := make([]int64, len(j.byProcess))
	for _, o := range j.members {
		if round := &o.rounds[0]; round.Number == number {
			late, arrivals[o.process] = append(late, round.Late...), round.At
		}
	}
	if len(late) > 0 {
		j.lead.Revise(j.base, j.past, late, func(r *judge.Revision) {
			j.ledger.revise(r, func(verdict int64) cause { return lateCause(j.plan, r, late, arrivals, verdict) })
		})
		j.ledger.settle()
	}
	for _, o := range j.members {
		if o.rounds[0].Number == number {
			own := o.dequeue()
			j.doubts.count(own, -1)
			j.remember(o, own)
		}
	}
	j.round = number
}

// remember makes late facts, in order of epoch, part of the history. It changes their memory.
func (j *Judge) remember(o *origin, late []fact.Fact) {
	needed := j.Needed()
	late = slices.DeleteFunc(late, func(f fact.Fact) bool { return f.Epoch < needed })
	for i := range late {
		late[i] = j.late.keep(&late[i])
	}
	o.cursors[forLead].addLate(late)
	if j.base != nil {
		o.cursors[forBase].addLate(late)
	}
}

// doubts counts the late facts that wait for their round.
type doubts struct {
	keys   map[string]int
	linked int
}

func (d *doubts) count(late []fact.Fact, by int) {
	for i := range late {
		f := &late[i]
		if f.Linked() {
			d.linked += by
			continue
		}
		if d.keys == nil {
			d.keys = map[string]int{}
		}
		d.keys[f.Key] += by
		if d.keys[f.Key] == 0 {
			delete(d.keys, f.Key)
		}
	}
}
