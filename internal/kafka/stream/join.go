package stream

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/segmentio/kafka-go"
	"github.com/segmentio/kafka-go/protocol"
	"github.com/segmentio/kafka-go/protocol/consumer"
	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kmsg"
)

const (
	// releasedRebalanceTimeout is how long members of an earlier release may have the group wait.
	releasedRebalanceTimeout = 30 * time.Second
	// lookAgain spaces the looks at a group that is rebalancing.
	lookAgain = 200 * time.Millisecond
	// subscriptionVersion is what all members can read: later versions only add fields.
	subscriptionVersion = 0
)

// join goes through Kafka's two steps until the group lets it: all members
// join, and then each is sent what the one chosen as leader has assigned it.
func (g *Group) join(ctx context.Context) (generation *Generation, err error) {
	if g.memberID == "" && g.InstanceID == "" {
		g.awaitCalm(ctx)
	}
	for {
		err := g.client.retryAtCoordinator(ctx, g.Group, func(address string) error {
			joined, err := g.sendJoin(ctx, address)
			if err == nil {
				generation, err = g.sync(ctx, address, joined)
			}
			return err
		})
		// A group that has moved on is no outage.
		if !errors.Is(err, ErrFenced) {
			return generation, err
		}
		if err := sleep(ctx, firstPause); err != nil {
			return nil, err
		}
	}
}

// awaitCalm keeps a newcomer out of a rebalance that is under way. The group
// takes whoever has asked to join for alive until that rebalance ends, and only
// then starts its session timeout. So each process that was killed while it
// waited could cost another timeout; one that is killed out here costs nothing.
func (g *Group) awaitCalm(ctx context.Context) {
	ctx, cancel := context.WithTimeout(ctx, 2*g.SessionTimeout+time.Second)
	defer cancel()
	for {
		described, err := g.client.describeGroup(ctx, g.Group)
		if err != nil || !strings.HasSuffix(described.GroupState, "Rebalance") || sleep(ctx, lookAgain) != nil {
			return
		}
	}
}

func (g *Group) sendJoin(ctx context.Context, address string) (*kmsg.JoinGroupResponse, error) {
	subscription, err := protocol.Marshal(subscriptionVersion, consumer.Subscription{Topics: g.Topics, UserData: g.balancer.claim()})
	if err != nil {
		return nil, permanent(err)
	}
	millis := int32(g.SessionTimeout.Milliseconds())
	reply, err := call[*kmsg.JoinGroupResponse](ctx, g.client, address, &kmsg.JoinGroupRequest{
		Group: g.Group, MemberID: g.memberID, InstanceID: g.instance(), SessionTimeoutMillis: millis, RebalanceTimeoutMillis: millis,
		ProtocolType: "consumer", Protocols: []kmsg.JoinGroupRequestProtocol{{Name: balancerName, Metadata: subscription}},
	}, g.longestRebalance())
	if err != nil {
		return nil, err
	}
	if reply.ErrorCode == 0 || reply.ErrorCode == kerr.MemberIDRequired.Code {
		g.memberID = reply.MemberID
	}
	return reply, g.check(reply.ErrorCode)
}

func (g *Group) longestRebalance() time.Duration {
	return max(g.SessionTimeout, releasedRebalanceTimeout)
}

func (g *Group) sync(ctx context.Context, address string, joined *kmsg.JoinGroupResponse) (_ *Generation, err error) {
	request := &kmsg.SyncGroupRequest{Group: g.Group, Generation: joined.Generation, MemberID: g.memberID, InstanceID: g.instance()}
	if joined.LeaderID == g.memberID {
		if request.GroupAssignment, err = g.assign(ctx, joined.Members); err != nil {
			return nil, err
		}
	}
	reply, err := call[*kmsg.SyncGroupResponse](ctx, g.client, address, request, g.longestRebalance())
	if err != nil {
		return nil, err
	}
	if err := g.check(reply.ErrorCode); err != nil {
		return nil, err
	}
	var share consumer.Assignment
	if len(reply.MemberAssignment) > 0 {
		if err := protocol.Unmarshal(reply.MemberAssignment, subscriptionVersion, &share); err != nil {
			return nil, permanent(fmt.Errorf("group %s: unreadable assignment: %w", g.Group, err))
		}
	}
	generation := &Generation{
		ID: int(joined.Generation), Assigned: map[string][]int{},
		client: g.client, group: g.Group, member: g.memberID, instance: g.InstanceID,
	}
	_ = json.Unmarshal(share.UserData, &generation.counts) // a leader that sends none watches the counts itself
	for _, assigned := range share.AssignedPartitions {
		for _, partition := range assigned.Partitions {
			generation.Assigned[assigned.Topic] = append(generation.Assigned[assigned.Topic], int(partition))
		}
		slices.Sort(generation.Assigned[assigned.Topic])
	}
	return generation, nil
}

// assign is the leader's work.
func (g *Group) assign(ctx context.Context, joined []kmsg.JoinGroupResponseMember) ([]kmsg.SyncGroupRequestGroupAssignment, error) {
	var members []kafka.GroupMember
	var partitions []kafka.Partition
	counts := map[string]int{}
	for _, member := range joined {
		var subscription consumer.Subscription
		if err := protocol.Unmarshal(member.ProtocolMetadata, subscriptionVersion, &subscription); err != nil {
			return nil, permanent(fmt.Errorf("group %s: unreadable subscription of %s: %w", g.Group, member.MemberID, err))
		}
		members = append(members, kafka.GroupMember{ID: member.MemberID, Topics: subscription.Topics, UserData: subscription.UserData})
		for _, topic := range subscription.Topics {
			if _, counted := counts[topic]; counted {
				continue
			}
			leaders, err := g.client.leaders(ctx, topic, 0)
			// Another member's topic that is gone is that member's to report.
			if err != nil && (slices.Contains(g.Topics, topic) || !errors.Is(err, ErrNoTopic)) {
				return nil, err
			}
			counts[topic] = len(leaders)
			partitions = append(partitions, slices.Repeat([]kafka.Partition{{Topic: topic}}, len(leaders))...)
		}
	}
	note, _ := json.Marshal(counts) // cannot fail
	var assignments []kmsg.SyncGroupRequestGroupAssignment
	for member, topics := range g.balancer.AssignGroups(members, partitions) {
		share := consumer.Assignment{UserData: note}
		for topic, numbers := range topics {
			assigned := consumer.TopicPartition{Topic: topic}
			for _, partition := range numbers {
				assigned.Partitions = append(assigned.Partitions, int32(partition))
			}
			share.AssignedPartitions = append(share.AssignedPartitions, assigned)
		}
		encoded, err := protocol.Marshal(subscriptionVersion, share)
		if err != nil {
			return nil, permanent(err)
		}
		assignments = append(assignments, kmsg.SyncGroupRequestGroupAssignment{MemberID: member, MemberAssignment: encoded})
	}
	return assignments, nil
}

// check gives ErrFenced where joining must start again.
func (g *Group) check(code int16) error {
	switch kerr.TypedErrorForCode(code) {
	case kerr.MemberIDRequired:
		return permanent(ErrFenced)
	case kerr.UnknownMemberID, kerr.GroupIDNotFound:
		g.memberID = ""
		return permanent(ErrFenced)
	case kerr.FencedInstanceID:
		g.memberID = ""
		return permanent(fmt.Errorf("group %s: another instance has started with --instance-id %s and taken this one's place; give each its own", g.Group, g.InstanceID))
	case kerr.InvalidSessionTimeout:
		return permanent(fmt.Errorf("group %s: the broker refuses a session timeout of %v; "+
			"keep --session-timeout between its group.min.session.timeout.ms and group.max.session.timeout.ms", g.Group, g.SessionTimeout))
	case kerr.InconsistentGroupProtocol:
		return permanent(fmt.Errorf("group %s is in use by something other than ringwatch; give the spec another name", g.Group))
	}
	return onGroup("Read", g.Group).check(code, nil)
}
