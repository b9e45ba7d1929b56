// Package view cuts the facts of a process down to what some properties need,
// so that a monitor gets no fact that it does not judge or pass on.
package view

import (
	"math/bits"
	"slices"

	"ringwatch/internal/fact"
	"ringwatch/topology"
)

// View is what some properties need of one process. It is never changed once made.
type View struct {
	// words has an entry for each word of the process, from firstWord on.
	words     []wordView
	firstWord int
	// renumbers says that the properties' plan is not that of the facts.
	renumbers bool
	// presence says that a global property asks whether there was any event.
	// A fact that says only that has presenceWord.
	presence     bool
	presenceWord uint16
}

type wordView struct {
	keyed, global uint64
	// atoms gives each bit's place in the properties' plan.
	atoms map[int]topology.Atom
}

// New makes the view that properties of the plan to have of a process of the
// plan from. The two differ where they are revisions of one spec. Each of the
// properties must then be in both, unchanged, and so must the process.
func New(from *topology.Plan, process int, to *topology.Plan, properties []int) *View {
	source := &from.Processes[process]
	target, _ := to.ProcessIndex(source.Name)
	v := &View{firstWord: source.FirstWord, renumbers: from != to, presenceWord: uint16(to.Processes[target].FirstWord)}
	for i := source.FirstWord; i < len(from.Words) && from.Words[i].Process == process; i++ {
		v.words = append(v.words, wordView{atoms: map[int]topology.Atom{}})
	}
	for _, index := range properties {
		property := &to.Properties[index]
		v.presence = v.presence || property.Global
		for _, atom := range property.Atoms {
			if atom.Process == target {
				v.need(source, atom, property.Global)
			}
		}
	}
	return v
}

func (v *View) need(source *topology.Process, atom topology.Atom, global bool) {
	number := slices.IndexFunc(source.Propositions, func(p topology.Proposition) bool { return p.Name == atom.Name })
	word, bit := &v.words[number/64], number%64
	if word.atoms[bit] = atom; global {
		word.global |= 1 << bit
	} else {
		word.keyed |= 1 << bit
	}
}

// Covers says whether v shows all that another view of the same process and plans does.
func (v *View) Covers(other *View) bool {
	for i, word := range other.words {
		if word.keyed&^v.words[i].keyed != 0 || word.global&^v.words[i].global != 0 {
			return false
		}
	}
	return v.presence || !other.presence
}

// Append adds what the view shows of facts to dst, in their order.
func (v *View) Append(dst, facts []fact.Fact) []fact.Fact {
	for i := range facts {
		dst = v.AppendFact(dst, &facts[i])
	}
	return dst
}

// AppendFact adds what the view shows of one fact: nothing, one fact, or one for each word of another plan.
func (v *View) AppendFact(dst []fact.Fact, f *fact.Fact) []fact.Fact {
	word, shown := &v.words[int(f.Word)-v.firstWord], *f
	if f.Global {
		shown.Bits &= word.global
	} else {
		shown.Bits &= word.keyed
	}
	switch {
	case shown.Bits == 0 && f.Global && v.presence:
		return append(dst, fact.Fact{Epoch: f.Epoch, Key: f.Key, Word: v.presenceWord, Global: true})
	case shown.Bits == 0:
		return dst
	case v.renumbers:
		return word.appendRenumbered(dst, shown)
	}
	return append(dst, shown)
}

func (w *wordView) appendRenumbered(dst []fact.Fact, f fact.Fact) []fact.Fact {
	start := len(dst)
	for set := f.Bits; set != 0; set &= set - 1 {
		atom := w.atoms[bits.TrailingZeros64(set)]
		if len(dst) == start || int(dst[len(dst)-1].Word) != atom.Word {
			f.Word, f.Bits = uint16(atom.Word), 0
			dst = append(dst, f)
		}
		dst[len(dst)-1].Bits |= 1 << atom.Bit
	}
	return dst
}
