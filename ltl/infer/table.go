package infer

import (
	"fmt"
	"math/bits"
	"slices"

	"ringwatch/ltl"
)

// maxEntrySize is the most nodes of a compound entry, which keeps the cost of
// evaluating one small. The parts of a larger formula may still be entries.
const maxEntrySize = 512

// Pair says what value an entry of the table had for the sender.
type Pair struct {
	Index int
	Value Value
}

// Table numbers the formulas that monitors speak of: every atom, group by
// group, and then the compound formulas that can tell of several atoms of one
// group at once. An entry with a run length is a temporal formula: see Over.
// A table is never changed once built.
type Table struct {
	entries []*ltl.Formula
	groups  []group
	places  map[string]place
}

type group struct {
	// first is the index of the first of the atoms.
	first, atoms int
	compounds    []int
}

type place struct{ group, bit int }

// NewTable builds the table of formulas. Each group has at most 64 atoms, which
// one sender knows together. Equal arguments give equal tables.
func NewTable(groups [][]string, formulas []*ltl.Formula) *Table {
	t := &Table{places: map[string]place{}}
	for g, atoms := range groups {
		t.groups = append(t.groups, group{first: len(t.entries), atoms: len(atoms)})
		for bit, name := range atoms {
			t.places[name] = place{g, bit}
			t.entries = append(t.entries, &ltl.Formula{Op: ltl.Atom, Name: name})
		}
	}
	seen := map[string]bool{}
	for _, f := range formulas {
		t.collect(f, seen)
	}
	return t
}

// collect adds the compounds of f, outermost first.
func (t *Table) collect(f *ltl.Formula, seen map[string]bool) {
	if f == nil {
		return
	}
	if f.Op != ltl.And && f.Op != ltl.Or {
		if (f.Op == ltl.Implies || f.Op == ltl.Iff) && propositional(f) {
			t.add(f, seen)
		}
		t.collect(f.Left, seen)
		t.collect(f.Right, seen)
		return
	}
	// Of a chain such as a & X b & c, the propositional part is a compound.
	var part *ltl.Formula
	operands := chain(nil, f, f.Op)
	for _, operand := range operands {
		switch {
		case !propositional(operand):
		case part == nil:
			part = operand
		default:
			part = &ltl.Formula{Op: f.Op, Left: part, Right: operand}
		}
	}
	if part != nil {
		t.add(part, seen)
	}
	for _, operand := range operands {
		t.collect(operand, seen)
	}
}

func chain(dst []*ltl.Formula, f *ltl.Formula, op ltl.Op) []*ltl.Formula {
	if f.Op != op {
		return append(dst, f)
	}
	return chain(chain(dst, f.Left, op), f.Right, op)
}

// fits takes the nodes of f from room, and reports whether there were enough.
func fits(f *ltl.Formula, room *int) bool {
	if f == nil {
		return true
	}
	*room--
	return *room >= 0 && fits(f.Left, room) && fits(f.Right, room)
}

func (t *Table) add(f *ltl.Formula, seen map[string]bool) {
	if room := maxEntrySize; !fits(f, &room) || seen[f.String()] {
		return
	}
	seen[f.String()] = true
	useful := false
	atomsOfGroup := map[int]int{}
	for _, name := range f.Atoms() {
		at, ok := t.places[name]
		if !ok {
			continue
		}
		if atomsOfGroup[at.group]++; atomsOfGroup[at.group] == 2 {
			t.groups[at.group].compounds = append(t.groups[at.group].compounds, len(t.entries))
			useful = true
		}
	}
	if useful {
		t.entries = append(t.entries, f)
	}
}

// Len is the number of entries.
func (t *Table) Len() int { return len(t.entries) }

// Entry returns the formula at an index below Len.
func (t *Table) Entry(index int) *ltl.Formula { return t.entries[index] }

// Compounds returns the ascending indexes of those that a group may send. The caller must not change them.
func (t *Table) Compounds(group int) []int { return t.groups[group].compounds }

// IndexBits is the size of an index.
func (t *Table) IndexBits() int { return bits.Len(uint(max(t.Len(), 1) - 1)) }

// Over returns the formula that a pair speaks of when it holds for a run of
// epochs: G of the entry for true (R11), and F of it for false (R12). An
// unknown entry stands under G, and was unknown in each epoch of the run.
func (t *Table) Over(pair Pair, epochs int64) *ltl.Formula {
	if epochs <= 1 {
		return t.entries[pair.Index]
	}
	op := ltl.Always
	if pair.Value == False {
		op = ltl.Eventually
	}
	return &ltl.Formula{Op: op, Left: t.entries[pair.Index], Bound: &ltl.Bound{High: epochs - 1}}
}

func (t *Table) describe(pair Pair) string {
	if pair.Index < 0 || pair.Index >= t.Len() {
		return fmt.Sprintf("index %d of a table of %d", pair.Index, t.Len())
	}
	return fmt.Sprintf("(%v) = %v", t.entries[pair.Index], pair.Value)
}

// Senders is how many groups may send the entry at index. Where it is more
// than one, a pair alone does not tell whose it is.
func (t *Table) Senders(index int) int {
	senders := 0
	for _, g := range t.groups {
		if _, found := slices.BinarySearch(g.compounds, index); found {
			senders++
		}
	}
	return max(senders, 1)
}
