package stream

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"golang.org/x/sync/errgroup"

	"ringwatch/topology"
)

const (
	forever = "-1"
	week    = "604800000"
	// provisionAtOnce bounds the connections that Provision opens.
	provisionAtOnce = 8
)

// Topic is a topic that a plan owns.
type Topic struct {
	Name       string
	Partitions int
	// Holds says in a few words what is in it.
	Holds string
	// Created says that ProvisionTopics had to make it.
	Created bool
	// Denied is set if the topic is optional, and the ACLs let us neither see nor make it. It says what to grant.
	Denied error
	// optional topics came after the first release, whose ACLs may not cover them.
	optional bool
	// journal topics are addressed by partition and read by offset, so their
	// partition count is fixed and they must not be compacted.
	journal  bool
	settings map[string]string
}

// TopicsOf lists the topics that Provision makes.
func TopicsOf(plan *topology.Plan) []Topic {
	journal := func(name, holds string, partitions int, retention string) Topic {
		return Topic{Name: name, Holds: holds, Partitions: partitions, journal: true, settings: map[string]string{
			"cleanup.policy": "delete", "retention.ms": retention, "retention.bytes": forever,
		}}
	}
	var topics []Topic
	for p, process := range plan.Processes {
		topics = append(topics, journal(plan.RingTopic(p), "frames for "+process.Name, plan.Shards, week))
		if plan.Shards > 1 {
			topics = append(topics, journal(plan.ObservedTopic(p), "observations of "+process.Name, plan.Shards, week))
		}
	}
	specs := journal(plan.SpecTopic(), "revisions of the spec", 1, forever)
	specs.optional = true
	return append(topics,
		journal(plan.StateTopic(), "checkpoints", len(plan.Processes)*plan.Shards, forever),
		Topic{Name: plan.VerdictTopic(), Holds: "verdicts", Partitions: 1},
		Topic{Name: plan.RejectTopic(), Holds: "events that were not judged", Partitions: 1},
		Topic{Name: plan.UpdateTopic(), Holds: "updates to verdicts", Partitions: 1, optional: true},
		specs,
	)
}

// Provision creates the plan's own topics, and verifies those that exist.
func (c *Client) Provision(ctx context.Context, plan *topology.Plan) error {
	_, err := c.ProvisionTopics(ctx, plan, 0)
	return err
}

// ProvisionTopics is Provision with a replication factor (zero for the
// broker's default), and lists the topics. It creates nothing unless all
// that exist are right.
func (c *Client) ProvisionTopics(ctx context.Context, plan *topology.Plan, replicas int) ([]Topic, error) {
	return c.Ensure(ctx, TopicsOf(plan), replicas)
}

// Ensure is ProvisionTopics for topics that TopicsOf has described.
func (c *Client) Ensure(ctx context.Context, topics []Topic, replicas int) ([]Topic, error) {
	missing := make([]bool, len(topics))
	err := inParallel(len(topics), func(i int) error {
		err := c.verify(ctx, &topics[i])
		if missing[i] = errors.Is(err, ErrNoTopic); missing[i] {
			return nil
		}
		return topics[i].excuse(err)
	})
	if err != nil {
		return nil, err
	}
	return topics, inParallel(len(topics), func(i int) error {
		if !missing[i] {
			return nil
		}
		if err := c.create(ctx, &topics[i], replicas); err != nil || topics[i].Created {
			return topics[i].excuse(err)
		}
		return c.verify(ctx, &topics[i])
	})
}

func (t *Topic) excuse(err error) error {
	if t.optional && errors.Is(err, ErrDenied) {
		t.Denied = err
		return nil
	}
	return err
}

// inParallel returns the error of the lowest index, so that messages are stable.
func inParallel(n int, do func(int) error) error {
	failures := make([]error, n)
	var group errgroup.Group
	group.SetLimit(provisionAtOnce)
	for i := range n {
		group.Go(func() error {
			failures[i] = do(i)
			return nil
		})
	}
	_ = group.Wait()
	for _, err := range failures {
		if err != nil {
			return err
		}
	}
	return nil
}

// EnsureTopic creates an event topic unless it exists. The new topic keeps
// its records for ever, because retention would delete old history at once.
func (c *Client) EnsureTopic(ctx context.Context, name string, partitions int) error {
	return c.ensure(ctx, Topic{Name: name, Partitions: partitions, settings: map[string]string{"retention.ms": forever}})
}

// EnsureCompactedTopic creates a topic of one partition that keeps the last record of each key, unless it exists.
func (c *Client) EnsureCompactedTopic(ctx context.Context, name string) error {
	return c.ensure(ctx, Topic{Name: name, Partitions: 1, settings: map[string]string{"cleanup.policy": "compact"}})
}

func (c *Client) ensure(ctx context.Context, topic Topic) error {
	if _, err := c.Partitions(ctx, topic.Name); !errors.Is(err, ErrNoTopic) {
		return err
	}
	return c.create(ctx, &topic, 0)
}

func (c *Client) verify(ctx context.Context, topic *Topic) error {
	count, err := c.Partitions(ctx, topic.Name)
	if err != nil {
		return err
	}
	if !topic.journal {
		topic.Partitions = count
		return nil
	}
	if count != topic.Partitions {
		return fmt.Errorf("topic %s has %d partitions, and this spec needs %d: change the set of processes with `ringwatch apply`; "+
			"for other `shards`, roll the spec out under a new `name`, and `ringwatch remove` the old one when it has caught up", topic.Name, count, topic.Partitions)
	}
	settings, err := c.settings(ctx, topic.Name)
	if errors.Is(err, ErrDenied) || errors.Is(err, ErrUnsupported) {
		c.log.Debug("cannot verify a topic's settings", "error", err)
	} else if err != nil && ctx.Err() == nil {
		c.log.Warn("cannot verify a topic's settings", "error", err)
	}
	if policy := settings["cleanup.policy"]; strings.Contains(policy, "compact") {
		return fmt.Errorf("topic %s has cleanup.policy=%s, which would lose %s; set cleanup.policy=delete", topic.Name, policy, topic.Holds)
	}
	for _, name := range []string{"retention.ms", "retention.bytes"} {
		if value := settings[name]; topic.settings["retention.ms"] == forever && value != "" && value != forever {
			c.log.Warn("retention can delete "+topic.Holds+" that are still needed; set it to -1", "topic", topic.Name, "setting", name, "value", value)
		}
	}
	return nil
}
