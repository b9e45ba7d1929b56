package replay

import (
	"encoding/binary"
	"hash/maphash"
	"math/bits"
	"math/rand/v2"
	"unsafe"

	"ringwatch/internal/event/field"
	"ringwatch/internal/fact"
	"ringwatch/internal/replay/spill"
)

// In a bucket a stored fact follows its epoch. A key that is a UUID is packed there.
const epochBytes = 8

var keySeed, uuidSeed = maphash.MakeSeed(), fact.UUID{First: rand.Uint64(), Second: rand.Uint64()}

// filedKey is what filing needs to know of a key.
type filedKey struct {
	id     fact.UUID
	hash   uint64
	isUUID bool
}

func (k *filedKey) set(key string) {
	if k.id, k.isUUID = fact.ParseUUID(key); k.isUUID {
		k.hash = hashUUID(k.id)
	} else {
		k.hash = maphash.String(keySeed, key)
	}
}

func hashUUID(id fact.UUID) uint64 {
	high, low := bits.Mul64(id.First^uuidSeed.First, id.Second^uuidSeed.Second)
	high, low = bits.Mul64(high^low, 0x9e3779b97f4a7c15)
	return high ^ low
}

// file adds a fact to the bucket of its key.
func file(buckets *spill.Buckets, f *fact.Fact) error {
	var key filedKey
	key.set(f.Key)
	return key.file(buckets, f)
}

func (k *filedKey) file(buckets *spill.Buckets, f *fact.Fact) error {
	head := headOf(f)
	if k.isUUID {
		head |= packedUUID
	}
	item, err := buckets.Add(uint8(k.hash>>32), epochBytes+sizeOf(head))
	if err != nil {
		return err
	}
	if !k.isUUID {
		binary.NativeEndian.PutUint64(item, uint64(f.Epoch))
		putFact(item[epochBytes:], f)
		return nil
	}
	start := startAt(item, 0)
	if start.epoch, start.head, start.id = f.Epoch, head, k.id; len(item) > startBytes {
		putTail(item[startBytes:], f)
	}
	return nil
}

// itemStart is how an item begins. Unless its head has packedUUID, id is no part of it and may even lie beyond it.
type itemStart struct {
	epoch int64
	head  uint64
	id    fact.UUID
}

const startBytes = int(unsafe.Sizeof(itemStart{}))

// startAt reads and writes in place, with one bounds check for all its words.
func startAt(items []byte, place int) *itemStart {
	return (*itemStart)(unsafe.Pointer((*[startBytes]byte)(items[place : place+startBytes])))
}

// isUsual is true of an item that ends with its start.
func (s *itemStart) isUsual() bool {
	return s.head&(packedUUID|dataLengthMask) == packedUUID && s.head>>smallShift != largeBits
}

func epochAt(item []byte) int64 { return int64(binary.NativeEndian.Uint64(item)) }

// textKeyAt is the key of an item that does not have it packed.
func textKeyAt(item []byte) string {
	length, _ := lengthsIn(binary.NativeEndian.Uint64(item[epochBytes:]))
	return field.View(item[epochBytes+headBytes:][:length])
}

// spelledKey is an item's key as text, for which it may use room.
func spelledKey(item []byte, room *[fact.UUIDLength]byte) string {
	if binary.NativeEndian.Uint64(item[epochBytes:])&packedUUID == 0 {
		return textKeyAt(item)
	}
	startAt(item, 0).id.Spell(room)
	return field.View(room[:])
}

// store is some facts filed by key, in the buckets of several goroutines.
type store []*spill.Buckets

func (s store) size(bucket uint8) (facts, bytes int) {
	for _, buckets := range s {
		items, size := buckets.Size(bucket)
		facts, bytes = facts+items, bytes+size
	}
	return facts, bytes
}

func (s store) count() (total int64) {
	for bucket := range spill.BucketCount {
		facts, _ := s.size(uint8(bucket))
		total += int64(facts)
	}
	return total
}

// each gives visit the facts of a bucket, one at a time and in no order. They are valid only during the call.
func (s store) each(bucket uint8, visit func(one []fact.Fact) error) error {
	var one [1]fact.Fact
	var room [fact.UUIDLength]byte
	for _, buckets := range s {
		err := buckets.Each(bucket, func(items []byte) error {
			for ; len(items) > 0; items = items[epochBytes+sizeAt(items[epochBytes:]):] {
				getFact(&one[0], epochAt(items), items[epochBytes:])
				one[0].Key = spelledKey(items, &room)
				if err := visit(one[:]); err != nil {
					return err
				}
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func (s store) close() {
	for _, buckets := range s {
		buckets.Close()
	}
}
