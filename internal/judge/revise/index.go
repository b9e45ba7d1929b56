package revise

import (
	"hash/maphash"
	"math"
	"slices"
	"unsafe"

	"ringwatch/internal/fact"
	"ringwatch/internal/judge/link"
)

const (
	pageSize = 1 << 10
	// perBucket is the most entries that a bucket has on average.
	perBucket = 4
)

var seed = maphash.MakeSeed()

// index finds a stream's facts by key. It is brought up to date only when it is
// asked, so it costs nothing while nothing is late.
//
// It is a hash table of chains, as in an LZ77 compressor. Entries are numbered as
// they are made, and each points back to the one before it in its bucket. A chain
// ends where the entries have been trimmed, so nothing is ever unlinked.
type index struct {
	// buckets has one more than the number of each bucket's latest entry, or zero.
	buckets []int
	// pages hold the entries from number first, a multiple of pageSize, up to next.
	pages       []*[pageSize]indexEntry
	first, next int
	// done is the first fact that has no entry.
	done place
}

type indexEntry struct {
	hash uint32
	// back is how many entries earlier the next of the chain is, or zero.
	back uint32
	// chunk has the low bits of a chunk's number.
	chunk, offset uint32
}

func hashOf(key string) uint32 { return uint32(maphash.String(seed, key)) }

func (x *index) at(number int) *indexEntry {
	return &x.pages[(number-x.first)/pageSize][number%pageSize]
}

func (x *index) add(key string, p place) {
	if x.next-x.first == len(x.pages)*pageSize {
		x.pages = append(x.pages, new([pageSize]indexEntry))
	}
	*x.at(x.next) = indexEntry{hash: hashOf(key), chunk: uint32(p.chunk), offset: uint32(p.offset)}
	x.next++
}

// chain puts the entries from one on into their buckets. As a loop of its own, its cache misses overlap.
func (x *index) chain(from int) {
	if count := x.next - x.first; count > perBucket*len(x.buckets) {
		size := pageSize / perBucket
		for size*perBucket < count {
			size *= 2
		}
		x.buckets, from = make([]int, size), x.first
	}
	for number := from; number < x.next; number++ {
		entry := x.at(number)
		bucket := &x.buckets[int(entry.hash)&(len(x.buckets)-1)]
		entry.back = 0
		if back := number + 1 - *bucket; *bucket > x.first && back <= math.MaxInt32 {
			entry.back = uint32(back)
		}
		*bucket = number + 1
	}
}

// ahead is by how many chunks an entry's is beyond the one with a number. It is negative if that is trimmed.
func (e *indexEntry) ahead(chunk int) int { return int(int32(e.chunk - uint32(chunk))) }

// trim frees the pages whose facts are all before a chunk.
func (x *index) trim(chunk int) {
	if x.done.chunk < chunk {
		*x = index{}
	}
	for x.next-x.first >= pageSize && x.pages[0][pageSize-1].ahead(chunk) < 0 {
		x.pages[0], x.pages = nil, x.pages[1:]
		x.first += pageSize
	}
}

func (x *index) bytes() int {
	return len(x.pages)*int(unsafe.Sizeof(*x.pages[0])) + len(x.buckets)*int(unsafe.Sizeof(x.buckets[0]))
}

func (s *stream) updateIndex() {
	x := &s.index
	from := x.next
	var f fact.Fact
	for c := s.at(&x.done); c != nil; c = s.at(&x.done) {
		next := c.read(x.done.offset, &f)
		if f.Linked() {
			link.KeysOf(&f, func(key fact.Key) { x.add(key.Text, x.done) })
		} else {
			x.add(f.Key, x.done)
		}
		x.done.offset = next
	}
	x.chain(from)
}

// find appends, in the order in which they were added, the facts of a key in the
// epochs from one up to another, and now and then one whose key has the same hash.
func (s *stream) find(dst []fact.Fact, key string, from, until int64) []fact.Fact {
	s.updateIndex()
	x, hash, given := &s.index, hashOf(key), len(dst)
	if len(x.buckets) == 0 {
		return dst
	}
	var previous *indexEntry
	for number := x.buckets[int(hash)&(len(x.buckets)-1)] - 1; number >= x.first; {
		entry := x.at(number)
		i := entry.ahead(s.first)
		if i < 0 || s.chunks[i].last < from {
			break
		}
		// A Linked fact may have the same text in two spaces.
		if entry.hash == hash && s.chunks[i].least < until && (previous == nil || previous.chunk != entry.chunk || previous.offset != entry.offset) {
			var f fact.Fact
			s.chunks[i].read(int(entry.offset), &f)
			if from <= f.Epoch && f.Epoch < until {
				dst, previous = append(dst, f), entry
			}
		}
		if entry.back == 0 {
			break
		}
		number -= int(entry.back)
	}
	slices.Reverse(dst[given:])
	return dst
}
