package ring

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"reflect"
	"slices"
	"testing"

	"ringwatch/integration/testenv"
	"ringwatch/internal/fact"
	"ringwatch/ltl"
	"ringwatch/ltl/infer"
	"ringwatch/schemas"
)

// testLayout has process 0 with a1 a2 a3, process 1 with two words, and process 2 with c.
func testLayout(t testing.TB) Layout {
	formula, err := ltl.Parse("G(a1 & a2 & a3 -> F(b1 | b2 | c))", 0)
	if err != nil {
		t.Fatal(err)
	}
	table := infer.NewTable([][]string{{"a1", "a2", "a3"}, {"b1"}, {"b2"}, {"c"}}, []*ltl.Formula{formula})
	return Layout{Table: table, Order: []int{0, 1, 2}, WordOwner: []int{0, 1, 1, 2}}
}

func offer(layout Layout, self int, writer int32, to int64, facts ...fact.Fact) []schemas.Frame {
	node := NewNode(layout, self, writer)
	node.Offer(to, facts, []int64{7, 9})
	return node.Outbox()
}

func receive(t *testing.T, node *Node, frames ...schemas.Frame) (facts []fact.Fact) {
	t.Helper()
	for _, frame := range frames {
		delivery, err := node.Receive(frame, 0)
		if err != nil {
			t.Fatal(err)
		}
		if delivery != nil {
			facts = append(facts, delivery.Facts...)
		}
	}
	return facts
}

func union(facts []fact.Fact) map[fact.Fact]uint64 {
	merged := map[fact.Fact]uint64{}
	for _, f := range facts {
		bits := f.Bits
		f.Bits = 0
		merged[f] |= bits
	}
	return merged
}

func TestTheReceiverLearnsExactlyWhatWasOffered(t *testing.T) {
	keys := []string{
		"", "k", "order-1", "order-12", "order-2", "ünï\xff", "024cbf26e70c6f89d0b1d564c2b7b1cf", "024CBF26E70C6F89D0B1D564C2B7B1CF",
		"024cbf26e70c6f89d", "123e4567-e89b-12d3-a456-426614174000", "123e4567-e89b-12d3-a456-42661417400g", "-23e4567-e89b-12d3-a456-426614174000",
	}
	layout := testLayout(t)
	for seed := range uint64(2000) {
		rng := rand.New(rand.NewPCG(seed, 0))
		layout.PartBytes = []int{0, 100}[rng.IntN(2)]
		origin, epoch := rng.IntN(2), []int64{-5, 1661147539451}[rng.IntN(2)]
		var facts []fact.Fact
		for range rng.IntN(40) {
			epoch += []int64{0, 0, 1, 1, 1 << 30}[rng.IntN(5)]
			f := fact.Fact{Epoch: epoch, Bits: 1 + rng.Uint64N(7), Global: rng.IntN(3) == 0}
			if origin == 1 {
				f.Word, f.Bits = 1+uint16(rng.IntN(2)), 1
			}
			if !f.Global {
				f.Key = keys[rng.IntN(1+int(seed)%len(keys))]
			}
			facts = append(facts, f)
		}
		got := receive(t, NewNode(layout, 2, 0), offer(layout, origin, 1, epoch+1+rng.Int64N(3), facts...)...)
		if !slices.IsSortedFunc(got, byEpoch) || !reflect.DeepEqual(union(got), union(facts)) {
			t.Fatalf("seed %d: offered\n%v\nlearnt\n%v", seed, facts, got)
		}
	}
}

func TestOnePairSpeaksForAConjunctionOverARunOfEpochs(t *testing.T) {
	layout := testLayout(t)
	var facts []fact.Fact
	for epoch := range int64(1000) {
		facts = append(facts, fact.Fact{Epoch: epoch, Bits: 0b111, Global: true})
	}
	entries, err := NewCodec(layout).Entries(offer(layout, 0, 1, 1<<40, facts...)[0])
	if err != nil || len(entries) != 1 || entries[0].Run != 1000 || len(entries[0].Pairs) != 1 {
		t.Errorf("got %+v, %v; want one entry with one pair for 1000 epochs", entries, err)
	}
}

func TestFactsStopOneHopShortOfTheirOrigin(t *testing.T) {
	layout := testLayout(t)
	second, third := NewNode(layout, 1, 0), NewNode(layout, 2, 0)
	sent := offer(layout, 0, 1, 10, fact.Fact{Epoch: 3, Key: "k", Bits: 1})
	receive(t, second, sent[0], sent[0])
	forwarded := second.Outbox()
	if len(forwarded) != 1 || forwarded[0].Positions != nil {
		t.Fatalf("forwarded %+v, want the frame once and without positions", forwarded)
	}
	if got := receive(t, third, forwarded...); len(got) != 1 || len(third.Outbox()) != 0 {
		t.Errorf("the last monitor learnt %v, and must forward nothing", got)
	}
}

func TestTheFirstFrameForARangeIsFinal(t *testing.T) {
	layout := testLayout(t)
	winner, loser := fact.Fact{Epoch: 3, Key: "first", Bits: 1}, fact.Fact{Epoch: 4, Key: "second", Bits: 1}
	tail := fact.Fact{Epoch: 12, Key: "tail", Bits: 2}
	got := receive(t, NewNode(layout, 1, 0), offer(layout, 0, 1, 10, winner)[0], offer(layout, 0, 2, 15, loser, tail)[0])
	if want := []fact.Fact{winner, tail}; !reflect.DeepEqual(got, want) {
		t.Errorf("learnt %v, want %v", got, want)
	}
}

func TestARangeCountsOnlyWithAllItsParts(t *testing.T) {
	layout := testLayout(t)
	layout.PartBytes = 1
	node := NewNode(layout, 1, 0)
	for writer := range int32(3 * maxAssemblies) {
		key := fmt.Sprint("cut-off-", writer)
		receive(t, node, offer(layout, 0, writer, 10, fact.Fact{Key: key, Bits: 1}, fact.Fact{Key: key, Bits: 2})[0])
	}
	if node.Frontiers()[0] != fact.Beginning || len(node.assembler) != maxAssemblies {
		t.Fatalf("frontier %d with %d half-read ranges", node.Frontiers()[0], len(node.assembler))
	}
	whole := []fact.Fact{{Key: "x", Bits: 1}, {Key: "y", Bits: 1}}
	parts := offer(layout, 0, -1, 10, whole...)
	if got := receive(t, node, parts[0], parts[0], parts[1]); !reflect.DeepEqual(got, whole) || len(node.assembler) != 0 {
		t.Errorf("learnt %v, want %v", got, whole)
	}
}

func TestAGapIsNeverReadAsFalse(t *testing.T) {
	node := NewNode(testLayout(t), 1, 0)
	if _, err := node.Receive(schemas.Frame{From: 5, To: 9, Parts: 1}, 0); !errors.Is(err, ErrGap) || node.Frontiers()[0] != fact.Beginning {
		t.Errorf("got %v with frontier %d, want a gap", err, node.Frontiers()[0])
	}
}

var goldenFacts = []fact.Fact{
	{Epoch: 100, Global: true}, {Epoch: 100, Key: "order-17", Bits: 0b111}, {Epoch: 101, Key: "order-17", Bits: 0b111},
	{Epoch: 101, Key: "order-18", Bits: 0b010}, {Epoch: 105, Key: "123e4567-e89b-12d3-a456-426614174000", Bits: 1},
	{Epoch: 105, Key: "024cbf26e70c6f89d0b1d564c2b7b1cf", Bits: 0b101}, {Epoch: 107, Key: "order-18", Bits: 1},
}

func TestFrameFormatVersion1(t *testing.T) {
	layout := testLayout(t)
	encoded, err := offer(layout, 0, 1, 110, goldenFacts...)[0].Encode(42)
	if err != nil {
		t.Fatal(err)
	}
	testenv.Golden(t, "testdata/frame-v1.bin", encoded)
	frame, err := schemas.DecodeFrame(42, encoded)
	if got := receive(t, NewNode(layout, 1, 0), frame); err != nil || !reflect.DeepEqual(union(got), union(goldenFacts)) {
		t.Errorf("decoded %v, %v", got, err)
	}
	if _, err := schemas.DecodeFrame(43, encoded); !errors.Is(err, schemas.ErrOtherSpec) {
		t.Errorf("another fingerprint gave %v", err)
	}
	if _, err := schemas.DecodeFrame(42, append([]byte{4}, encoded[1:]...)); !errors.Is(err, schemas.ErrNewerFormat) {
		t.Errorf("version 2 gave %v", err)
	}
}

func FuzzFrame(f *testing.F) {
	layout := testLayout(f)
	for _, frames := range [][]schemas.Frame{
		offer(layout, 0, 1, 110, goldenFacts...), offer(layout, 1, 1, 9, fact.Fact{Key: "k", Word: 2, Bits: 1}),
	} {
		encoded, err := frames[0].Encode(42)
		if err != nil {
			f.Fatal(err)
		}
		f.Add(encoded)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		frame, err := schemas.DecodeFrame(42, data)
		if err != nil {
			return
		}
		delivery, err := NewNode(layout, 2, 0).Receive(frame, 0)
		if err != nil || delivery == nil {
			return
		}
		for _, f := range delivery.Facts {
			if f.Epoch < delivery.From || f.Epoch >= delivery.To || layout.WordOwner[f.Word] != delivery.Origin {
				t.Fatalf("%+v lies outside its frame %+v", f, frame)
			}
		}
	})
}
