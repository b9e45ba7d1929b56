package monitor

import "slices"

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
	d := &doubledCircuit{circuit: &circuit{atoms: c.atoms, gates: []gate{{kind: trueGate}}}, possible: map[int]bool{}}
	copier := gateCopier{from: c, to: d, copies: map[gateCopy]ref{}}
	for _, alarm := range c.alarms {
		d.alarms = append(d.alarms, copier.copy(alarm, surely))
	}
	d.circuit = d.finish()
	c.doubled = d
	return d
}

// certainty says which of a gate's two copies is meant.
type certainty bool

const (
	surely   certainty = true
	possibly certainty = false
)

func (c certainty) opposite() certainty { return !c }

type gateCopy struct {
	original ref
	holds    certainty
}

// gateCopier makes the copies that the alarms need, each once.
type gateCopier struct {
	from   *circuit
	to     *doubledCircuit
	copies map[gateCopy]ref
}

// copy is the wire that holds when r surely, or possibly, does.
func (c gateCopier) copy(r ref, holds certainty) ref {
	if r.negated() {
		// "Surely not" is "not possibly", and the other way round.
		return c.copy(r.not(), holds.opposite()).not()
	}
	if r == truth {
		return truth
	}
	if made, ok := c.copies[gateCopy{r, holds}]; ok {
		return made
	}
	g := c.from.gates[r.node()]
	g.trigger = c.copy(g.trigger, holds)
	if g.kind == awaitGate {
		// A wait surely goes on only if its goal has not possibly come.
		g.other = c.copy(g.other, holds.opposite())
	} else {
		g.other = c.copy(g.other, holds)
	}
	if g.kind == atomGate && holds == possibly {
		g.kind = possibleGate
	}
	if g.hasQueue() {
		c.to.originals = append(c.to.originals, g.queue)
	}
	made := c.to.add(g)
	c.copies[gateCopy{r, holds}] = made
	c.to.possible[made.node()] = holds == possibly
	return made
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
