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

// Frame.Pairs is a sequence of entries, each of unsigned varints:
//
//	epoch   To minus the epoch in the first entry, then the step from the last
//	head    pair count << 3 | hasRun | key kind
//	key     nothing (global), the key's text (new), or its number in this frame (known)
//	run     with hasRun: how many further epochs the entry speaks for (rule R11)
//	word    only where the origin has several: which of them
//	pairs   index*3 + value, for each
const (
	globalKey, newKey, knownKey = 0, 1, 2
	keyKindMask                 = 3
	hasRun                      = 4
	pairCountShift              = 3

	// maxFrameFacts bounds what runs may unfold to; splitFacts stays below it.
	maxFrameFacts = 1 << 15
	// maxEntryPairs is more than one word's 64 atoms can need.
	maxEntryPairs = 128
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
	coders []*infer.Coder
	// firstWord and words give each process's range of groups.
	firstWord, words []int

	latest map[string]keyUse
	runs   []run
	pairs  []infer.Pair
	keys   keyReader
	keyOf  []int32
}

// run is a fact that holds for length epochs.
type run struct {
	fact.Fact
	length    int64
	keyNumber int32
}

type keyUse struct{ number, run int32 }

// NewCodec makes a codec for the frames of one ring.
func NewCodec(layout Layout) *Codec {
	c := &Codec{
		layout: layout, coders: make([]*infer.Coder, len(layout.WordOwner)), latest: map[string]keyUse{},
		firstWord: make([]int, len(layout.Order)), words: make([]int, len(layout.Order)),
	}
	for word, owner := range slices.Backward(layout.WordOwner) {
		c.firstWord[owner] = word
		c.words[owner]++
	}
	return c
}

func (c *Codec) coder(word int) *infer.Coder {
	if c.coders[word] == nil {
		c.coders[word] = c.layout.Table.Coder(word)
	}
	return c.coders[word]
}

// gatherRuns numbers the keys, drops repeats, and joins equal facts of consecutive epochs.
func (c *Codec) gatherRuns(facts []fact.Fact) []run {
	clear(c.latest)
	runs, global := c.runs[:0], keyUse{run: -1}
	for _, f := range facts {
		use, known := global, global.run >= 0
		if !f.Global {
			if use, known = c.latest[f.Key]; !known {
				use.number = int32(len(c.latest))
			}
		}
		if known {
			if last := &runs[use.run]; last.Word == f.Word && last.Bits == f.Bits && uint64(f.Epoch-last.Epoch) <= uint64(last.length) {
				last.length = f.Epoch - last.Epoch + 1
				continue
			}
		}
		use.run = int32(len(runs))
		runs = append(runs, run{Fact: f, length: 1, keyNumber: use.number})
		if f.Global {
			global = use
		} else {
			c.latest[f.Key] = use
		}
	}
	c.runs = runs
	return runs
}

func (c *Codec) pack(origin int, to int64, facts []fact.Fact) []byte {
	if len(facts) == 0 {
		return nil
	}
	packed := make([]byte, 0, 12*len(facts))
	var previousEpoch int64
	var previousKey string
	var keyCount int32
	for i, r := range c.gatherRuns(facts) {
		step := r.Epoch - previousEpoch
		if i == 0 {
			step = to - r.Epoch
		}
		packed, previousEpoch = binary.AppendUvarint(packed, uint64(step)), r.Epoch

		pairs := c.coder(int(r.Word)).Encode(r.Bits)
		head := uint64(len(pairs)) << pairCountShift
		if r.length > 1 {
			head |= hasRun
		}
		switch {
		case r.Global:
			packed = binary.AppendUvarint(packed, head|globalKey)
		case r.keyNumber == keyCount:
			packed = appendKey(binary.AppendUvarint(packed, head|newKey), r.Key, previousKey)
			previousKey = r.Key
			keyCount++
		default:
			packed = binary.AppendUvarint(binary.AppendUvarint(packed, head|knownKey), uint64(r.keyNumber))
		}
		if r.length > 1 {
			packed = binary.AppendUvarint(packed, uint64(r.length-1))
		}
		if c.words[origin] > 1 {
			packed = binary.AppendUvarint(packed, uint64(int(r.Word)-c.firstWord[origin]))
		}
		for _, pair := range pairs {
			packed = binary.AppendUvarint(packed, uint64(pair.Index)*3+uint64(pair.Value))
		}
	}
	return packed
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

// unpack visits each entry with its key's number. Keys have no text until it returns.
func (c *Codec) unpack(frame schemas.Frame, visit func(entry Entry, keyNumber int)) error {
	r := wire.NewReader(frame.Pairs)
	c.keys.reset()
	var epoch int64
	for total := 0; r.More(); {
		step := r.Uint()
		room := uint64(frame.To - epoch - 1)
		if total == 0 {
			room, epoch = uint64(frame.To-frame.From), frame.To-int64(step)
		} else {
			epoch += int64(step)
		}
		entry, keyNumber := c.readEntry(&r, frame.Origin)
		entry.Epoch = epoch
		total += entry.Run
		if step > room || uint64(entry.Run) > uint64(frame.To-epoch) || total > maxFrameFacts {
			r.Fail()
		}
		if err := r.Err(); err != nil {
			return fmt.Errorf("damaged frame: its pairs are %w", err)
		}
		var err error
		if entry.Bits, err = c.coder(entry.Word).Decode(entry.Pairs); err != nil {
			return fmt.Errorf("damaged frame: %w", err)
		}
		visit(entry, keyNumber)
	}
	c.keys.finish()
	return nil
}

func (c *Codec) readEntry(r *wire.Reader, origin int) (entry Entry, keyNumber int) {
	head := r.Below(maxEntryPairs << pairCountShift)
	switch head & keyKindMask {
	case globalKey:
		entry.Global, keyNumber = true, -1
	case newKey:
		keyNumber = c.keys.read(r)
	case knownKey:
		keyNumber = r.Below(c.keys.count())
	default:
		r.Fail()
	}
	entry.Run, entry.Word = 1, c.firstWord[origin]
	if head&hasRun != 0 {
		entry.Run += r.Below(maxFrameFacts)
	}
	if c.words[origin] != 1 {
		entry.Word += r.Below(c.words[origin])
	}
	c.pairs = c.pairs[:0]
	for range head >> pairCountShift {
		code := r.Below(3 * c.layout.Table.Len())
		c.pairs = append(c.pairs, infer.Pair{Index: code / 3, Value: infer.Value(code % 3)})
	}
	entry.Pairs = c.pairs
	return entry, keyNumber
}

func (c *Codec) appendFacts(facts []fact.Fact, frame schemas.Frame) ([]fact.Fact, error) {
	start := len(facts)
	c.keyOf = c.keyOf[:0]
	err := c.unpack(frame, func(e Entry, keyNumber int) {
		for i := range e.Run {
			facts = append(facts, fact.Fact{Epoch: e.Epoch + int64(i), Bits: e.Bits, Word: uint16(e.Word), Global: e.Global})
			c.keyOf = append(c.keyOf, int32(keyNumber))
		}
	})
	if err != nil {
		return nil, err
	}
	for i, keyNumber := range c.keyOf {
		facts[start+i].Key = c.keys.text(int(keyNumber))
	}
	return facts, nil
}

// Entries shows a frame as it was sent, pair by pair.
func (c *Codec) Entries(frame schemas.Frame) ([]Entry, error) {
	if err := c.checkHeader(frame); err != nil {
		return nil, err
	}
	var entries []Entry
	var keyNumbers []int
	err := c.unpack(frame, func(e Entry, keyNumber int) {
		e.Pairs = slices.Clone(e.Pairs)
		entries, keyNumbers = append(entries, e), append(keyNumbers, keyNumber)
	})
	if err != nil {
		return nil, err
	}
	for i, keyNumber := range keyNumbers {
		entries[i].Key = c.keys.text(keyNumber)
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
