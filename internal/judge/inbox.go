package judge

import (
	"math/bits"
	"slices"

	"ringwatch/internal/fact"
	"ringwatch/topology"
)

// inbox holds the facts of one process until every property has read them.
type inbox struct {
	facts    []fact.Fact
	frontier int64
	// firstGlobal is the epoch of the first global fact that was added, or never.
	firstGlobal int64
	readers     []*reader
	// released is how many of facts all readers have passed.
	released int
}

func (in *inbox) add(facts []fact.Fact) {
	if in.firstGlobal == never {
		if i := slices.IndexFunc(facts, func(f fact.Fact) bool { return f.Global }); i >= 0 {
			in.firstGlobal = facts[i].Epoch
		}
	}
	if len(in.readers) > 0 {
		in.facts = append(in.facts, facts...)
	}
}

func (in *inbox) waiting() []fact.Fact { return in.facts[in.released:] }

// release drops what has been read, once that is half: each fact moves about once.
func (in *inbox) release() {
	in.released = len(in.facts)
	for _, r := range in.readers {
		in.released = min(in.released, r.next)
	}
	if in.released == 0 || in.released < len(in.facts)/2 {
		return
	}
	for _, r := range in.readers {
		r.next -= in.released
	}
	in.facts, in.released = slices.Delete(in.facts, 0, in.released), 0
}

// reader is one property's view of an inbox.
type reader struct {
	property *property
	inbox    *inbox
	next     int
	// atoms are the bits of the property's letters that this process owns.
	atoms uint64
	words []wordAtoms
	// previews are of the facts from next on. They are a slice of window.
	previews []preview
	window   [previewed]preview
}

// wordAtoms gives, for each bit in mask, its bit in the property's letters.
type wordAtoms struct {
	word uint16
	mask uint64
	atom [64]uint8
}

func newReader(p *property, process int) *reader {
	r := &reader{property: p, inbox: &p.judge.inboxes[process]}
	for i, atom := range p.Atoms {
		if atom.Process == process {
			r.learn(i, atom)
		}
	}
	r.inbox.readers = append(r.inbox.readers, r)
	return r
}

func (r *reader) learn(index int, atom topology.Atom) {
	i := slices.IndexFunc(r.words, func(w wordAtoms) bool { return int(w.word) == atom.Word })
	if i < 0 {
		i, r.words = len(r.words), append(r.words, wordAtoms{word: uint16(atom.Word)})
	}
	r.atoms |= 1 << index
	r.words[i].mask |= 1 << atom.Bit
	r.words[i].atom[atom.Bit] = uint8(index)
}

func (r *reader) unread() []fact.Fact { return r.inbox.facts[r.next:] }

// letter is what a fact says to the property: zero if nothing.
func (r *reader) letter(f *fact.Fact) (key string, letter uint64) {
	if f.Global != r.property.Global {
		return "", 0
	}
	for i := range r.words {
		if w := &r.words[i]; w.word == f.Word {
			for set := f.Bits & w.mask; set != 0; set &= set - 1 {
				letter |= 1 << w.atom[bits.TrailingZeros64(set)]
			}
		}
	}
	if f.Global {
		return "", letter
	}
	return f.Key, letter
}
