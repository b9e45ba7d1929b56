// Package remove deletes what a spec has made on Kafka. It never touches an event topic.
package remove

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"ringwatch/internal/kafka/stream"
	"ringwatch/internal/live/revision"
	"ringwatch/topology"
)

// ErrInUse means that a monitor or `alert` still runs.
var ErrInUse = errors.New("is still in use")

// Run lists a spec's own topics and groups on out and, if told and nothing uses them, deletes them.
func Run(ctx context.Context, client *stream.Client, plan *topology.Plan, yes bool, out io.Writer) error {
	history, err := revision.Of(ctx, client, plan)
	if err != nil {
		return err
	}
	topics, err := ownTopics(ctx, client, history.With(plan, 0, 0))
	if err != nil {
		return err
	}
	groups, err := client.Groups(ctx, plan.Name+".")
	if err != nil {
		return err
	}
	groups = slices.DeleteFunc(groups, func(group string) bool {
		process, isMonitor := strings.CutPrefix(group, plan.Name+".monitor.")
		_, absent := plan.ProcessIndex(process)
		return !strings.HasPrefix(group, plan.Name+".alert.") && (!isMonitor || absent != nil && history.LatestWith(process) == nil)
	})
	if len(topics)+len(groups) == 0 {
		fmt.Fprintf(out, "%s has no topics or groups.\n", plan.Name)
		return nil
	}
	busy, err := list(ctx, client, topics, groups, out)
	switch {
	case err != nil:
		return err
	case !yes:
		fmt.Fprintln(out, "Nothing was deleted. With --yes these are, and with them every verdict and all state.")
		return nil
	case len(busy) > 0:
		return fmt.Errorf("nothing was deleted: %s %w, by %s. Stop those first; one that was killed counts until its session times out",
			plan.Name, ErrInUse, strings.Join(busy, ", "))
	}
	for _, group := range groups {
		if err := client.DeleteGroup(ctx, group); err != nil {
			return err
		}
	}
	for _, topic := range topics {
		if err := client.DeleteTopic(ctx, topic); err != nil {
			return err
		}
	}
	fmt.Fprintln(out, "Deleted.")
	return nil
}

// ownTopics lists those that exist. The revisions come last, so that a run that is cut off can be repeated.
func ownTopics(ctx context.Context, client *stream.Client, history revision.History) ([]string, error) {
	plan := history[0].Plan
	names := []string{plan.Name + ".dead-letters", plan.Name + ".alert-state"}
	for _, topic := range history.Topics() {
		if topic.Name != plan.SpecTopic() {
			names = append(names, topic.Name)
		}
	}
	slices.Sort(names)
	existing, err := client.Topics(ctx)
	return slices.DeleteFunc(append(names, plan.SpecTopic()), func(name string) bool {
		holdsEvents := slices.ContainsFunc(history, func(r *revision.Revision) bool {
			return slices.ContainsFunc(r.Plan.Processes, func(p topology.Process) bool { return slices.Contains(p.Topics, name) })
		})
		return holdsEvents || !slices.ContainsFunc(existing, func(topic stream.TopicInfo) bool { return topic.Name == name })
	}), err
}

// list prints all, and returns the groups that have members.
func list(ctx context.Context, client *stream.Client, topics, groups []string, out io.Writer) (busy []string, err error) {
	for _, topic := range topics {
		fmt.Fprintln(out, "topic", topic)
	}
	for _, group := range groups {
		members, err := client.Members(ctx, group)
		if err != nil {
			return nil, err
		}
		if len(members) == 0 {
			fmt.Fprintln(out, "group", group)
			continue
		}
		fmt.Fprintln(out, "group", group, "(running)")
		busy = append(busy, group)
	}
	return busy, nil
}
