package infer

import (
	"fmt"
	"math/bits"
	"slices"
	"strings"
	"testing"

	"ringwatch/ltl"
	"ringwatch/ltl/ltltest"
)

func among(atoms ...string) func(string) bool {
	return func(atom string) bool { return slices.Contains(atoms, atom) }
}

func TestThePapersRulesAndExamples(t *testing.T) {
	for _, c := range []struct {
		name, formula string
		value         Value
		known, want   string
	}{
		{"R1", "a & b & c", True, "a b c", "a=true:R1 b=true:R1 c=true:R1"},
		{"R2", "a | b | c", False, "a b c", "a=false:R2 b=false:R2 c=false:R2"},
		{"R3", "a & b & c", Unknown, "a b", "a=true:R3 b=true:R3"},
		{"R4", "a | b | c", Unknown, "a b", "a=false:R4 b=false:R4"},
		{"R5", "a | b & c", False, "a b", "a=false:R5 b=false:R5"},
		{"R5 fails if c is known", "a | b & c", False, "a b c", "a=false:R2"},
		{"R6", "a | b & c", Unknown, "a b", "a=false:R6 b=true:R6"},
		{"R7", "a & (b | c)", Unknown, "a b", "a=true:R7 b=false:R7"},
		{"R8", "a & (b | c)", True, "a b", "a=true:R8 b=true:R8"},
		{"R8 fails if c is known", "a & (b | c)", True, "a b c", "a=true:R1"},
		{"R9", "a & b | !c & d", False, "a c", "a=false:R9 c=true:R9"},
		{"R10", "(a | b) & (!c | d)", True, "a c", "a=true:R10 c=false:R10"},
		{"R11", "G a", True, "a", "a=true:R11"},
		{"R12", "F a", False, "a", "a=false:R12"},
		{"a true F tells of no epoch", "F a", True, "a", ""},
		{"a result that cannot be", "a & b", True, "a", ""},
		{"example 1", "F(a | b | c)", False, "a b c", "a=false:R12,R2 b=false:R12,R2 c=false:R12,R2"},
		{"example 2", "a & b | c & (d | e)", False, "a d e", "a=false:R2,R9 d=false:R2,cases e=false:R2,cases"},
		{"example 4, step 0", "a1 & !a2 & b & !c", Unknown, "a1 a2", "a1=true:R3 a2=false:R3"},
		{"example 4, step 1", "a1 & !a2 & b & !c", Unknown, "a1 a2 c", "a1=true:R3 a2=false:R3 c=false:R3"},
	} {
		var got []string
		for _, d := range Deduce(ltltest.Parse(t, c.formula), c.value, among(strings.Fields(c.known)...)) {
			got = append(got, fmt.Sprintf("%s=%v:%s", d.Atom, d.Value, strings.Join(d.Rules, ",")))
		}
		if strings.Join(got, " ") != c.want {
			t.Errorf("%s: got %v, want %s", c.name, got, c.want)
		}
	}
}

var smallAtoms = []string{"a", "b", "c"}

// smallFormulas lists every formula over the literals of smallAtoms with up to two binary operators.
func smallFormulas() []*ltl.Formula {
	var literals []*ltl.Formula
	for _, name := range smallAtoms {
		atom := &ltl.Formula{Op: ltl.Atom, Name: name}
		literals = append(literals, atom, &ltl.Formula{Op: ltl.Not, Left: atom})
	}
	join := func(lefts, rights []*ltl.Formula) (out []*ltl.Formula) {
		for op := ltl.And; op <= ltl.Iff; op++ {
			for _, left := range lefts {
				for _, right := range rights {
					out = append(out, &ltl.Formula{Op: op, Left: left, Right: right})
				}
			}
		}
		return out
	}
	pairs := join(literals, literals)
	return slices.Concat(literals, pairs, join(pairs, literals), join(literals, pairs))
}

// kleene counts false as 0, unknown as 1 and true as 2.
func kleene(f *ltl.Formula, known, set int) int {
	switch f.Op {
	case ltl.Atom:
		if bit := slices.Index(smallAtoms, f.Name); known>>bit&1 == 1 {
			return 2 * (set >> bit & 1)
		}
		return 1
	case ltl.Not:
		return 2 - kleene(f.Left, known, set)
	}
	left, right := kleene(f.Left, known, set), kleene(f.Right, known, set)
	switch f.Op {
	case ltl.And:
		return min(left, right)
	case ltl.Or:
		return max(left, right)
	case ltl.Implies:
		return max(2-left, right)
	}
	return min(max(2-left, right), max(2-right, left))
}

func TestDeductionsAreExactlyWhatAllAssignmentsShare(t *testing.T) {
	formulas, r := smallFormulas(), ltltest.Rand(2)
	// Some larger ones too, in which atoms repeat and negations lie outside.
	for range 1000 {
		f := &ltl.Formula{Op: ltl.And + ltl.Op(r.IntN(4)), Left: formulas[r.IntN(len(formulas))], Right: formulas[r.IntN(len(formulas))]}
		formulas = append(formulas, f, &ltl.Formula{Op: ltl.Not, Left: f})
	}
	for _, f := range formulas {
		for known := range 8 {
			for result, value := range []Value{False, Unknown, True} {
				trues, falses, possible := known, known, false
				for set := range 8 {
					if kleene(f, known, set) == result {
						trues, falses, possible = trues&set, falses&^set, true
					}
				}
				var want, got [2]int
				if possible {
					want = [2]int{False: falses, True: trues}
				}
				for _, d := range Deduce(f, value, func(atom string) bool { return known>>slices.Index(smallAtoms, atom)&1 == 1 }) {
					got[d.Value] |= 1 << slices.Index(smallAtoms, d.Atom)
				}
				if got != want {
					t.Fatalf("%v = %v, knowing %03b: deduced %03b, want %03b", f, value, known, got, want)
				}
			}
		}
	}
}

func roundTrip(t *testing.T, table *Table, group int, set uint64) []Pair {
	t.Helper()
	pairs := table.Coder(group).Encode(set)
	got, err := table.Coder(group).Decode(pairs)
	if err != nil || got != set || len(pairs) > bits.OnesCount64(set) {
		t.Fatalf("%v, group %d: %b became %v, and then %b, %v", table.entries, group, set, pairs, got, err)
	}
	for i := range pairs {
		if rest, _ := table.Coder(group).Decode(slices.Delete(slices.Clone(pairs), i, i+1)); rest == set {
			t.Fatalf("%v: pair %d of %v is redundant", table.entries, i, pairs)
		}
	}
	return pairs
}

func TestTheReceiverLearnsExactlyWhatItLacked(t *testing.T) {
	for _, f := range smallFormulas() {
		for _, groups := range [][][]string{{{"a", "b", "c"}}, {{"c"}, {"a", "b"}}} {
			table, last := NewTable(groups, []*ltl.Formula{f}), len(groups)-1
			for set := range uint64(1) << len(groups[last]) {
				roundTrip(t, table, last, set)
			}
		}
	}
}

func TestLargeFormulasRoundTrip(t *testing.T) {
	r := ltltest.Rand(1)
	var atoms []string
	for i := range 70 {
		atoms = append(atoms, fmt.Sprint("p", i))
	}
	saved := 0
	for range 100 {
		var formulas []*ltl.Formula
		for range 20 {
			formulas = append(formulas, ltltest.RandomFormula(r, ltltest.Shape{Atoms: atoms[50:]}, r.IntN(30)))
		}
		set := r.Uint64() | r.Uint64()
		saved += bits.OnesCount64(set) - len(roundTrip(t, NewTable([][]string{atoms[:64], atoms[64:]}, formulas), 0, set))
	}
	if saved == 0 {
		t.Fatal("no compound was ever sent")
	}
}

func TestOnePairSpeaksForSeveralAtomsAndEpochs(t *testing.T) {
	table := NewTable([][]string{{"a1", "a2", "a3"}, {"b"}}, []*ltl.Formula{ltltest.Parse(t, "F(a1 & a2 & X b & a3 & b)")})
	pairs := roundTrip(t, table, 0, 0b111)
	if len(pairs) != 1 || pairs[0].Value != Unknown || table.Entry(pairs[0].Index).String() != "a1 & a2 & a3 & b" {
		t.Fatalf("sent %v of %v", pairs, table.entries)
	}
	if got := table.Over(Pair{3, True}, 5).String(); got != "G[0,4] b" {
		t.Errorf("a run of b is %s", got)
	}
	coder := table.Coder(0)
	coder.Encode(0b111)
	if allocations := testing.AllocsPerRun(10, func() { _, _ = coder.Decode(coder.Encode(0b111)) }); allocations != 0 {
		t.Errorf("%v allocations once cached", allocations)
	}
}

func TestACompoundIsSentUnlessItsAtomsAreCheaper(t *testing.T) {
	for _, c := range []struct {
		formula string
		set     uint64
		want    string
	}{
		{"F(a1 & !a2 & b1)", 0b01, "(a1 & !a2 & b1) = ?"},
		{"F(a1 & !a2 & b1)", 0b10, "(a2) = true"},
		{"G(a1 | a2 & b1)", 0b10, "(a1 | a2 & b1) = ?"},
		// Both groups could send this one, so its pair would have to say whose it is.
		{"F(a1 & !a2 & b1 & b2)", 0b01, "(a1) = true"},
		{"F(a1 & a2 & b1 & b2)", 0b11, "(a1 & a2 & b1 & b2) = ?"},
	} {
		table := NewTable([][]string{{"a1", "a2"}, {"b1", "b2"}}, []*ltl.Formula{ltltest.Parse(t, c.formula)})
		if pairs := roundTrip(t, table, 0, c.set); len(pairs) != 1 || table.describe(pairs[0]) != c.want {
			t.Errorf("%s with %02b: sent %v, want %s", c.formula, c.set, pairs, c.want)
		}
	}
}

func TestDecodeRefusesWhatTheSenderCannotHaveSent(t *testing.T) {
	coder := NewTable([][]string{{"a1", "a2"}, {"b"}}, []*ltl.Formula{ltltest.Parse(t, "a1 & a2 & b")}).Coder(0)
	for _, pairs := range [][]Pair{{{-1, True}}, {{9, True}}, {{2, True}}, {{0, Unknown}}, {{3, True}}, {{3, 7}}, {{0, False}, {3, Unknown}}} {
		if set, err := coder.Decode(pairs); err == nil {
			t.Errorf("%v gave %b", pairs, set)
		}
	}
}
