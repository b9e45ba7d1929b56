package stream

import (
	"encoding/binary"
	"unsafe"

	"ringwatch/internal/event/record"
)

const (
	// decodedBytes is the memory that a Consumer aims at for one reply.
	decodedBytes = 8 << 20
	// firstFetchBytes is what it asks of a partition before it knows how that grows in decoding.
	firstFetchBytes = 128 << 10
)

// bytesToAsk is what fills some room, if it grows in decoding as these batches did:
// for small, compressed events that is tenfold and more. It is at least a few
// record batches, since the broker cuts the last one off and sends it again.
func bytesToAsk(batches []byte, records []record.Record, room int64) int32 {
	const leastBatches = 4
	if len(records) == 0 || len(batches) < headerLength {
		return partitionFetchBytes
	}
	decoded := int64(len(records)) * int64(unsafe.Sizeof(records[0]))
	for i := range records {
		decoded += int64(len(records[i].Key) + len(records[i].Value))
		for _, h := range records[i].Headers {
			decoded += int64(len(h.Key) + len(h.Value))
		}
	}
	firstBatch := int64(binary.BigEndian.Uint32(batches[lengthAt:]))
	return int32(min(max(room*int64(len(batches))/decoded, leastBatches*firstBatch), partitionFetchBytes))
}
