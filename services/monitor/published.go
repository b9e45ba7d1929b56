package monitor

import (
	"bytes"
	"context"
	"encoding/hex"
	"errors"
	"slices"
	"sync"

	"ringwatch/internal/event/record"
	"ringwatch/internal/kafka/stream"
	"ringwatch/schemas"
)

const (
	// rememberedIDs is the least number of recent ids that a monitor knows to be
	// published, and how far back it reads at its start. Up to twice as many are kept.
	rememberedIDs = 1 << 17
	// maxPartials bounds the partial verdicts kept for shards that open later.
	maxPartials = 1 << 16
)

type verdictID [16]byte

// published follows the verdict and update topics, so that no monitor repeats what is there.
type published struct {
	mu            sync.Mutex
	recent, older map[verdictID]struct{}
	// partials are the latest of the partialCount that have been seen.
	partials     []schemas.Verdict
	partialCount int
	// loading ends once the topics have been read to where they ended at the start.
	loading sync.WaitGroup
}

func newPublished() *published { return &published{recent: map[verdictID]struct{}{}} }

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

func (p *published) add(text []byte) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(p.recent) == rememberedIDs {
		p.older, p.recent = p.recent, map[verdictID]struct{}{}
	}
	if id, ok := parseID(text); ok {
		p.recent[id] = struct{}{}
	}
}

func (p *published) addVerdict(rec *record.Record) {
	if p.add(rec.Key); !schemas.MayBePartial(rec.Value) {
		return
	}
	v, err := schemas.DecodeVerdict(rec.Value)
	if err != nil || !v.Partial {
		return
	}
	v.Evidence, v.Labels = nil, nil
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(p.partials) == maxPartials {
		p.partials = slices.Clone(p.partials[maxPartials/2:])
	}
	p.partials, p.partialCount = append(p.partials, v), p.partialCount+1
}

// addUpdate finds the id without decoding the record, since no shard starts until all recent ones are read.
func (p *published) addUpdate(rec *record.Record) {
	_, rest, _ := bytes.Cut(rec.Value, []byte(`"id":"`))
	id, _, _ := bytes.Cut(rest, []byte(`"`))
	p.add(id)
}

// eachPartial shows the partial verdicts after the first so many, and returns how many there have been.
func (p *published) eachPartial(after int, show func(schemas.Verdict)) int {
	p.mu.Lock()
	partials, count := p.partials[max(0, len(p.partials)-(p.partialCount-after)):], p.partialCount
	p.mu.Unlock()
	for _, v := range partials {
		show(v)
	}
	return count
}

// follower returns the task that reads a topic until ctx ends.
func (p *published) follower(ctx context.Context, client *stream.Client, topic string, add func(*record.Record)) func() error {
	p.loading.Add(1)
	loaded := sync.OnceFunc(p.loading.Done)
	return func() error {
		defer loaded()
		for {
			err := readRecent(ctx, client, topic, add, loaded)
			if ctx.Err() != nil {
				return nil
			}
			// Retention may overtake the reader; at worst a verdict is then repeated.
			if gap := (*stream.GapError)(nil); !errors.As(err, &gap) {
				return err
			}
		}
	}
}

func readRecent(ctx context.Context, client *stream.Client, topic string, add func(*record.Record), loaded func()) error {
	ranges, err := client.Offsets(ctx, topic)
	if err != nil {
		return err
	}
	offsets, unread := map[int]int64{}, map[int]int64{}
	for i, r := range ranges {
		offsets[i], unread[i] = max(r.Earliest, r.Stable-rememberedIDs/int64(len(ranges))), r.Stable
	}
	consumer := client.Consume(ctx, topic, offsets, ringWait)
	defer consumer.Close()
	for batches := range consumer.Batches() {
		for _, batch := range batches {
			for i := range batch.Records {
				add(&batch.Records[i])
			}
			if batch.Next >= unread[batch.Partition] {
				delete(unread, batch.Partition)
			}
		}
		if len(unread) == 0 {
			loaded()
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
