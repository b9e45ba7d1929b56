package revise

import (
	"math"
	"slices"

	"ringwatch/internal/fact"
	"ringwatch/internal/judge"
	"ringwatch/topology"
)

const never int64 = math.MaxInt64

// Judge is the judging of one lane. It serves one goroutine at a time.
type Judge struct {
	plan    *topology.Plan
	options Options
	// base is nil while no fact can come late for the lead.
	lead, base *judge.Judge
	// origins has the members and then the witnesses, and byProcess nil for all others.
	origins, members, byProcess []*origin
	// late has the late facts of the rounds so far, for the sake of their keys' pasts.
	late stream
	// reached is how far the lead has come, and baseRead the base's frontier.
	reached  mark
	baseRead int64
	// round is the latest whose late facts have been taken in.
	round int64
	// resume is nil unless the lead is being rebuilt.
	resume *resumption
	doubts doubts
	ledger *ledger

	frontiers []int64
	batch     []fact.Fact
}

// mark is a place of the lead. It has read the facts below read, and has judged no
// epoch from horizon on, which is no greater. The two differ only where links wait.
type mark struct{ read, horizon int64 }

var beginning = mark{fact.Beginning, fact.Beginning}

// New makes a lane that has heard nothing.
func New(plan *topology.Plan, options Options) (*Judge, error) {
	lead, err := judge.New(plan, options.Options)
	if err != nil {
		return nil, err
	}
	j := &Judge{plan: plan, options: options, lead: lead, frontiers: slices.Repeat([]int64{never}, len(plan.Processes))}
	j.ledger = newLedger(j)
	j.forgetEntries()
	return j, nil
}

// forgetEntries leaves only what a snapshot holds.
func (j *Judge) forgetEntries() {
	j.lead, j.base = j.keeper(), nil
	j.origins, j.byProcess = nil, make([]*origin, len(j.plan.Processes))
	for _, process := range slices.Concat(j.options.Members, j.options.Witnesses) {
		j.byProcess[process] = &origin{
			process: process, witness: len(j.origins) >= len(j.options.Members), frontier: fact.Beginning, floor: fact.Beginning,
		}
		j.origins = append(j.origins, j.byProcess[process])
	}
	j.members = j.origins[:len(j.options.Members)]
	j.late, j.doubts, j.reached, j.baseRead = stream{}, doubts{}, beginning, fact.Beginning
}

// keeper is the judge that snapshots hold.
func (j *Judge) keeper() *judge.Judge {
	if j.base != nil {
		return j.base
	}
	return j.lead
}

// split leaves a base behind where the lead is now.
func (j *Judge) split() {
	if j.base != nil {
		return
	}
	j.base, j.lead, j.baseRead = j.lead, j.lead.Clone(), j.reached.read
	j.base.Watch(nil)
	for _, o := range j.origins {
		o.cursors[forBase] = o.cursors[forLead]
		o.cursors[forBase].late = slices.Clone(o.cursors[forLead].late)
	}
}

// Add takes the next entry of a process. Its round, if that is new, must have been added.
func (j *Judge) Add(process int, entry Entry) {
	o := j.byProcess[process]
	if entry.Since != nil && !o.witness {
		j.lead.Since(*entry.Since)
		j.keeper().Since(*entry.Since)
	}
	if entry.Floor < entry.To && !o.witness {
		j.split()
	}
	o.add(entry, j.Needed())
}

// Advance judges all that the entries so far allow, but no epoch from horizon on.
// It fails only after Restore has.
func (j *Judge) Advance(horizon int64, out Output) error {
	if j.resume != nil {
		if err := j.rebuild(out); err != nil || j.resume != nil {
			return err
		}
	}
	leadOut := j.ledger.open(out)
	j.lead.Watch(&j.ledger.watcher)
	horizon = max(horizon, j.reached.horizon)
	for {
		next := j.nextRound()
		j.ledger.examinePartials()
		if err := j.moveLead(mark{min(next.point, later(horizon, j.lead.Lookahead())), horizon}, leadOut); err != nil {
			return err
		}
		j.ledger.settle()
		if err := j.moveBase(); err != nil {
			return err
		}
		if !next.complete || j.reached.horizon < next.point {
			return nil
		}
		j.takeRound(next.number)
	}
}

// moveLead goes as far towards a mark as the members' frontiers allow.
func (j *Judge) moveLead(to mark, out judge.Output) error {
	for _, o := range j.members {
		to.read = min(to.read, o.frontier)
	}
	read, err := j.pump(j.lead, forLead, mark{max(to.read, j.reached.read), to.horizon}, out)
	j.reached.read = max(j.reached.read, read)
	j.reached.horizon = max(j.reached.horizon, min(to.horizon, read))
	return err
}

// moveBase follows the least floor, but passes no late fact that waits for its round.
func (j *Judge) moveBase() error {
	floor := j.reached.horizon
	for _, o := range j.members {
		floor = min(floor, o.floorBefore(j.reached.read))
	}
	if j.base != nil {
		j.base.StopAs(j.lead)
		if floor > j.baseRead {
			j.baseRead = floor
			if _, err := j.pump(j.base, forBase, mark{floor, floor}, judge.Output{}); err != nil {
				return err
			}
			j.lead.StopAs(j.base)
		}
	}
	needed := j.Needed()
	j.late.trim(needed)
	for _, o := range j.origins {
		o.facts.trim(needed)
	}
	return nil
}

// pump gives a judge its facts up to a mark, in batches that stay in the cache. It says how far it could read.
func (j *Judge) pump(to *judge.Judge, which int, end mark, out judge.Output) (int64, error) {
	for {
		read := end.read
		for _, o := range j.members {
			read = min(read, o.facts.batchEnd(&o.cursors[which].place))
		}
		j.feed(to, which, read)
		limit := min(read, to.StartLimit())
		if err := to.RunUntil(limit, end.horizon, out); err != nil || limit < read || read == end.read {
			return limit, err
		}
	}
}

// feed gives a judge the facts below an epoch. The lead gets all that the witnesses have said.
func (j *Judge) feed(to *judge.Judge, which int, epoch int64) {
	for _, o := range j.origins {
		until := min(epoch, o.frontier)
		switch {
		case o.witness && which == forLead:
			until = o.frontier
		case o.witness:
			until = epoch
		}
		c := &o.cursors[which]
		j.batch = o.facts.take(j.batch[:0], &c.place, until)
		to.Add(o.process, j.batch)
		clear(j.batch)
		to.Add(o.process, c.takeLate(until))
		j.frontiers[o.process] = until
	}
	to.Reach(j.frontiers)
}

// Partial reports the violations that are certain though some member is missing;
// see judge.Judge.Partial. It leaves out the keys whose late facts wait for their round.
func (j *Judge) Partial(out Output) {
	if j.resume != nil || out.Verdict == nil {
		return
	}
	for read := fact.Beginning; read != never; {
		read = never
		for _, o := range j.members {
			read = min(read, o.facts.batchEnd(&o.cursors[forLead].place))
		}
		j.feed(j.lead, forLead, read)
	}
	j.lead.PartialExcept(func(property int, key string) bool {
		return j.doubts.keys[key] > 0 || j.doubts.linked > 0 && len(j.plan.Properties[property].Links) > 0
	}, out.Verdict)
}

// past is a judge.Past.
func (j *Judge) past(dst []fact.Fact, key string, from, until int64) []fact.Fact {
	for _, o := range j.members {
		dst = o.facts.find(dst, key, from, until)
	}
	return j.late.find(dst, key, from, until)
}

// later adds a length that is not negative, without overflow.
func later(epoch, length int64) int64 { return min(epoch, never-length) + length }
