package status

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"ringwatch/internal/kafka/stream"
	"ringwatch/internal/live/checkpoint"
	"ringwatch/internal/live/revision"
	"ringwatch/internal/live/shard"
	"ringwatch/topology"
)

const (
	// maxLookBack bounds the search for a status behind the chunks of a large checkpoint.
	maxLookBack = 4096
	// maxReaders bounds the partitions read at once.
	maxReaders = 16
)

// Read reports on the ring of a plan's name, under its latest revision.
func Read(ctx context.Context, client *stream.Client, plan *topology.Plan) (Report, error) {
	history, err := revision.Of(ctx, client, plan)
	if err != nil {
		return Report{}, err
	}
	report, err := ReadOf(ctx, client, history)
	if found := history.Find(plan); found != nil {
		report.FileRevision = found.Number
	}
	return report, err
}

// ReadOf is Read for a caller that has the revisions.
func ReadOf(ctx context.Context, client *stream.Client, history revision.History) (Report, error) {
	statuses, err := readStatuses(ctx, client, history)
	if err != nil {
		return Report{}, err
	}
	plan := history.Latest().Plan
	ends := make([]extents, len(plan.Processes))
	for process := range plan.Processes {
		ends[process] = readExtents(ctx, client, plan, process)
	}
	return assemble(history, statuses, ends, time.Now()), ctx.Err()
}

// RanOtherSpec says whether any monitor of a spec that has no stored revision last ran one with another meaning.
func RanOtherSpec(ctx context.Context, client *stream.Client, history revision.History) (bool, error) {
	statuses, err := readStatuses(ctx, client, history)
	return slices.ContainsFunc(statuses, func(s *shard.Status) bool { return s != nil && planOf(history, s) == nil }), err
}

// readStatuses gives the latest of each shard, or nil, by the latest plan's StatePartition.
func readStatuses(ctx context.Context, client *stream.Client, history revision.History) ([]*shard.Status, error) {
	first, plan, ranges := history[0].Plan, history.Latest().Plan, map[string][]stream.Range{}
	for _, process := range plan.Processes {
		topic, _ := history.State(process.Name, 0)
		if _, known := ranges[topic]; !known {
			var err error
			if ranges[topic], err = client.Offsets(ctx, topic); err != nil && !errors.Is(err, stream.ErrNoTopic) {
				return nil, err
			}
		}
	}
	if found, wanted := len(ranges[first.StateTopic()]), len(first.Processes)*first.Shards; found != 0 && found != wanted {
		return nil, fmt.Errorf("topic %s has %d partitions where this spec needs %d: it was made for other processes or `shards`",
			first.StateTopic(), found, wanted)
	}
	statuses := make([]*shard.Status, len(plan.Processes)*plan.Shards)
	readers, ctx := errgroup.WithContext(ctx)
	readers.SetLimit(maxReaders)
	for i := range statuses {
		if topic, partition := history.State(plan.Processes[i/plan.Shards].Name, i%plan.Shards); partition < len(ranges[topic]) {
			readers.Go(func() (err error) {
				statuses[i], err = latest(ctx, client, topic, partition, ranges[topic][partition])
				return err
			})
		}
	}
	return statuses, readers.Wait()
}

// extents has those of a process's event topics: none for one that does not exist, and no entry for one that cannot be inspected.
type extents map[string][]stream.Range

// readExtents gives what it can, as they only add to the report.
func readExtents(ctx context.Context, client *stream.Client, plan *topology.Plan, process int) extents {
	found := extents{}
	client, topics, err := client.EventTopics(ctx, plan, process)
	if err != nil {
		return found
	}
	for _, topic := range topics {
		if ranges, err := client.Offsets(ctx, topic); err == nil || errors.Is(err, stream.ErrNoTopic) {
			found[topic] = ranges
		}
	}
	return found
}

// latest looks back from the end, ever further, for the newest status record.
func latest(ctx context.Context, client *stream.Client, topic string, partition int, extent stream.Range) (*shard.Status, error) {
	for end, back := extent.End, int64(1); end > extent.Earliest && back <= maxLookBack; back *= 2 {
		start := max(extent.Earliest, end-back)
		var newest []byte
		for offset := start; offset < end; {
			batch, err := client.Fetch(ctx, topic, partition, offset, 0)
			if gap := (*stream.GapError)(nil); errors.As(err, &gap) && gap.Earliest > offset {
				return latest(ctx, client, topic, partition, stream.Range{Earliest: gap.Earliest, End: gap.End})
			}
			if err != nil {
				return nil, err
			}
			for _, record := range batch.Records {
				if string(record.Key) == checkpoint.StatusKey {
					newest = record.Value
				}
			}
			offset = batch.Next
		}
		if newest != nil {
			return decode(topic, partition, newest)
		}
		end = start
	}
	return nil, nil
}

func decode(topic string, partition int, value []byte) (*shard.Status, error) {
	var status shard.Status
	err := json.Unmarshal(value, &status)
	if status.Version > shard.StatusVersion {
		err = fmt.Errorf("its format is version %d, and this release reads up to %d", status.Version, shard.StatusVersion)
	}
	if err != nil {
		return nil, fmt.Errorf("%s partition %d: unreadable status: %w", topic, partition, err)
	}
	return &status, nil
}
