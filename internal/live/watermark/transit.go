package watermark

import (
	"encoding/binary"
	"fmt"
	"slices"

	"ringwatch/internal/fact"
	"ringwatch/internal/fact/wire"
	"ringwatch/schemas"
	"ringwatch/topology"
)

const (
	// transitBytes keeps a record of observations well under Kafka's default limit of 1 MB.
	transitBytes = 512 << 10
	// maxPartitions is more than a Kafka topic has in practice.
	maxPartitions = 1 << 16
)

// Pack turns a batch into records for an observed topic. Each observation is
// five varints and a key: the steps in offset and epoch, word << 1 | global,
// the bits, and the key's length.
func (b Batch) Pack() []schemas.Observations {
	var records []schemas.Observations
	record := schemas.Observations{
		Partition: b.Partition, Partitions: b.Partitions, From: b.From, Frontier: fact.Beginning, State: int(b.State),
		Packed: make([]byte, 0, min(transitBytes, 24*len(b.Observations))),
	}
	offset, epoch := b.From, int64(0)
	for _, o := range b.Observations {
		if len(record.Packed) >= transitBytes && o.Offset != offset {
			record.Next = o.Offset
			records = append(records, record)
			record.From, record.Packed, offset, epoch = o.Offset, nil, o.Offset, 0
		}
		word := uint64(o.Word) << 1
		if o.Global {
			word |= 1
		}
		packed := binary.AppendUvarint(record.Packed, uint64(o.Offset-offset))
		packed = binary.AppendVarint(packed, o.Epoch-epoch)
		packed = binary.AppendUvarint(binary.AppendUvarint(packed, word), o.Bits)
		record.Packed = append(binary.AppendUvarint(packed, uint64(len(o.Key))), o.Key...)
		offset, epoch = o.Offset, o.Epoch
	}
	record.Next, record.Frontier = b.Next, b.Frontier
	return append(records, record)
}

// CheckHeader refuses a record whose numbers no reader writes.
func CheckHeader(record schemas.Observations) error {
	if record.Partition < 0 || record.Partition >= record.Partitions || record.Partitions > maxPartitions ||
		record.From < 0 || record.Next < record.From || record.State < 0 || record.State > int(Idle) {
		return fmt.Errorf("damaged observations: partition %d of %d, offsets %d to %d, state %d",
			record.Partition, record.Partitions, record.From, record.Next, record.State)
	}
	return nil
}

// Unpack reads a record of one process's observed topic, reusing the memory of spare.
func Unpack(plan *topology.Plan, process int, record schemas.Observations, spare []Observation) (Batch, error) {
	if err := CheckHeader(record); err != nil {
		return Batch{}, err
	}
	batch := Batch{
		Partition: record.Partition, Partitions: record.Partitions, From: record.From, Next: record.Next,
		Frontier: record.Frontier, State: State(record.State), Observations: slices.Grow(spare[:0], len(record.Packed)/32),
	}
	r, text := wire.NewReader(record.Packed), string(record.Packed)
	for o := (Observation{Offset: record.From}); r.More(); {
		o.Offset += int64(r.Below(int(record.Next - o.Offset)))
		o.Epoch += r.Int()
		word := r.Below(2 * len(plan.Words))
		o.Word, o.Global, o.Bits = uint16(word>>1), word&1 == 1, r.Uint()
		size := len(r.Bytes(r.Below(len(text))))
		end := len(text) - r.Left()
		o.Key = text[end-size : end]
		if w := plan.Words[o.Word]; w.Process != process || o.Bits&^(w.Keyed|w.Global) != 0 {
			r.Fail()
		}
		batch.Observations = append(batch.Observations, o)
	}
	if err := r.Err(); err != nil {
		return Batch{}, fmt.Errorf("damaged observations: they are %w", err)
	}
	return batch, nil
}
