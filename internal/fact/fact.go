// Package fact holds the unit that flows from events through the ring to the
// judge, and the one way in which a list of them is packed for Kafka.
package fact

import (
	"cmp"
	"math"

	"github.com/cespare/xxhash/v2"
)

// Beginning is the frontier of a process about which nothing is known yet.
const Beginning int64 = math.MinInt64

// Fact says that some propositions of one process were true for a key in an epoch.
//
// Key and Data may share memory with a whole batch, so whoever keeps them for long copies them.
type Fact struct {
	Epoch int64
	Key   string
	// Data is empty in a plain fact. Plain facts only add up: two for the same
	// key and epoch mean their union, so they may be merged. A fact with Data
	// stands for one event, and never is.
	Data string
	// Bits has bit i set if the plan's Words[Word].Propositions[i] was true.
	// A plain fact has none only if it is global, and marks the presence of an event.
	Bits uint64
	Word uint16
	// Space says which kind of key Key is.
	Space uint8
	// Global facts feed the global properties and have no key. The others feed
	// only the keyed properties.
	Global bool
}

// ByEpoch orders facts by their epochs alone.
func ByEpoch(a, b Fact) int { return cmp.Compare(a.Epoch, b.Epoch) }

// ShardOf is the shard that owns a key. It is part of the stored format.
// Shard 0 also has the global facts.
func ShardOf(key string, shards int) int { return int(xxhash.Sum64String(key) % uint64(shards)) }
