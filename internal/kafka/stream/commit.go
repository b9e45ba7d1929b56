package stream

import (
	"context"
	"errors"

	"github.com/segmentio/kafka-go"
)

// Place is a committed offset, with a note of up to 4 KiB that the broker keeps beside it.
type Place struct {
	Offset int64
	Note   string
}

// Committed returns a group's committed offsets in a topic. Partitions that have none are left out.
func (c *Client) Committed(ctx context.Context, group, topic string) (map[int]int64, error) {
	places, err := c.CommittedPlaces(ctx, group, topic)
	if err != nil {
		return nil, err
	}
	offsets := map[int]int64{}
	for partition, place := range places {
		offsets[partition] = place.Offset
	}
	return offsets, nil
}

// CommittedPlaces is Committed with the notes.
func (c *Client) CommittedPlaces(ctx context.Context, group, topic string) (map[int]Place, error) {
	count, err := c.Partitions(ctx, topic)
	if err != nil {
		return nil, err
	}
	places := map[int]Place{}
	return places, c.retryAtCoordinator(ctx, group, func(address string) error {
		request := &kafka.OffsetFetchRequest{GroupID: group, Topics: map[string][]int{topic: sequence(count)}}
		reply, err := ask(ctx, c, address, (*kafka.Client).OffsetFetch, request)
		if err != nil || errors.Is(reply.Error, kafka.GroupIdNotFound) {
			return err
		}
		if reply.Error != nil {
			return onGroup("Describe", group).explain(reply.Error)
		}
		for _, answer := range reply.Topics[topic] {
			if answer.Error != nil {
				return onTopic("Describe", topic).explain(answer.Error)
			}
			if answer.CommittedOffset >= 0 {
				places[answer.Partition] = Place{answer.CommittedOffset, answer.Metadata}
			}
		}
		return nil
	})
}

// Commit stores offsets, by topic and partition, for a group that has no
// members. It gives ErrFenced if it has some.
func (c *Client) Commit(ctx context.Context, group string, offsets map[string]map[int]int64) error {
	return (&Generation{ID: -1, client: c, group: group}).Commit(ctx, offsets)
}

// CommitPlaces is Commit with notes.
func (c *Client) CommitPlaces(ctx context.Context, group string, places map[string]map[int]Place) error {
	return (&Generation{ID: -1, client: c, group: group}).CommitPlaces(ctx, places)
}

// Commit stores the group's offsets, by topic and partition, for any topic.
// It works after Done too, until the group has formed its next generation;
// from then on it gives ErrFenced.
func (g *Generation) Commit(ctx context.Context, offsets map[string]map[int]int64) error {
	places := map[string]map[int]Place{}
	for topic, partitions := range offsets {
		places[topic] = map[int]Place{}
		for partition, offset := range partitions {
			places[topic][partition] = Place{Offset: offset}
		}
	}
	return g.CommitPlaces(ctx, places)
}

// CommitPlaces is Commit with notes.
func (g *Generation) CommitPlaces(ctx context.Context, places map[string]map[int]Place) error {
	request := &kafka.OffsetCommitRequest{
		GroupID: g.group, GenerationID: g.ID, MemberID: g.member, InstanceID: g.instance, Topics: map[string][]kafka.OffsetCommit{},
	}
	for topic, partitions := range places {
		for partition, place := range partitions {
			request.Topics[topic] = append(request.Topics[topic], kafka.OffsetCommit{Partition: partition, Offset: place.Offset, Metadata: place.Note})
		}
	}
	if len(request.Topics) == 0 {
		return nil
	}
	return g.client.retryAtCoordinator(ctx, g.group, func(address string) error {
		reply, err := ask(ctx, g.client, address, (*kafka.Client).OffsetCommit, request)
		if err != nil {
			return err
		}
		for topic, answers := range reply.Topics {
			for _, answer := range answers {
				switch err := answer.Error; {
				case errors.Is(err, kafka.TopicAuthorizationFailed), errors.Is(err, kafka.UnknownTopicOrPartition):
					return onTopic("Read", topic).explain(err)
				case errors.Is(err, kafka.GroupIdNotFound):
					return permanent(ErrFenced)
				case err != nil:
					return onGroup("Read", g.group).explain(err)
				}
			}
		}
		return nil
	})
}

func (c *Client) retryAtCoordinator(ctx context.Context, group string, attempt func(address string) error) error {
	return c.retry(ctx, func() error { return c.atCoordinator(ctx, group, attempt) })
}

// atCoordinator makes one attempt, and looks for the coordinator again only after a failure.
func (c *Client) atCoordinator(ctx context.Context, group string, attempt func(address string) error) error {
	address, known := c.coordinators.Load(group)
	if !known {
		found, err := askAny(ctx, c, func(ctx context.Context, address string) (*kafka.FindCoordinatorResponse, error) {
			return ask(ctx, c, address, (*kafka.Client).FindCoordinator, &kafka.FindCoordinatorRequest{Key: group})
		})
		if err != nil {
			return err
		}
		if found.Error != nil {
			return onGroup("Read", group).explain(found.Error)
		}
		address = hostPort(found.Coordinator.Host, int32(found.Coordinator.Port))
		c.coordinators.Store(group, address)
	}
	err := attempt(address.(string))
	if err != nil {
		c.coordinators.Delete(group)
	}
	return err
}
