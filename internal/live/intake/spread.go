package intake

import (
	"github.com/cespare/xxhash/v2"

	"ringwatch/internal/kafka/stream"
	"ringwatch/internal/live/watermark"
	"ringwatch/topology"
)

// Spreader repartitions batches by key, for the observed topic. Every shard gets
// every batch's offsets and watermark, also where it gets no observation.
type Spreader struct {
	plan   *topology.Plan
	shares [][]watermark.Observation
	// last is the header of the latest batch of each event partition.
	last     map[int]header
	messages map[int][]stream.Message
}

type header struct {
	partitions     int
	next, frontier int64
	state          watermark.State
}

// NewSpreader starts with nothing to send.
func NewSpreader(plan *topology.Plan) *Spreader {
	return &Spreader{plan: plan, shares: make([][]watermark.Observation, plan.Shards), last: map[int]header{}}
}

// shardOf is part of the stored format: shard 0 has the global facts, and XXH64 spreads the keys.
func shardOf(o *watermark.Observation, shards int) int {
	if o.Global {
		return 0
	}
	return int(xxhash.Sum64String(o.Key) % uint64(shards))
}

// Add queues a batch, unless it says nothing new.
func (s *Spreader) Add(batch watermark.Batch) error {
	latest := header{batch.Partitions, batch.Next, batch.Frontier, batch.State}
	if s.last[batch.Partition] == latest {
		return nil
	}
	s.last[batch.Partition] = latest
	for i := range batch.Observations {
		shard := shardOf(&batch.Observations[i], len(s.shares))
		s.shares[shard] = append(s.shares[shard], batch.Observations[i])
	}
	if s.messages == nil {
		s.messages = map[int][]stream.Message{}
	}
	for shard, share := range s.shares {
		batch.Observations, s.shares[shard] = share, share[:0]
		for _, record := range batch.Pack() {
			value, err := record.Encode(s.plan.Fingerprint)
			if err != nil {
				return err
			}
			s.messages[shard] = append(s.messages[shard], stream.Message{Value: value})
		}
	}
	return nil
}

// Take hands over the queued records, by shard.
func (s *Spreader) Take() map[int][]stream.Message {
	messages := s.messages
	s.messages = nil
	return messages
}
