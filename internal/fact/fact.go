// Package fact holds the unit that flows from events through the ring to the judge.
package fact

import "math"

// Beginning is the frontier of a process about which nothing is known yet.
const Beginning int64 = math.MinInt64

// Fact says that some propositions of one process were true for a key in an
// epoch. Facts only add up: two for the same key and epoch mean their union.
type Fact struct {
	Epoch int64
	// Key may share memory with a whole batch, so whoever keeps it for long copies it.
	Key string
	// Bits has bit i set if the plan's Words[Word].Propositions[i] was true.
	// It is zero only in a global fact that marks the presence of an event.
	Bits uint64
	Word uint16
	// Global facts feed the global properties and have no key. The others feed
	// only the keyed properties.
	Global bool
}
