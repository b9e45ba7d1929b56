package integration

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"ringwatch/integration/kafkatest"
	"ringwatch/internal/kafka/stream"
)

// member follows a group's generations as a monitor would.
type member struct {
	group   *stream.Group
	current atomic.Pointer[stream.Generation]
}

func join(t *testing.T, client *stream.Client, group, topic string) *member {
	joined, err := client.Join(patient(t), group, []string{topic}, 5*time.Second)
	check(t, err)
	t.Cleanup(joined.Close)
	m := &member{group: joined}
	go func() {
		for {
			generation, err := joined.Next(t.Context())
			if err != nil {
				return
			}
			m.current.Store(generation)
			<-generation.Done()
			m.current.Store(nil)
		}
	}()
	return m
}

// settled waits until the members share one generation that covers the topic evenly.
func settled(t *testing.T, topic string, partitions int, members ...*member) (generations []*stream.Generation) {
	t.Helper()
	kafkatest.Eventually(t, func() error {
		var all []int
		generations = nil
		for _, m := range members {
			g := m.current.Load()
			if generations = append(generations, g); g == nil || g.ID != generations[0].ID {
				return errors.New("still rebalancing")
			}
			if share := len(g.Assigned[topic]); share < partitions/len(members) || share > partitions/len(members)+1 {
				return fmt.Errorf("a member has %d of %d partitions", share, partitions)
			}
			all = append(all, g.Assigned[topic]...)
		}
		if slices.Sort(all); len(all) != partitions || len(slices.Compact(all)) != partitions {
			return fmt.Errorf("assigned %v", all)
		}
		return nil
	})
	return generations
}

func TestStreamGroupSharesFencesAndGrows(t *testing.T) {
	onTopic(t, 4, func(t *testing.T, brokers []string, client *stream.Client, topic string) {
		group, other := kafkatest.Name(), kafkatest.Name()
		check(t, client.EnsureTopic(patient(t), other, 2))
		if got, err := client.Committed(patient(t), group, other); err != nil || len(got) != 0 {
			t.Fatalf("before any commit: %v, %v", got, err)
		}
		a := join(t, client, group, topic)
		alone := settled(t, topic, 4, a)[0]
		check(t, alone.Commit(patient(t), map[string]map[int]int64{topic: {0: 1}, other: {1: 7}}))

		b := join(t, client, group, topic)
		before := settled(t, topic, 4, a, b)
		if err := alone.Commit(patient(t), map[string]map[int]int64{other: {1: 99}}); !errors.Is(err, stream.ErrFenced) {
			t.Errorf("a commit of an old generation: %v", err)
		}
		if got, err := client.Committed(patient(t), group, other); err != nil || !maps.Equal(got, map[int]int64{1: 7}) {
			t.Errorf("Committed = %v, %v", got, err)
		}

		kafkatest.NewPeer(t, brokers).Grow(topic, 6)
		for i, after := range settled(t, topic, 6, a, b) {
			if had, has := before[i].Assigned[topic], after.Assigned[topic]; after.ID == before[i].ID+1 && !slices.Equal(has[:2], had) {
				t.Errorf("a member that had %v now has %v", had, has)
			}
		}
		a.group.Close()
		settled(t, topic, 6, b)
	})
}

func TestStreamGroupWaitsForALastCommit(t *testing.T) {
	onTopic(t, 2, func(t *testing.T, _ []string, client *stream.Client, topic string) {
		name := kafkatest.Name()
		group, err := client.Join(patient(t), name, []string{topic}, 0)
		check(t, err)
		defer group.Close()
		generation, err := group.Next(patient(t))
		check(t, err)
		newcomer := join(t, client, name, topic)
		<-generation.Done()
		check(t, generation.Commit(patient(t), map[string]map[int]int64{topic: {1: 5}}))
		if early := newcomer.current.Load(); early != nil {
			t.Errorf("the newcomer got %v before the old owner let go", early.Assigned)
		}
		if generation, err = group.Next(patient(t)); err != nil || len(generation.Assigned[topic]) != 1 {
			t.Errorf("Next = %+v, %v", generation, err)
		}
	})
}

func TestStreamGroupExplainsARefusedSessionTimeout(t *testing.T) {
	onTopic(t, 1, func(t *testing.T, _ []string, client *stream.Client, topic string) {
		group, err := client.Join(patient(t), kafkatest.Name(), []string{topic}, 20*time.Millisecond)
		check(t, err)
		defer group.Close()
		if _, err := group.Next(patient(t)); err == nil || !strings.Contains(err.Error(), "group.min.session.timeout.ms") {
			t.Errorf("got %v", err)
		}
	})
}
