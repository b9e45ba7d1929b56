package integration

import (
	"crypto/rand"
	"fmt"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"
	"github.com/twmb/franz-go/pkg/kversion"

	"ringwatch/integration/kafkatest"
)

// limitedBroker is a broker with the given message.max.bytes, and without some requests.
func limitedBroker(t *testing.T, messageBytes int, lacks ...kmsg.Key) *kfake.Cluster {
	versions := kversion.Stable()
	for _, key := range lacks {
		versions.SetMaxKeyVersion(key.Int16(), -1)
	}
	cluster, err := kfake.NewCluster(kfake.NumBrokers(1), kfake.MaxVersions(versions),
		kfake.BrokerConfigs(map[string]string{"message.max.bytes": fmt.Sprint(messageBytes), "log.retention.ms": "-1"}))
	check(t, err)
	t.Cleanup(cluster.Close)
	return cluster
}

// carryLargeState has over a megabyte of open instances pass through frames, a checkpoint and a restart.
func carryLargeState(t *testing.T, brokers []string, settings ...string) {
	s, t0 := newSystem(t, brokers, append(settings, neverIdle)...), time.Now().Add(-time.Hour)
	s.peer = kafkatest.NewPeer(t, brokers, kgo.ProducerBatchMaxBytes(100_000))
	s.createTopics(1)
	orders := []*kgo.Record{s.event("placed", "early", t0.Add(-800*time.Millisecond))}
	want := []string{"paid-in-time early violated"}
	for range 8000 {
		order := strings.Repeat(rand.Text(), 8)
		orders, want = append(orders, s.event("placed", order, t0)), append(want, "paid-in-time "+order+" violated")
	}
	s.peer.Send(orders...)
	s.tickAll(t0.Add(500 * time.Millisecond))
	s.run()
	s.wantExactly(want[0])
	s.tickAll(t0.Add(time.Minute))
	s.run()
	s.wantExactly(want...)
}

func TestRecordsAreSizedToTheTopic(t *testing.T) {
	t.Parallel()
	const limit = 262144
	t.Run("kafka", func(t *testing.T) {
		t.Parallel()
		cluster := kafkatest.OwnCluster(t, kafkatest.ClusterOptions{Settings: map[string]string{"message.max.bytes": fmt.Sprint(limit)}})
		carryLargeState(t, cluster.Brokers())
	})
	for _, shards := range []string{"1", "2"} {
		t.Run("hidden limit,shards="+shards, func(t *testing.T) {
			t.Parallel()
			carryLargeState(t, limitedBroker(t, limit, kmsg.DescribeConfigs).ListenAddrs(), "shards: "+shards)
		})
	}
}

func TestJudgingGoesOnWhereCheckpointsCannotBeTrimmed(t *testing.T) {
	t.Parallel()
	judgeAfter := func(t *testing.T, cluster *kfake.Cluster, trimFailed func(monitor *kafkatest.Process) bool) (log string) {
		s, t0 := newSystem(t, cluster.ListenAddrs(), neverIdle), time.Now().Add(-time.Hour)
		s.createTopics(1)
		// The second monitor has the first one's checkpoints to trim.
		var monitor *kafkatest.Process
		var want []string
		for i, order := range []string{"first", "second", "third"} {
			switch order {
			case "first", "second":
				s.stopAll()
				monitor = s.run()
			case "third":
				awaitText(t, func() string { return fmt.Sprint(trimFailed(monitor)) }, "true")
			}
			at := t0.Add(time.Duration(i) * time.Minute)
			s.peer.Send(s.event("placed", order, at))
			s.tickAll(at.Add(time.Minute / 2))
			want = append(want, "paid-in-time "+order+" violated")
			s.await(want[i])
		}
		s.wantExactly(want...)
		return monitor.Log()
	}
	t.Run("no such request", func(t *testing.T) {
		t.Parallel()
		log := judgeAfter(t, limitedBroker(t, 1<<20, kmsg.DeleteRecords), func(monitor *kafkatest.Process) bool {
			return strings.Contains(monitor.Log(), " error=")
		})
		wantText(t, log, "offers no DeleteRecords request")
	})
	t.Run("it times out", func(t *testing.T) {
		t.Parallel()
		cluster := limitedBroker(t, 1<<20)
		var tries atomic.Int64
		cluster.ControlKey(kmsg.DeleteRecords.Int16(), func(request kmsg.Request) (kmsg.Response, error, bool) {
			cluster.KeepControl()
			tries.Add(1)
			reply := request.ResponseKind().(*kmsg.DeleteRecordsResponse)
			reply.Topics = []kmsg.DeleteRecordsResponseTopic{{Partitions: []kmsg.DeleteRecordsResponseTopicPartition{{ErrorCode: kerr.RequestTimedOut.Code}}}}
			return reply, nil, true
		})
		judgeAfter(t, cluster, func(*kafkatest.Process) bool {
			before := tries.Load()
			time.Sleep(200 * time.Millisecond)
			return tries.Load() > before
		})
	})
}
