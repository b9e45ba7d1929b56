package simulate

import (
	"fmt"
	"math/bits"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"

	"ringwatch/integration/testenv"
	"ringwatch/ltl"
	"ringwatch/ltl/ltltest"
	"ringwatch/ltl/monitor"
	"ringwatch/ltl/order"
)

var orders = []string{"propositions", "branches"}

// spread gives each atom to one of count processes.
func spread(r *rand.Rand, atoms []string, count int) []Process {
	processes := make([]Process, count)
	for i := range processes {
		processes[i].Name = fmt.Sprint("P", i)
	}
	for _, atom := range atoms {
		owner := &processes[r.IntN(count)]
		owner.Propositions = append(owner.Propositions, atom)
	}
	return processes
}

func newSystem(t *testing.T, f *ltl.Formula, processes []Process, order string) *System {
	t.Helper()
	system, err := New(f, processes, order)
	if err != nil {
		t.Fatal(err)
	}
	return system
}

func play(t *testing.T, system *System, trace Trace, options Options) Result {
	t.Helper()
	result, err := system.Run(t.Context(), trace, options)
	if err != nil {
		t.Fatal(err)
	}
	return result
}

// central is a monitor that sees the whole trace. Its epoch is -1 if none decides.
func central(t *testing.T, system *System, trace Trace) (monitor.Verdict, int64) {
	t.Helper()
	var state monitor.State
	for epoch, letter := range trace {
		result, err := system.monitor.Step(&state, int64(epoch), letter)
		if err != nil {
			t.Fatal(err)
		}
		if result.Verdict != monitor.Undecided {
			return result.Verdict, int64(epoch)
		}
	}
	return monitor.Undecided, -1
}

func TestTheRingAgreesWithACentralMonitor(t *testing.T) {
	r := ltltest.Rand(1)
	atoms := strings.Fields("a b c d e f g h i j k l")
	early := 0
	for i := range 2200 {
		count := 2 + i%11
		shape := ltltest.Shape{Atoms: atoms[:2+r.IntN(11)], MaxBound: int64(i % 3 / 2 * 4), Past: i%5 == 0}
		f := ltltest.RandomFormula(r, shape, 1+r.IntN(10))
		system := newSystem(t, f, spread(r, atoms, count), orders[i%2])
		trace := system.letters(ltltest.RandomTrace(r, atoms, 1+r.IntN(20)))
		want, epoch := central(t, system, trace)
		knewIn := map[int]int64{}
		got := play(t, system, trace, Options{everyone: true, watch: func(round int64, l *local) {
			for origin, frontier := range l.frontiers {
				if byEquation := order.Frontier(system.ringOrder, l.process, origin, round); origin != l.process && max(frontier, 0) != min(byEquation, int64(len(trace))) {
					t.Fatalf("round %d: %d has frontier %d for %d, and equation (1) gives %d", round, l.process, frontier, origin, byEquation)
				}
			}
			verdict, err := l.foresee()
			if err != nil || verdict != monitor.Undecided && (verdict != want || round < epoch) {
				t.Fatalf("%v: unsound %v in round %d (%v); want %v in epoch %d", f, verdict, round, err, want, epoch)
			}
			if _, knew := knewIn[l.process]; !knew && verdict != monitor.Undecided {
				knewIn[l.process] = round
			}
		}})
		switch {
		case got.Verdict != want.String():
			t.Fatalf("%v: %+v, want %v", f, got, want)
		case system.monitor.Foregone() != monitor.Undecided:
			if got.Messages != 0 || got.Rounds != 0 || got.Epoch != nil {
				t.Fatalf("%v needs no message: %+v", f, got)
			}
		case want != monitor.Undecided:
			for process := range count {
				if round, knew := knewIn[process]; !knew || round > epoch+int64(count-1) || round+1 < got.Rounds || *got.Epoch != epoch {
					t.Fatalf("%v, decided in epoch %d: %+v, known in rounds %v", f, epoch, got, knewIn)
				}
			}
			if got.Rounds < epoch+int64(count) {
				early++
			}
		}
		batched := play(t, system, trace, Options{Batch: 2 + r.IntN(5)})
		if batched.Verdict != got.Verdict || got.Epoch != nil && *batched.Epoch != *got.Epoch {
			t.Fatalf("%v: %+v in batches, %+v without", f, batched, got)
		}
	}
	if early < 500 {
		t.Fatalf("only %d verdicts came under partial knowledge", early)
	}
}

func TestAMonitorDecidesAsSoonAsEveryCompletionAgrees(t *testing.T) {
	r := ltltest.Rand(2)
	atoms := []string{"a", "b", "c"}
	for i := range 400 {
		f := ltltest.RandomFormula(r, ltltest.Shape{Atoms: atoms, MaxBound: int64(i % 2 * 2)}, 1+r.IntN(7))
		system := newSystem(t, f, spread(r, atoms, 3), "branches")
		trace := system.letters(ltltest.RandomTrace(r, atoms, 6))
		play(t, system, trace, Options{watch: func(round int64, l *local) {
			type hole struct{ epoch, bit int }
			var holes []hole
			guess := slices.Clone(trace[:min(int(round)+1, len(trace))])
			for origin, mask := range system.masks {
				for epoch := int(order.Frontier(system.ringOrder, l.process, origin, round)); epoch < len(guess); epoch++ {
					for rest := mask; rest != 0; rest &= rest - 1 {
						holes = append(holes, hole{epoch, bits.TrailingZeros64(rest)})
					}
				}
			}
			want, _ := central(t, system, guess)
			for choice := range uint64(1) << len(holes) {
				for i, h := range holes {
					guess[h.epoch] = guess[h.epoch]&^(1<<h.bit) | choice>>i&1<<h.bit
				}
				if verdict, _ := central(t, system, guess); verdict != want {
					want = monitor.Undecided
				}
			}
			if got, err := l.foresee(); got != want || err != nil {
				t.Fatalf("%v on %v, round %d: %v (%v), want %v", f, trace, round, got, err, want)
			}
		}})
	}
}

func TestTooManyCompletionsAreSettledWithoutListingThem(t *testing.T) {
	var others []string
	for i := range 40 {
		others = append(others, fmt.Sprint("b", i))
	}
	processes := []Process{{"A", []string{"a"}}, {"B", others}}
	all := strings.Join(others, " & ")
	for text, want := range map[string]bool{
		"G(!a & !(ALL))": true, "a | ALL": true, "a -> ALL": false, "a & !(ALL)": false,
		"G[0,9](!a & !(ALL))": true, "F[0,9](a | ALL)": true, "F[0,9](a -> ALL)": false, "G[0,9](a -> ALL)": false,
	} {
		system := newSystem(t, ltltest.Parse(t, strings.ReplaceAll(text, "ALL", all)), processes, "A,B")
		got := play(t, system, system.letters([][]string{{"a"}}), Options{})
		if knewAtOnce := got.Rounds == 1 && slices.Contains(got.KnownBy, "A"); knewAtOnce != want {
			t.Errorf("%s: %+v", text, got)
		}
	}
}

func TestBitsAreATenthOfProgressions(t *testing.T) {
	file, err := os.Open(testenv.Shared(t, "cases/progression.jsonl"))
	if err != nil {
		t.Fatal(err)
	}
	defer func() { _ = file.Close() }()
	groups, err := Compare(t.Context(), "cases", file)
	if err != nil {
		t.Fatal(err)
	}
	for _, g := range groups {
		if worst := max(g.DM1.Bits, g.DM2.Bits); worst >= g.BF.Bits || g.Group == "all" && worst*10 > g.BF.Bits {
			t.Errorf("%+v", g)
		}
	}
}

func TestScopesCutAPatternOff(t *testing.T) {
	// Response, in each scope, on a trace where p is answered only after r.
	trace := ltltest.Trace{{"q"}, {"p"}, {"r"}, {"s"}}
	var got []bool
	for _, f := range inScopes(ltltest.Parse(t, "G(p -> F s)")) {
		got = append(got, ltltest.Holds(f, trace, ltltest.Trace{nil}))
	}
	if want := []bool{true, false, true, false, false}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestRandomFormulasHaveTheirSize(t *testing.T) {
	r := ltltest.Rand(3)
	for size := range 60 {
		temporal := 0
		rewrite(randomFormula(r, []string{"a"}, size%7), func(f *ltl.Formula) *ltl.Formula {
			if f.Op.IsFuture() {
				temporal++
			}
			return f
		})
		if temporal != size%7 {
			t.Fatalf("%d temporal operators, want %d", temporal, size%7)
		}
	}
}
