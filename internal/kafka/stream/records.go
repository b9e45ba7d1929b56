package stream

import (
	"encoding/binary"
	"hash/crc32"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"ringwatch/internal/event/record"
)

// Further places in a record batch's header, and the bits of its attributes.
const (
	leaderEpochAt, magicAt, lastDeltaAt, firstStampAt, lastStampAt, countAt = 12, 16, 23, 27, 35, 57

	codecBits, stampedByBroker, isControl = 7, 1 << 3, 1 << 5
)

// maxDenseRecords is the most records that a batch is believed to have in each of its bytes, before they are read.
const maxDenseRecords = 4

// readUsual decodes record batches of the current format, none of them aborted, straight into
// records, which spares a copy of franz-go's. At anything amiss it changes nothing and gives up.
func (b *Batch) readUsual(data []byte, m *memory) bool {
	count := 0
	for rest := data; len(wholeBatch(rest)) > 0; rest = rest[len(wholeBatch(rest)):] {
		batch := wholeBatch(rest)
		if len(batch) < headerLength || batch[magicAt] != 2 || int64(binary.BigEndian.Uint32(batch[countAt:])) > maxDenseRecords*int64(len(batch)) {
			return false
		}
		count += int(binary.BigEndian.Uint32(batch[countAt:]))
	}
	read := *b
	read.Records = m.roomFor(count)
	for batch := wholeBatch(data); len(batch) > 0; batch = wholeBatch(data) {
		if data = data[len(batch):]; !read.addBatch(batch, m) {
			return false
		}
	}
	*b = read
	return true
}

// wholeBatch is the first of data, or empty if the broker has cut that off.
func wholeBatch(data []byte) []byte {
	if len(data) <= checksumAt {
		return nil
	}
	size := int64(binary.BigEndian.Uint32(data[lengthAt:])) + lengthAt + 4
	if size > int64(len(data)) {
		return nil
	}
	return data[:size]
}

func (b *Batch) addBatch(batch []byte, m *memory) bool {
	if crc32.Checksum(batch[checksumAt+4:], castagnoli) != binary.BigEndian.Uint32(batch[checksumAt:]) {
		return false
	}
	first, attributes := int64(binary.BigEndian.Uint64(batch)), batch[codecAt]
	end := first + int64(int32(binary.BigEndian.Uint32(batch[lastDeltaAt:]))) + 1
	if end <= b.Next || attributes&isControl != 0 {
		b.Next = max(b.Next, end)
		return true
	}
	r, had := recordReader{data: batch[headerLength:]}, len(b.Records)
	if attributes&codecBits != 0 {
		var err error
		if r.data, err = m.decompress(r.data, kgo.CompressionCodecType(attributes&codecBits)); err != nil {
			return false
		}
	}
	records, next, firstStamp := b.Records, b.Next, int64(binary.BigEndian.Uint64(batch[firstStampAt:]))
	var stamp time.Time
	millis := int64(-1) // which stands for none
	for range binary.BigEndian.Uint32(batch[countAt:]) {
		records = records[:len(records)+1]
		rec := &records[len(records)-1]
		delta, own := r.read(rec, m), int64(binary.BigEndian.Uint64(batch[lastStampAt:]))
		if attributes&stampedByBroker == 0 {
			own = firstStamp + delta
		}
		if own != millis {
			if millis, stamp = own, time.UnixMilli(own); own == -1 {
				stamp = time.Time{}
			}
		}
		switch rec.Offset, rec.Timestamp = first+rec.Offset, stamp; {
		case r.failed || rec.Offset >= end:
			return false
		case rec.Offset < next:
			records = records[:len(records)-1]
		default:
			next = rec.Offset + 1
		}
	}
	if b.Records, b.Next = records, end; len(records) > had {
		if b.LastLeaderEpoch = int32(binary.BigEndian.Uint32(batch[leaderEpochAt:])); had == 0 {
			b.FirstLeaderEpoch = b.LastLeaderEpoch
		}
	}
	return true
}

// recordReader reads the records of one batch.
type recordReader struct {
	data   []byte
	at     int
	failed bool
}

// read sets a record's key, value and headers, and its offset within the batch. It gives its timestamp's delta.
func (r *recordReader) read(rec *record.Record, m *memory) (delta int64) {
	size := r.number()
	end := int64(r.at) + size
	r.at++ // attributes, which nothing uses
	delta, rec.Offset = r.number(), r.number()
	rec.Key, rec.Value, rec.Headers = r.bytes(), r.bytes(), nil
	if count := r.number(); count > 0 {
		start := len(m.headers)
		for ; count > 0 && !r.failed; count-- {
			m.headers = append(m.headers, record.Header{Key: string(r.bytes()), Value: r.bytes()})
		}
		rec.Headers = m.headers[start:len(m.headers):len(m.headers)]
	}
	r.failed = r.failed || int64(r.at) != end
	return delta
}

// number reads a signed varint of up to nine bytes.
func (r *recordReader) number() int64 {
	var zigzag uint64
	for shift := 0; r.at < len(r.data) && shift < 63; shift += 7 {
		c := r.data[r.at]
		r.at++
		if zigzag |= uint64(c&0x7f) << (shift & 63); c < 0x80 {
			return int64(zigzag>>1) ^ -int64(zigzag&1)
		}
	}
	r.failed = true
	return 0
}

// bytes is nil for null.
func (r *recordReader) bytes() []byte {
	size := r.number()
	if uint64(size) > uint64(len(r.data)-r.at) || r.failed {
		r.failed = r.failed || size != -1
		return nil
	}
	r.at += int(size)
	return r.data[r.at-int(size) : r.at : r.at]
}
