package apply

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"ringwatch/internal/fact"
	"ringwatch/internal/kafka/stream"
	"ringwatch/internal/live/revision"
)

// checkHistory refuses a revision whose new rules need events that retention has deleted.
func (a *application) checkHistory(ctx context.Context, next *revision.Revision) error {
	// Steps have no timestamps to go by. The monitors then start the rules where all their topics have data.
	if a.plan.Epoch == 0 || next.Since == fact.Beginning {
		return nil
	}
	var processes []int
	for _, group := range next.Groups {
		processes = append(processes, group.Ring...)
	}
	slices.Sort(processes)
	var complete time.Time
	var shortest string
	for _, process := range slices.Compact(processes) {
		topic, from, err := a.completeFrom(ctx, process)
		if ctx.Err() != nil {
			return ctx.Err()
		} else if err != nil {
			fmt.Fprintf(a.out, "Warning: cannot tell how much history %s still has: %v\n", a.plan.Processes[process].Name, err)
		}
		if from.After(complete) {
			complete, shortest = from, topic
		}
	}
	if !complete.After(a.plan.StartOf(next.Since)) {
		return nil
	}
	enough := a.plan.StartOf(a.plan.EpochOf(complete.UnixNano()) + 1).Add(time.Second - 1).Truncate(time.Second)
	return fmt.Errorf("the new rules need history from %s, and topic %s has it only from %s. To go on without the keys that began before, add --since %s",
		a.stamp(next.Since), shortest, complete.UTC().Format(time.RFC3339), enough.UTC().Format(time.RFC3339))
}

// completeFrom finds the process's topic that has lost the most, and since when it has everything. That is zero if none has lost any.
func (a *application) completeFrom(ctx context.Context, process int) (shortest string, from time.Time, err error) {
	client, topics, err := a.client.EventTopics(ctx, a.plan, process)
	for i := 0; i < len(topics) && err == nil; i++ {
		var ranges []stream.Range
		var firsts []time.Time
		if ranges, err = client.Offsets(ctx, topics[i]); errors.Is(err, stream.ErrNoTopic) {
			err = nil
		} else if err == nil {
			firsts, err = client.EarliestTimestamps(ctx, topics[i])
		}
		for partition, first := range firsts {
			if partition < len(ranges) && ranges[partition].Earliest > 0 && first.After(from) {
				shortest, from = topics[i], first
			}
		}
	}
	return shortest, from, err
}
