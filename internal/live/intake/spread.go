package intake

import (
	"ringwatch/internal/fact"
	"ringwatch/internal/kafka/stream"
	"ringwatch/internal/live/watermark"
	"ringwatch/topology"
)

// Spreader repartitions batches by key, for the observed topic. Every shard gets
// every batch's offsets and watermark, also where it gets no observation.
type Spreader struct {
	*watermark.Packer
	plan   *topology.Plan
	shares [][]watermark.Observation
	// last is the header of the latest batch of each event partition.
	last     map[source]header
	messages map[int][]stream.Message
}

type header struct {
	partitions     int
	next, frontier int64
	state          watermark.State
}

// NewSpreader starts with nothing to send.
func NewSpreader(plan *topology.Plan, process int) *Spreader {
	return &Spreader{
		plan: plan, Packer: watermark.NewPacker(plan, process),
		shares: make([][]watermark.Observation, plan.Shards), last: map[source]header{},
	}
}

// Add queues a batch, unless it says nothing new.
func (s *Spreader) Add(batch watermark.Batch) error {
	if batch.Roster == nil {
		at := source{batch.Topic.Name, batch.Topic.ID, batch.Partition}
		latest := header{batch.Topic.Partitions, batch.Next, batch.Frontier, batch.State}
		if s.last[at] == latest {
			return nil
		}
		s.last[at] = latest
	}
	for i := range batch.Observations {
		s.route(&batch.Observations[i])
	}
	if s.messages == nil {
		s.messages = map[int][]stream.Message{}
	}
	for shard, share := range s.shares {
		batch.Observations, s.shares[shard] = share, share[:0]
		for _, record := range s.Pack(batch) {
			value, err := record.Encode(s.plan.Fingerprint)
			if err != nil {
				return err
			}
			s.messages[shard] = append(s.messages[shard], stream.Message{Value: value})
		}
	}
	return nil
}

// route sends a fact that a link needs to every shard, since any may own the keys that it leads to.
func (s *Spreader) route(o *watermark.Observation) {
	if o.Linked() {
		for shard := range s.shares {
			s.shares[shard] = append(s.shares[shard], *o)
		}
		return
	}
	shard := 0
	if !o.Global {
		shard = fact.ShardOf(o.Key, len(s.shares))
	}
	s.shares[shard] = append(s.shares[shard], *o)
}

// Take hands over the queued records, by shard.
func (s *Spreader) Take() map[int][]stream.Message {
	messages := s.messages
	s.messages = nil
	return messages
}
