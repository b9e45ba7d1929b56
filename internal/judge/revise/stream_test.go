package revise

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"ringwatch/internal/fact"
	"ringwatch/ltl/ltltest"
)

func TestAStreamFindsWhatItHoldsAndFreesTheRest(t *testing.T) {
	r := ltltest.Rand(1)
	var s stream
	var all, taken []fact.Fact
	var read place
	most := 0
	for epoch := int64(-200); epoch < 200; epoch++ {
		for range r.IntN(200) {
			f := fact.Fact{Epoch: epoch, Key: fmt.Sprint(r.IntN(50), "-order"), Bits: r.Uint64(), Word: uint16(r.IntN(300))}
			if r.IntN(3) == 0 {
				f.Space, f.Data = uint8(r.IntN(64)), strings.Repeat("d", r.IntN(40)+chunkBytes*(r.IntN(3000)/2999))
			}
			s.append(&f)
			all = append(all, f)
		}
		taken = s.take(taken, &read, epoch-r.Int64N(3))
		s.trim(epoch - 30)
		most = max(most, s.bytes())
		// In the pause, all that was indexed is trimmed.
		if epoch < 0 || epoch > 60 {
			key, from, until := fmt.Sprint(r.IntN(50), "-order"), epoch-r.Int64N(30), epoch+1-r.Int64N(10)
			recent := all[max(0, len(all)-200*31):]
			want := slices.DeleteFunc(slices.Clone(recent), func(f fact.Fact) bool { return f.Key != key || f.Epoch < from || f.Epoch >= until })
			got := slices.DeleteFunc(s.find(nil, key, from, until), func(f fact.Fact) bool { return f.Key != key })
			if !slices.Equal(got, want) {
				t.Fatalf("at %d, %s has %d facts from %d up to %d, want %d", epoch, key, len(got), from, until, len(want))
			}
		}
	}
	if taken = s.take(taken, &read, never); !slices.Equal(taken, all) || most > 500<<10 {
		t.Errorf("%d facts of %d came back, and it took up to %d bytes", len(taken), len(all), most)
	}
}
