package infer

import (
	"fmt"
	"math/bits"
	"slices"
)

// maxCached is how many encodings a coder keeps. Services repeat few
// combinations of propositions, so the cache is simply emptied when full.
const maxCached = 4096

// shortIndexes is how many indexes fit one varint byte together with a value.
const shortIndexes = 128 / 3

// Coder turns the values of one group's atoms into pairs and back. The sender
// knows exactly those atoms, and an atom that no pair determines is false.
// It serves one goroutine.
type Coder struct {
	table     *Table
	number    int
	group     group
	compounds []*compound
	cache     map[uint64][]Pair
}

// compound is an entry as one group's sender sees it.
type compound struct {
	circuit *circuit
	// bits holds each circuit atom's bit in the group, or zero; mask is their union.
	bits    []uint64
	mask    uint64
	scratch []values
	// meanings are the deduction sets, by the entry's value.
	meanings [3]meaning
}

type meaning struct {
	possible      bool
	trues, falses uint64
}

// Coder returns a new coder for a group.
func (t *Table) Coder(group int) *Coder {
	g := t.groups[group]
	return &Coder{table: t, number: group, group: g, compounds: make([]*compound, len(g.compounds)), cache: map[uint64][]Pair{}}
}

// Knows reports whether the coder's sender knows an atom.
func (c *Coder) Knows(atom string) bool {
	at, ok := c.table.places[atom]
	return ok && at.group == c.number
}

// compound works out the group's i-th compound when it is first needed.
func (c *Coder) compound(i int) *compound {
	if c.compounds[i] != nil {
		return c.compounds[i]
	}
	circuit := newCircuit(c.table.entries[c.group.compounds[i]])
	out := &compound{circuit: circuit, bits: make([]uint64, len(circuit.atoms)), scratch: circuit.view(c.Knows)}
	for atom, name := range circuit.atoms {
		if c.Knows(name) {
			out.bits[atom] = 1 << c.table.places[name].bit
			out.mask |= out.bits[atom]
		}
	}
	for result, atoms := range circuit.explanations(out.scratch) {
		m := &out.meanings[result]
		m.possible = !slices.Contains(atoms, 0)
		for atom, allowed := range atoms {
			switch allowed {
			case mayBeTrue:
				m.trues |= out.bits[atom]
			case mayBeFalse:
				m.falses |= out.bits[atom]
			}
		}
	}
	c.compounds[i] = out
	return out
}

func (e *compound) evaluate(set uint64) Value {
	for atom, bit := range e.bits {
		if set&bit != 0 {
			e.scratch[atom] = mayBeTrue
		} else if bit != 0 {
			e.scratch[atom] = mayBeFalse
		}
	}
	return e.circuit.root.possible(e.scratch).first()
}

// Encode returns pairs, by ascending index, from which Decode recovers set:
// bit i is the group's atom i. They are never more than the true atoms. The
// caller must not change them.
func (c *Coder) Encode(set uint64) []Pair {
	if set == 0 {
		return nil
	}
	pairs, ok := c.cache[set]
	if !ok {
		if len(c.cache) >= maxCached {
			clear(c.cache)
		}
		pairs = slices.Clip(c.minList(set, set))
		c.cache[set] = pairs
	}
	return pairs
}

// EncodeAll is Encode as the paper has it: the pairs settle the false atoms too.
func (c *Coder) EncodeAll(set uint64) []Pair { return c.minList(set, 1<<c.group.atoms-1) }

// minList is the paper's Algorithm 1: pairs that settle the atoms that the
// receiver lacks. One that takes the others to be false lacks only those of set.
func (c *Coder) minList(set, lacking uint64) []Pair {
	type candidate struct {
		pair    Pair
		deduces uint64
		// evenTrade is set if the pair costs no more than one atom's, and tells more.
		evenTrade bool
	}
	var candidates, list []candidate
	for i, index := range c.group.compounds {
		if entry := c.compound(i); entry.mask&lacking != 0 {
			value := entry.evaluate(set)
			m := entry.meanings[value]
			evenTrade := m.falses&^lacking != 0 && index < shortIndexes && c.table.Senders(index) == 1
			candidates = append(candidates, candidate{Pair{index, value}, (m.trues | m.falses) & lacking, evenTrade})
		}
	}
	// Exploration: take the compound that adds most, while it is no dearer than its atoms.
	covered := uint64(0)
	gain := func(k candidate) int {
		added := bits.OnesCount64(k.deduces &^ covered)
		if added == 1 && !k.evenTrade {
			return 0
		}
		return added
	}
	for len(candidates) > 0 {
		best := slices.MaxFunc(candidates, func(a, b candidate) int { return gain(a) - gain(b) })
		if gain(best) == 0 {
			break
		}
		list, covered = append(list, best), covered|best.deduces
	}
	// Refinement: drop each member that the others make redundant.
	var pairs []Pair
	for i := range list {
		others := uint64(0)
		for j, other := range list {
			if j != i {
				others |= other.deduces
			}
		}
		if list[i].deduces&^others == 0 {
			list[i].deduces = 0
		} else {
			pairs = append(pairs, list[i].pair)
		}
	}
	for rest := lacking &^ covered; rest != 0; rest &= rest - 1 {
		bit := bits.TrailingZeros64(rest)
		pairs = append(pairs, Pair{c.group.first + bit, Value(set >> bit & 1)})
	}
	slices.SortFunc(pairs, func(a, b Pair) int { return a.Index - b.Index })
	return pairs
}

// Decode returns the atoms that pairs show to be true. It refuses pairs that
// the group's sender cannot have sent.
func (c *Coder) Decode(pairs []Pair) (uint64, error) {
	var trues, falses uint64
	for _, pair := range pairs {
		m := c.meaning(pair)
		trues, falses = trues|m.trues, falses|m.falses
		switch {
		case !m.possible:
			return 0, fmt.Errorf("the sender cannot have found %s", c.table.describe(pair))
		case trues&falses != 0:
			return 0, fmt.Errorf("%s contradicts the pairs before it", c.table.describe(pair))
		}
	}
	return trues, nil
}

func (c *Coder) meaning(pair Pair) meaning {
	if bit := pair.Index - c.group.first; bit >= 0 && bit < c.group.atoms {
		if pair.Value == True {
			return meaning{possible: true, trues: 1 << bit}
		}
		return meaning{possible: pair.Value == False, falses: 1 << bit}
	}
	i, found := slices.BinarySearch(c.group.compounds, pair.Index)
	if !found || pair.Value > Unknown {
		return meaning{}
	}
	return c.compound(i).meanings[pair.Value]
}
