package simulate

import (
	"slices"

	"ringwatch/ltl/infer"
)

// This file writes a message as bits that can be read back, so that its cost
// is a length and not an estimate. Messages follow each other on a link with
// nothing between them.
//
// The round tells the receiver whose epochs a message holds, by the paper's
// equation (1), so a bitmap needs no delimiter. A list of pairs does:
//
//	message = 0 bitmap | 1 0 | 1 1 [compounds?] list    (all false in the middle)
//	list    = item {1 item} 0
//	item    = entry [value] [epoch [run]]
//
// An entry is numbered among those that the message's processes can send. A
// field with only one possible value takes no bits.

// shortestList is the bits of "1 0". A bitmap no longer than that goes with no bit before it.
const shortestList = 2

// block is some epochs of one process: bit i of a word is the process's atom i.
type block struct {
	origin int
	words  []uint64
}

// message is all that a monitor tells its successor in one round.
type message []block

// style says which ideas a list of pairs uses. With none, it has a pair for each atom and epoch.
type style struct {
	// compounds lets one pair settle several atoms (R1 to R10, Algorithm 1).
	compounds bool
	// runs lets one pair speak for consecutive epochs (R11, R12).
	runs bool
	// onlyTrue leaves out the false atoms.
	onlyTrue bool
}

// slot is an entry of the truth table as one block of a message may speak of it.
type slot struct{ block, index int }

// item is a pair that holds for a run of a block's epochs.
type item struct {
	slot
	value      infer.Value
	epoch, run int
}

// wire writes and reads the messages of one system. It serves one goroutine.
type wire struct {
	table  *infer.Table
	coders []*infer.Coder
	// firsts has the index of each process's first atom, and then of the first compound.
	firsts []int
}

func newWire(s *System) *wire {
	w := &wire{table: s.layout.Table, firsts: []int{0}}
	for process, atoms := range s.groups {
		w.coders, w.firsts = append(w.coders, w.table.Coder(process)), append(w.firsts, w.firsts[process]+len(atoms))
	}
	return w
}

func (w *wire) atoms(b block) int { return w.firsts[b.origin+1] - w.firsts[b.origin] }

func (w *wire) isCompound(index int) bool { return index >= w.firsts[len(w.coders)] }

func (w *wire) hasCompounds(m message) bool {
	return slices.ContainsFunc(m, func(b block) bool { return len(w.table.Compounds(b.origin)) > 0 })
}

// encode takes the cheapest of a bitmap, atoms and compounds.
func (w *wire) encode(m message) bitString {
	bitmap := w.bitmap(m)
	if len(bitmap) <= shortestList {
		return bitmap
	}
	if !slices.Contains(bitmap, true) {
		return bitString{true, false}
	}
	best, hasCompounds := append(bitString{false}, bitmap...), w.hasCompounds(m)
	for _, compounds := range []bool{false, true} {
		out := bitString{true, true}
		if hasCompounds {
			out.flag(compounds)
		} else if compounds {
			break
		}
		if out = append(out, w.list(m, style{compounds: compounds, runs: true, onlyTrue: true})...); len(out) < len(best) {
			best = out
		}
	}
	return best
}

// decode fills m, which comes with its origins and a zero word for each epoch.
func (w *wire) decode(in *bitReader, m message) error {
	switch {
	case len(w.bitmap(m)) <= shortestList || !in.flag():
		for _, b := range m {
			for epoch := range b.words {
				for atom := range w.atoms(b) {
					if in.flag() {
						b.words[epoch] |= 1 << atom
					}
				}
			}
		}
	case in.flag():
		return w.readList(in, m, style{compounds: w.hasCompounds(m) && in.flag(), runs: true, onlyTrue: true})
	}
	return in.err
}

func (w *wire) bitmap(m message) (out bitString) {
	for _, b := range m {
		for _, word := range b.words {
			for atom := range w.atoms(b) {
				out.flag(word>>atom&1 != 0)
			}
		}
	}
	return out
}

// encodeAs keeps to one style, whatever that costs. The first bit says whether there is a list.
func (w *wire) encodeAs(m message, s style) bitString {
	if len(w.slots(m, s)) == 0 {
		return nil
	}
	list := w.list(m, s)
	return append(bitString{len(list) > 0}, list...)
}

func (w *wire) decodeAs(in *bitReader, m message, s style) error {
	if len(w.slots(m, s)) > 0 && in.flag() {
		return w.readList(in, m, s)
	}
	return in.err
}

func (w *wire) list(m message, s style) (out bitString) {
	slots, items := w.slots(m, s), w.items(m, s)
	for i, it := range items {
		epochs := len(m[it.block].words)
		out.choice(slices.Index(slots, it.slot), len(slots))
		if values := w.values(it.index, s); values > 1 {
			out.choice(int(it.value), values)
		}
		if out.choice(it.epoch, epochs); s.runs && it.epoch+1 < epochs {
			out.length(it.run)
		}
		out.flag(i+1 < len(items))
	}
	return out
}

func (w *wire) readList(in *bitReader, m message, s style) error {
	slots := w.slots(m, s)
	for more := true; more; more = in.flag() {
		at := slots[in.choice(len(slots))]
		b, pair, run := m[at.block], infer.Pair{Index: at.index, Value: infer.True}, 1
		if values := w.values(at.index, s); values > 1 {
			pair.Value = infer.Value(in.choice(values))
		}
		epoch := in.choice(len(b.words))
		if s.runs && epoch+1 < len(b.words) {
			run = in.length(len(b.words) - epoch)
		}
		trues, err := w.coders[b.origin].Decode([]infer.Pair{pair})
		if err != nil {
			return err
		}
		for i := range run {
			b.words[epoch+i] |= trues
		}
	}
	return in.err
}

// values is how many an entry can have in a list. A sender always knows its own atoms.
func (w *wire) values(index int, s style) int {
	switch {
	case w.isCompound(index):
		return 3
	case s.onlyTrue:
		return 1
	}
	return 2
}

func (w *wire) slots(m message, s style) (slots []slot) {
	for i, b := range m {
		for atom := range w.atoms(b) {
			slots = append(slots, slot{i, w.firsts[b.origin] + atom})
		}
		if s.compounds {
			for _, index := range w.table.Compounds(b.origin) {
				slots = append(slots, slot{i, index})
			}
		}
	}
	return slots
}

func (w *wire) items(m message, s style) (items []item) {
	for i, b := range m {
		latest := map[infer.Pair]int{}
		for epoch, word := range b.words {
			for _, pair := range w.pairs(b, word, s) {
				if at, ok := latest[pair]; ok && s.runs && items[at].epoch+items[at].run == epoch {
					items[at].run++
					continue
				}
				latest[pair], items = len(items), append(items, item{slot{i, pair.Index}, pair.Value, epoch, 1})
			}
		}
	}
	return items
}

func (w *wire) pairs(b block, word uint64, s style) (pairs []infer.Pair) {
	switch {
	case s.compounds && s.onlyTrue:
		return w.coders[b.origin].Encode(word)
	case s.compounds:
		return w.coders[b.origin].EncodeAll(word)
	}
	for atom := range w.atoms(b) {
		if value := infer.Value(word >> atom & 1); value == infer.True || !s.onlyTrue {
			pairs = append(pairs, infer.Pair{Index: w.firsts[b.origin] + atom, Value: value})
		}
	}
	return pairs
}
