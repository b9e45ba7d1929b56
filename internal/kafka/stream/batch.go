package stream

import (
	"encoding/binary"
	"hash/crc32"
	"time"

	"github.com/twmb/franz-go/pkg/kmsg"

	"ringwatch/internal/event/record"
)

// Message is a record to write.
type Message struct {
	Key, Value []byte
	Headers    []record.Header
	// Timestamp is now if zero. Brokers apply retention by it.
	Timestamp time.Time
}

// Places in a record batch's header.
const (
	lengthAt     = 8
	checksumAt   = 17
	headerLength = 61
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// size is at least the encoded size of the message.
func (m *Message) size() int {
	const recordOverhead, headerOverhead = 36, 10
	size := recordOverhead + len(m.Key) + len(m.Value)
	for _, h := range m.Headers {
		size += headerOverhead + len(h.Key) + len(h.Value)
	}
	return size
}

// encodeBatch makes a record batch of as many messages as fit in limit bytes,
// and at least one. It does not compress: most of what we write is dense.
func encodeBatch(messages []Message, limit int) (encoded []byte, count int) {
	size := headerLength
	for count < len(messages) && (count == 0 || size+messages[count].size() <= limit) {
		size += messages[count].size()
		count++
	}
	batch := kmsg.RecordBatch{
		Magic: 2, PartitionLeaderEpoch: -1, ProducerID: -1, ProducerEpoch: -1, FirstSequence: -1,
		NumRecords: int32(count), LastOffsetDelta: int32(count - 1),
	}
	encoded = make([]byte, headerLength, size)
	now := time.Now().UnixMilli()
	var headers []kmsg.Header
	for i, m := range messages[:count] {
		stamp := now
		if !m.Timestamp.IsZero() {
			stamp = m.Timestamp.UnixMilli()
		}
		if i == 0 {
			batch.FirstTimestamp, batch.MaxTimestamp = stamp, stamp
		}
		batch.MaxTimestamp = max(batch.MaxTimestamp, stamp)
		headers = headers[:0]
		for _, h := range m.Headers {
			headers = append(headers, kmsg.Header{Key: h.Key, Value: h.Value})
		}
		encoded = appendRecord(encoded, &kmsg.Record{
			TimestampDelta64: stamp - batch.FirstTimestamp, OffsetDelta: int32(i),
			Key: m.Key, Value: m.Value, Headers: headers,
		})
	}
	batch.Length = int32(len(encoded) - lengthAt - 4)
	batch.AppendTo(encoded[:0])
	binary.BigEndian.PutUint32(encoded[checksumAt:], crc32.Checksum(encoded[checksumAt+4:], castagnoli))
	return encoded, count
}

// appendRecord writes a record twice, since it begins with its own length.
func appendRecord(dst []byte, r *kmsg.Record) []byte {
	r.Length = int32(len(r.AppendTo(dst)) - len(dst) - 1)
	return r.AppendTo(dst)
}
