package shard

import (
	"fmt"
	"slices"
	"time"

	"ringwatch/internal/fact"
	"ringwatch/internal/fact/view"
	"ringwatch/internal/judge"
	"ringwatch/internal/judge/revise"
	"ringwatch/internal/live/revision"
	"ringwatch/internal/live/rewind"
	"ringwatch/internal/live/ring"
	"ringwatch/internal/report/misfit"
	"ringwatch/topology"
)

// lane judges the rules of one group.
type lane struct {
	topology.Group
	layer     *layer
	number    int
	judge     *revise.Judge
	inputs    []*input
	strangers *misfit.Strangers
	// rules are those of Properties that have not been dropped.
	rules []*rule
	// moved says that the judge has been given something since it last advanced, as far as horizon.
	moved   bool
	horizon int64
	// judged is the judge's position after that.
	judged int64
	// seenRound is the highest round of any member, and wanted the highest floor that any asks for.
	seenRound, wanted int64
	// asks is the floor that this lane asks for, until it has it; otherwise fact.Beginning.
	asks int64
	// deferred says that its taps wait while other lanes are rebuilt.
	deferred bool
}

// input is one process's stream into a lane. It has two taps. The scout runs
// ahead for the rounds and floors, which may matter hours before the facts around them.
type input struct {
	lane         *lane
	origin       int
	witness      bool
	view         *view.View
	scout, facts *tap
	// head, round and floor are those of the scout's last entry.
	head, round, floor int64
	// frontier is the epoch below which the judge has been given the facts.
	frontier int64
	// trail leads back to the earliest entry that a restored judge would need.
	trail rewind.Trail[inputPlace]

	moved bool
	// movedAt is when head last moved. behindSince is when, since then, another
	// member was first ahead of it, or zero.
	movedAt, behindSince time.Time
}

// inputPlace is a place, and the origin's frontier there.
type inputPlace struct {
	place
	Origin   int   `json:"origin"`
	Frontier int64 `json:"frontier"`
}

func newLane(l *layer, number int) (*lane, error) {
	s := l.shard
	n := &lane{Group: l.Groups[number], layer: l, number: number, judged: fact.Beginning, wanted: fact.Beginning, asks: fact.Beginning}
	options := revise.Options{Members: n.Ring, Witnesses: n.Witnesses, Options: judge.Options{
		Properties: n.Properties, Shard: s.Index, Shards: l.Plan.Shards, MaxInstances: s.MaxInstances, MaxBytes: s.MaxDataBytes,
	}}
	if l.Number > 1 {
		options.Start = &l.Since
	}
	for _, index := range n.Properties {
		n.rules = append(n.rules, newRule(n, revision.Rule{Revision: l.Revision, Index: index}))
	}
	n.strangers = misfit.NewStrangers(l.Plan, n.Properties)
	var err error
	n.judge, err = revise.New(l.Plan, options)
	return n, err
}

func (n *lane) finished() bool { return len(n.rules) == 0 }

// rulesInForce counts those that have epochs left to judge.
func (n *lane) rulesInForce() (count int) {
	for _, r := range n.rules {
		if !r.over() {
			count++
		}
	}
	return count
}

// listen makes the frames of source an input.
func (n *lane) listen(source *ring.Stream, now time.Time) {
	l := n.layer
	in := &input{
		lane: n, origin: source.Origin, witness: source.Witness, movedAt: now,
		head: fact.Beginning, floor: fact.Beginning, frontier: fact.Beginning,
		view: narrower(view.New(l.Plan, source.Origin, l.Plan, n.Properties), source),
	}
	limit := (l.shard.PauseAt + 15) / 16
	in.scout, in.facts = l.newTap(source, in.takeRound), l.newTap(source, in.takeFacts)
	in.scout.lane, in.facts.lane, in.facts.after = n, n, in.scout
	if !in.witness {
		in.facts.wants = func() bool { return n.judge.Waiting(in.origin) < limit || n.judge.Awaits(in.origin) }
		in.scout.wants = func() bool {
			return n.judge.WaitingLate(in.origin) < limit || n.judge.AwaitsRound(in.origin) || n.judge.Awaits(in.origin) || n.asks > in.floor
		}
	}
	n.inputs = append(n.inputs, in)
}

func (n *lane) input(origin int) *input {
	return n.inputs[slices.IndexFunc(n.inputs, func(in *input) bool { return in.origin == origin })]
}

func (in *input) takeRound(a *arrival, _ place) error {
	n, l, mark := in.lane, in.lane.layer, a.Mark(in.lane.number)
	in.head, in.moved = a.To, in.moved || a.To > in.head
	if in.witness {
		return nil
	}
	n.noteReader(in.origin, &a.Entry)
	if mark.Round > in.round {
		if err := l.unpack(a); err != nil {
			return err
		}
		late, _ := a.Split()
		n.judge.AddRound(in.origin, revise.Round{Number: mark.Round, At: a.From, Late: l.show(in.view, late)})
		in.round, n.seenRound, n.moved = mark.Round, max(n.seenRound, mark.Round), true
	}
	n.wanted = max(n.wanted, mark.Wanted)
	in.floor = a.Floor
	return nil
}

func (in *input) takeFacts(a *arrival, at place) error {
	n, l := in.lane, in.lane.layer
	if a.From > in.frontier {
		return fmt.Errorf("%w: this one starts at epoch %d, and those before it were never read", ring.ErrGap, a.From)
	}
	if err := l.unpack(a); err != nil {
		return err
	}
	in.trail.Add(inputPlace{at, in.origin, in.frontier}, a.To)
	// After an upgrade, the first entries may repeat what the checkpoint holds.
	first, _ := slices.BinarySearchFunc(a.Facts, fact.Fact{Epoch: in.frontier}, fact.ByEpoch)
	in.frontier = max(in.frontier, a.To)
	// The scout's floor holds too, since the late facts up to there have been given. In a backlog it saves keeping history.
	entry := revise.Entry{To: in.frontier, Floor: min(in.floor, in.frontier), Facts: l.show(in.view, a.Facts[first:])}
	if since := max(a.Since, l.Since); since != fact.Beginning {
		entry.Since = &since
	}
	n.judge.Add(in.origin, entry)
	n.strangers.Add(in.origin, entry.Facts)
	n.moved, l.shard.unsaved = true, l.shard.unsaved+len(entry.Facts)
	return nil
}

// place is where both taps start again after a restore.
func (in *input) place() inputPlace {
	if start, ok := in.trail.Start(); ok {
		return start
	}
	return inputPlace{in.facts.place(), in.origin, in.frontier}
}

func (in *input) moveTo(p inputPlace) {
	in.scout.moveTo(p.place)
	in.facts.moveTo(p.place)
	in.head, in.frontier = p.Frontier, p.Frontier
}

// advance judges what has come, below a horizon.
func (n *lane) advance(horizon int64, out revise.Output) error {
	if !n.moved && horizon <= n.horizon {
		return nil
	}
	n.moved, n.horizon = false, horizon
	if err := n.judge.Advance(horizon, out); err != nil {
		return err
	}
	n.judged = n.judge.Position()
	needed := n.judge.Needed()
	for _, in := range n.inputs {
		in.trail.Release(needed)
	}
	return nil
}
