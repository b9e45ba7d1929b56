package misfit

import (
	"fmt"
	"hash/maphash"
	"maps"
	"slices"

	"ringwatch/internal/fact"
	"ringwatch/topology"
)

const (
	// maxSample bounds the keys kept of one side of a pair. Beyond it both sides keep the same half of all keys.
	maxSample = 1 << 14
	// leastSample is how many keys each side must then have left, for their not meeting to mean anything.
	leastSample = 32
	// maxPairs bounds the pairs that are watched.
	maxPairs = 64
)

// Strangers finds the rules that need one key from two processes, whose keys have
// never met. A pair of processes costs nothing once they have shared a key.
type Strangers struct {
	plan  *topology.Plan
	seed  maphash.Seed
	pairs []*pair
	route fact.Route
}

type pair struct {
	space      uint8
	sides      [2]side
	properties []int
	// Only keys whose hash is at most ceiling are kept.
	ceiling uint64
	met     bool
}

type side struct {
	process int
	// linked says that the process's events may get the key from a tie, which any process may make.
	linked  bool
	sample  map[uint64]struct{}
	example example
}

// NewStrangers watches some properties, or with nil all.
func NewStrangers(plan *topology.Plan, properties []int) *Strangers {
	s := &Strangers{plan: plan, seed: maphash.MakeSeed()}
	for index := range plan.Properties {
		property := &plan.Properties[index]
		if property.Global || properties != nil && !slices.Contains(properties, index) {
			continue
		}
		uses := usesOf(property)
		for _, trigger := range uses {
			for _, answer := range uses {
				if trigger.harms && answer.helps {
					s.watch(index, property.Atoms[trigger.atom].Process, property.Atoms[answer.atom].Process)
				}
			}
		}
		for _, measure := range property.Measures {
			for _, atom := range property.Reads {
				s.watch(index, atom.Process, measure.Proposition.Process)
			}
		}
	}
	return s
}

func (s *Strangers) watch(index, a, b int) {
	property := &s.plan.Properties[index]
	a, b = min(a, b), max(a, b)
	i := slices.IndexFunc(s.pairs, func(p *pair) bool {
		return p.space == property.Space && p.sides[0].process == a && p.sides[1].process == b
	})
	if a == b || i < 0 && len(s.pairs) == maxPairs {
		return
	}
	if i < 0 {
		p := &pair{space: property.Space, ceiling: ^uint64(0)}
		for j, process := range []int{a, b} {
			needs := s.plan.NeedsOf(process, []int{index})
			p.sides[j] = side{process: process, linked: needs.Find(false, p.space).From != 0, sample: map[uint64]struct{}{}}
		}
		i, s.pairs = len(s.pairs), append(s.pairs, p)
	}
	if !slices.Contains(s.pairs[i].properties, index) {
		s.pairs[i].properties = append(s.pairs[i].properties, index)
	}
}

// Add takes facts of a process, in any order.
func (s *Strangers) Add(process int, facts []fact.Fact) {
	for _, p := range s.pairs {
		for i := 0; i < len(facts) && !p.met; i++ {
			switch f := &facts[i]; {
			case !f.Linked() && !f.Global && f.Space == p.space:
				s.see(p, f.Epoch, f.Key, func(side *side) bool { return side.process == process })
			case f.Linked() && f.Bits == 0:
				// A damaged route is the judge's to report.
				_, _ = s.route.Unpack(f)
				for _, key := range s.route.Keys {
					if key.Space == p.space && !p.met {
						s.see(p, f.Epoch, key.Text, func(side *side) bool { return side.linked })
					}
				}
			}
		}
	}
	s.pairs = slices.DeleteFunc(s.pairs, func(p *pair) bool { return p.met })
}

// AllMet says that no further fact can matter.
func (s *Strangers) AllMet() bool { return len(s.pairs) == 0 }

func (s *Strangers) see(p *pair, epoch int64, key string, belongs func(*side) bool) {
	hash := maphash.String(s.seed, key)
	for i := range p.sides {
		own, other := &p.sides[i], &p.sides[1-i]
		if !belongs(own) {
			continue
		}
		own.example.offer(epoch, key)
		if hash > p.ceiling {
			continue
		}
		_, shared := other.sample[hash]
		p.met = p.met || shared
		if own.sample[hash] = struct{}{}; len(own.sample) > maxSample {
			p.ceiling /= 2
			for j := range p.sides {
				maps.DeleteFunc(p.sides[j].sample, func(hash uint64, _ struct{}) bool { return hash > p.ceiling })
			}
		}
	}
}

// Warnings has a line for each pair of a property's processes that have each had
// so many keys and share none, and that no earlier call named.
func (s *Strangers) Warnings(property, leastKeys int) []string {
	var warnings []string
	for _, p := range s.pairs {
		least, a, b := leastKeys, &p.sides[0], &p.sides[1]
		if p.ceiling != ^uint64(0) {
			least = max(least, leastSample)
		}
		i := slices.Index(p.properties, property)
		if i < 0 || len(a.sample) < least || len(b.sample) < least {
			continue
		}
		p.properties = slices.Delete(p.properties, i, i+1)
		rule := &s.plan.Properties[property]
		warnings = append(warnings, fmt.Sprintf("property %s: processes %s and %s share no key values (%[2]s has %.80[4]q, %[3]s has %.80[5]q); "+
			"make their keys spell one id alike, or if the ids differ, name them under `keys` and add a link",
			rule.Name, s.plan.Processes[a.process].Name, s.plan.Processes[b.process].Name, a.example.key, b.example.key))
	}
	return warnings
}
