package publish

import (
	"bytes"
	"encoding/binary"
	"time"

	"ringwatch/internal/event/record"
	"ringwatch/internal/kafka/stream"
	"ringwatch/internal/replay"
)

// placeBytes start an item, so that events with equal times keep the order of their files.
const placeBytes = 16

// appendItem lays a message out for sorting.
func appendItem(dst []byte, from *replay.Reading, topic int, rec *record.Record) []byte {
	dst = binary.BigEndian.AppendUint64(dst, uint64(from.Sequence()))
	dst = binary.BigEndian.AppendUint64(dst, uint64(from.Record.Offset))
	dst = binary.AppendVarint(dst, int64(topic))
	dst = binary.AppendVarint(dst, rec.Timestamp.UnixMilli())
	dst = appendBytes(appendBytes(dst, rec.Key), rec.Value)
	for _, header := range rec.Headers {
		dst = appendBytes(appendBytes(dst, []byte(header.Key)), header.Value)
	}
	return dst
}

// appendBytes keeps nil apart from empty, as Kafka does.
func appendBytes(dst, field []byte) []byte {
	if field == nil {
		return binary.AppendVarint(dst, -1)
	}
	return append(binary.AppendVarint(dst, int64(len(field))), field...)
}

func decodeItem(item []byte) (topic int, message stream.Message) {
	rest := bytes.Clone(item[placeBytes:])
	number := func() int64 {
		n, size := binary.Varint(rest)
		rest = rest[size:]
		return n
	}
	field := func() (content []byte) {
		if length := number(); length >= 0 {
			content, rest = rest[:length], rest[length:]
		}
		return content
	}
	topic, message.Timestamp = int(number()), time.UnixMilli(number())
	message.Key, message.Value = field(), field()
	for len(rest) > 0 {
		message.Headers = append(message.Headers, record.Header{Key: string(field()), Value: field()})
	}
	return topic, message
}
