package fact

import (
	"bytes"
	"math"
	"slices"
	"strings"
	"testing"
)

func TestListsOfOneEpochJoinEndToEnd(t *testing.T) {
	const epoch = -7
	keyed := []Fact{
		{Epoch: epoch, Key: "a", Bits: 1},
		{Epoch: epoch, Bits: math.MaxUint64, Space: 200},
		{Epoch: epoch, Key: strings.Repeat("k", 300), Data: strings.Repeat("d", 200), Space: 1},
	}
	for _, facts := range [][]Fact{keyed, append(slices.Clone(keyed), Fact{Epoch: epoch, Bits: 2, Global: true})} {
		packer := Packer{Words: 1}
		var joined []byte
		for i := range facts {
			joined = packer.Pack(joined, epoch, facts[i:i+1])
		}
		if want := packer.packItems(nil, epoch, facts); !bytes.Equal(joined, want) {
			t.Errorf("packed\n%x, want\n%x", joined, want)
		}
		if got, err := packer.Unpack(nil, epoch, joined); err != nil || !slices.Equal(got, facts) {
			t.Errorf("unpacked %v, %v; want %v", got, err, facts)
		}
	}
}
