package integration

import (
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"ringwatch/integration/kafkatest"
)

// onShardedSystems runs a test with one shard and with three.
func onShardedSystems(t *testing.T, test func(s *system, t0 time.Time)) {
	t.Parallel()
	for _, shards := range []string{"1", "3"} {
		t.Run("shards="+shards, func(t *testing.T) { onSystem(t, neverIdle+"\nshards: "+shards, test) })
	}
}

// readPaymentsFrom replaces the payments' topic in the spec.
func (s *system) readPaymentsFrom(setting string) {
	spec := string(orFail(os.ReadFile(s.spec)))
	s.spec = writeFile(s.t, "shop.yaml", strings.Replace(spec, "topic: "+s.topic("payments"), setting, 1))
}

func on(topic string, records ...*kgo.Record) []*kgo.Record {
	for _, r := range records {
		r.Topic = topic
	}
	return records
}

// sell places orders, of which only the first is paid, on some topic of some cluster.
func (s *system) sell(at time.Time, peer *kafkatest.Peer, topic, paid string, unpaid ...string) {
	for _, order := range append(unpaid, paid) {
		s.peer.Send(s.event("placed", order, at))
	}
	peer.Send(on(topic, s.event("paid", paid, at))...)
	s.peer.Send(s.event("shipped", paid, at))
}

func (s *system) tickOn(at time.Time, topics ...string) {
	for _, topic := range topics {
		s.peer.Send(on(topic, s.event("tick", "tick", at))...)
	}
}

func sold(orders ...string) (verdicts []string) {
	for _, order := range orders {
		verdicts = append(verdicts, "no-free-shipping "+order+" satisfied")
	}
	return verdicts
}

func TestATopicThatWasMadeAgainStopsTheMonitorUnlessAccepted(t *testing.T) {
	onRunningSystem(t, func(s *system, t0 time.Time) {
		s.stopAll()
		payments, t1 := s.topic("payments"), t0.Add(time.Minute)
		s.peer.DeleteTopic(payments)
		s.peer.CreateTopic(payments, 1)
		// The payment lies before the old offset, and the new topic is longer than the old.
		s.peer = kafkatest.NewPeer(s.t, s.brokers)
		s.sell(t1, s.peer, payments, "after", "unpaid")
		for range 3 {
			s.tickAll(t1.Add(time.Minute))
		}
		for range 2 {
			wantText(s.t, ringwatch(s.t, 2, s.runArgs()...).Log(), payments, "deleted and made again", "--accept-gaps", "new `name`")
		}
		want := append(sold("after"), "paid-in-time before violated", "paid-in-time unpaid violated")
		s.run("--accept-gaps")
		s.wantExactly(want...)

		s.peer.Send(s.event("placed", "later", t1.Add(2*time.Minute)))
		s.tickAll(t1.Add(3 * time.Minute))
		s.run()
		s.wantExactly(append(want, "paid-in-time later violated")...)
	})
}

func TestAFirstStartBeginsWhereAllOfARulesTopicsHaveData(t *testing.T) {
	onShardedSystems(t, func(s *system, t0 time.Time) {
		s.createTopics(1)
		var want []string
		for i := range 20 {
			order, at := fmt.Sprint("order-", i), t0.Add(time.Duration(i)*10*time.Second)
			s.peer.Send(s.event("placed", order, at))
			if i == 15 {
				want = append(want, "paid-in-time "+order+" violated")
			} else {
				s.peer.Send(s.event("paid", order, at))
			}
		}
		s.tickAll(t0.Add(time.Hour))
		check(s.t, s.client.Trim(patient(s.t), s.topic("payments"), 0, 10))
		monitors := s.run()
		s.await("shipped-in-time order-19 violated")
		s.await(want[0])
		s.stopAll()
		for _, v := range s.verdicts() {
			if v.Property == "paid-in-time" && describe(v) != want[0] {
				s.t.Errorf("false: %s", describe(v))
			}
		}
		wantText(s.t, monitors.Log(), "start where all their topics have data", t0.Add(100*time.Second).UTC().Format("start=2006-01-02T15:04"))
	})
}

func TestACompactedEventTopicGetsAWarning(t *testing.T) {
	onSystem(t, neverIdle, func(s *system, _ time.Time) {
		s.createTopics(1, "cleanup.policy", "compact")
		awaitText(s.t, s.run().Log, "the event topic is compacted")
	})
}

func TestAProcessReadsAListOfTopics(t *testing.T) {
	onShardedSystems(t, func(s *system, t0 time.Time) {
		home, abroad := s.topic("payments"), s.topic("abroad")
		s.readPaymentsFrom(fmt.Sprintf("topic: [%s, %s]", home, abroad))
		s.createTopics(1)
		s.peer.CreateTopic(abroad, 1)
		s.sell(t0, s.peer, home, "home")
		s.peer.Send(s.event("pinged", "ping", t0.Add(time.Second)), s.event("placed", "abroad", t0), s.event("shipped", "abroad", t0))
		s.tickAll(t0.Add(time.Minute))
		// The topic that is still empty holds time, also over a restart.
		s.run()
		s.await("clock ping violated")
		s.stopAll()
		s.run()
		s.peer.Send(on(abroad, s.event("paid", "abroad", t0))...)
		s.tickOn(t0.Add(time.Minute), abroad)
		s.wantExactly(append(sold("home", "abroad"), "clock ping violated")...)
	})
}

func TestAPatternFollowsTopicsAsTheyComeAndGo(t *testing.T) {
	onShardedSystems(t, func(s *system, t0 time.Time) {
		monday, tuesday := s.topic("payments"), s.topic("payments-tuesday")
		others := []string{s.topic("orders"), s.topic("shipping")}
		s.readPaymentsFrom("topic_pattern: " + monday + ".*")
		s.createTopics(1)
		s.sell(t0, s.peer, monday, "monday")
		s.tickAll(t0.Add(time.Minute))
		monitors := s.run()
		s.await(sold("monday")[0])

		t1 := t0.Add(2 * time.Minute)
		s.peer.CreateTopic(tuesday, 1)
		s.sell(t1, s.peer, tuesday, "tuesday", "unpaid")
		s.tickOn(t1.Add(time.Minute), append(others, tuesday)...)
		awaitText(s.t, monitors.Log, tuesday)
		s.peer.DeleteTopic(monday)
		want := append(sold("monday", "tuesday"), "paid-in-time unpaid violated")
		s.wantExactly(want...)

		s.sell(t1.Add(2*time.Minute), s.peer, tuesday, "later")
		s.tickOn(t1.Add(3*time.Minute), append(others, tuesday)...)
		s.run()
		s.wantExactly(append(want, sold("later")...)...)
	})
}

func TestAProcessReadsAnotherCluster(t *testing.T) {
	onShardedSystems(t, func(s *system, t0 time.Time) {
		payments, legacy := s.topic("legacy-payments"), kafkatest.Embedded(s.t)
		s.readPaymentsFrom("topic: " + payments + "\n    cluster: legacy")
		s.createTopics(1)
		peer := kafkatest.NewPeer(s.t, legacy)
		peer.CreateTopic(payments, 1)
		wantText(s.t, ringwatch(s.t, 2, s.runArgs("--process=payments")...).Log(), "cluster legacy", "--clusters")

		clusters := "--clusters=" + writeFile(s.t, "clusters.yaml", fmt.Sprintf("clusters:\n  legacy: {brokers: [%q]}\n", legacy[0]))
		var want []string
		for i, order := range []string{"first", "second"} {
			at := t0.Add(time.Duration(i) * 2 * time.Minute)
			s.sell(at, peer, payments, order, order+"-unpaid")
			s.tickAll(at.Add(time.Minute))
			peer.Send(on(payments, s.event("tick", "tick", at.Add(time.Minute)))...)
			s.run(clusters)
			want = append(want, sold(order)[0], "paid-in-time "+order+"-unpaid violated")
			s.wantExactly(want...)
		}
	})
}
