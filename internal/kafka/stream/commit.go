package stream

import (
	"context"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kmsg"
)

// Committed returns a group's committed offsets in a topic. Partitions that
// have none are left out.
func (c *Client) Committed(ctx context.Context, group, topic string) (map[int]int64, error) {
	count, err := c.Partitions(ctx, topic)
	if err != nil {
		return nil, err
	}
	partitions := make([]int32, count)
	for p := range partitions {
		partitions[p] = int32(p)
	}
	return retry(ctx, c, func() (map[int]int64, error) {
		request := kmsg.NewPtrOffsetFetchRequest()
		request.Group = group
		request.Topics = []kmsg.OffsetFetchRequestTopic{{Topic: topic, Partitions: partitions}}
		reply, err := askCoordinator[*kmsg.OffsetFetchResponse](ctx, c, group, request)
		if err != nil {
			return nil, err
		}
		offsets := map[int]int64{}
		if reply.ErrorCode == kerr.GroupIDNotFound.Code {
			return offsets, nil
		}
		if err := onGroup("Describe", group).check(reply.ErrorCode, nil); err != nil {
			return nil, err
		}
		for _, t := range reply.Topics {
			for _, answer := range t.Partitions {
				if err := onTopic("Describe", topic).check(answer.ErrorCode, nil); err != nil {
					return nil, err
				}
				if answer.Offset >= 0 {
					offsets[int(answer.Partition)] = answer.Offset
				}
			}
		}
		return offsets, nil
	})
}

// Commit stores the group's offsets, by topic and partition, for any topic.
// It works after Done too, until the group has formed its next generation;
// from then on it gives ErrFenced.
func (g *Generation) Commit(ctx context.Context, offsets map[string]map[int]int64) error {
	var topics []kmsg.OffsetCommitRequestTopic
	for topic, partitions := range offsets {
		entry := kmsg.OffsetCommitRequestTopic{Topic: topic}
		for partition, offset := range partitions {
			entry.Partitions = append(entry.Partitions,
				kmsg.OffsetCommitRequestTopicPartition{Partition: int32(partition), Offset: offset, LeaderEpoch: -1})
		}
		if len(partitions) > 0 {
			topics = append(topics, entry)
		}
	}
	if len(topics) == 0 {
		return nil
	}
	_, err := retry(ctx, g.client, func() (struct{}, error) { return struct{}{}, g.commit(ctx, topics) })
	return err
}

func (g *Generation) commit(ctx context.Context, topics []kmsg.OffsetCommitRequestTopic) error {
	request := kmsg.NewPtrOffsetCommitRequest()
	request.Group, request.Generation, request.MemberID, request.Topics = g.group, int32(g.ID), g.member, topics
	reply, err := askCoordinator[*kmsg.OffsetCommitResponse](ctx, g.client, g.group, request)
	if err != nil {
		return err
	}
	for _, t := range reply.Topics {
		for _, answer := range t.Partitions {
			need := onGroup("Read", g.group)
			switch answer.ErrorCode {
			case kerr.TopicAuthorizationFailed.Code, kerr.UnknownTopicOrPartition.Code:
				need = onTopic("Read", t.Topic)
			case kerr.GroupIDNotFound.Code:
				return permanent(ErrFenced)
			}
			if err := need.check(answer.ErrorCode, nil); err != nil {
				return err
			}
		}
	}
	return nil
}

// askCoordinator finds the coordinator every time: it moves, and commits are rare.
func askCoordinator[Reply kmsg.Response](ctx context.Context, c *Client, group string, request kmsg.Request) (Reply, error) {
	var none Reply
	find := kmsg.NewPtrFindCoordinatorRequest()
	find.CoordinatorKey = group
	found, _, err := askAny[*kmsg.FindCoordinatorResponse](ctx, c, find)
	if err != nil {
		return none, err
	}
	if err := onGroup("Describe", group).check(found.ErrorCode, nil); err != nil {
		return none, err
	}
	return call[Reply](ctx, c, hostPort(found.Host, found.Port), request, 0)
}
