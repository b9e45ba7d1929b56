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
	for i := 0; i < len(facts) && facts[i].Epoch < in.firstGlobal; i++ {
		if facts[i].Global {
			in.firstGlobal = facts[i].Epoch
		}
	}
	if len(in.readers) == 0 {
		return
	}
	var unmoved int
	in.facts, unmoved = Merge(in.facts, facts)
	in.released = min(in.released, unmoved)
	for _, r := range in.readers {
		if unmoved < r.next+len(r.previews) {
			r.next, r.previews = min(r.next, unmoved), nil
		}
	}
}

// Merge adds more to facts, both in order of epoch, and says how many of facts
// stay where they were. Its cost follows those that do not.
func Merge(facts, more []fact.Fact) (merged []fact.Fact, unmoved int) {
	merged, unmoved = append(facts, more...), len(facts) //nolint:gocritic // The old slice is given up.
	for len(more) > 0 && unmoved > 0 && merged[unmoved-1].Epoch > more[0].Epoch {
		last := &merged[unmoved+len(more)-1]
		if merged[unmoved-1].Epoch > more[len(more)-1].Epoch {
			unmoved--
			*last = merged[unmoved]
		} else {
			*last, more = more[len(more)-1], more[:len(more)-1]
		}
	}
	if unmoved < len(facts) {
		copy(merged[unmoved:], more)
	}
	return merged, unmoved
}

func (in *inbox) waiting() []fact.Fact { return in.facts[in.released:] }

// maxSpare is the room for facts that an inbox keeps after an outage has made it large.
const maxSpare = 1 << 17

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
	if cap(in.facts) > maxSpare+4*len(in.facts) {
		in.facts = slices.Clone(in.facts)
	}
}

// reader is one property's view of an inbox.
type reader struct {
	property *property
	inbox    *inbox
	next     int
	// global and space are the property's.
	global bool
	space  uint8
	words  []wordAtoms
	// previews are of the facts from next on. They are a slice of window.
	previews []preview
	window   [previewed]preview
}

// wordAtoms gives, for each bit in mask, the index of its proposition in the property's Reads.
type wordAtoms struct {
	word uint16
	mask uint64
	atom [64]uint8
}

// anyProcess makes a reader of an inbox that mixes the facts of all processes.
const anyProcess = -1

func newReader(p *property, in *inbox, process int) *reader {
	r := &reader{property: p, inbox: in, global: p.Global, space: p.Space}
	for i, atom := range p.Reads {
		if atom.Process == process || process == anyProcess {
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
	r.words[i].mask |= 1 << atom.Bit
	r.words[i].atom[atom.Bit] = uint8(index)
}

func (r *reader) unread() []fact.Fact { return r.inbox.facts[r.next:] }

// letterOf is what a fact says to the property, with a bit for each of its Reads: zero if nothing.
func (r *reader) letterOf(f *fact.Fact) (letter uint64) {
	if f.Global != r.global || f.Space != r.space || f.Linked() {
		return 0
	}
	for i := range r.words {
		if w := &r.words[i]; w.word == f.Word {
			for set := f.Bits & w.mask; set != 0; set &= set - 1 {
				letter |= 1 << (w.atom[bits.TrailingZeros64(set)%64] % 64)
			}
			break
		}
	}
	return letter
}

// letter is letterOf, with the key of which it is said.
func (r *reader) letter(f *fact.Fact) (key string, letter uint64) {
	if !f.Global {
		key = f.Key
	}
	return key, r.letterOf(f)
}
