package ring

import (
	"cmp"
	"fmt"
	"slices"

	"ringwatch/internal/fact"
	"ringwatch/ltl/infer"
	"ringwatch/schemas"
	"ringwatch/topology"
)

// maxParts is far above what the watermark's own limit lets one entry need.
const maxParts = 1 << 16

// Layout is what all monitors agree on to read each other's frames.
type Layout struct {
	Revision  int
	Table     *infer.Table
	Processes int
	// WordOwner gives the process of each group of the table. A process's groups are adjacent.
	WordOwner []int
}

// LayoutOf is the layout of a revision's plan.
func LayoutOf(plan *topology.Plan, revision int) Layout {
	owners := make([]int, len(plan.Words))
	for i, word := range plan.Words {
		owners[i] = word.Process
	}
	return Layout{Revision: revision, Table: plan.Table(), Processes: len(plan.Processes), WordOwner: owners}
}

// Codec turns entries into frames and back. It serves one goroutine.
type Codec struct {
	// Writer must differ between any two codecs that ever write one stream.
	Writer int32
	// PartBytes bounds the facts of one frame; zero is the most that is allowed.
	PartBytes int

	revision int
	pairs    *pairCoder
	// packers has one for each process.
	packers []fact.Packer
	packed  []byte
}

// NewCodec makes a codec for the frames of one revision.
func NewCodec(layout Layout) *Codec {
	c := &Codec{
		revision: layout.Revision, packers: make([]fact.Packer, layout.Processes),
		pairs: &pairCoder{table: layout.Table, coders: make([]*infer.Coder, len(layout.WordOwner))},
	}
	for word, owner := range slices.Backward(layout.WordOwner) {
		c.packers[owner] = fact.Packer{FirstWord: word, Words: c.packers[owner].Words + 1, Pairs: c.pairs, Dense: true}
	}
	return c
}

// Frames packs an entry, whose facts are those that the stream shows, with the marks of some groups.
func (c *Codec) Frames(entry *Entry, stream *Stream, groups []int) []schemas.Frame {
	parts := splitFacts(entry.Facts, min(cmp.Or(c.PartBytes, fact.MaxDenseBytes), fact.MaxDenseBytes))
	frames := make([]schemas.Frame, len(parts))
	for i, part := range parts {
		c.packed = c.packers[entry.Origin].Pack(c.packed[:0], entry.To, part)
		frames[i] = schemas.Frame{
			Revision: c.revision, Origin: entry.Origin, Sequence: entry.Sequence, Route: stream.Route, Witness: stream.Witness,
			From: entry.From, To: entry.To, Floor: entry.Floor, Reader: entry.Reader, Writer: c.Writer,
			Part: i, Parts: len(parts), Pairs: append([]byte(nil), c.packed...),
		}
	}
	frames[0].Positions, frames[0].Marks = entry.Positions, packMarks(entry.Marks, groups)
	if entry.Since != fact.Beginning {
		frames[0].Since = new(entry.Since)
	}
	return frames
}

// Pass turns an entry's frames into those of a stream further on that shows the same facts.
func (c *Codec) Pass(entry *Entry, parts []schemas.Frame, stream *Stream) []schemas.Frame {
	frames := slices.Clone(parts)
	for i := range frames {
		frames[i].Route, frames[i].Witness, frames[i].Writer, frames[i].Positions = stream.Route, stream.Witness, c.Writer, nil
	}
	frames[0].Marks = packMarks(entry.Marks, stream.Groups)
	return frames
}

// Fits says whether another writer's frames are small enough to pass on as they are.
func (c *Codec) Fits(parts []schemas.Frame) bool {
	return c.PartBytes == 0 || !slices.ContainsFunc(parts, func(part schemas.Frame) bool { return len(part.Pairs) > c.PartBytes })
}

// splitFacts cuts facts into at least one part, each fit for a frame.
func splitFacts(facts []fact.Fact, limit int) [][]fact.Fact {
	var parts [][]fact.Fact
	start, size := 0, 0
	for i := range facts {
		weight := facts[i].Weight()
		if size += weight; size > limit && i > start {
			parts = append(parts, facts[start:i])
			start, size = i, weight
		}
	}
	return append(parts, facts[start:])
}

// Header is the entry that a Follower's frames hold, without its facts.
func (c *Codec) Header(parts []schemas.Frame) (Entry, error) {
	head := parts[0]
	if err := c.check(head); err != nil {
		return Entry{}, err
	}
	marks, err := unpackMarks(head.Marks)
	since := fact.Beginning
	if head.Since != nil {
		since = *head.Since
	}
	return Entry{
		Origin: head.Origin, Sequence: head.Sequence, From: head.From, To: head.To, Floor: head.Floor,
		Since: since, Reader: head.Reader, Marks: marks, Positions: head.Positions, Writer: head.Writer,
	}, err
}

// Facts unpacks those of an entry's frames, ascending, into the memory of spare.
func (c *Codec) Facts(spare []fact.Fact, parts []schemas.Frame) (facts []fact.Fact, err error) {
	facts = spare[:0]
	for _, part := range parts {
		if facts, err = c.unpack(facts, part, nil); err != nil {
			return nil, err
		}
	}
	if !slices.IsSortedFunc(facts, fact.ByEpoch) {
		slices.SortStableFunc(facts, fact.ByEpoch)
	}
	return facts, nil
}

func checkPart(frame schemas.Frame) error {
	if frame.Part < 0 || frame.Part >= frame.Parts || frame.Parts > maxParts {
		return fmt.Errorf("damaged frame: part %d of %d", frame.Part, frame.Parts)
	}
	return nil
}

func (c *Codec) check(frame schemas.Frame) error {
	switch {
	case frame.Origin < 0 || frame.Origin >= len(c.packers):
		return fmt.Errorf("damaged frame: there is no process number %d", frame.Origin)
	case len(frame.Route) > 0 && int(slices.Max(frame.Route)) >= len(c.packers):
		return fmt.Errorf("damaged frame: there is no process number %d", slices.Max(frame.Route))
	case frame.To < frame.From:
		return fmt.Errorf("damaged frame: its epochs run from %d back to %d", frame.From, frame.To)
	case frame.Sequence != 0 && frame.Floor > frame.To:
		return fmt.Errorf("damaged frame: its floor %d lies above its frontier %d", frame.Floor, frame.To)
	}
	return checkPart(frame)
}

func (c *Codec) unpack(facts []fact.Fact, frame schemas.Frame, sent func(fact.Item)) ([]fact.Fact, error) {
	if err := c.check(frame); err != nil {
		return nil, err
	}
	start := len(facts)
	facts, err := c.packers[frame.Origin].UnpackItems(facts, frame.To, frame.Pairs, sent)
	if err != nil {
		return nil, fmt.Errorf("damaged frame: %w", err)
	}
	for i := start; i < len(facts); i++ {
		if epoch := facts[i].Epoch; epoch >= frame.To || (epoch < frame.From && frame.Sequence == 0) {
			return nil, fmt.Errorf("damaged frame: epoch %d lies outside it", epoch)
		}
	}
	return facts, nil
}

// Item is what a frame says of one key in Run consecutive epochs, from the fact's on.
type Item struct {
	// The fact's Bits are the atoms that the pairs show to be true; the word's others are false (rule R12).
	fact.Fact
	Run   int
	Pairs []infer.Pair
	// Bitmap says that the bits were sent in place of the pairs, being shorter.
	Bitmap bool
}

// Items shows a frame as it was sent, pair by pair.
func (c *Codec) Items(frame schemas.Frame) ([]Item, error) {
	var sent []fact.Item
	facts, err := c.unpack(nil, frame, func(item fact.Item) { sent = append(sent, item) })
	if err != nil {
		return nil, err
	}
	items := make([]Item, len(sent))
	for i, item := range sent {
		f := facts[item.Index]
		items[i] = Item{Fact: f, Run: item.Run, Bitmap: item.Bitmap, Pairs: slices.Clone(c.pairs.coder(int(f.Word)).Encode(f.Bits))}
	}
	return items, nil
}
