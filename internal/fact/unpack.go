package fact

import (
	"fmt"
	"math"

	"ringwatch/internal/fact/wire"
)

const (
	// maxUnfolded bounds the facts that runs may add; a Dense list of MaxDenseBytes has fewer.
	maxUnfolded = 1 << 15
	// maxItemPairs is more than one word's 64 atoms can need.
	maxItemPairs = 128
	headLimit    = maxItemPairs << pairCountShift
)

// Item is how a fact was sent.
type Item struct {
	// Index is that of the fact among those unpacked. The Run-1 that follow it are its later epochs.
	Index, Run int
	// Bitmap says that its bits came as they are, not as pairs.
	Bitmap bool
}

// textPlace says where an unpacked fact's key and data are, until they have their strings.
type textPlace struct{ key, dataStart, dataEnd int32 }

// Unpack appends the facts of a list. They share no memory with it.
func (p *Packer) Unpack(facts []Fact, base int64, packed []byte) ([]Fact, error) {
	return p.UnpackItems(facts, base, packed, nil)
}

// UnpackItems is Unpack, and also tells sent of each item.
func (p *Packer) UnpackItems(facts []Fact, base int64, packed []byte, sent func(Item)) ([]Fact, error) {
	r, start := wire.NewReader(packed), len(facts)
	p.keys.reset(len(packed))
	p.data, p.places = p.data[:0], p.places[:0]
	for epoch, unfolded := base, 0; r.More(); {
		step, head, flags := int64(r.Uint()), int(min(r.Uint(), headLimit)), 0
		if head&keyKindMask == extras {
			flags, head = head>>flagShift, r.Below(headLimit)
		}
		if head == headLimit {
			r.Fail()
		}
		if (flags&isBack != 0) != (len(facts) == start) {
			step = -step
		}
		epoch += step
		facts = append(facts, Fact{})
		f := &facts[len(facts)-1]
		f.Epoch = epoch
		place, run := p.readItem(&r, f, head, flags)
		if unfolded += run - 1; unfolded > maxUnfolded || flags > allFlags {
			r.Fail()
		}
		if err := r.Err(); err != nil {
			return nil, fmt.Errorf("its facts are %w", err)
		}
		if p.Pairs != nil && flags&isBitmap == 0 {
			var err error
			if f.Bits, err = p.Pairs.Bits(int(f.Word), p.pairs); err != nil {
				return nil, err
			}
		}
		if sent != nil {
			sent(Item{Index: len(facts) - 1, Run: run, Bitmap: p.Pairs == nil || flags&isBitmap != 0})
		}
		p.places = append(p.places, place)
		for range run - 1 {
			facts, p.places = append(facts, facts[len(facts)-1]), append(p.places, place)
			facts[len(facts)-1].Epoch++
		}
	}
	p.keys.finish()
	data := string(p.data)
	for i, place := range p.places {
		f := &facts[start+i]
		if f.Key = p.keys.text(int(place.key)); place.dataEnd > 0 {
			f.Data = data[place.dataStart:place.dataEnd]
		}
	}
	return facts, nil
}

// readItem reads what follows an item's head, and leaves its pairs in p.pairs.
func (p *Packer) readItem(r *wire.Reader, f *Fact, head, flags int) (place textPlace, run int) {
	switch head & keyKindMask {
	case globalKey:
		f.Global, place.key = true, -1
	case newKey:
		f.Global, place.key = flags&isNamedGlobal != 0, int32(p.keys.read(r))
	case knownKey:
		place.key = int32(r.Below(p.keys.count()))
	default:
		r.Fail()
	}
	run, f.Word = 1, uint16(p.FirstWord)
	if head&hasRun != 0 {
		run += r.Below(maxUnfolded)
	}
	if p.Words != 1 {
		f.Word += uint16(r.Below(p.Words))
	}
	p.pairs = p.pairs[:0]
	for range head >> pairCountShift {
		p.pairs = append(p.pairs, r.Uint())
	}
	if p.Pairs == nil || flags&isBitmap != 0 {
		f.Bits = r.Uint()
	}
	if flags&hasSpace != 0 {
		f.Space = uint8(r.Below(math.MaxUint8 + 1))
	}
	if flags&hasData != 0 {
		place.dataStart = int32(len(p.data))
		p.data = append(p.data, r.Bytes(r.Below(r.Left()))...)
		place.dataEnd = int32(len(p.data))
	}
	return place, run
}
