package stream

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kmsg"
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
	// journal topics are addressed by partition and read by offset, so their
	// partition count is fixed and they must not be compacted.
	journal  bool
	settings map[string]string
}

func topicsOf(plan *topology.Plan) []Topic {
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
	return append(topics,
		journal(plan.StateTopic(), "checkpoints", len(plan.Processes)*plan.Shards, forever),
		Topic{Name: plan.VerdictTopic(), Holds: "verdicts", Partitions: 1},
		Topic{Name: plan.RejectTopic(), Holds: "events that were not judged", Partitions: 1},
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
	topics := topicsOf(plan)
	missing := make([]bool, len(topics))
	err := inParallel(len(topics), func(i int) error {
		err := c.verify(ctx, &topics[i])
		if missing[i] = errors.Is(err, ErrNoTopic); missing[i] {
			return nil
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	return topics, inParallel(len(topics), func(i int) error {
		if !missing[i] {
			return nil
		}
		if err := c.create(ctx, &topics[i], replicas); err != nil || topics[i].Created {
			return err
		}
		return c.verify(ctx, &topics[i])
	})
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
	if _, err := c.Partitions(ctx, name); !errors.Is(err, ErrNoTopic) {
		return err
	}
	return c.create(ctx, &Topic{Name: name, Partitions: partitions, settings: map[string]string{"retention.ms": forever}}, 0)
}

// create returns when the topic exists, whoever made it, and its leaders answer.
func (c *Client) create(ctx context.Context, topic *Topic, replicas int) error {
	wanted := kmsg.CreateTopicsRequestTopic{Topic: topic.Name, NumPartitions: int32(topic.Partitions), ReplicationFactor: -1}
	if replicas > 0 {
		wanted.ReplicationFactor = int16(replicas)
	}
	for name, value := range topic.settings {
		wanted.Configs = append(wanted.Configs, kmsg.CreateTopicsRequestTopicConfig{Name: name, Value: &value})
	}
	created, err := retry(ctx, c, func() (bool, error) {
		metadata, address, err := askAny[*kmsg.MetadataResponse](ctx, c, metadataRequest())
		if err != nil {
			return false, err
		}
		if controller := brokerAddress(metadata, metadata.ControllerID); controller != "" {
			address = controller
		}
		request := kmsg.NewPtrCreateTopicsRequest()
		request.TimeoutMillis, request.Topics = brokerTimeoutMillis, []kmsg.CreateTopicsRequestTopic{wanted}
		reply, err := call[*kmsg.CreateTopicsResponse](ctx, c, address, request, 0)
		if err != nil {
			return false, err
		}
		if len(reply.Topics) != 1 {
			return false, fmt.Errorf("broker %s did not answer for topic %s", address, topic.Name)
		}
		answer := reply.Topics[0]
		if answer.ErrorCode == kerr.TopicAlreadyExists.Code {
			return false, nil
		}
		return true, onTopic("Create", topic.Name).check(answer.ErrorCode, answer.ErrorMessage)
	})
	if err != nil {
		return fmt.Errorf("creating topic %s with %d partitions: %w", topic.Name, topic.Partitions, err)
	}
	topic.Created = created
	c.expect(topic.Name)
	_, err = c.Offsets(ctx, topic.Name)
	return err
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
		return fmt.Errorf("topic %s has %d partitions, and this spec needs %d: `shards` and the set of processes cannot change on existing state; "+
			"roll the spec out under a new `name`, and delete the old one's topics when it has caught up", topic.Name, count, topic.Partitions)
	}
	settings, err := c.settings(ctx, topic.Name)
	if errors.Is(err, ErrDenied) {
		c.log.Debug("cannot verify a topic's settings", "error", err)
		return nil
	}
	if err != nil {
		return err
	}
	if policy := settings["cleanup.policy"]; strings.Contains(policy, "compact") {
		return fmt.Errorf("topic %s has cleanup.policy=%s, which would lose %s; set cleanup.policy=delete", topic.Name, policy, topic.Holds)
	}
	for _, name := range []string{"retention.ms", "retention.bytes"} {
		if value := settings[name]; topic.settings["retention.ms"] == forever && value != "" && value != forever {
			c.log.Warn("retention can delete checkpoints that are still needed; set it to -1", "topic", topic.Name, "setting", name, "value", value)
		}
	}
	return nil
}

func (c *Client) settings(ctx context.Context, topic string) (map[string]string, error) {
	return retry(ctx, c, func() (map[string]string, error) {
		request := kmsg.NewPtrDescribeConfigsRequest()
		request.Resources = []kmsg.DescribeConfigsRequestResource{{
			ResourceType: kmsg.ConfigResourceTypeTopic, ResourceName: topic,
			ConfigNames: []string{"cleanup.policy", "retention.ms", "retention.bytes"},
		}}
		reply, _, err := askAny[*kmsg.DescribeConfigsResponse](ctx, c, request)
		if err != nil {
			return nil, err
		}
		settings := map[string]string{}
		for _, resource := range reply.Resources {
			if err := onTopic("DescribeConfigs", topic).check(resource.ErrorCode, resource.ErrorMessage); err != nil {
				return nil, err
			}
			for _, setting := range resource.Configs {
				if setting.Value != nil {
					settings[setting.Name] = *setting.Value
				}
			}
		}
		return settings, nil
	})
}
