package monitor

import "slices"

type gateKind uint8

const (
	trueGate gateKind = iota
	// armedGate holds unless the state is disarmed.
	armedGate
	atomGate
	// possibleGate holds if its atom is true or unknown.
	possibleGate
	andGate
	// overdueGate holds when the awaitGate that is its trigger has waited too long.
	overdueGate
	// historyGate is other S[low,high] trigger.
	historyGate
	// awaitGate holds from a trigger until other does, at least low epochs later.
	awaitGate
)

// gate is a step of a circuit. Its inputs are refs to earlier gates.
type gate struct {
	kind           gateKind
	trigger, other ref
	// atoms and sources are the propositions and queues that trigger reads (for
	// an andGate, other too). They are a new mark's evidence.
	atoms   uint64
	sources []int
	// queue holds the epochs in which trigger held and that still matter.
	queue     int
	low, high int64
	// obligation tells a gate that stands for a future operator from one that
	// stands for a past one. Its trigger comes up to lead epochs after an event.
	obligation bool
	lead       int64
}

func (g *gate) hasQueue() bool { return g.kind >= historyGate }

// circuit follows a rule by computing, from the past alone, whether it fails
// in the current epoch. Of overlapping obligations it keeps only the one that
// implies the others, so most gates hold one mark at most.
type circuit struct {
	// atoms are the names of the propositions.
	atoms  []string
	gates  []gate
	alarms []ref
	queues int
	// values, by ref, are those of the latest pass.
	values []bool
	// doubled is the circuit for partial knowledge, built on first use.
	doubled *doubledCircuit
	// response is nil unless the circuit is one.
	response *response
}

// input is an epoch's true propositions, and those that are not known.
type input struct{ letter, unknown uint64 }

func (c *circuit) begin(s *State, _ int64) { s.steady = true }

func (c *circuit) stepInto(result *Result, s *State, epoch int64, letter uint64) error {
	if c.response != nil && s.more == nil {
		if result.Wake = c.response.step(s, epoch, letter); result.Wake > epoch {
			return nil
		}
	}
	*result = c.read(s, epoch, input{letter: letter}, 0)
	return nil
}

// read is step for any input. The skipped epochs had the unknown propositions of before.
func (c *circuit) read(s *State, epoch int64, in input, before uint64) Result {
	c.catchUp(s, epoch, before)
	c.pass(s, epoch, epoch, in)
	for _, alarm := range c.alarms {
		if c.values[alarm] {
			return Result{Verdict: Violated, Evidence: c.evidence(s, alarm, epoch, in.letter)}
		}
	}
	return Result{Wake: c.wake(s, epoch, in.unknown)}
}

// catchUp reads the empty epochs that were skipped before this one.
func (c *circuit) catchUp(s *State, epoch int64, unknown uint64) {
	if !s.steady && epoch-1 > s.epoch {
		c.pass(s, s.epoch+1, epoch-1, input{unknown: unknown})
		s.epoch = epoch - 1
	}
}

// pass reads a run of epochs in which no gate's output changes.
func (c *circuit) pass(s *State, from, to int64, in input) {
	values := c.values
	for i := range c.gates {
		var holds bool
		switch g := &c.gates[i]; g.kind {
		case historyGate:
			holds = g.remember(s, from, to, values[g.trigger], values[g.other], in.letter)
		case awaitGate:
			holds = g.await(s, from, to, values[g.trigger], values[g.other], in.letter)
		case overdueGate:
			holds = values[g.trigger] && shift(s.queue(g.queue)[0].first, g.high) <= to
		default:
			holds = g.combine(s, values, in)
		}
		values[2*i], values[2*i+1] = holds, !holds
	}
}

func (g *gate) combine(s *State, values []bool, in input) bool {
	switch g.kind {
	case atomGate:
		return in.letter&g.atoms != 0
	case andGate:
		return values[g.trigger] && values[g.other]
	case possibleGate:
		return (in.letter|in.unknown)&g.atoms != 0
	case armedGate:
		return !s.disarmed
	}
	return g.kind == trueGate
}

func (g *gate) remember(s *State, from, to int64, trigger, hold bool, letter uint64) bool {
	queue := s.queue(g.queue)
	if len(queue) == 0 && !trigger {
		return false
	}
	if !hold {
		queue, from = queue[:0], to
	}
	if trigger && (len(queue) == 0 || g.high != Never) {
		if g.low == 0 {
			queue = queue[:0]
		}
		queue = g.push(s, queue, from, to, letter)
	}
	for len(queue) > 0 && shift(queue[0].last, g.high) < to || len(queue) > 1 && shift(queue[1].first, g.low) <= to {
		queue = pop(queue)
	}
	s.setQueue(g.queue, queue)
	return len(queue) > 0 && shift(queue[0].first, g.low) <= to
}

func (g *gate) await(s *State, from, to int64, trigger, goal bool, letter uint64) bool {
	queue := s.queue(g.queue)
	if trigger && (len(queue) == 0 || g.low > 0) {
		queue = g.push(s, queue, from, to, letter)
	}
	if goal {
		for len(queue) > 0 && shift(queue[0].last, g.low) <= to {
			queue = pop(queue)
		}
		if len(queue) > 0 {
			queue[0].first = max(queue[0].first, shift(to, 1-g.low))
		}
	}
	s.setQueue(g.queue, queue)
	return len(queue) > 0
}

// push records a trigger. One that no proposition caused inherits its evidence.
func (g *gate) push(s *State, queue []mark, from, to int64, letter uint64) []mark {
	m := mark{first: from, last: to, letter: letter & g.atoms}
	if m.letter != 0 {
		m.at = to
	}
	for _, source := range g.sources {
		if marks := s.queue(source); m.letter == 0 && len(marks) > 0 {
			m.at, m.letter = marks[0].at, marks[0].letter
		}
	}
	if n := len(queue) - 1; n >= 0 && queue[n].last+1 == from && queue[n].at == m.at && queue[n].letter == m.letter {
		queue[n].last = to
		return queue
	}
	return append(queue, m)
}

// pop keeps the memory of a short queue, and lets a long one creep forward.
func pop(queue []mark) []mark {
	if len(queue) > maxKept {
		return queue[1:]
	}
	return queue[:copy(queue, queue[1:])]
}

// wake is the first empty epoch after now in which an alarm can go off, an
// output change or a queue run out. It changes no queue.
func (c *circuit) wake(s *State, now int64, unknown uint64) int64 {
	values, wake, next := c.values, Never, shift(now, 1)
	s.steady = true
	for i := range c.gates {
		g, holds := &c.gates[i], false
		if !g.hasQueue() {
			holds = g.combine(s, values, input{unknown: unknown})
		} else if queue, trigger := s.queue(g.queue), values[g.trigger]; trigger || len(queue) > 0 {
			var change int64
			if g.kind == historyGate {
				holds, change = g.foreseeHistory(queue, next, trigger, values[g.other])
			} else {
				holds, change = g.foreseeWait(queue, next, trigger, values[g.other])
			}
			wake = min(wake, change)
			s.steady = s.steady && !trigger && (g.kind == historyGate || !values[g.other])
		}
		values[2*i], values[2*i+1] = holds, !holds
	}
	for _, alarm := range c.alarms {
		if values[alarm] {
			return next
		}
	}
	return max(wake, next)
}

// foreseeHistory gives a gate's output in epoch next and when it must be looked
// at again, if its inputs stay as they are. It has a trigger or a mark.
func (g *gate) foreseeHistory(queue []mark, next int64, trigger, hold bool) (bool, int64) {
	for len(queue) > 0 && (!hold || shift(queue[0].last, g.high) < next) {
		queue = queue[1:]
	}
	switch {
	case len(queue) == 0 && !trigger:
		return false, next
	case trigger && g.low == 0:
		return true, Never
	case !hold:
		return false, Never
	case len(queue) == 0:
		return false, shift(next, g.low)
	case shift(queue[0].first, g.low) > next:
		return false, shift(queue[0].first, g.low)
	case trigger && queue[0].last+1 == next:
		return true, Never
	}
	return true, shift(shift(queue[0].last, g.high), 1)
}

// foreseeWait is foreseeHistory for an awaitGate.
func (g *gate) foreseeWait(queue []mark, next int64, trigger, goal bool) (bool, int64) {
	switch {
	case goal && trigger:
		return g.low > 0, Never
	case goal:
		met := shift(queue[len(queue)-1].last, g.low)
		return met > next, met
	case len(queue) == 0:
		return true, shift(next, g.high)
	}
	return true, shift(queue[0].first, g.high)
}

// evidence lists what an alarm rests on: the true propositions that reach it, and
// the oldest mark of each queue behind it.
func (c *circuit) evidence(s *State, alarm ref, epoch int64, letter uint64) []Fact {
	var facts []Fact
	// latest is, by gate, the last epoch whose evidence could have reached the alarm.
	latest := slices.Repeat([]int64{always}, len(c.gates))
	latest[alarm.node()] = epoch
	for i, g := range slices.Backward(c.gates) {
		until := latest[i]
		switch queue := s.queue(g.queue); {
		case until == always:
		case g.kind == atomGate && until == epoch:
			facts = appendFacts(facts, epoch, letter&g.atoms)
		case g.kind == andGate || g.kind == overdueGate:
			for _, in := range []ref{g.trigger, g.other} {
				if g.kind == overdueGate || c.values[in] == c.values[2*i] {
					latest[in.node()] = max(latest[in.node()], until)
				}
			}
		case g.hasQueue() && len(queue) > 0 && queue[0].first <= until:
			facts = appendFacts(facts, queue[0].at, queue[0].letter)
			for j, source := range c.gates[:i] {
				if source.hasQueue() && slices.Contains(g.sources, source.queue) {
					latest[j] = max(latest[j], queue[0].first)
				}
			}
		}
	}
	return facts
}

func (c *circuit) disarm(s *State) error {
	for _, g := range c.gates {
		if g.obligation {
			s.setQueue(g.queue, s.queue(g.queue)[:0])
		}
	}
	return nil
}

// arm reads the epochs before this one while no obligation can arise in them.
func (c *circuit) arm(s *State, epoch int64) error {
	c.catchUp(s, epoch, 0)
	return nil
}

func (c *circuit) idle(s *State) bool {
	for i := range c.queues {
		if len(s.queue(i)) > 0 {
			return false
		}
	}
	return true
}

func (c *circuit) deadline(s *State, last int64) int64 {
	until := always
	for _, g := range c.gates {
		if !g.obligation || g.high == Never {
			continue
		}
		if queue, latest := s.queue(g.queue), shift(last, g.lead); len(queue) > 0 && queue[0].first <= latest {
			until = max(until, shift(min(queue[len(queue)-1].last, latest), g.high))
		}
	}
	return until
}

func (c *circuit) open(s *State) []Fact {
	var facts []Fact
	for i := range c.queues {
		if queue := s.queue(i); len(queue) > 0 {
			facts = appendFacts(facts, queue[0].at, queue[0].letter)
		}
	}
	return facts
}

func (c *circuit) save(dst []int64, s *State) []int64 {
	for i := range c.queues {
		dst = s.saveQueue(dst, i)
	}
	return dst
}

func (c *circuit) load(s *State, r *reader) error {
	for i := range c.queues {
		s.loadQueue(r, i)
	}
	return nil
}
