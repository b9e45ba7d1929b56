package monitor

import "slices"

// responseLetters is how many letters a response's tables cover: six propositions.
const responseLetters = 64

// response is a short cut through the circuit of the commonest rule, G(trigger
// -> F[0,high] goal), where both are about the present and false in silence. It
// leaves a state as the circuit would.
type response struct {
	// triggers and goals have bit i set if they hold of letter i.
	triggers, goals uint64
	// atoms are the trigger's.
	atoms uint64
	high  int64
}

// newResponse is nil for any other circuit.
func newResponse(c *circuit) *response {
	if c.queues != 1 || len(c.alarms) != 1 || c.gates[c.alarms[0].node()].kind != overdueGate {
		return nil
	}
	wait := &c.gates[c.gates[c.alarms[0].node()].trigger.node()]
	if wait.low > 0 || slices.ContainsFunc(c.gates, func(g gate) bool { return g.kind == armedGate || g.atoms >= responseLetters }) {
		return nil
	}
	r := &response{atoms: wait.atoms, high: wait.high}
	for letter := range uint64(responseLetters) {
		c.pass(new(State), 0, 0, input{letter: letter})
		if c.values[wait.trigger] {
			r.triggers |= 1 << letter
		}
		if c.values[wait.other] {
			r.goals |= 1 << letter
		}
	}
	if (r.triggers|r.goals)&1 != 0 {
		return nil
	}
	return r
}

// step gives the deadline that is running after an epoch, or Never. If that is
// not later than the epoch, the circuit must read the epoch too.
func (r *response) step(s *State, epoch int64, letter uint64) int64 {
	switch bit := uint64(1) << (letter % responseLetters); {
	case r.goals&bit != 0:
		s.inlined = 0
		return Never
	case s.inlined == 0 && r.triggers&bit == 0:
		return Never
	case s.inlined == 0:
		s.inlined, s.inline[0] = 1, mark{epoch, epoch, epoch, letter & r.atoms}
	}
	return shift(s.inline[0].first, r.high)
}
