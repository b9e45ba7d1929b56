package spill

import (
	"encoding/binary"
	"slices"
)

const (
	// BucketCount leaves a bucket of some million items small enough for a core's cache.
	BucketCount = 256
	// blockBytes is what a bucket holds before it writes a block: 2 MiB for all of them.
	blockBytes = 8 << 10
	// A block begins with the start and size of the bucket's block before it, so memory needs no list of them.
	blockHeader = 12
	// Slack is the room that Load needs beyond the items.
	Slack = blockHeader

	cacheLine, readyBytes = 64, 512
)

// Buckets keeps items apart by a number. Items must tell their own length.
// One goroutine adds them and calls Finish; any may then read. It must be closed.
type Buckets struct {
	buckets [BucketCount]bucket
	file    runFile
	// fetched keeps the compiler from removing the reads of makeRoom.
	fetched byte
}

type bucket struct {
	// open holds the items that are in no block yet.
	open []byte
	// ready is how much of open's room has been fetched into the cache.
	ready int
	last  block
	// items counts them all, and written the bytes of those in blocks.
	items, written int
}

// block has size zero if there is none.
type block struct {
	start int64
	size  int
}

// Add makes room for an item, which the caller fills before the next call.
func (b *Buckets) Add(number uint8, size int) ([]byte, error) {
	to := &b.buckets[number]
	if len(to.open)+size > to.ready {
		if err := b.makeRoom(to, size); err != nil {
			return nil, err
		}
	}
	to.items++
	to.open = to.open[:len(to.open)+size]
	return to.open[len(to.open)-size:], nil
}

func (b *Buckets) makeRoom(to *bucket, size int) error {
	if len(to.open) > 0 && len(to.open)+size > blockBytes {
		var header [blockHeader]byte
		binary.LittleEndian.PutUint64(header[:], uint64(to.last.start))
		binary.LittleEndian.PutUint32(header[8:], uint32(to.last.size))
		to.last = block{b.file.end(), len(to.open)}
		b.file.pending = append(b.file.pending, header[:]...)
		if err := b.file.write(to.open); err != nil {
			return err
		}
		to.written, to.open = to.written+len(to.open), to.open[:0]
	}
	// A bucket grows with its items, and gives back the room of an outsize one.
	if needed := len(to.open) + size; needed > cap(to.open) || cap(to.open) > blockBytes {
		to.open = append(make([]byte, 0, max(needed, min(8*needed, blockBytes))), to.open...)
	}
	// All buckets together outgrow the cache, and a write that misses it holds up all later ones. Reads overlap.
	to.ready = min(len(to.open)+size+readyBytes, cap(to.open))
	for room := to.open[len(to.open):to.ready]; len(room) > 0; room = room[min(len(room), cacheLine):] {
		b.fetched += room[0]
	}
	return nil
}

// Finish readies the buckets for reading.
func (b *Buckets) Finish() error {
	if len(b.file.pending) == 0 {
		return nil
	}
	return b.file.flush()
}

// Size is how much a bucket holds.
func (b *Buckets) Size(number uint8) (items, bytes int) {
	from := &b.buckets[number]
	return from.items, from.written + len(from.open)
}

// Each gives visit a bucket's items, some at a time and the latest first. They are valid only during the call.
func (b *Buckets) Each(number uint8, visit func(items []byte) error) error {
	from := &b.buckets[number]
	err := visit(from.open)
	var buffer []byte
	for next := from.last; next.size > 0 && err == nil; {
		buffer = slices.Grow(buffer[:0], blockHeader+next.size)[:blockHeader+next.size]
		if next, err = b.read(next, buffer); err == nil {
			err = visit(buffer[blockHeader:])
		}
	}
	return err
}

// Load fills the end of dst with all of a bucket's items, in the order in which they
// came, and says where they begin. It spoils up to Slack bytes before that.
func (b *Buckets) Load(dst []byte, number uint8) (start int, err error) {
	from := &b.buckets[number]
	start = len(dst) - copy(dst[len(dst)-len(from.open):], from.open)
	// Blocks are read from the last to the first, each over the header of the one after it.
	for next := from.last; next.size > 0 && err == nil; {
		start -= next.size
		next, err = b.read(next, dst[start-blockHeader:start+next.size])
	}
	return start, err
}

// read fills a buffer with a block and its header.
func (b *Buckets) read(from block, buffer []byte) (before block, err error) {
	_, err = b.file.file.ReadAt(buffer, from.start)
	return block{int64(binary.LittleEndian.Uint64(buffer)), int(binary.LittleEndian.Uint32(buffer[8:]))}, fileError(err)
}

// Close removes the temporary file.
func (b *Buckets) Close() { b.file.close() }
