package integration

import (
	"errors"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/segmentio/kafka-go"

	"ringwatch/integration/kafkatest"
	"ringwatch/internal/kafka/stream"
)

func TestStreamTellsATopicFromItsSuccessor(t *testing.T) {
	onTopic(t, 2, func(t *testing.T, _ []string, client *stream.Client, topic string) {
		first, err := client.Describe(patient(t), topic, 0)
		check(t, err)
		all, err := client.Topics(patient(t))
		if err != nil || first.ID.String() == "" || first.Partitions != 2 || !slices.Contains(all, first) {
			t.Errorf("%+v is not among %+v (%v)", first, all, err)
		}
		appendTexts(t, client, topic, 0, "a", "b")
		if compacted, err := client.Compacted(patient(t), topic); compacted || err != nil {
			t.Errorf("Compacted = %v, %v", compacted, err)
		}

		check(t, client.DeleteTopic(patient(t), topic))
		check(t, client.DeleteTopic(patient(t), topic))
		kafkatest.Eventually(t, func() error {
			if all, err := client.Topics(patient(t)); err != nil || slices.Contains(all, first) {
				return fmt.Errorf("the topic is still listed (%w)", err)
			}
			return nil
		})
		check(t, client.EnsureCompactedTopic(patient(t), topic))
		if second, err := client.Describe(patient(t), topic, 0); err != nil || second.ID == first.ID {
			t.Errorf("the successor is %+v (%v)", second, err)
		}
		if compacted, err := client.Compacted(patient(t), topic); !compacted || err != nil {
			t.Errorf("Compacted = %v, %v", compacted, err)
		}
		// The new topic has never seen the sequence numbers of the old one.
		if offset, _, err := client.Append(patient(t), topic, 0, []stream.Message{{Key: []byte("k")}}); offset != 0 || err != nil {
			t.Errorf("Append = %d, %v", offset, err)
		}
	})
}

func TestStreamFindsTheEarliestTimestamps(t *testing.T) {
	onTopic(t, 2, func(t *testing.T, _ []string, client *stream.Client, topic string) {
		at := time.UnixMilli(1_700_000_000_000)
		_, _, err := client.Append(patient(t), topic, 1, []stream.Message{{Timestamp: at}, {Timestamp: at.Add(time.Hour)}, {Timestamp: at}})
		check(t, err)
		client.TrimLater(topic, 1, 1)
		kafkatest.Eventually(t, func() error {
			stamps, err := client.EarliestTimestamps(patient(t), topic)
			if check(t, err); !stamps[0].IsZero() || !stamps[1].Equal(at.Add(time.Hour)) {
				return fmt.Errorf("got %v", stamps)
			}
			return nil
		})
	})
}

func TestStreamKnowsTheLargestRecord(t *testing.T) {
	onTopic(t, 1, func(t *testing.T, brokers []string, client *stream.Client, roomy string) {
		small := kafkatest.Name()
		kafkatest.NewPeer(t, brokers).CreateTopic(small, 1, "max.message.bytes", "262144")
		size := client.MaxRecordBytes(patient(t), roomy, small)
		if size < 260_000 || client.MaxRecordBytes(patient(t), roomy) < 990_000 {
			t.Errorf("the smaller topic is said to take %d bytes", size)
		}
		message := stream.Message{Key: []byte("checkpoint"), Value: make([]byte, size)}
		_, _, err := client.Append(patient(t), small, 0, []stream.Message{message, message})
		check(t, err)
	})
}

func TestStreamKeepsPlacesAndRemovesGroups(t *testing.T) {
	onTopic(t, 1, func(t *testing.T, _ []string, client *stream.Client, topic string) {
		name, offsets := topic+".group", map[string]map[int]int64{topic: {0: 3}}
		members := func() int {
			members, err := client.Members(patient(t), name)
			check(t, err)
			return len(members)
		}
		if n := members(); n != 0 {
			t.Errorf("a group that does not exist has %d members", n)
		}
		check(t, client.Commit(patient(t), name, offsets))
		if got, err := client.Committed(patient(t), name, topic); err != nil || got[0] != 3 {
			t.Errorf("Committed = %v, %v", got, err)
		}

		a, place := join(t, client, name, topic), stream.Place{Offset: 5, Note: "a note"}
		check(t, settled(t, topic, 1, a)[0].CommitPlaces(patient(t), map[string]map[int]stream.Place{topic: {0: place}}))
		if err := client.Commit(patient(t), name, offsets); !errors.Is(err, stream.ErrFenced) {
			t.Errorf("an outsider's commit: %v", err)
		}
		if got, err := client.CommittedPlaces(patient(t), name, topic); err != nil || got[0] != place {
			t.Errorf("CommittedPlaces = %v, %v", got, err)
		}
		if groups, err := client.Groups(patient(t), topic+"."); err != nil || !slices.Equal(groups, []string{name}) || members() != 1 {
			t.Errorf("Groups = %v, %v, with %d members", groups, err, members())
		}
		if client.DeleteGroup(patient(t), name) == nil {
			t.Error("a group with a member was deleted")
		}

		a.group.Close()
		check(t, client.DeleteGroup(patient(t), name))
		check(t, client.DeleteGroup(patient(t), name))
		if got, err := client.Committed(patient(t), name, topic); err != nil || len(got) != 0 {
			t.Errorf("after deleting the group, Committed = %v, %v", got, err)
		}
	})
}

// releasedBalancer has the protocol name of the first release, whose members are kafka-go's.
type releasedBalancer struct{ kafka.RangeGroupBalancer }

func (releasedBalancer) ProtocolName() string { return "ringwatch-sticky-1" }

func TestStreamGroupSharesWithAReleasedMember(t *testing.T) {
	onTopic(t, 4, func(t *testing.T, brokers []string, client *stream.Client, topic string) {
		for _, releasedLeads := range []bool{true, false} {
			name := kafkatest.Name()
			var ours *member
			if !releasedLeads {
				ours = join(t, client, name, topic)
				settled(t, topic, 4, ours)
			}
			released, err := kafka.NewConsumerGroup(kafka.ConsumerGroupConfig{
				ID: name, Brokers: brokers, Topics: []string{topic}, GroupBalancers: []kafka.GroupBalancer{releasedBalancer{}},
				HeartbeatInterval: 100 * time.Millisecond, JoinGroupBackoff: 100 * time.Millisecond,
			})
			check(t, err)
			t.Cleanup(func() { _ = released.Close() })
			for ctx := patient(t); ; {
				generation, err := released.Next(ctx)
				if check(t, ctx.Err()); err != nil {
					continue
				}
				if len(generation.Assignments[topic]) == 2 {
					break
				}
				if ours == nil {
					ours = join(t, client, name, topic)
				}
			}
			kafkatest.Eventually(t, func() error {
				if g := ours.current.Load(); g == nil || len(g.Assigned[topic]) != 2 {
					return fmt.Errorf("our member has %+v", g)
				}
				return nil
			})
		}
	})
}

// A static member that comes back starts no rebalance, so it must see for itself that the topic has grown.
func TestStreamStaticMemberSeesPartitionsAddedWhileItWasAway(t *testing.T) {
	onTopic(t, 2, func(t *testing.T, brokers []string, _ *stream.Client, topic string) {
		membership := stream.Membership{Group: topic, Topics: []string{topic}, Growing: []string{topic}, InstanceID: "a", SessionTimeout: 2 * kafkatest.Patience}
		for _, partitions := range []int{2, 3} {
			client := kafkatest.Dial(t, brokers)
			group, err := client.JoinAs(patient(t), membership)
			check(t, err)
			t.Cleanup(group.Close)
			for assigned := 0; assigned != partitions; {
				generation, err := group.Next(patient(t))
				check(t, err)
				assigned = len(generation.Assigned[topic])
			}
			// As a crash would, this leaves the member in the group.
			client.Close()
			kafkatest.NewPeer(t, brokers).Grow(topic, partitions+1)
		}
	})
}
