package stream

import (
	"context"
	"errors"
	"time"
)

// scanWait is how often a Scan that follows looks for new partitions.
const scanWait = time.Second

// Scan hands over a whole topic, each partition in order, from the earliest
// offsets to the ends it has now, or with follow until ctx ends. It is for
// showing a topic: records that retention deletes first are logged and skipped.
func (c *Client) Scan(ctx context.Context, topic string, follow bool, each func(Batch) error) error {
	ranges, err := c.Offsets(ctx, topic)
	if err != nil {
		return err
	}
	s := scan{client: c, topic: topic, follow: follow, ranges: ranges, next: map[int]int64{}}
	for p, r := range ranges {
		if follow || r.Earliest < r.Stable {
			s.next[p] = r.Earliest
		}
	}
	for len(s.next) > 0 {
		var gap *GapError
		if err := s.read(ctx, each); !errors.As(err, &gap) {
			return err
		}
		c.log.Warn("going on from the earliest offset", "error", gap)
		if s.next[gap.Partition] = gap.Earliest; !follow && gap.Wanted > gap.End {
			delete(s.next, gap.Partition)
		}
	}
	return nil
}

type scan struct {
	client *Client
	topic  string
	follow bool
	ranges []Range
	// next holds the partitions that are not finished.
	next map[int]int64
}

func (s *scan) read(ctx context.Context, each func(Batch) error) error {
	consumer := s.client.Consume(ctx, s.topic, s.next, scanWait)
	defer consumer.Close()
	for batches := range consumer.Batches() {
		for _, batch := range batches {
			if _, open := s.next[batch.Partition]; !open {
				continue
			}
			if err := each(batch); err != nil {
				return err
			}
			if s.next[batch.Partition] = batch.Next; !s.follow && batch.Next >= s.ranges[batch.Partition].Stable {
				delete(s.next, batch.Partition)
				consumer.Pause(batch.Partition, true)
			}
		}
		if len(s.next) == 0 {
			return nil
		}
		if s.follow {
			count, err := s.client.Partitions(ctx, s.topic)
			if err != nil {
				return err
			}
			for p := len(s.next); p < count; p++ {
				s.next[p] = 0
				consumer.Add(p, 0)
			}
		}
	}
	return consumer.Err()
}
