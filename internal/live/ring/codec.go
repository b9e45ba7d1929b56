package ring

import (
	"encoding/binary"
	"fmt"
	"slices"

	"ringwatch/internal/fact"
	"ringwatch/internal/fact/wire"
	"ringwatch/ltl/infer"
	"ringwatch/schemas"
)

// Entry is what a frame says of one key in Run consecutive epochs.
type Entry struct {
	Epoch  int64
	Run    int
	Key    string
	Global bool
	Word   int
	Pairs  []infer.Pair
	// Bits are the atoms that the pairs show to be true; the word's others are false (rule R12).
	Bits uint64
}

// Codec packs facts into frames and unpacks them. It serves one goroutine.
type Codec struct {
	layout Layout
	pairs  *pairCoder
	// packers has one for each process.
	packers []fact.Packer
}

// NewCodec makes a codec for the frames of one ring.
func NewCodec(layout Layout) *Codec {
	c := &Codec{
		layout: layout, packers: make([]fact.Packer, len(layout.Order)),
		pairs: &pairCoder{table: layout.Table, coders: make([]*infer.Coder, len(layout.WordOwner))},
	}
	for word, owner := range slices.Backward(layout.WordOwner) {
		c.packers[owner] = fact.Packer{FirstWord: word, Words: c.packers[owner].Words + 1, Pairs: c.pairs, Dense: true}
	}
	return c
}

func (c *Codec) pack(origin int, to int64, facts []fact.Fact) []byte {
	return c.packers[origin].Pack(nil, to, facts)
}

func (c *Codec) checkHeader(frame schemas.Frame) error {
	switch {
	case frame.Origin < 0 || frame.Origin >= len(c.layout.Order):
		return fmt.Errorf("damaged frame: there is no process number %d", frame.Origin)
	case frame.To < frame.From:
		return fmt.Errorf("damaged frame: its epochs run from %d back to %d", frame.From, frame.To)
	case frame.Part < 0 || frame.Part >= frame.Parts || frame.Parts > maxParts:
		return fmt.Errorf("damaged frame: part %d of %d", frame.Part, frame.Parts)
	}
	return nil
}

func (c *Codec) unpack(facts []fact.Fact, frame schemas.Frame, sent func(fact.Item)) ([]fact.Fact, error) {
	start := len(facts)
	facts, err := c.packers[frame.Origin].UnpackItems(facts, frame.To, frame.Pairs, sent)
	if err != nil {
		return nil, fmt.Errorf("damaged frame: %w", err)
	}
	for _, f := range facts[start:] {
		if f.Epoch < frame.From || f.Epoch >= frame.To {
			return nil, fmt.Errorf("damaged frame: epoch %d lies outside it", f.Epoch)
		}
	}
	return facts, nil
}

// Entries shows a frame as it was sent, pair by pair.
func (c *Codec) Entries(frame schemas.Frame) ([]Entry, error) {
	if err := c.checkHeader(frame); err != nil {
		return nil, err
	}
	var items []fact.Item
	facts, err := c.unpack(nil, frame, func(item fact.Item) { items = append(items, item) })
	if err != nil {
		return nil, err
	}
	var entries []Entry
	for _, item := range items {
		f := facts[item.Index]
		entries = append(entries, Entry{
			Epoch: f.Epoch, Run: item.Run, Key: f.Key, Global: f.Global, Word: int(f.Word), Bits: f.Bits,
			Pairs: slices.Clone(c.pairs.coder(int(f.Word)).Encode(f.Bits)),
		})
	}
	return entries, nil
}

func packPositions(positions []int64) []byte {
	var packed []byte
	for _, position := range positions {
		packed = binary.AppendVarint(packed, position)
	}
	return packed
}

func unpackPositions(packed []byte) ([]int64, error) {
	var positions []int64
	r := wire.NewReader(packed)
	for r.More() {
		positions = append(positions, r.Int())
	}
	if err := r.Err(); err != nil {
		return nil, fmt.Errorf("damaged frame: its positions are %w", err)
	}
	return positions, nil
}
