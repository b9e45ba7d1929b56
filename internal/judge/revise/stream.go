package revise

import (
	"encoding/binary"
	"unsafe"

	"ringwatch/internal/fact"
)

// chunkBytes is some hundreds of facts: the batch in which judges get them, and the unit in which they are freed.
const chunkBytes = 32 << 10

// stream holds facts in the order in which they were added, packed so that the
// collector has nothing to follow. Each is a record of varints:
//
//	epoch less the chunk's first, word << 2 | hasData | isGlobal, bits, key; with hasData also space and data
//
// Unlike those of a fact.Packer, a record can be read without the ones before it.
type stream struct {
	// chunks are numbered from first on, and count the facts ever added.
	chunks       []chunk
	first, count int
	size         int
	index        index
}

const isGlobal, hasData = 1, 2

type chunk struct {
	// records only ever grows, within its capacity. So the facts that are read from it can share its bytes.
	records []byte
	// epoch is that of its first fact, least the least in it, and last the greatest in it or any chunk before.
	epoch, least, last int64
	// before is how many facts the earlier chunks had.
	before int
}

// place is a chunk's number and an offset in it, with the count of the facts before that.
type place struct{ chunk, offset, count int }

// keyOf leaves out the key that a global fact may carry for the sake of a reject.
func keyOf(f *fact.Fact) string {
	if f.Global {
		return ""
	}
	return f.Key
}

func (s *stream) append(f *fact.Fact) (offset int) {
	key := keyOf(f)
	room := 5*binary.MaxVarintLen64 + len(key) + len(f.Data)
	if last := len(s.chunks) - 1; last < 0 || len(s.chunks[last].records)+room > chunkBytes {
		next := chunk{records: make([]byte, 0, max(room, chunkBytes)), epoch: f.Epoch, least: f.Epoch, last: f.Epoch, before: s.count}
		if last >= 0 {
			next.last = s.chunks[last].last
		}
		s.chunks = append(s.chunks, next)
		s.size += max(room, chunkBytes)
	}
	c, head := &s.chunks[len(s.chunks)-1], uint64(f.Word)<<2
	if f.Global {
		head |= isGlobal
	}
	if f.Data != "" || f.Space != 0 {
		head |= hasData
	}
	record := binary.AppendUvarint(binary.AppendVarint(c.records, f.Epoch-c.epoch), head)
	record = append(binary.AppendUvarint(binary.AppendUvarint(record, f.Bits), uint64(len(key))), key...)
	if head&hasData != 0 {
		record = append(binary.AppendUvarint(append(record, f.Space), uint64(len(f.Data))), f.Data...)
	}
	offset = len(c.records)
	c.records, c.least, c.last = record, min(c.least, f.Epoch), max(c.last, f.Epoch)
	s.count++
	return offset
}

// keep appends a fact, and gives a copy in the stream's memory.
func (s *stream) keep(f *fact.Fact) (kept fact.Fact) {
	offset := s.append(f)
	s.chunks[len(s.chunks)-1].read(offset, &kept)
	return kept
}

// number is small enough for the compiler to inline.
func (c *chunk) number(offset int) (value uint64, next int) {
	for shift := 0; ; shift += 7 {
		b := c.records[offset]
		offset++
		if value |= uint64(b&0x7f) << (shift & 63); b < 0x80 {
			return value, offset
		}
	}
}

func (c *chunk) text(offset int) (text string, next int) {
	length, offset := c.number(offset)
	if length == 0 {
		return "", offset
	}
	return unsafe.String(&c.records[offset], length), offset + int(length)
}

func (c *chunk) epochAt(offset int) (epoch int64, next int) {
	zigzag, next := c.number(offset)
	return c.epoch + (int64(zigzag>>1) ^ -int64(zigzag&1)), next
}

// read fills f from the record at an offset, and gives that of the next.
func (c *chunk) read(offset int, f *fact.Fact) (next int) {
	var head uint64
	f.Epoch, next = c.epochAt(offset)
	head, next = c.number(next)
	f.Bits, next = c.number(next)
	f.Key, next = c.text(next)
	f.Word, f.Global, f.Space, f.Data = uint16(head>>2), head&isGlobal != 0, 0, ""
	if head&hasData != 0 {
		f.Space = c.records[next]
		f.Data, next = c.text(next + 1)
	}
	return next
}

// at moves a place past what is trimmed or used up. It gives the chunk of the next fact, or nil.
func (s *stream) at(p *place) *chunk {
	for {
		i := p.chunk - s.first
		if i >= 0 && i < len(s.chunks) && p.offset < len(s.chunks[i].records) {
			return &s.chunks[i]
		}
		i = max(i+1, 0)
		if i >= len(s.chunks) {
			return nil
		}
		*p = place{chunk: s.first + i, count: s.chunks[i].before}
	}
}

// take appends the facts from a place on that are below an epoch. They must have been added in order.
func (s *stream) take(dst []fact.Fact, p *place, until int64) []fact.Fact {
	for c := s.at(p); c != nil; c = s.at(p) {
		for p.offset < len(c.records) {
			dst = append(dst, fact.Fact{})
			next := c.read(p.offset, &dst[len(dst)-1])
			if dst[len(dst)-1].Epoch >= until {
				dst[len(dst)-1] = fact.Fact{}
				return dst[:len(dst)-1]
			}
			p.offset = next
			p.count++
		}
	}
	return dst
}

// nextEpoch is that of the fact at a place, or never.
func (s *stream) nextEpoch(p *place) int64 {
	c := s.at(p)
	if c == nil {
		return never
	}
	epoch, _ := c.epochAt(p.offset)
	return epoch
}

// batchEnd is an epoch below which about one chunk of facts follows a place. It is never if no more do.
func (s *stream) batchEnd(p *place) int64 {
	if c := s.at(p); c != nil && c != &s.chunks[len(s.chunks)-1] {
		return later(c.last, 1)
	}
	return never
}

// trim frees the first chunks if all their facts are below an epoch. The last stays, for it is being filled.
func (s *stream) trim(epoch int64) {
	if len(s.chunks) < 2 || s.chunks[0].last >= epoch {
		return
	}
	for len(s.chunks) > 1 && s.chunks[0].last < epoch {
		s.size -= cap(s.chunks[0].records)
		s.chunks[0], s.chunks = chunk{}, s.chunks[1:]
		s.first++
	}
	s.index.trim(s.first)
}

func (s *stream) bytes() int { return s.size + s.index.bytes() }
