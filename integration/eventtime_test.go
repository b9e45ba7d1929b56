package integration

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"ringwatch/integration/kafkatest"
)

// These tests write history before a monitor can call its partition idle, or
// turn the wall clock off, so no event is late however slow the machine is.
const (
	soonIdle  = "lateness: 0s\nidle_after: 300ms"
	neverIdle = "lateness: 0s\nidle_after: never"
)

// onSystem runs a test on both brokers; t0 is an hour ago.
func onSystem(t *testing.T, settings string, test func(s *system, t0 time.Time)) {
	t.Parallel()
	kafkatest.Each(t, func(t *testing.T, brokers []string) {
		test(newSystem(t, brokers, settings), time.Now().Add(-time.Hour))
	})
}

// onRunningSystem runs a test with one shard and with four, after a first verdict.
func onRunningSystem(t *testing.T, test func(s *system, t0 time.Time)) {
	t.Parallel()
	for _, shards := range []string{"1", "4"} {
		t.Run("shards="+shards, func(t *testing.T) {
			onSystem(t, neverIdle+"\nshards: "+shards, func(s *system, t0 time.Time) {
				s.createTopics(1)
				s.peer.Send(s.event("placed", "before", t0))
				s.tickAll(t0.Add(5 * time.Second))
				s.run()
				s.await("paid-in-time before violated")
				test(s, t0)
			})
		})
	}
}

// Partition 1 of each topic stays empty, and the commit leaves a marker at the
// end of the payments: neither may hold time back.
func TestAnOpenTransactionIsNotSilence(t *testing.T) {
	onSystem(t, soonIdle, func(s *system, t0 time.Time) {
		s.createTopics(2)
		s.peer.Send(s.event("placed", "slow", t0), s.event("placed", "unpaid", t0), s.event("pinged", "ping", t0))
		payments := kafkatest.NewTransactor(s.t, s.brokers)
		payments.Begin(s.event("paid", "slow", t0))
		s.run()
		s.await("clock ping violated")
		time.Sleep(1500 * time.Millisecond)
		for _, v := range s.verdicts() {
			if v.Property != "clock" {
				s.t.Fatalf("behind an open transaction: %s", describe(v))
			}
		}
		payments.End(kgo.TryCommit)
		s.wantExactly("clock ping violated", "paid-in-time unpaid violated",
			"no-free-shipping slow satisfied", "shipped-in-time slow violated")
	})
}

func TestAbortedEventsNeverHappened(t *testing.T) {
	onSystem(t, soonIdle, func(s *system, t0 time.Time) {
		s.createTopics(1)
		service := kafkatest.NewTransactor(s.t, s.brokers)
		service.Begin(s.event("placed", "kept", t0))
		service.End(kgo.TryCommit)
		service.Begin(s.event("paid", "kept", t0), s.event("placed", "undone", t0), s.event("shipped", "undone", t0))
		service.End(kgo.TryAbort)
		s.run()
		s.wantExactly("paid-in-time kept violated")
	})
}

func TestCompactedGapsAndTombstonesAreNotLoss(t *testing.T) {
	onSystem(t, soonIdle, func(s *system, t0 time.Time) {
		s.createTopics(1, "cleanup.policy", "compact", "segment.ms", "100", "min.cleanable.dirty.ratio", "0")
		orders := s.topic("orders")
		s.peer.Send(s.event("placed", "first", t0))
		s.peer.Send(s.event("placed", "erased", t0))
		s.peer.Send(&kgo.Record{Topic: orders, Key: []byte("erased")}, s.event("placed", "last", t0))
		s.eventually(func() error {
			// Kafka compacts a segment only once a write has closed it.
			s.peer.Send(s.tick("orders", 0, t0))
			if records := readTopic(s.t, s.client, orders)[0]; records[1].Offset != 2 || records[1].Value != nil {
				return errors.New("not compacted yet")
			}
			return nil
		})
		s.run()
		s.wantExactly("paid-in-time first violated", "paid-in-time last violated")
	})
}

func TestEveryCodecIsJudged(t *testing.T) {
	onSystem(t, soonIdle, func(s *system, t0 time.Time) {
		s.createTopics(1)
		var want []string
		for i, codec := range codecs {
			order := fmt.Sprint("codec-", i)
			event := s.event("placed", order, t0)
			// Padding, or the producer would find that compression does not pay.
			event.Value = append(event.Value, strings.Repeat(" ", 1000)...)
			kafkatest.NewPeer(s.t, s.brokers, kgo.ProducerBatchCompression(codec)).Send(event)
			if got := int(event.Attrs.CompressionType()); got != i {
				s.t.Fatalf("the test sent codec %d, not %d", got, i)
			}
			want = append(want, "paid-in-time "+order+" violated")
		}
		s.run()
		s.wantExactly(want...)
	})
}

// The embedded broker has no LogAppendTime.
func TestLogAppendTimeReplacesTheProducersTime(t *testing.T) {
	t.Parallel()
	s := newSystem(t, kafkatest.Apache(t), soonIdle)
	spec, err := os.ReadFile(s.spec)
	check(t, err)
	s.spec = writeFile(t, "shop.yaml", strings.ReplaceAll(string(spec), "    time: event.at\n", ""))
	s.createTopics(1, "message.timestamp.type", "LogAppendTime")
	before := time.Now()
	event := s.event("placed", "unpaid", before)
	event.Timestamp = before.Add(-24 * time.Hour)
	s.peer.Send(event)
	s.run()
	// The deadline is a second after the append; the slack is for a broker's own clock.
	if at := *s.await("paid-in-time unpaid violated").Time; at.Sub(before).Abs() > time.Hour {
		t.Errorf("violated at %v, for an event appended at %v", at, before)
	}
	s.wantExactly("paid-in-time unpaid violated")
}

func TestAPartitionAddedWhileRunningIsRead(t *testing.T) {
	onRunningSystem(t, testAddedPartition)
}

func testAddedPartition(s *system, t0 time.Time) {
	t1 := t0.Add(time.Minute)
	s.peer.Grow(s.topic("payments"), 2)
	paid := s.event("paid", "after", t1)
	paid.Partition = 1
	// The first peer would not know of the partition yet.
	kafkatest.NewPeer(s.t, s.brokers).Send(paid, s.tick("payments", 1, t1.Add(time.Minute)))
	s.eventually(func() error {
		offsets, err := s.client.Committed(patient(s.t), s.name+".monitor.payments", s.topic("payments"))
		if _, known := offsets[1]; err == nil && !known {
			err = fmt.Errorf("the group has committed %v, and nothing for the new partition", offsets)
		}
		return err
	})
	s.peer.Send(s.event("placed", "after", t1))
	s.tickAll(t1.Add(time.Minute))
	s.wantExactly("paid-in-time before violated", "no-free-shipping after satisfied", "shipped-in-time after violated")
}

func TestDeletedOffsetsStopAMonitorUnlessAccepted(t *testing.T) {
	onRunningSystem(t, testDeletedOffsets)
}

func testDeletedOffsets(s *system, t0 time.Time) {
	s.wantExactly("paid-in-time before violated")

	t1, t2 := t0.Add(time.Minute), t0.Add(2*time.Minute)
	paid := s.event("paid", "in-the-gap", t1)
	s.peer.Send(s.event("placed", "in-the-gap", t1), paid, s.event("placed", "after", t2))
	s.tickAll(t2.Add(time.Minute))
	check(s.t, s.client.Trim(patient(s.t), paid.Topic, 0, paid.Offset+1))

	// Twice, since a refusal must not move the monitor past the gap.
	for range 2 {
		wantText(s.t, ringwatch(s.t, 2, s.runArgs()...).Log(), paid.Topic, "deleted", "--accept-gaps")
	}
	s.wantExactly("paid-in-time before violated")

	accepting := s.run("--accept-gaps")
	s.await("paid-in-time after violated")
	wantText(s.t, accepting.Log(), "WARN", paid.Topic)
	s.stop(accepting)

	s.peer.Send(s.event("placed", "later", t2.Add(2*time.Minute)))
	s.tickAll(t2.Add(3 * time.Minute))
	s.run()
	s.await("paid-in-time later violated")
}
