package stream

import (
	"bytes"
	"encoding/binary"
	"errors"
	"hash/crc32"
	"time"

	"github.com/segmentio/kafka-go/compress/gzip"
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
	codecAt      = 22
	producerAt   = 43
	headerLength = 61
)

// leastToCompress spares small writes the cost of starting a compressor.
const leastToCompress = 2 << 10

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
// and at least one. It is neither numbered nor compressed until sealed.
func encodeBatch(messages []Message, limit int) (encoded []byte, count int) {
	size := headerLength
	for count < len(messages) && (count == 0 || size+messages[count].size() <= limit) {
		size += messages[count].size()
		count++
	}
	batch := kmsg.RecordBatch{
		Magic: 2, PartitionLeaderEpoch: -1, NumRecords: int32(count), LastOffsetDelta: int32(count - 1),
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
	batch.AppendTo(encoded[:0])
	return seal(encoded, unnumbered), count
}

// seal numbers a batch, and sets its length and checksum.
func seal(batch []byte, n numbering) []byte {
	binary.BigEndian.PutUint64(batch[producerAt:], uint64(n.producer))
	binary.BigEndian.PutUint16(batch[producerAt+8:], uint16(n.epoch))
	binary.BigEndian.PutUint32(batch[producerAt+10:], uint32(n.next))
	binary.BigEndian.PutUint32(batch[lengthAt:], uint32(len(batch)-lengthAt-4))
	binary.BigEndian.PutUint32(batch[checksumAt:], crc32.Checksum(batch[checksumAt+4:], castagnoli))
	return batch
}

// codec is gzip, the only one that every client reads without a further library.
var codec = gzip.Codec{Level: 1}

// compress returns the batch as it is unless that saves bytes. The result must be sealed.
func compress(batch []byte) []byte {
	if len(batch) < leastToCompress {
		return batch
	}
	packed := bytes.NewBuffer(append(make([]byte, 0, len(batch)/4), batch[:headerLength]...))
	writer := codec.NewWriter(packed)
	_, err := writer.Write(batch[headerLength:])
	if errors.Join(err, writer.Close()) != nil || packed.Len() >= len(batch) {
		return batch
	}
	packed.Bytes()[codecAt] |= byte(codec.Code())
	return packed.Bytes()
}

// appendRecord writes a record twice, since it begins with its own length.
func appendRecord(dst []byte, r *kmsg.Record) []byte {
	r.Length = int32(len(r.AppendTo(dst)) - len(dst) - 1)
	return r.AppendTo(dst)
}
