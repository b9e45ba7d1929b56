package monitor

import (
	"math/bits"
	"slices"
)

const (
	// maxGuesses bounds the places times letters that one step of a belief tries.
	maxGuesses = 1 << 16
	// maxRestless is how many empty epochs in a row a set of places is followed
	// exactly. It may go round in a cycle, so after that it only grows.
	maxRestless = 256
)

// Belief follows a trace of which some propositions are unknown, and finds the
// violations that do not depend on them. It never finds a wrong one; where the
// work would be too much it finds none.
type Belief struct {
	monitor *Monitor
	// believer is nil once no violation can be proved.
	believer believer
	first    bool
	disarmed bool
	unknown  uint64
	since    int64
}

// believer is an engine's part of a Belief.
type believer interface {
	// read is like an engine's step. The skipped epochs had the unknown
	// propositions of before. Arm asks to take up the formula in this epoch.
	read(epoch int64, in input, before uint64, arm bool) (Result, error)
	// overdueSince is when the deadline that ran out began, or Never.
	overdueSince() int64
}

// Assume goes on from a state that has begun, and leaves it as it is. The epochs
// before the belief's first step are known to be empty.
func (m *Monitor) Assume(s *State) *Belief {
	b := &Belief{monitor: m, disarmed: s.disarmed, since: Never}
	// A disarmed state may be armed by an unknown proposition, earlier than the
	// belief arms it. Only an invariant is then sure to fail too.
	if !s.disarmed || m.invariant {
		b.believer = m.engine.assume(s)
	}
	return b
}

// AssumeStart follows a trace that begins in some epoch from earliest to latest,
// and in which only unknown propositions can be true before latest. The first
// step must read latest.
func (m *Monitor) AssumeStart(earliest, latest int64, unknown uint64) *Belief {
	b := &Belief{monitor: m, first: true, unknown: unknown, since: Never}
	if _, exact := m.engine.(*automaton); exact || m.invariant || earliest == latest {
		b.believer = m.engine.assumeStart(earliest, latest, unknown)
	}
	return b
}

// AssumeRepeat follows a trace that was violated before epoch, in which the
// first step must read a true proposition. It looks for a further violation.
func (m *Monitor) AssumeRepeat(epoch int64) *Belief {
	if !m.repeat || !m.invariant || m.hasPast {
		return &Belief{monitor: m}
	}
	return m.AssumeStart(epoch, epoch, 0)
}

// Step is like the monitor's. The propositions in unknown may have any value in
// this epoch and in those skipped after it. The verdict is Violated if every
// completion has been violated by now, and that ends the belief; it is never
// Satisfied.
func (b *Belief) Step(epoch int64, letter, unknown uint64) Result {
	if b.first && b.monitor.foregone == Violated {
		return Result{Verdict: Violated, Wake: Never, Evidence: tidy(appendFacts(nil, epoch, letter))}
	}
	if b.believer == nil {
		return Result{Wake: Never}
	}
	arm := b.disarmed && letter != 0
	result, err := b.believer.read(epoch, input{letter, unknown}, b.unknown, arm)
	b.first, b.disarmed, b.unknown = false, b.disarmed && !arm, unknown
	switch {
	case err != nil || result.Verdict == Satisfied:
		b.believer, result = nil, Result{Wake: Never}
	case result.Verdict == Violated:
		b.since, b.believer = b.believer.overdueSince(), nil
		result.Wake, result.Evidence = Never, tidy(result.Evidence)
	}
	return result
}

// OverdueSince is, after a violation, an epoch from which a deadline was surely
// running until then, or Never.
func (b *Belief) OverdueSince() int64 { return b.since }

// sheetBeliever leaves unknown propositions undecided for good.
type sheetBeliever struct {
	timeline *timeline
	state    *State
}

func (t *timeline) assume(s *State) believer { return sheetBeliever{t, s.Clone()} }

func (t *timeline) assumeStart(earliest, latest int64, _ uint64) believer {
	earliest = max(earliest, -maxEpoch)
	return sheetBeliever{t, &State{epoch: earliest - 1, more: &overflow{sheet: t.newSheet(earliest, max(latest, earliest))}}}
}

func (b sheetBeliever) read(epoch int64, in input, before uint64, arm bool) (Result, error) {
	if arm {
		b.state.disarmed = false
		b.timeline.oblige(b.state.more.sheet, epoch)
	}
	result, err := b.timeline.read(b.state, epoch, in, before)
	b.state.epoch = epoch
	return result, err
}

func (sheetBeliever) overdueSince() int64 { return Never }

// doubledCircuit has two copies of a gate: one holds when the original surely
// does, and the other when it possibly does. Only sure alarms go off.
type doubledCircuit struct {
	*circuit
	// originals gives, by queue, the one that it is a copy of.
	originals []int
	// possible marks the gates of the second kind.
	possible map[int]bool
}

func (c *circuit) double() *doubledCircuit {
	if c.doubled != nil {
		return c.doubled
	}
	d := &doubledCircuit{circuit: &circuit{gates: []gate{{kind: trueGate}}}, possible: map[int]bool{}}
	// The sure copy of a negation is the negation of the possible copy.
	copies := map[ref]ref{truth: truth, falsehood: falsehood}
	var sure func(r ref) ref
	sure = func(r ref) ref {
		if _, ok := copies[r]; !ok {
			g := c.gates[r.node()]
			g.trigger, g.other = sure(g.trigger.like(r)).like(r), sure(g.other.like(r).like(g.goalSign())).like(r).like(g.goalSign())
			if g.kind == atomGate && r.negated() {
				g.kind = possibleGate
			}
			if g.hasQueue() {
				d.originals = append(d.originals, g.queue)
			}
			copies[r] = d.add(g).like(r)
			d.possible[copies[r].node()] = r.negated()
		}
		return copies[r]
	}
	for _, alarm := range c.alarms {
		d.alarms = append(d.alarms, sure(alarm))
	}
	d.circuit, c.doubled = d.finish(), d
	return d
}

// goalSign is negated if the gate's other input works against its output.
func (g *gate) goalSign() ref {
	if g.kind == awaitGate {
		return falsehood
	}
	return truth
}

type circuitBeliever struct {
	*doubledCircuit
	state *State
}

func (c *circuit) assume(s *State) believer {
	b := circuitBeliever{c.double(), &State{epoch: s.epoch, disarmed: s.disarmed}}
	for i, original := range b.originals {
		b.state.setQueue(i, slices.Clone(s.queue(original)))
	}
	return b
}

// assumeStart takes nothing to be sure before latest, and all to be possible
// that the unknown propositions allow.
func (c *circuit) assumeStart(earliest, latest int64, unknown uint64) believer {
	b := circuitBeliever{c.double(), &State{epoch: latest - 1}}
	for i := range b.gates {
		g := &b.gates[i]
		holds := g.combine(b.state, b.values, input{unknown: unknown})
		if g.kind == historyGate && b.possible[i] && b.values[g.trigger] && earliest < latest {
			holds = true
			b.state.setQueue(g.queue, []mark{{first: earliest, last: latest - 1}})
		}
		b.values[2*i], b.values[2*i+1] = holds, !holds
	}
	return b
}

func (b circuitBeliever) read(epoch int64, in input, before uint64, arm bool) (Result, error) {
	if arm {
		b.catchUp(b.state, epoch, before)
		b.state.disarmed = false
	}
	result := b.circuit.read(b.state, epoch, in, before)
	b.state.epoch = epoch
	return result, nil
}

func (b circuitBeliever) overdueSince() int64 {
	since := Never
	for _, alarm := range b.alarms {
		if g := &b.gates[alarm.node()]; g.kind == overdueGate && b.values[alarm] {
			since = min(since, b.state.queue(g.queue)[0].first)
		}
	}
	return since
}

// placesBeliever keeps, for each part, the places that are not violated.
type placesBeliever struct {
	parts []*part
	// sets has nil for a part that was given up.
	sets     []map[string]*place
	trails   [][]mark
	restless int
}

func (a *automaton) assume(s *State) believer {
	b := &placesBeliever{parts: a.parts}
	for i := range a.parts {
		at := *s.placeOf(i)
		b.sets, b.trails = append(b.sets, map[string]*place{at.key: at}), append(b.trails, slices.Clone(s.queue(i)))
	}
	return b
}

func (a *automaton) assumeStart(earliest, latest int64, unknown uint64) believer {
	var s State
	a.begin(&s, latest)
	b := a.assume(&s).(*placesBeliever)
	for i, p := range a.parts {
		for epoch, size := earliest, 0; epoch < latest && len(b.sets[i]) > size; epoch++ {
			size = len(b.sets[i])
			if b.sets[i], _ = p.image(b.sets[i], input{unknown: unknown}); b.sets[i] != nil {
				b.sets[i][p.start.key] = p.start
			}
		}
	}
	return b
}

// image is where a set of places can go, or nil if that is too much work, and
// an edge that sums up the ways there.
func (p *part) image(set map[string]*place, in input) (map[string]*place, edge) {
	letter, unknown := in.letter&p.atoms, in.unknown&^in.letter&p.atoms
	if set == nil || len(set) > maxGuesses>>bits.OnesCount64(unknown) {
		return nil, edge{}
	}
	next, sum := map[string]*place{}, edge{forgets: true}
	for _, from := range set {
		for guess := unknown; ; guess = (guess - 1) & unknown {
			e, err := p.follow(from, letter|guess)
			if err != nil {
				return nil, edge{}
			}
			if e.to.verdict != Violated {
				next[e.to.key] = e.to
			}
			if sum.matters, sum.forgets = sum.matters|e.matters&letter, sum.forgets && e.forgets; guess == 0 {
				break
			}
		}
	}
	return next, sum
}

func (b *placesBeliever) read(epoch int64, in input, _ uint64, arm bool) (Result, error) {
	if b.restless++; in.letter != 0 {
		b.restless = 0
	}
	result := Result{Wake: Never}
	for i, p := range b.parts {
		set := b.sets[i]
		if arm && set != nil {
			set = map[string]*place{}
			for _, at := range b.sets[i] {
				armed, err := p.place(p.formula, at.memory)
				if err != nil {
					return result, err
				}
				set[armed.key] = armed
			}
		}
		next, sum := p.image(set, in)
		if b.sets[i], b.trails[i] = next, sum.extend(b.trails[i], epoch); next == nil {
			continue
		}
		if len(next) == 0 {
			result.Verdict = Violated
			for _, m := range b.trails[i] {
				result.Evidence = appendFacts(result.Evidence, m.at, m.letter)
			}
		}
		moved := in.letter != 0
		for key, at := range set {
			if b.restless > maxRestless {
				next[key] = at
			}
			moved = moved || next[key] == nil
		}
		if moved || len(next) != len(set) {
			result.Wake = shift(epoch, 1)
		}
	}
	return result, nil
}

func (*placesBeliever) overdueSince() int64 { return Never }
