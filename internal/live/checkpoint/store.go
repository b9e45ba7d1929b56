// Package checkpoint keeps one shard's checkpoints in its partition of the state topic.
//
// A chain is a full checkpoint and the deltas after it, all from one writer.
// Nothing is ever overwritten: a writer appends a new chain and only then trims
// what lies before it, so a complete chain survives any crash and any rival.
package checkpoint

import (
	"cmp"
	"context"
	"io"
	"time"

	"ringwatch/internal/kafka/stream"
	"ringwatch/schemas"
)

const (
	// Version is the format version of the checkpoints that a Store writes.
	Version = 2
	// chunkBytes keeps a chunk well under Kafka's default limit of 1 MB a record.
	chunkBytes = 512 << 10
	// A new chain starts when the deltas outweigh the full checkpoint and
	// minDeltaBytes, or number maxDeltas. A restart so reads about twice the live state at most.
	minDeltaBytes = 64 << 10
	maxDeltas     = 256
)

// The record keys on the state topic.
const (
	chunkKey = "checkpoint"
	// StatusKey marks the records that say what a monitor is doing.
	StatusKey = "status"
)

// Log is the part of Kafka that a Store uses.
type Log interface {
	Append(ctx context.Context, topic string, partition int, messages []stream.Message) (first, next int64, err error)
	Fetch(ctx context.Context, topic string, partition int, offset int64, wait time.Duration) (stream.Batch, error)
	Offsets(ctx context.Context, topic string) ([]stream.Range, error)
	// TrimLater deletes records in the background, if it can.
	TrimLater(topic string, partition int, before int64)
}

// Store reads and writes the checkpoints of one partition.
type Store struct {
	Log         Log
	Topic       string
	Partition   int
	Fingerprint uint64
	// Writer must differ between any two stores that ever write to one partition.
	Writer int32
	// ChunkBytes is zero unless the topic takes only small records.
	ChunkBytes int
	// LastStatus is the latest status record that Load came across.
	LastStatus []byte

	chains int64
	// sequence is that of the next checkpoint; 0 starts a new chain.
	sequence              int
	fullBytes, deltaBytes int
	// next is the offset that the next record gets if nobody else writes.
	next int64
	// rival: someone else has written, and may have trimmed this chain away.
	rival bool
}

// Save appends a checkpoint, which write gives in full or as the changes since the last.
func (s *Store) Save(ctx context.Context, write func(full bool, w io.Writer) error) error {
	if s.sequence == 0 || s.rival || s.sequence > maxDeltas || s.deltaBytes > max(s.fullBytes, minDeltaBytes) {
		s.chains++
		s.sequence, s.deltaBytes = 0, 0
	}
	sequence := s.sequence
	// If this one is cut off, no delta can follow it.
	s.sequence = 0
	w := &chunkWriter{ctx: ctx, store: s, sequence: sequence}
	if err := write(sequence == 0, w); err != nil {
		return err
	}
	if err := w.flush(true); err != nil {
		return err
	}
	s.sequence = sequence + 1
	if sequence > 0 {
		s.deltaBytes += w.total
		return nil
	}
	s.fullBytes = w.total
	s.Log.TrimLater(s.Topic, s.Partition, w.first)
	return nil
}

// Announce appends a status record.
func (s *Store) Announce(ctx context.Context, status []byte) error {
	_, err := s.append(ctx, StatusKey, status)
	return err
}

func (s *Store) append(ctx context.Context, key string, value []byte) (int64, error) {
	first, next, err := s.Log.Append(ctx, s.Topic, s.Partition, []stream.Message{{Key: []byte(key), Value: value}})
	s.rival = s.rival || first != s.next
	s.next = next
	return first, err
}

type chunkWriter struct {
	ctx            context.Context
	store          *Store
	sequence, part int
	buffer         []byte
	total          int
	first          int64
}

func (w *chunkWriter) Write(data []byte) (int, error) {
	size := min(cmp.Or(w.store.ChunkBytes, chunkBytes), chunkBytes)
	for rest := data; len(rest) > 0; {
		if len(w.buffer) == size {
			if err := w.flush(false); err != nil {
				return 0, err
			}
		}
		n := min(len(rest), size-len(w.buffer))
		w.buffer, rest = append(w.buffer, rest[:n]...), rest[n:]
	}
	w.total += len(data)
	return len(data), nil
}

func (w *chunkWriter) flush(last bool) error {
	s := w.store
	chunk := schemas.Chunk{Version: Version, Chain: int64(s.Writer)<<32 | s.chains, Sequence: w.sequence, Part: w.part, Last: last, Data: w.buffer}
	value, err := chunk.Encode(s.Fingerprint)
	if err != nil {
		return err
	}
	offset, err := s.append(w.ctx, chunkKey, value)
	if w.sequence == 0 && w.part == 0 {
		w.first, s.rival = offset, false
	}
	w.part, w.buffer = w.part+1, w.buffer[:0]
	return err
}
