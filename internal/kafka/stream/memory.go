package stream

import (
	"bytes"
	"cmp"
	"sync"

	"github.com/twmb/franz-go/pkg/kgo"

	"ringwatch/internal/event/record"
)

// maxIdleUses is how often in a row a memory may be mostly empty before it is let go.
const maxIdleUses = 16

// memory holds one reply to a fetch, and its records.
type memory struct {
	reply   []byte
	records []record.Record
	headers []record.Header
	// unpacked has the batches that were compressed, as far as they fit; unpackedBytes counts them all.
	unpacked      []byte
	unpackedBytes int
	// largest is the room that any one has needed, and wanted what all did at the last use.
	largest, wanted int
	decompressor    kgo.Decompressor
	idleUses        int
}

// memories are those that Recycle has given back.
var memories = sync.Pool{New: func() any {
	m := new(memory)
	m.decompressor = kgo.DefaultDecompressor(m)
	return m
}}

var decompressor = kgo.DefaultDecompressor()

// Recycle ends the use of one delivery of a Consumer that has been told to Reuse memory, and of all that its records point to.
func Recycle(batches []Batch) {
	var m *memory
	for i := range batches {
		m, batches[i].Records, batches[i].memory = cmp.Or(m, batches[i].memory), nil, nil
	}
	if m == nil {
		return
	}
	if m.idleUses++; len(m.reply) >= cap(m.reply)/8 {
		m.idleUses = 0
	}
	if m.idleUses == maxIdleUses {
		return
	}
	m.wanted = min(m.unpackedBytes+m.largest, 2*decodedBytes)
	m.records, m.headers, m.unpacked, m.unpackedBytes = m.records[:0], m.headers[:0], m.unpacked[:0], 0
	memories.Put(m)
}

// replyOf gives room for a reply.
func (m *memory) replyOf(size int) []byte {
	if size > cap(m.reply) {
		m.reply = make([]byte, max(size, min(cap(m.reply)+cap(m.reply)/4, fetchBytes)))
	}
	m.reply = m.reply[:size]
	return m.reply
}

// roomFor gives an empty list with room for so many records. They may hold what earlier ones did.
func (m *memory) roomFor(count int) []record.Record {
	start := len(m.records)
	if start+count > cap(m.records) {
		m.records, start = make([]record.Record, 0, count+2*start), 0
	}
	m.records = m.records[:start+count]
	return m.records[start : start : start+count]
}

func (m *memory) decompress(packed []byte, codec kgo.CompressionCodecType) ([]byte, error) {
	if len(m.unpacked) == 0 && m.wanted > cap(m.unpacked) {
		m.unpacked = make([]byte, 0, m.wanted+m.wanted/8)
	}
	// A batch that outgrew its room would leave twice its size in garbage.
	free, by := m.GetDecompressBytes(nil, 0), m.decompressor
	if cap(free) <= m.largest {
		by = decompressor
	}
	text, err := by.Decompress(packed, codec)
	m.unpackedBytes, m.largest = m.unpackedBytes+len(text), max(m.largest, len(text)+bytes.MinRead)
	if len(text) > 0 && cap(free) > 0 && &text[0] == &free[:1][0] {
		m.unpacked = m.unpacked[:len(m.unpacked)+len(text)]
	}
	return text, err
}

// GetDecompressBytes and PutDecompressBytes make m a pool of franz-go's.
func (m *memory) GetDecompressBytes([]byte, kgo.CompressionCodecType) []byte {
	return m.unpacked[len(m.unpacked):]
}

func (m *memory) PutDecompressBytes([]byte) {}
