package observe

import (
	"ringwatch/internal/fact"
	"ringwatch/topology"
)

// AppendFacts adds what an accepted event tells the properties: a keyed and a
// global fact for each word with a true proposition that such a property
// mentions. Global instances begin with the earliest event of any process, so
// where the plan has one, every event gives a global fact, if only an empty one.
func AppendFacts(dst []fact.Fact, plan *topology.Plan, process int, epoch int64, key string, hasKey bool, bits []uint64) []fact.Fact {
	first, marked := plan.Processes[process].FirstWord, false
	for i, set := range bits {
		word := &plan.Words[first+i]
		if keyed := set & word.Keyed; keyed != 0 && hasKey {
			dst = append(dst, fact.Fact{Epoch: epoch, Key: key, Bits: keyed, Word: uint16(first + i)})
		}
		if global := set & word.Global; global != 0 {
			dst, marked = append(dst, fact.Fact{Epoch: epoch, Bits: global, Word: uint16(first + i), Global: true}), true
		}
	}
	for i := 0; i < len(plan.Properties) && !marked; i++ {
		if plan.Properties[i].Global {
			return append(dst, fact.Fact{Epoch: epoch, Word: uint16(first), Global: true})
		}
	}
	return dst
}
