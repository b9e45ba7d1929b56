package ring

import (
	"encoding/hex"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"ringwatch/integration/testenv"
	"ringwatch/internal/fact"
	"ringwatch/ltl"
	"ringwatch/ltl/infer"
	"ringwatch/schemas"
	"ringwatch/topology"
)

// testLayout has process 0 with a1 a2 a3, process 1 with two words, and process 2 with c.
func testLayout(t testing.TB) Layout {
	formula, err := ltl.Parse("G(a1 & a2 & a3 -> F(b1 | b2 | c))", 0)
	if err != nil {
		t.Fatal(err)
	}
	table := infer.NewTable([][]string{{"a1", "a2", "a3"}, {"b1"}, {"b2"}, {"c"}}, []*ltl.Formula{formula})
	return Layout{Table: table, Revision: 1, Processes: 3, WordOwner: []int{0, 1, 1, 2}}
}

// offer is an origin's first entry, as one writer packs it.
func offer(layout Layout, partBytes, origin int, writer int32, to int64, facts ...fact.Fact) []schemas.Frame {
	codec := NewCodec(layout)
	codec.Writer, codec.PartBytes = writer, partBytes
	entry := Entry{Origin: origin, Sequence: 1, From: fact.Beginning, To: to, Floor: to, Since: fact.Beginning, Facts: facts, Positions: []byte{14, 18}}
	return codec.Frames(&entry, &Stream{}, nil)
}

func receive(t *testing.T, follower *Follower, frames ...schemas.Frame) (facts []fact.Fact) {
	t.Helper()
	codec := NewCodec(testLayout(t))
	for _, frame := range frames {
		parts, _, err := follower.Take(frame, 0)
		if err != nil {
			t.Fatal(err)
		}
		learnt, err := codec.Facts(nil, parts)
		if err != nil {
			t.Fatal(err)
		}
		facts = append(facts, learnt...)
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
		partBytes := []int{0, 100}[rng.IntN(2)]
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
		got := receive(t, &Follower{}, offer(layout, partBytes, origin, 1, epoch+1+rng.Int64N(3), facts...)...)
		if !slices.IsSortedFunc(got, fact.ByEpoch) || !reflect.DeepEqual(union(got), union(facts)) {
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
	entries, err := NewCodec(layout).Items(offer(layout, 0, 0, 1, 1<<40, facts...)[0])
	if err != nil || len(entries) != 1 || entries[0].Run != 1000 || len(entries[0].Pairs) != 1 {
		t.Errorf("got %+v, %v; want one entry with one pair for 1000 epochs", entries, err)
	}
}

func TestFactsGoRoundTheirGroupsOnlyAndShareFirstHops(t *testing.T) {
	plan, err := topology.Parse("groups.yaml", []byte(`
version: 1
name: groups
epoch: 1s
order: [a, b, c, d, e]
processes:
  a: {topic: a, key: key, propositions: {a1: event.x, a2: event.y}}
  b: {topic: b, key: key, propositions: {b1: event.x}}
  c: {topic: c, key: key, propositions: {c1: event.x}}
  d: {topic: d, key: key, propositions: {d1: event.x}}
  e: {topic: e, key: key, propositions: {e1: event.x}}
properties:
  r0: {formula: "G(a1 -> F(b1 & c1))"}
  r1: {formula: "G(a2 -> F b1)"}
  r2: {formula: "G(a2 -> F d1)"}
`))
	if err != nil {
		t.Fatal(err)
	}
	journal := JournalOf(plan, plan.Groups(), 0)
	var got []string
	journal.Walk(func(s *Stream) {
		shown := s.View.Append(nil, []fact.Fact{{Key: "k", Bits: 0b11}})
		got = append(got, fmt.Sprintf("%v %v %02b", s.Route, s.Judged, shown[0].Bits))
	})
	if want := []string{"[1] [0 1] 11", "[1 2] [0] 01", "[3] [2] 10"}; !slices.Equal(got, want) || journal.Written.Receiver() != 1 {
		t.Errorf("got %q with the journal at %d, want %q with it at b", got, journal.Written.Receiver(), want)
	}
}

func TestTheFirstEntryWithANumberIsFinal(t *testing.T) {
	layout := testLayout(t)
	winner, loser := fact.Fact{Epoch: 3, Key: "first", Bits: 1}, fact.Fact{Epoch: 12, Key: "second", Bits: 1}
	got := receive(t, &Follower{}, offer(layout, 0, 0, 1, 10, winner)[0], offer(layout, 0, 0, 2, 15, loser)[0])
	if want := []fact.Fact{winner}; !reflect.DeepEqual(got, want) {
		t.Errorf("learnt %v, want %v", got, want)
	}
}

func TestAnEntryCountsOnlyWithAllItsParts(t *testing.T) {
	layout, follower := testLayout(t), &Follower{}
	for writer := range int32(3 * maxAssemblies) {
		key := fmt.Sprint("cut-off-", writer)
		receive(t, follower, offer(layout, 1, 0, writer, 10, fact.Fact{Key: key, Bits: 1}, fact.Fact{Key: key, Bits: 2})[0])
	}
	if follower.Sequence != 0 || len(follower.assemblies) != maxAssemblies {
		t.Fatalf("entry %d with %d half-read ones", follower.Sequence, len(follower.assemblies))
	}
	whole := []fact.Fact{{Key: "x", Bits: 1}, {Key: "y", Bits: 1}}
	parts := offer(layout, 1, 0, -1, 10, whole...)
	if got := receive(t, follower, parts[0], parts[0], parts[1]); !reflect.DeepEqual(got, whole) || len(follower.assemblies) != 0 {
		t.Errorf("learnt %v, want %v", got, whole)
	}
}

func TestAGapIsNeverReadAsFalse(t *testing.T) {
	var follower Follower
	if _, _, err := follower.Take(schemas.Frame{Sequence: 2, From: 5, To: 9, Parts: 1}, 0); !errors.Is(err, ErrGap) || follower.Sequence != 0 {
		t.Errorf("got %v at entry %d, want a gap", err, follower.Sequence)
	}
	old := Version1{Frontier: fact.Beginning}
	if _, err := old.Take(schemas.Frame{From: 5, To: 9, Parts: 1}); !errors.Is(err, ErrGap) || old.Frontier != fact.Beginning {
		t.Errorf("got %v with frontier %d, want a gap", err, old.Frontier)
	}
}

var goldenFacts = []fact.Fact{
	{Epoch: 100, Global: true}, {Epoch: 100, Key: "order-17", Bits: 0b111}, {Epoch: 101, Key: "order-17", Bits: 0b111},
	{Epoch: 101, Key: "order-18", Bits: 0b010}, {Epoch: 105, Key: "123e4567-e89b-12d3-a456-426614174000", Bits: 1},
	{Epoch: 105, Key: "024cbf26e70c6f89d0b1d564c2b7b1cf", Bits: 0b101}, {Epoch: 107, Key: "order-18", Bits: 1},
}

func TestFrameFormatVersion1(t *testing.T) {
	layout := testLayout(t)
	sent := offer(layout, 0, 0, 1, 110, goldenFacts...)[0]
	sent.Sequence = 0
	encoded, err := sent.Encode(42)
	if err != nil {
		t.Fatal(err)
	}
	testenv.Golden(t, "testdata/frame-v1.bin", encoded)
	frame, err := schemas.DecodeFrame(42, encoded)
	if err != nil {
		t.Fatal(err)
	}
	if got, err := NewCodec(layout).Facts(nil, []schemas.Frame{frame}); err != nil || !reflect.DeepEqual(union(got), union(goldenFacts)) {
		t.Errorf("decoded %v, %v", got, err)
	}
	if _, err := schemas.DecodeFrame(43, encoded); !errors.Is(err, schemas.ErrOtherSpec) {
		t.Errorf("another fingerprint gave %v", err)
	}
	if _, err := schemas.DecodeFrame(42, append([]byte{6}, encoded[1:]...)); !errors.Is(err, schemas.ErrNewerFormat) {
		t.Errorf("version 3 gave %v", err)
	}
}

func TestFrameFormatVersion2(t *testing.T) {
	codec := NewCodec(testLayout(t))
	late := fact.Fact{Epoch: 40, Key: "shipment-3", Space: 1, Bits: 1, Data: "\x01\x02"}
	sent := Entry{
		Sequence: 7, From: 100, To: 110, Floor: 50, Since: 20, Reader: 2, Facts: append([]fact.Fact{late}, goldenFacts...), Positions: []byte{1},
		Marks: []Mark{{Group: 0, Round: 3, Wanted: fact.Beginning}, {Group: 2, Wanted: 60}},
	}
	encoded, err := codec.Frames(&sent, &Stream{Route: []byte{2}}, []int{0, 2})[0].Encode(42)
	if err != nil {
		t.Fatal(err)
	}
	testenv.Golden(t, "testdata/frame-v2.bin", encoded)
	frame, err := schemas.DecodeFrame(42, encoded)
	if err != nil {
		t.Fatal(err)
	}
	got, err := codec.Header([]schemas.Frame{frame})
	if err == nil {
		got.Facts, err = codec.Facts(nil, []schemas.Frame{frame})
	}
	if err != nil || !reflect.DeepEqual(union(got.Facts), union(sent.Facts)) {
		t.Fatalf("decoded %v, %v", got.Facts, err)
	}
	if gotLate, _ := got.Split(); !slices.Equal(gotLate, []fact.Fact{late}) {
		t.Errorf("the late facts are %v", gotLate)
	}
	if got.Facts = sent.Facts; !reflect.DeepEqual(got, sent) {
		t.Errorf("decoded %+v, want %+v", got, sent)
	}
}

func FuzzFrame(f *testing.F) {
	layout := testLayout(f)
	for _, name := range []string{"testdata/frame-v1.bin", "testdata/frame-v2.bin"} {
		encoded, err := os.ReadFile(name)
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
		codec, parts := NewCodec(layout), []schemas.Frame{frame}
		entry, err := codec.Header(parts)
		if err != nil {
			return
		}
		facts, _ := codec.Facts(nil, parts)
		for _, f := range facts {
			if f.Epoch >= entry.To || layout.WordOwner[f.Word] != entry.Origin {
				t.Fatalf("%+v lies outside its frame %+v", f, frame)
			}
		}
	})
}

func TestTheManualsWorkedFrameIsReal(t *testing.T) {
	page, err := os.ReadFile(filepath.Join(testenv.Root(t), "docs", "reference", "protocol.md"))
	if err != nil {
		t.Fatal(err)
	}
	_, block, _ := strings.Cut(string(page), "```text\n")
	block, _, _ = strings.Cut(block, "```")
	var shown string
	for line := range strings.Lines(block) {
		digits, _, _ := strings.Cut(strings.TrimSpace(line), "  ")
		shown += strings.ReplaceAll(digits, " ", "")
	}
	codec := NewCodec(testLayout(t))
	codec.Writer = 1
	entry := Entry{Sequence: 7, From: 100, To: 110, Floor: 50, Since: fact.Beginning, Reader: 1, Facts: []fact.Fact{
		{Epoch: 103, Key: "order-17", Bits: 1}, {Epoch: 104, Key: "order-18", Bits: 1},
	}}
	encoded, err := codec.Frames(&entry, &Stream{Route: []byte{1}}, nil)[0].Encode(42)
	if got := hex.EncodeToString(encoded); err != nil || got != shown {
		t.Errorf("the frame is\n%s (%v), and the page shows\n%s", got, err, shown)
	}
}
