package stream

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/segmentio/kafka-go"
)

// recordOverhead covers a batch's header and one record's, with a short key.
const recordOverhead = 512

// create returns when the topic exists, whoever made it, and its leaders answer.
func (c *Client) create(ctx context.Context, topic *Topic, replicas int) error {
	wanted := kafka.TopicConfig{Topic: topic.Name, NumPartitions: topic.Partitions, ReplicationFactor: cmp.Or(replicas, -1)}
	for name, value := range topic.settings {
		wanted.ConfigEntries = append(wanted.ConfigEntries, kafka.ConfigEntry{ConfigName: name, ConfigValue: value})
	}
	err := c.retryAtController(ctx, func(address string) error {
		reply, err := ask(ctx, c, address, (*kafka.Client).CreateTopics, &kafka.CreateTopicsRequest{Topics: []kafka.TopicConfig{wanted}})
		if err != nil || errors.Is(reply.Errors[topic.Name], kafka.TopicAlreadyExists) {
			return err
		}
		topic.Created = reply.Errors[topic.Name] == nil
		return onTopic("Create", topic.Name).explain(reply.Errors[topic.Name])
	})
	if err != nil {
		return fmt.Errorf("creating topic %s with %d partitions: %w", topic.Name, topic.Partitions, err)
	}
	c.expect(topic.Name)
	_, err = c.Offsets(ctx, topic.Name)
	return err
}

// DeleteTopic deletes a topic, if it exists.
func (c *Client) DeleteTopic(ctx context.Context, topic string) error {
	defer c.disown(topic)
	return c.retryAtController(ctx, func(address string) error {
		reply, err := ask(ctx, c, address, (*kafka.Client).DeleteTopics, &kafka.DeleteTopicsRequest{Topics: []string{topic}})
		if err != nil || errors.Is(reply.Errors[topic], kafka.UnknownTopicOrPartition) {
			return err
		}
		return onTopic("Delete", topic).explain(reply.Errors[topic])
	})
}

func (c *Client) retryAtController(ctx context.Context, attempt func(address string) error) error {
	return c.retry(ctx, func() error {
		cluster, err := c.metadata(ctx, metadataRequest())
		if err != nil {
			return err
		}
		return attempt(cmp.Or(brokerAddress(cluster, cluster.ControllerID), c.preferred()))
	})
}

// settings is optional work, and needs the ACL DescribeConfigs.
func (c *Client) settings(ctx context.Context, topic string) (map[string]string, error) {
	request := &kafka.DescribeConfigsRequest{Resources: []kafka.DescribeConfigRequestResource{{
		ResourceType: kafka.ResourceTypeTopic, ResourceName: topic,
		ConfigNames: []string{"cleanup.policy", "retention.ms", "retention.bytes", "max.message.bytes"},
	}}}
	settings := map[string]string{}
	return settings, tryBriefly(ctx, dialTimeout, func(ctx context.Context) error {
		reply, err := ask(ctx, c, c.preferred(), (*kafka.Client).DescribeConfigs, request)
		if err != nil {
			return err
		}
		for _, resource := range reply.Resources {
			if resource.Error != nil {
				return onTopic("DescribeConfigs", topic).explain(resource.Error)
			}
			for _, setting := range resource.ConfigEntries {
				settings[setting.ConfigName] = setting.ConfigValue
			}
		}
		return nil
	})
}

// Compacted says whether a topic's cleanup.policy has compact in it. It gives
// up within seconds, and at once with ErrDenied or ErrUnsupported.
func (c *Client) Compacted(ctx context.Context, topic string) (bool, error) {
	settings, err := c.settings(ctx, topic)
	return strings.Contains(settings["cleanup.policy"], "compact"), err
}

// MaxRecordBytes is the largest value that all these topics take, and at most
// 1 MB. Where the ACLs hide a topic's setting it goes by what the topic has
// refused: after ErrTooLarge, ask again and write smaller records.
func (c *Client) MaxRecordBytes(ctx context.Context, topics ...string) int {
	limits := make([]int, len(topics))
	_ = inParallel(len(topics), func(i int) error {
		settings, _ := c.settings(ctx, topics[i]) // without them, the setting is no number
		if limit, err := strconv.Atoi(settings["max.message.bytes"]); err == nil {
			c.limits.Store(topics[i], min(limit, c.batchLimit(topics[i])))
		}
		limits[i] = c.batchLimit(topics[i])
		return nil
	})
	return max(1, slices.Min(append(limits, batchBytes))-recordOverhead)
}

// batchLimit is the size of batch that a topic is believed to take.
func (c *Client) batchLimit(topic string) int {
	if limit, known := c.limits.Load(topic); known {
		return limit.(int)
	}
	return batchBytes
}

// Groups lists the consumer groups that this principal may describe and whose names have a prefix, sorted.
func (c *Client) Groups(ctx context.Context, prefix string) ([]string, error) {
	var groups []string
	err := c.retry(ctx, func() error {
		cluster, err := c.metadata(ctx, metadataRequest())
		if err != nil {
			return err
		}
		// Each broker knows only the groups that it coordinates.
		for _, b := range cluster.Brokers {
			reply, err := ask(ctx, c, hostPort(b.Host, b.Port), (*kafka.Client).ListGroups, &kafka.ListGroupsRequest{})
			if err != nil {
				return err
			}
			if reply.Error != nil {
				return onGroup("Describe", prefix+"*").explain(reply.Error)
			}
			for _, group := range reply.Groups {
				if strings.HasPrefix(group.GroupID, prefix) {
					groups = append(groups, group.GroupID)
				}
			}
		}
		return nil
	})
	slices.Sort(groups)
	return slices.Compact(groups), err
}

// Member is one of a consumer group.
type Member struct{ ID, Host string }

// Members lists a group's members. One that was killed stays for its session timeout.
func (c *Client) Members(ctx context.Context, group string) ([]Member, error) {
	described, err := retry(ctx, c, func() (kafka.DescribeGroupsResponseGroup, error) { return c.describeGroup(ctx, group) })
	var members []Member
	for _, member := range described.Members {
		members = append(members, Member{member.MemberID, strings.TrimPrefix(member.ClientHost, "/")})
	}
	return members, err
}

func (c *Client) describeGroup(ctx context.Context, group string) (described kafka.DescribeGroupsResponseGroup, _ error) {
	err := c.atCoordinator(ctx, group, func(address string) error {
		reply, err := ask(ctx, c, address, (*kafka.Client).DescribeGroups, &kafka.DescribeGroupsRequest{GroupIDs: []string{group}})
		if err != nil || len(reply.Groups) == 0 || errors.Is(reply.Groups[0].Error, kafka.GroupIdNotFound) {
			return err
		}
		described = reply.Groups[0]
		return onGroup("Describe", group).explain(described.Error)
	})
	return described, err
}

// DeleteGroup deletes a group and its offsets, if it exists. It must have no members.
func (c *Client) DeleteGroup(ctx context.Context, group string) error {
	return c.retryAtCoordinator(ctx, group, func(address string) error {
		reply, err := ask(ctx, c, address, (*kafka.Client).DeleteGroups, &kafka.DeleteGroupsRequest{GroupIDs: []string{group}})
		if err != nil || errors.Is(reply.Errors[group], kafka.GroupIdNotFound) {
			return err
		}
		return onGroup("Delete", group).explain(reply.Errors[group])
	})
}
