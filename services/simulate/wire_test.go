package simulate

import (
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"

	"ringwatch/ltl"
	"ringwatch/ltl/ltltest"
)

// expected is a message as its receiver knows it beforehand, from the round and the end of the trace alone.
func expected(ring []int, sender int, round int64, batch, epochs int) (m message) {
	for hops := len(ring) - 2; hops >= 0; hops-- {
		origin := ring[(slices.Index(ring, sender)-hops+len(ring))%len(ring)]
		if last := int(round) - hops; last >= 0 && last < epochs && ((last+1)%batch == 0 || last+1 == epochs) {
			m = append(m, block{origin, make([]uint64, last%batch+1)})
		}
	}
	return m
}

func TestEveryMessageIsReadBackFromItsBits(t *testing.T) {
	r := ltltest.Rand(4)
	atoms := strings.Fields("a b c d e f g h i j k l")
	forms := map[string]int{}
	for i := range 300 {
		// No trace decides these, so the ring talks to the end. The long conjunction makes compounds pay.
		goal := randomChain(r, atoms[6:7+r.IntN(6)])
		if r.IntN(4) == 0 {
			goal = ltltest.Parse(t, strings.Join(atoms, " & "))
		}
		f := ltltest.Parse(t, fmt.Sprintf("G F((%v) & X(%v))", randomChain(r, atoms[:1+r.IntN(8)]), goal))
		system := newSystem(t, f, spread(r, atoms, 2+r.IntN(3)), orders[i%2])
		trace, batch, density := make(Trace, 1+r.IntN(20)), []int{1, 3, 16}[i%3], []float64{0.02, 0.2, 0.5, 0.98}[r.IntN(4)]
		for epoch := range trace {
			for bit := range system.atoms {
				if r.Float64() < density {
					trace[epoch] |= 1 << bit
				}
			}
		}
		receiver, total := newWire(system), 0
		result := play(t, system, trace, Options{Batch: batch, tap: func(w *wire, round int64, sender int, m message, _ bool) {
			readBack := func(sent bitString, decode func(*bitReader, message) error) {
				// The bits of the next message follow, and must be left.
				next := bitString{r.IntN(2) == 0, r.IntN(2) == 0}
				in, got := bitReader{rest: slices.Concat(sent, next)}, expected(system.ringOrder, sender, round, batch, len(trace))
				if err := decode(&in, got); err != nil || !reflect.DeepEqual(got, m) || len(in.rest) != len(next) {
					t.Fatalf("%v: %v was read as %v, leaving %d bits (%v)", f, m, got, len(in.rest), err)
				}
				if len(sent) > 0 && decode(&bitReader{rest: sent[:r.IntN(len(sent))]}, got) == nil {
					t.Fatalf("%v: %v was read from fewer than its %d bits", f, m, len(sent))
				}
			}
			sent := w.encode(m)
			readBack(sent, receiver.decode)
			for ideas := range 8 {
				s := style{ideas&1 != 0, ideas&2 != 0, ideas&4 != 0}
				readBack(w.encodeAs(m, s), func(in *bitReader, m message) error { return receiver.decodeAs(in, m, s) })
			}
			if total += len(sent); len(sent) > len(w.bitmap(m))+1 {
				t.Fatalf("%v: %v takes %d bits", f, m, len(sent))
			}
			switch {
			case len(sent) <= shortestList:
			case !sent[0]:
				forms["bitmap"]++
			case w.hasCompounds(m) && sent[2]:
				forms["compounds"]++
			default:
				forms["atoms"]++
			}
		}})
		if result.WireBits != int64(total) {
			t.Fatalf("%v: %+v, and the messages have %d bits", f, result, total)
		}
	}
	if min(forms["bitmap"], forms["atoms"], forms["compounds"]) < 10 {
		t.Errorf("a form was hardly tried: %v", forms)
	}
}

func TestAMessageTakesItsCheapestForm(t *testing.T) {
	atoms := strings.Fields("a b c d e f g h i j k l")
	w := newWire(newSystem(t, ltltest.Parse(t, "F("+strings.Join(atoms, " & ")+")"), []Process{{"A", atoms}}, "A"))
	for want, words := range map[string][]uint64{
		"10":                          {0},
		"11 0 0010 0":                 {0b100},
		"11 1 1100 01 0":              {0xfff},
		"0 101010100000":              {0b1010101},
		"11 0 0000 001 00101 0":       {0, 1, 1, 1, 1, 1, 0, 0},
		"11 0 0000 0 1 1 0001 1 0":    {1, 2},
		"11 1 1100 01 0 010 0":        {0xfff, 0xfff},
		"0 111000000000 000111000000": {0o7, 0o70},
	} {
		got := ""
		for _, bit := range w.encode(message{{0, words}}) {
			got += map[bool]string{false: "0", true: "1"}[bit]
		}
		if got != strings.ReplaceAll(want, " ", "") {
			t.Errorf("%b is %s, want %s", words, got, want)
		}
	}
}

func TestNoRowTakesMoreThanABitAMessageOverTheBitmap(t *testing.T) {
	byPattern, err := patternFamilies()
	if err != nil {
		t.Fatal(err)
	}
	for i, density := range []float64{0.01, 0.05, 0.2, 0.5, 0.8, 0.99} {
		load := Workload{Formulas: 5, Processes: 3, Atoms: 2 + i%2*2, Density: density}
		for _, row := range append(sizeFamilies(), byPattern...) {
			_, err := load.draw(rand.New(rand.NewPCG(uint64(i), 0)), row, func(f *ltl.Formula, processes []Process, trace Trace) (decided bool, _ error) {
				// What holds for each run holds for a row's mean.
				for _, order := range orders {
					got := play(t, newSystem(t, f, processes, order), trace, Options{})
					if decided = got.Epoch != nil; got.WireBits > got.RawBits+got.Messages {
						t.Errorf("row %s at density %g, %v: %+v", row.name, density, f, got)
					}
				}
				return decided, nil
			})
			if err != nil {
				t.Fatal(err)
			}
		}
	}
}

func TestEachIdeaIsCountedAlone(t *testing.T) {
	// A's atoms are true for ever, and B's is false until epoch 3. In one batch, A sends 8 values and B 4.
	processes := []Process{{"A", []string{"a1", "a2"}}, {"B", []string{"b"}}}
	var totals [len(variants)]int
	if decided, err := addVariants(t.Context(), &totals, ltltest.Parse(t, "F(a1 & a2 & b)"), processes, Trace{3, 3, 3, 7}, 4); !decided || err != nil {
		t.Fatal(decided, err)
	}
	want := map[string]int{
		"plain": 1 + 8*5 + 1 + 4*4, "compounds": 1 + 4*7 + 1 + 4*4, "runs": 1 + 2*10 + 1 + 7 + 4, "no false": 1 + 8*4 + 1 + 3,
		"cheapest": 1 + 8 + 1 + 4, "raw": 8 + 4,
	}
	for i, v := range variants {
		if bits, ok := want[v.name]; ok && totals[i] != bits {
			t.Errorf("%s takes %d bits, want %d", v.name, totals[i], bits)
		}
	}
}
