package monitor

import (
	"fmt"
	"math/bits"
	"slices"
)

// manyAtoms in one part of an automaton can make more states than its cache holds.
const manyAtoms = 16

// fewRegions is how many a gap can lie in with two nested bounds.
const fewRegions = 26

// Costs lists what can make the formula dearer to follow than a plain deadline,
// each as a clause for people. Busy says that a trace will have many events
// within one bound, as that of a rule without a key does.
func (m *Monitor) Costs(busy bool) []string {
	const slow = "about ten times the CPU of a plain deadline, and kilobytes an instance"
	switch e := m.engine.(type) {
	case *timeline:
		return []string{"it has too many different bounds for its steps to be cached, which takes " + slow + "; split it"}
	case *cachedTimeline:
		if busy {
			return []string{fmt.Sprintf("it nests deadlines or leaves a choice of futures, and with more than %d events in reach of its bounds that takes %s; give it a key",
				maxClocks-1, slow)}
		}
		if e.regions.count() > fewRegions {
			return []string{"three or more of its bounds depend on each other, so its steps take seconds of CPU and up to 16 MiB to learn, " +
				"and those not learnt cost ten times a plain deadline's; a rule for each step is cheaper"}
		}
	case *circuit:
		keepsEach := func(g gate) bool { return g.hasQueue() && g.low > 1 }
		if busy && slices.ContainsFunc(e.gates, keepsEach) {
			return []string{"a bound that starts later than the next epoch keeps 32 bytes for each event until it starts"}
		}
	case *automaton:
		for _, p := range e.parts {
			if count := bits.OnesCount64(p.atoms); count > manyAtoms {
				return []string{fmt.Sprintf("%d propositions depend on each other, so most steps may reach a new state, which must be worked out; split it", count)}
			}
		}
	}
	return nil
}
