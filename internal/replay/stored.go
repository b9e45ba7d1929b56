package replay

import (
	"encoding/binary"
	"hash/maphash"

	"ringwatch/internal/event/field"
	"ringwatch/internal/fact"
	"ringwatch/internal/replay/spill"
)

// In a temporary file a fact is a head of eight bytes, its key and its data. Unlike
// the ring's packing, which is made to be small, this is made to be read in place.
// The head has these fields, from its lowest bit up:
const (
	keyLengthBits, dataLengthBits, wordBits, spaceBits, globalBits, smallBits = 13, 19, 16, 8, 1, 7

	dataLengthShift = keyLengthBits
	wordShift       = dataLengthShift + dataLengthBits
	spaceShift      = wordShift + wordBits
	globalShift     = spaceShift + spaceBits
	smallShift      = globalShift + globalBits
	// largeBits stands in the last field for Bits that do not fit it. They follow the data.
	largeBits = 1<<smallBits - 1
	headBytes = 8

	// These do not compile if a length could outgrow its field.
	_ uint = 1<<keyLengthBits - 1 - field.MaxKeyBytes
	_ uint = 1<<dataLengthBits - 1 - fact.MaxDataBytes
)

func storedSize(f *fact.Fact) int {
	if f.Bits >= largeBits {
		return headBytes + len(f.Key) + len(f.Data) + 8
	}
	return headBytes + len(f.Key) + len(f.Data)
}

// putFact fills storedSize bytes. The epoch is not among them.
func putFact(dst []byte, f *fact.Fact) {
	head := uint64(len(f.Key)) | uint64(len(f.Data))<<dataLengthShift | uint64(f.Word)<<wordShift |
		uint64(f.Space)<<spaceShift | min(f.Bits, largeBits)<<smallShift
	if f.Global {
		head |= 1 << globalShift
	}
	binary.LittleEndian.PutUint64(dst, head)
	copy(dst[headBytes:], f.Key)
	if f.Data != "" {
		copy(dst[headBytes+len(f.Key):], f.Data)
	}
	if f.Bits >= largeBits {
		binary.LittleEndian.PutUint64(dst[len(dst)-8:], f.Bits)
	}
}

func lengthsIn(head uint64) (key, data int) {
	return int(head & (1<<keyLengthBits - 1)), int(head >> dataLengthShift & (1<<dataLengthBits - 1))
}

// sizeAt is the size of the fact with which stored begins.
func sizeAt(stored []byte) int {
	head := binary.LittleEndian.Uint64(stored)
	key, data := lengthsIn(head)
	if head>>smallShift == largeBits {
		return headBytes + key + data + 8
	}
	return headBytes + key + data
}

// getFact sets f to the fact with which stored begins, and whose memory it then shares.
func getFact(f *fact.Fact, epoch int64, stored []byte) {
	head := binary.LittleEndian.Uint64(stored)
	key, data := lengthsIn(head)
	text := field.View(stored[headBytes:])
	f.Epoch, f.Key, f.Data, f.Bits = epoch, text[:key], text[key:key+data], head>>smallShift
	f.Word, f.Space, f.Global = uint16(head>>wordShift), uint8(head>>spaceShift), head>>globalShift&1 != 0
	if f.Bits == largeBits {
		f.Bits = binary.LittleEndian.Uint64(stored[headBytes+key+data:])
	}
}

// In a bucket a fact follows its epoch, and the hash of its key.
const prefixBytes = 8 + 4

var keySeed = maphash.MakeSeed()

// file adds a fact to the bucket of its key.
func file(buckets *spill.Buckets, f *fact.Fact) error {
	hash := maphash.String(keySeed, f.Key)
	item, err := buckets.Add(uint8(hash>>32), prefixBytes+storedSize(f))
	if err != nil {
		return err
	}
	binary.LittleEndian.PutUint64(item, uint64(f.Epoch))
	binary.LittleEndian.PutUint32(item[8:], uint32(hash))
	putFact(item[prefixBytes:], f)
	return nil
}

func prefixOf(item []byte) (epoch int64, hash uint32) {
	return int64(binary.LittleEndian.Uint64(item)), binary.LittleEndian.Uint32(item[8:])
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

// each gives visit the stored facts of a bucket, in no order. They are valid only during the call.
func (s store) each(bucket uint8, visit func(epoch int64, stored []byte) error) error {
	for _, buckets := range s {
		err := buckets.Each(bucket, func(items []byte) error {
			for len(items) > 0 {
				epoch, _ := prefixOf(items)
				end := prefixBytes + sizeAt(items[prefixBytes:])
				if err := visit(epoch, items[prefixBytes:end]); err != nil {
					return err
				}
				items = items[end:]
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
