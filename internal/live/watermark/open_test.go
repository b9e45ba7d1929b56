package watermark

import (
	"cmp"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"ringwatch/internal/fact"
)

func TestOpenEpochsGiveBackWhatWasAddedInOrder(t *testing.T) {
	rng := rand.New(rand.NewPCG(1, 2))
	open := openEpochs{byFirst: map[int64]*bucket{}}
	// Both are by fact without its bits, since equal facts may be merged.
	want, got := map[fact.Fact]uint64{}, map[fact.Fact]uint64{}
	note := func(in map[fact.Fact]uint64, f fact.Fact) {
		bits := f.Bits
		f.Bits = 0
		in[f] |= bits
	}
	for below := int64(-100); below < 200; {
		for range []int{0, 3, 50, 3 * firstMerge}[rng.IntN(4)] * int(min(1, max(0, 100-below))) {
			f := fact.Fact{Epoch: below + rng.Int64N(40), Word: uint16(rng.IntN(2)), Bits: 1 << rng.IntN(64), Global: rng.IntN(9) == 0}
			if !f.Global {
				f.Key = fmt.Sprint(rng.IntN(100))
			}
			open.add(f)
			note(want, f)
		}
		from := below
		below += 1 + rng.Int64N(25)
		taken := open.take(nil, below)
		if !slices.IsSortedFunc(taken, func(a, b fact.Fact) int { return cmp.Compare(a.Epoch, b.Epoch) }) {
			t.Fatalf("the facts below %d are out of order", below)
		}
		for _, f := range taken {
			if note(got, f); f.Epoch < from || f.Epoch >= below {
				t.Fatalf("epoch %d came with those from %d to %d", f.Epoch, from, below)
			}
		}
	}
	if !maps.Equal(got, want) || open.size != 0 {
		t.Errorf("%d facts came back of %d, and %d are left", len(got), len(want), open.size)
	}
}
