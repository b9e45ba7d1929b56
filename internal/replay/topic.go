package replay

import (
	"context"
	"fmt"
	"io"
	"slices"
	"time"

	"ringwatch/internal/event/record"
	"ringwatch/topology"
)

// fetchWait matters only where a new leader lags: the records are there already.
const fetchWait = 500 * time.Millisecond

// span is the offsets of a partition that are still to be read.
type span struct {
	partition int
	next, end int64
}

// findSpans fixes where each partition ends, so that a replay of a busy topic ends too.
func (f *feed) findSpans(ctx context.Context, plan *topology.Plan, options Options) error {
	ranges, err := f.client.Offsets(ctx, f.Name)
	if err != nil {
		return err
	}
	starts := make([]int64, len(ranges))
	if at, ok := f.seekTime(plan, options.From); ok {
		if starts, err = f.client.OffsetsAt(ctx, f.Name, at); err != nil {
			return err
		}
	}
	if !options.ArrivedBy.IsZero() {
		ends, err := f.client.OffsetsAt(ctx, f.Name, options.ArrivedBy.Add(time.Millisecond))
		if err != nil {
			return err
		}
		for partition, end := range ends[:min(len(ends), len(ranges))] {
			if end < ranges[partition].Stable {
				ranges[partition].Stable, ranges[partition].End = end, end
			}
		}
	}
	var trimmed, undecided []int
	for partition, extent := range ranges {
		start := max(starts[partition], extent.Earliest)
		if start == extent.Earliest && start > 0 {
			trimmed = append(trimmed, partition)
		}
		if extent.Stable < extent.End {
			undecided = append(undecided, partition)
		}
		if start < extent.Stable {
			f.spans = append(f.spans, span{partition: partition, next: start, end: extent.Stable})
			f.size += extent.Stable - start
		}
	}
	if trimmed != nil {
		f.warnings = append(f.warnings, fmt.Sprintf("topic %s has lost its oldest records (partitions %v), so early verdicts may lack events; "+
			"give a --from that every topic still covers", f.Name, trimmed))
	}
	if undecided != nil {
		f.warnings = append(f.warnings, fmt.Sprintf("topic %s was read only up to an open transaction (partitions %v), so late verdicts may lack events",
			f.Name, undecided))
	}
	return nil
}

// seekTime is a Kafka timestamp that no record from the given time on is older
// than. An event with a time of its own may be dated max_future after its record.
func (f *feed) seekTime(plan *topology.Plan, from *int64) (time.Time, bool) {
	if from == nil || plan.Epoch == 0 {
		return time.Time{}, false
	}
	at := plan.StartOf(plan.EpochOf(*from))
	if slices.ContainsFunc(f.Processes, func(p int) bool { return plan.Processes[p].Time.Text != "" }) {
		if plan.MaxFuture == 0 {
			return time.Time{}, false
		}
		at = at.Add(-plan.MaxFuture)
	}
	return at, at.UnixMilli() > 0
}

func (f *feed) fetch(ctx context.Context, c *chunk) error {
	if len(f.spans) == 0 {
		return io.EOF
	}
	part := &f.spans[0]
	batch, err := f.client.Fetch(ctx, f.Name, part.partition, part.next, fetchWait)
	if err != nil {
		return err
	}
	c.prefix = fmt.Sprintf("%s/%d@", f.Name, part.partition)
	c.records = slices.DeleteFunc(batch.Records, func(r record.Record) bool { return r.Offset >= part.end })
	f.done += min(batch.Next, part.end) - part.next
	if part.next = batch.Next; part.next >= part.end {
		f.spans = f.spans[1:]
	}
	return nil
}
