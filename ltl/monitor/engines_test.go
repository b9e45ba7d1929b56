package monitor

import (
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"

	"ringwatch/ltl"
	"ringwatch/ltl/ltltest"
)

func TestTheResponseShortCutIsTheCircuit(t *testing.T) {
	conditions, taken := []string{"a", "b", "a & b", "b | c", "a & !c", "!b", "!(a <-> c)", "O[0,2] c", "true", "false"}, 0
	for seed := range *seeds {
		r := ltltest.Rand(seed)
		text := fmt.Sprintf("G(%s -> F[0,%d](%s))", "("+conditions[r.IntN(len(conditions))]+")", r.IntN(8), conditions[r.IntN(len(conditions))])
		f, options := ltltest.Parse(t, text), Options{Repeat: seed%2 == 0}
		fast, slow := compile(t, f, options), compile(t, f, options)
		if c, ok := slow.engine.(*circuit); ok && c.response != nil {
			c.response, taken = nil, taken+1
		}
		var states [2]State
		for epoch, names := range ltltest.SparseTrace(r, abc, 12, 6) {
			got, _ := fast.Step(&states[0], int64(epoch), fast.Letter(names))
			want, _ := slow.Step(&states[1], int64(epoch), slow.Letter(names))
			if !reflect.DeepEqual(got, want) || states[0].begun && !slices.Equal(fast.Save(nil, &states[0]), slow.Save(nil, &states[1])) {
				t.Fatalf("seed %d: %s in epoch %d: %+v, want %+v", seed, text, epoch, got, want)
			}
			if got.Verdict != Undecided && !options.Repeat {
				break
			}
		}
	}
	if taken < *seeds/10 {
		t.Errorf("only %d rules took the short cut", taken)
	}
}

// stretched is f with its bounds multiplied. It is not ok if f has an operator whose
// meaning would change with the length of an epoch.
func stretched(f *ltl.Formula, factor int64) (_ *ltl.Formula, ok bool) {
	if f == nil {
		return nil, true
	}
	left, leftOK := stretched(f.Left, factor)
	right, rightOK := stretched(f.Right, factor)
	longer := &ltl.Formula{Op: f.Op, Name: f.Name, Left: left, Right: right}
	if f.Bound != nil {
		longer.Bound = &ltl.Bound{Low: f.Bound.Low * factor, High: f.Bound.High * factor}
	}
	return longer, leftOK && rightOK && f.Op != ltl.Next && f.Op != ltl.Yesterday
}

// No naive evaluator can go through bounds of years. But with bounds and events
// on a coarse grid, a verdict comes at the same grid point, give or take a few
// epochs, however coarse the grid is.
func TestHugeBoundsActLikeSmallOnes(t *testing.T) {
	const small, huge = 24, 1 << 40
	for seed := range *seeds / 2 {
		r := ltltest.Rand(seed)
		f, grid := randomRule(r, 3), ltltest.SparseTrace(r, abc, 5, 2)
		near, ok := stretched(f, small)
		if !ok {
			continue
		}
		trace := make(ltltest.Trace, small*len(grid)-small/2)
		for i, names := range grid {
			trace[i*small] = names
		}
		want, wantEpoch := ltltest.ThreeValued(near, trace)
		far, _ := stretched(f, huge)
		m := compile(t, far, Options{})
		if _, exact := m.engine.(*automaton); exact || m.foregone != Undecided {
			continue
		}
		var s State
		var result Result
		epoch := int64(0)
		for steps := 0; epoch < huge*int64(len(grid))-huge/2; steps++ {
			var names []string
			if epoch%huge == 0 {
				names = grid[epoch/huge]
			}
			var err error
			if result, err = m.Step(&s, epoch, m.Letter(names)); err != nil || steps > 1000 {
				t.Fatalf("seed %d: %s on %v: error %v after %d steps", seed, f, grid, err, steps)
			} else if result.Verdict != Undecided {
				break
			}
			epoch = min(result.Wake, (epoch/huge+1)*huge)
		}
		point := int64(wantEpoch+small/2) / small
		if result.Verdict.String() != string(want) || want != ltltest.Inconclusive && epoch-point*huge != int64(wantEpoch)-point*small {
			t.Fatalf("seed %d: %s on %v: %s in %d, but %s in %d on a grid of %d", seed, f, grid, result.Verdict, epoch, want, wantEpoch, small)
		}
	}
}

func TestLimitsAreErrors(t *testing.T) {
	var names []string
	for i := range MaxAtoms + 1 {
		names = append(names, fmt.Sprint("p", i))
	}
	for text, want := range map[string]string{
		strings.Join(names, " | "):                            "the limit is 64",
		strings.Repeat("F[0,1000000000000000000] ", 12) + "a": "nested bounds add up",
	} {
		if _, err := New(ltltest.Parse(t, text), Options{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.30s: got %v, want %s", text, err, want)
		}
	}
}
