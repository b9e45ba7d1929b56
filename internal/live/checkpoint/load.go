package checkpoint

import (
	"context"
	"errors"
	"fmt"
	"maps"

	"ringwatch/internal/kafka/stream"
	"ringwatch/schemas"
)

// chain is what has been read of one chain.
type chain struct {
	start    int64
	complete [][]byte
	// pending holds the parts read so far of the next checkpoint.
	pending []byte
	parts   int
}

// Load returns the latest complete full checkpoint and its complete deltas, in
// order, or nothing if there is none.
func (s *Store) Load(ctx context.Context) ([][]byte, error) {
	for {
		checkpoints, err := s.scan(ctx)
		// A rival trimmed the partition meanwhile, so a later chain is complete by now.
		if gap := (*stream.GapError)(nil); !errors.As(err, &gap) {
			return checkpoints, err
		}
	}
}

func (s *Store) scan(ctx context.Context) ([][]byte, error) {
	ranges, err := s.Log.Offsets(ctx, s.Topic)
	if err != nil {
		return nil, err
	}
	if s.Partition >= len(ranges) {
		return nil, fmt.Errorf("topic %s has no partition %d: it was made for other processes or `shards`", s.Topic, s.Partition)
	}
	chains, best := map[int64]*chain{}, &chain{start: -1}
	for offset, more := ranges[s.Partition].Earliest, true; more; {
		batch, err := s.Log.Fetch(ctx, s.Topic, s.Partition, offset, 0)
		if err != nil {
			return nil, err
		}
		for _, record := range batch.Records {
			if string(record.Key) == StatusKey {
				s.LastStatus = record.Value
			}
			if string(record.Key) != chunkKey {
				continue
			}
			chunk, err := schemas.DecodeChunk(s.Fingerprint, record.Value)
			if err != nil {
				return nil, fmt.Errorf("%s partition %d offset %d: %w", s.Topic, s.Partition, record.Offset, err)
			}
			if c := extend(chains, chunk, record.Offset); c != nil && c.start > best.start {
				best = c
				maps.DeleteFunc(chains, func(_ int64, other *chain) bool { return other.start < best.start })
			}
		}
		offset, more = batch.Next, batch.Next < batch.Stable
	}
	return best.complete, nil
}

// extend adds a chunk unless it is a repeat or an orphan, and returns its chain if it completed a checkpoint.
func extend(chains map[int64]*chain, chunk schemas.Chunk, offset int64) *chain {
	c := chains[chunk.Chain]
	if c == nil {
		if chunk.Sequence != 0 || chunk.Part != 0 {
			return nil
		}
		c = &chain{start: offset}
		chains[chunk.Chain] = c
	}
	if chunk.Sequence != len(c.complete) || chunk.Part != c.parts {
		return nil
	}
	c.pending, c.parts = append(c.pending, chunk.Data...), c.parts+1
	if !chunk.Last {
		return nil
	}
	c.complete, c.pending, c.parts = append(c.complete, c.pending), nil, 0
	return c
}
