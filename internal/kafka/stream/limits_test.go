package stream

import (
	"bytes"
	"errors"
	"log/slog"
	"net"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kmsg"
	"github.com/twmb/franz-go/pkg/kversion"
)

func oneBroker(t *testing.T, options ...kfake.Opt) (*Client, *kfake.Cluster, *logBuffer) {
	t.Parallel()
	cluster, err := kfake.NewCluster(append(options, kfake.NumBrokers(1), kfake.SeedTopics(1, "t"))...)
	must(t, err)
	t.Cleanup(cluster.Close)
	log := &logBuffer{}
	_, client := connect(t, Config{Brokers: cluster.ListenAddrs(), Log: slog.New(slog.NewTextHandler(log, nil))})
	return client, cluster, log
}

func without(keys ...kmsg.Key) kfake.Opt {
	versions := kversion.Stable()
	for _, key := range keys {
		versions.SetMaxKeyVersion(key.Int16(), -1)
	}
	return kfake.MaxVersions(versions)
}

// lossy hangs up in place of the next reply, while lose is set.
type lossy struct {
	net.Conn
	lose *atomic.Bool
}

type lossyListener struct {
	net.Listener
	lose *atomic.Bool
}

func (l lossyListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	return lossy{conn, l.lose}, err
}

func (l lossy) Write(b []byte) (int, error) {
	if l.lose.Swap(false) {
		return 0, errors.Join(net.ErrClosed, l.Close())
	}
	return l.Conn.Write(b)
}

func TestAWriteWhoseReplyIsLostLandsOnce(t *testing.T) {
	var lose atomic.Bool
	client, _, _ := oneBroker(t, kfake.ListenFn(func(network, address string) (net.Listener, error) {
		listener, err := net.Listen(network, address)
		return lossyListener{listener, &lose}, err
	}))
	for i := range int64(4) {
		lose.Store(i > 0)
		if first, next, err := client.Append(t.Context(), "t", 0, numbered(1, 2)); first != 2*i || next != 2*i+2 || err != nil || lose.Load() {
			t.Fatalf("write %d: %d, %d, %v", i, first, next, err)
		}
	}
}

// Under one numbering, the broker would drop one of two such writes as a repeat.
func TestWritesToOnePartitionAtOnceAllLand(t *testing.T) {
	client, _, _ := oneBroker(t)
	var writers sync.WaitGroup
	for range 8 {
		writers.Go(func() {
			for range 20 {
				if _, _, err := client.Append(t.Context(), "t", 0, numbered(1)); err != nil {
					t.Error(err)
				}
			}
		})
	}
	writers.Wait()
	if ranges, err := client.Offsets(t.Context(), "t"); err != nil || ranges[0].End != 160 {
		t.Errorf("Offsets = %v, %v", ranges, err)
	}
}

func TestAForgottenProducerStartsAgain(t *testing.T) {
	ctx, client, cluster := threeBrokers(t)
	for i, cause := range []*kerr.Error{kerr.UnknownProducerID, kerr.OutOfOrderSequenceNumber, kerr.InvalidProducerEpoch} {
		failProduce(cluster, cause)
		if first, _, err := client.Append(ctx, "t", 0, numbered(i)); err != nil || first != int64(i) {
			t.Errorf("after %s: offset %d, %v", cause.Message, first, err)
		}
	}
}

func TestABrokerIsSentOnlyWhatItOffers(t *testing.T) {
	client, cluster, log := oneBroker(t, without(kmsg.DeleteRecords, kmsg.DescribeConfigs, kmsg.InitProducerID))
	for _, key := range []kmsg.Key{kmsg.DeleteRecords, kmsg.DescribeConfigs, kmsg.InitProducerID} {
		cluster.ControlKey(key.Int16(), func(kmsg.Request) (kmsg.Response, error, bool) {
			t.Errorf("the broker was sent %s", key.Name())
			return nil, nil, false
		})
	}
	_, _, err := client.Append(t.Context(), "t", 0, numbered(1, 2))
	if must(t, err); !log.has("gives no producer id") {
		t.Errorf("the log is %s", &log.text)
	}
	_, settingsErr := client.Compacted(t.Context(), "t")
	for _, err := range []error{client.Trim(t.Context(), "t", 0, 1), settingsErr} {
		if !errors.Is(err, ErrUnsupported) {
			t.Errorf("got %v", err)
		}
	}
}

func TestATrimThatHangsHoldsUpNothing(t *testing.T) {
	client, cluster, _ := oneBroker(t)
	asked, answer := make(chan struct{}), make(chan struct{})
	cluster.ControlKey(kmsg.DeleteRecords.Int16(), func(kmsg.Request) (kmsg.Response, error, bool) {
		close(asked)
		cluster.SleepControl(func() { <-answer })
		return nil, errors.New("hanging up"), true
	})
	for i := range int64(5) {
		_, _, err := client.Append(t.Context(), "t", 0, numbered(1))
		must(t, err)
		client.TrimLater("t", 0, i+1)
		<-asked
	}
	close(answer)
	for earliest := int64(0); earliest < 5; time.Sleep(firstPause) {
		ranges, err := client.Offsets(t.Context(), "t")
		must(t, err)
		earliest = ranges[0].Earliest
	}
}

func TestAHiddenSizeLimitIsLearnedFromRefusals(t *testing.T) {
	client, _, _ := oneBroker(t, without(kmsg.DescribeConfigs), kfake.BrokerConfigs(map[string]string{"message.max.bytes": "100000"}))
	for refusals := 0; ; refusals++ {
		size := client.MaxRecordBytes(t.Context(), "t")
		_, _, err := client.Append(t.Context(), "t", 0, []Message{{Value: bytes.Repeat([]byte{1}, size)}})
		if err == nil && refusals > 0 && size > 45_000 {
			return
		}
		if !errors.Is(err, ErrTooLarge) || refusals == 4 {
			t.Fatalf("%d bytes, after %d refusals: %v", size, refusals, err)
		}
	}
}

func TestAThrottledFetchWaitsAndHoldsUpNothingElse(t *testing.T) {
	client, cluster, log := oneBroker(t)
	_, _, err := client.Append(t.Context(), "t", 0, numbered(1))
	must(t, err)
	throttle := func(pause time.Duration) {
		cluster.ControlKey(kmsg.Fetch.Int16(), func(request kmsg.Request) (kmsg.Response, error, bool) {
			reply := request.ResponseKind().(*kmsg.FetchResponse)
			reply.ThrottleMillis = int32(pause.Milliseconds())
			return reply, nil, true
		})
	}
	throttle(100 * time.Millisecond)
	began := time.Now()
	batch, err := client.Fetch(t.Context(), "t", 0, 0, 0)
	if err != nil || len(batch.Records) != 1 || !batch.Throttled || batch.Interrupted || time.Since(began) < 100*time.Millisecond {
		t.Errorf("after %v: %+v, %v", time.Since(began), batch, err)
	}

	throttle(time.Hour)
	consumer := client.Consume(t.Context(), "t", map[int]int64{0: 0}, 0)
	defer consumer.Close()
	if batch := (<-consumer.Batches())[0]; !batch.Throttled || batch.AtEnd || batch.Next >= batch.Stable {
		t.Errorf("got %+v", batch)
	}
	_, _, err = client.Append(t.Context(), "t", 0, numbered(2))
	must(t, err)
	must(t, client.Commit(t.Context(), "g", map[string]map[int]int64{"t": {0: 1}}))
	if !log.has("quota=consumer_byte_rate") || log.has("unavailable") {
		t.Errorf("the log is %s", &log.text)
	}
}

// BenchmarkRequests shows the cost of what an idle monitor keeps asking. The broker's share is included.
func BenchmarkRequests(b *testing.B) {
	cluster, err := kfake.NewCluster(kfake.NumBrokers(1), kfake.SeedTopics(1, "t", "empty"))
	if err != nil {
		b.Fatal(err)
	}
	defer cluster.Close()
	ctx := b.Context()
	client, err := Dial(ctx, Config{Brokers: cluster.ListenAddrs()})
	if err != nil {
		b.Fatal(err)
	}
	defer client.Close()
	for name, request := range map[string]func() error{
		"fetch":  func() error { _, err := client.Fetch(ctx, "empty", 0, 0, 0); return err },
		"append": func() error { _, _, err := client.Append(ctx, "t", 0, numbered(1)); return err },
		"commit": func() error { return client.Commit(ctx, "g", map[string]map[int]int64{"t": {0: 1}}) },
	} {
		b.Run(name, func(b *testing.B) {
			b.ReportAllocs()
			for b.Loop() {
				if err := request(); err != nil {
					b.Fatal(err)
				}
			}
		})
	}
}
