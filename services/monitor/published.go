package monitor

import (
	"context"
	"encoding/hex"
	"errors"
	"sync"

	"ringwatch/internal/kafka/stream"
)

// rememberedIDs is the least number of recent verdict ids that a monitor knows
// to be published, and how far back it reads at its start. Up to twice as many are kept.
const rememberedIDs = 1 << 17

type verdictID [16]byte

// published follows the verdict topic, so that no monitor repeats what is there.
type published struct {
	mu            sync.Mutex
	recent, older map[verdictID]struct{}
	// loaded is closed once the topic has been read to where it ended at the start.
	loaded     chan struct{}
	markLoaded func()
}

func newPublished() *published {
	p := &published{recent: map[verdictID]struct{}{}, loaded: make(chan struct{})}
	p.markLoaded = sync.OnceFunc(func() { close(p.loaded) })
	return p
}

func parseID(text []byte) (id verdictID, ok bool) {
	if len(text) != hex.EncodedLen(len(id)) {
		return id, false
	}
	_, err := hex.Decode(id[:], text)
	return id, err == nil
}

func (p *published) has(text string) bool {
	id, _ := parseID([]byte(text))
	p.mu.Lock()
	defer p.mu.Unlock()
	_, recent := p.recent[id]
	_, older := p.older[id]
	return recent || older
}

func (p *published) add(batch stream.Batch) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for i := range batch.Records {
		if len(p.recent) == rememberedIDs {
			p.older, p.recent = p.recent, map[verdictID]struct{}{}
		}
		if id, ok := parseID(batch.Records[i].Key); ok {
			p.recent[id] = struct{}{}
		}
	}
}

func (p *published) follow(ctx context.Context, client *stream.Client, topic string) error {
	for {
		err := p.read(ctx, client, topic)
		if ctx.Err() != nil {
			return nil
		}
		// Retention may overtake the reader; at worst a verdict is then repeated.
		if gap := (*stream.GapError)(nil); !errors.As(err, &gap) {
			return err
		}
	}
}

func (p *published) read(ctx context.Context, client *stream.Client, topic string) error {
	ranges, err := client.Offsets(ctx, topic)
	if err != nil {
		return err
	}
	offsets, unread := map[int]int64{}, map[int]int64{}
	for i, r := range ranges {
		offsets[i], unread[i] = max(r.Earliest, r.Stable-rememberedIDs/int64(len(ranges))), r.Stable
	}
	consumer := client.Consume(ctx, topic, offsets, reportEvery)
	defer consumer.Close()
	for batches := range consumer.Batches() {
		for _, batch := range batches {
			p.add(batch)
			if batch.Next >= unread[batch.Partition] {
				delete(unread, batch.Partition)
			}
		}
		if len(unread) == 0 {
			p.markLoaded()
		}
		count, err := client.Partitions(ctx, topic)
		if err != nil {
			return err
		}
		for added := len(ranges); added < count; added++ {
			consumer.Add(added, 0)
		}
	}
	return consumer.Err()
}
