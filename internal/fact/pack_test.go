package fact

import (
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"
)

func drawFacts(rng *rand.Rand) (facts []Fact) {
	keys := []string{"", "k", "order-1", "order-12", "123e4567-e89b-12d3-a456-426614174000"}
	for range rng.IntN(30) {
		facts = append(facts, Fact{
			Epoch: []int64{-3, 0, 1, 2, 1 << 40, math.MinInt64 + 1}[rng.IntN(6)], Key: keys[rng.IntN(len(keys))],
			Data: []string{"", "", "x", "\x00\xff"}[rng.IntN(4)], Bits: []uint64{0, 1, 1, math.MaxUint64}[rng.IntN(4)],
			Word: 3 + uint16(rng.IntN(2)), Space: uint8(rng.IntN(2) * 255), Global: rng.IntN(4) == 0,
		})
	}
	return facts
}

func TestAListInAnyOrderComesBackAsItWas(t *testing.T) {
	packer := Packer{FirstWord: 3, Words: 2}
	for seed := range uint64(2000) {
		facts := drawFacts(rand.New(rand.NewPCG(seed, 0)))
		got, err := packer.Unpack(nil, 1, packer.Pack(nil, 1, facts))
		if err != nil || !reflect.DeepEqual(got, facts) {
			t.Fatalf("seed %d: packed\n%v\nunpacked\n%v, %v", seed, facts, got, err)
		}
	}
}

func TestADenseListDropsOnlyRepeatsOfPlainFacts(t *testing.T) {
	count := func(facts []Fact) map[Fact]int {
		counts := map[Fact]int{}
		for _, f := range facts {
			if f.Global {
				f.Key = ""
			}
			if f.Data != "" || counts[f] == 0 {
				counts[f]++
			}
		}
		return counts
	}
	packer := Packer{FirstWord: 3, Words: 2, Dense: true}
	for seed := range uint64(2000) {
		facts := drawFacts(rand.New(rand.NewPCG(seed, 0)))
		facts = append(facts, facts...)
		slices.SortStableFunc(facts, ByEpoch)
		got, err := packer.Unpack(nil, 5, packer.Pack(nil, 5, facts))
		if err != nil || !reflect.DeepEqual(count(got), count(facts)) {
			t.Fatalf("seed %d: packed\n%v\nunpacked\n%v, %v", seed, facts, got, err)
		}
	}
}

func TestOneWrongCharacterInAKeyOfDigitsIsKept(t *testing.T) {
	packer := Packer{Words: 1, Dense: true}
	for _, digits := range []string{"123e4567-e89b-12d3-a456-426614174fff", "0123456789abcdef"} {
		for at := range len(digits) {
			for c := range 256 {
				facts := []Fact{{Key: digits[:at] + string([]byte{byte(c)}) + digits[at+1:], Bits: 1}}
				if got, err := packer.Unpack(nil, 1, packer.Pack(nil, 1, facts)); err != nil || !slices.Equal(got, facts) {
					t.Fatalf("%q came back as %v, %v", facts[0].Key, got, err)
				}
			}
		}
	}
}

func FuzzUnpack(f *testing.F) {
	packer := Packer{FirstWord: 3, Words: 2}
	f.Add(packer.Pack(nil, 1, drawFacts(rand.New(rand.NewPCG(1, 0)))))
	f.Fuzz(func(t *testing.T, data []byte) {
		facts, err := packer.Unpack(nil, 1, data)
		if err != nil {
			return
		}
		again, err := packer.Unpack(nil, 1, packer.Pack(nil, 1, facts))
		if err != nil || !reflect.DeepEqual(again, facts) {
			t.Fatalf("%v came back as %v, %v", facts, again, err)
		}
	})
}
