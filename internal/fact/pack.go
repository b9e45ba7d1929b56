package fact

import (
	"encoding/binary"
	"hash/maphash"
	"math/bits"
	"slices"
)

// A packed list is a sequence of items, each of unsigned varints:
//
//	step    the base minus the epoch in the first item, then the step from the last
//	extras  only if there are any: flags << 2 | 3
//	head    pair count << 3 | hasRun | key kind
//	key     nothing (global), the key's text (new), or its number in this list (known)
//	run     with hasRun: how many further epochs the item speaks for (rule R11)
//	word    only where the packer has several: which of them
//	pairs   index*3 + value for each; or the bits, with isBitmap or no PairCoder
//	space   with hasSpace
//	data    with hasData: its length and bytes
//
// Format version 1 is the same without extras, so a plain fact pays nothing for them.
const (
	globalKey, newKey, knownKey, extras = 0, 1, 2, 3
	keyKindMask                         = 3
	hasRun                              = 4
	pairCountShift                      = 3

	// The flags of the extras. isBack turns the step round, and isNamedGlobal
	// marks a global fact that keeps its event's key, for a reject to name.
	isBack, isBitmap, hasSpace, hasData, isNamedGlobal = 1, 2, 4, 8, 16
	allFlags, flagShift                                = 31, 2

	// MaxDenseBytes is the most that the facts of one Dense list may weigh, but for a single one.
	MaxDenseBytes = 512 << 10
	// itemBytes and pairBytes are the most that a packed fact takes besides its key and data.
	itemBytes, pairBytes = 24, 4
	extraBytes           = 8
)

// PairCoder turns a word's bits into (index, value) pairs and back. A pair is index*3 + value.
type PairCoder interface {
	// AppendPairs adds pairs from which Bits recovers set.
	AppendPairs(pairs []uint64, word int, set uint64) []uint64
	Bits(word int, pairs []uint64) (uint64, error)
}

// Packer packs lists of facts and unpacks them. Both ends need the same
// FirstWord, Words and Pairs. It serves one goroutine.
type Packer struct {
	// The facts' words are the Words from FirstWord on.
	FirstWord, Words int
	// Pairs is nil to write bits as they are.
	Pairs PairCoder
	// Dense spends time to save bytes: it numbers the keys, packs their digits,
	// drops repeats and joins equal facts of consecutive epochs. The facts must
	// then ascend by epoch. Otherwise any list comes back exactly as it was.
	Dense bool

	// latest is a hash table of the last item of each key, counted from 1.
	latest []int32
	items  []item
	pairs  []uint64
	keys   keyReader
	data   []byte
	places []textPlace
}

// item is a fact that holds for length epochs.
type item struct {
	*Fact
	length    int64
	keyNumber int32
}

var keySeed = maphash.MakeSeed()

// Weight is at least the bytes that a fact takes in any list.
func (f *Fact) Weight() int {
	weight := itemBytes + len(f.Key) + pairBytes*bits.OnesCount64(f.Bits)
	if f.Data != "" || f.Space != 0 {
		weight += extraBytes + len(f.Data)
	}
	return weight
}

// Pack appends facts to packed. Epochs a little below base take the fewest bytes.
func (p *Packer) Pack(packed []byte, base int64, facts []Fact) []byte {
	var previousKey string
	var keyCount int32
	previousEpoch := base
	for i, it := range p.gather(facts) {
		step, flags := it.Epoch-previousEpoch, uint64(0)
		if i == 0 {
			step = -step
		}
		if step < 0 {
			step, flags = -step, isBack
		}
		packed, previousEpoch = binary.AppendUvarint(packed, uint64(step)), it.Epoch
		if flags |= p.describe(it.Fact); flags != 0 {
			packed = binary.AppendUvarint(packed, flags<<flagShift|extras)
		}
		head := uint64(len(p.pairs)) << pairCountShift
		if it.length > 1 {
			head |= hasRun
		}
		switch {
		case it.Global && (p.Dense || it.Key == ""):
			packed = binary.AppendUvarint(packed, head|globalKey)
		case !p.Dense:
			packed = appendText(binary.AppendUvarint(packed, head|newKey), it.Key, 0)
		case it.keyNumber == keyCount:
			packed = appendKey(binary.AppendUvarint(packed, head|newKey), it.Key, previousKey)
			previousKey = it.Key
			keyCount++
		default:
			packed = binary.AppendUvarint(binary.AppendUvarint(packed, head|knownKey), uint64(it.keyNumber))
		}
		packed = p.appendTail(packed, it, flags)
	}
	clear(p.items)
	return packed
}

// describe chooses a fact's extras, and leaves its pairs in p.pairs.
func (p *Packer) describe(f *Fact) (flags uint64) {
	if p.pairs = p.pairs[:0]; p.Pairs != nil {
		p.pairs = p.Pairs.AppendPairs(p.pairs, int(f.Word), f.Bits)
	}
	flags = f.tailFlags()
	if f.Global && !p.Dense && f.Key != "" {
		flags |= isNamedGlobal
	}
	size := 0
	for _, pair := range p.pairs {
		size += uvarintSize(pair)
	}
	if 1+uvarintSize(f.Bits) < size {
		p.pairs, flags = p.pairs[:0], flags|isBitmap
	}
	return flags
}

func (f *Fact) tailFlags() (flags uint64) {
	if f.Space != 0 {
		flags |= hasSpace
	}
	if f.Data != "" {
		flags |= hasData
	}
	return flags
}

// appendExtras adds what tailFlags has announced.
func (f *Fact) appendExtras(packed []byte) []byte {
	if f.Space != 0 {
		packed = binary.AppendUvarint(packed, uint64(f.Space))
	}
	if f.Data != "" {
		packed = append(binary.AppendUvarint(packed, uint64(len(f.Data))), f.Data...)
	}
	return packed
}

func uvarintSize(n uint64) int { return (bits.Len64(n|1) + 6) / 7 }

func (p *Packer) appendTail(packed []byte, it item, flags uint64) []byte {
	if it.length > 1 {
		packed = binary.AppendUvarint(packed, uint64(it.length-1))
	}
	if p.Words > 1 {
		packed = binary.AppendUvarint(packed, uint64(int(it.Word)-p.FirstWord))
	}
	for _, pair := range p.pairs {
		packed = binary.AppendUvarint(packed, pair)
	}
	if p.Pairs == nil || flags&isBitmap != 0 {
		packed = binary.AppendUvarint(packed, it.Bits)
	}
	return it.appendExtras(packed)
}

// gather makes an item of each fact that no earlier item can stand for.
func (p *Packer) gather(facts []Fact) []item {
	p.items = p.items[:0]
	if !p.Dense {
		for i := range facts {
			p.items = append(p.items, item{Fact: &facts[i], length: 1})
		}
		return p.items
	}
	slots := 2 << bits.Len(uint(len(facts)))
	p.latest = slices.Grow(p.latest[:0], slots)[:slots]
	clear(p.latest)
	var latestGlobal, keyCount int32
	for i := range facts {
		f, latest, number := &facts[i], &latestGlobal, keyCount
		if !f.Global {
			latest = p.slotOf(f.Key)
		}
		switch {
		case *latest != 0 && p.items[*latest-1].absorb(f):
			continue
		case *latest != 0:
			number = p.items[*latest-1].keyNumber
		case !f.Global:
			keyCount++
		}
		p.items = append(p.items, item{Fact: f, length: 1, keyNumber: number})
		*latest = int32(len(p.items))
	}
	return p.items
}

// slotOf finds a key's place in latest, which is at most half full.
func (p *Packer) slotOf(key string) *int32 {
	for at := maphash.String(keySeed, key); ; at++ {
		if slot := &p.latest[at&uint64(len(p.latest)-1)]; *slot == 0 || p.items[*slot-1].Key == key {
			return slot
		}
	}
}

// absorb takes in a fact of the same key that repeats the item, or continues it.
func (it *item) absorb(f *Fact) bool {
	alike := it.Word == f.Word && it.Bits == f.Bits && it.Space == f.Space && it.Data == "" && f.Data == ""
	if !alike || uint64(f.Epoch-it.Epoch) > uint64(it.length) {
		return false
	}
	it.length = f.Epoch - it.Epoch + 1
	return true
}
