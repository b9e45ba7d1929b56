package judge

import (
	"encoding/binary"
	"errors"
	"hash/maphash"
	"slices"
)

const (
	// Keys are stored end to end in chunks, each padded to whole units.
	unit       = 8
	chunkUnits = 1 << 13
	// maxKeys and maxChunks, 16 GB of keys, leave a slot's top bit free.
	maxKeys   = 1 << 30
	maxChunks = 1 << 18
	// A table with fewer slots than roomySlots is at most a quarter full. Then a search mostly ends at its first slot, as the processor expects.
	roomySlots = 1 << 16
)

var errKeysFull = errors.New("its keys take more than 16 GB; give it a retire_after, or use more shards")

// keyRef locates a stored key, in units.
type keyRef uint32

// slot is an entry of the index. An instance that is decided for good is only
// its key: a slot and a few bytes, with no pointer for the collector to follow.
type slot struct {
	hash uint32
	// target is zero if the slot is free, an instance's id, or finalBit and a keyRef.
	target uint32
}

const finalBit = 1 << 31

func (s slot) final() bool { return s.target >= finalBit }

// keyTable finds a property's instances by key. It is a hash table with linear
// probing, where a Go map would take twice the memory and an allocation a key.
type keyTable struct {
	instances *slab
	seed      maphash.Seed
	slots     []slot
	count     int
	chunks    [][]byte
	// vacant lists the places of removed keys, by their size in units.
	vacant [][]keyRef
}

func newKeyTable(instances *slab) keyTable {
	return keyTable{instances: instances, seed: maphash.MakeSeed(), slots: make([]slot, 8)}
}

func (t *keyTable) text(ref keyRef) []byte {
	stored := t.chunks[ref/chunkUnits][ref%chunkUnits*unit:]
	if length := stored[0]; length < 0x80 {
		return stored[1 : 1+length]
	}
	length, size := binary.Uvarint(stored)
	return stored[size : size+int(length)]
}

func (t *keyTable) keyOf(s slot) keyRef {
	if s.final() {
		return keyRef(s.target - finalBit)
	}
	return t.instances.at(id(s.target)).key
}

func (t *keyTable) hash(key string) uint32 { return uint32(maphash.String(t.seed, key)) }

// find gives the slot of a key, or the free one where it belongs, until the
// table next changes.
func (t *keyTable) find(key string, hash uint32) *slot {
	mask := uint32(len(t.slots) - 1)
	for i := hash & mask; ; i = (i + 1) & mask {
		if s := &t.slots[i]; s.target == 0 || s.hash == hash && string(t.text(t.keyOf(*s))) == key {
			return s
		}
	}
}

// fill takes the free slot that find gave.
func (t *keyTable) fill(free *slot, s slot) {
	*free = s
	if t.count++; 4*t.count <= len(t.slots) || 4*t.count <= 3*len(t.slots) && len(t.slots) >= roomySlots {
		return
	}
	old := t.slots
	t.slots = make([]slot, 2*len(old))
	for _, s := range old {
		if s.target != 0 {
			t.slots[t.locate(s.hash, 0)] = s
		}
	}
}

func (t *keyTable) locate(hash, target uint32) uint32 {
	mask := uint32(len(t.slots) - 1)
	for hash &= mask; t.slots[hash].target != target; {
		hash = (hash + 1) & mask
	}
	return hash
}

// finalize leaves only the key of an instance.
func (t *keyTable) finalize(i id, in *instance) {
	t.slots[t.locate(in.hash, uint32(i))].target = finalBit + uint32(in.key)
}

func (t *keyTable) remove(i id, in *instance) {
	units := unitsOf(len(t.text(in.key)))
	for units >= len(t.vacant) {
		t.vacant = append(t.vacant, nil)
	}
	t.vacant[units] = append(t.vacant[units], in.key)
	t.count--
	// Later slots move up, so that no search stops early at the hole.
	hole, mask := t.locate(in.hash, uint32(i)), uint32(len(t.slots)-1)
	for next := (hole + 1) & mask; t.slots[next].target != 0; next = (next + 1) & mask {
		if (next-t.slots[next].hash)&mask >= (next-hole)&mask {
			t.slots[hole], hole = t.slots[next], next
		}
	}
	t.slots[hole] = slot{}
}

func unitsOf(length int) int {
	size := 1 + length
	for ; length >= 0x80; length >>= 7 {
		size++
	}
	return (size + unit - 1) / unit
}

// store copies a key.
func (t *keyTable) store(key string) (keyRef, error) {
	units := unitsOf(len(key))
	var ref keyRef
	if units < len(t.vacant) && len(t.vacant[units]) > 0 {
		last := len(t.vacant[units]) - 1
		ref, t.vacant[units] = t.vacant[units][last], t.vacant[units][:last]
	} else {
		last := len(t.chunks) - 1
		if last < 0 || len(t.chunks[last])+units*unit > chunkUnits*unit {
			if last++; last == maxChunks {
				return 0, errKeysFull
			}
			// The first chunk grows with its keys, since most properties need no more.
			t.chunks = append(t.chunks, make([]byte, 0, min(last, 1)*chunkUnits*unit))
		}
		ref = keyRef(last*chunkUnits + len(t.chunks[last])/unit)
		t.chunks[last] = append(t.chunks[last], make([]byte, units*unit)...)
	}
	stored := t.chunks[ref/chunkUnits][ref%chunkUnits*unit:]
	copy(stored[binary.PutUvarint(stored, uint64(len(key))):], key)
	return ref, nil
}

// finals lists the keys that are decided for good, in an order free of the seed.
func (t *keyTable) finals() []keyRef {
	var refs []keyRef
	for _, s := range t.slots {
		if s.final() {
			refs = append(refs, t.keyOf(s))
		}
	}
	slices.Sort(refs)
	return refs
}
