package stream

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kerr"
	"github.com/twmb/franz-go/pkg/kfake"
	"github.com/twmb/franz-go/pkg/kmsg"

	"ringwatch/internal/kafka/embedded"
)

// The tests here need faults that only kfake can inject. Those that any broker
// can run are in the integration package.

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func connect(t *testing.T, config Config) (context.Context, *Client) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	t.Cleanup(cancel)
	client, err := Dial(ctx, config)
	must(t, err)
	t.Cleanup(client.Close)
	return ctx, client
}

func threeBrokers(t *testing.T) (context.Context, *Client, *kfake.Cluster) {
	t.Parallel()
	cluster, err := kfake.NewCluster(kfake.NumBrokers(3), kfake.SeedTopics(6, "t"))
	must(t, err)
	t.Cleanup(cluster.Close)
	ctx, client := connect(t, Config{Brokers: cluster.ListenAddrs()[:1]})
	return ctx, client, cluster
}

func numbered(numbers ...int) (messages []Message) {
	for _, n := range numbers {
		messages = append(messages, Message{Value: fmt.Append(nil, n)})
	}
	return messages
}

// failProduce answers the next produce request with an error code.
func failProduce(cluster *kfake.Cluster, cause *kerr.Error) {
	cluster.ControlKey(kmsg.Produce.Int16(), func(request kmsg.Request) (kmsg.Response, error, bool) {
		reply := request.ResponseKind().(*kmsg.ProduceResponse)
		reply.Topics = []kmsg.ProduceResponseTopic{{Topic: "t", Partitions: []kmsg.ProduceResponseTopicPartition{{ErrorCode: cause.Code}}}}
		return reply, nil, true
	})
}

func TestAppendRetriesOnlyWhatWaitingMends(t *testing.T) {
	ctx, client, cluster := threeBrokers(t)
	for i, cause := range []*kerr.Error{kerr.NotLeaderForPartition, kerr.UnknownTopicOrPartition, kerr.NotEnoughReplicas, kerr.RequestTimedOut} {
		failProduce(cluster, cause)
		if first, _, err := client.Append(ctx, "t", 0, numbered(i)); err != nil || first != int64(i) {
			t.Errorf("after %s: offset %d, %v", cause.Message, first, err)
		}
	}
	for cause, want := range map[*kerr.Error]string{
		kerr.TopicAuthorizationFailed: "grant this principal Write on topic t",
		kerr.InvalidTimestamp:         "message.timestamp.after.max.ms",
		kerr.InvalidRecord:            "INVALID_RECORD",
	} {
		failProduce(cluster, cause)
		if _, _, err := client.Append(ctx, "t", 0, numbered(9)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("after %s: %v", cause.Message, err)
		}
	}
}

func TestOrderSurvivesMovingLeaders(t *testing.T) {
	ctx, client, cluster := threeBrokers(t)
	const rounds = 40
	consumer := client.Consume(ctx, "t", map[int]int64{0: 0, 1: 0, 2: 0, 3: 0, 4: 0, 5: 0}, 50*time.Millisecond)
	defer consumer.Close()
	var producer sync.WaitGroup
	defer producer.Wait()
	producer.Go(func() {
		for round := range rounds {
			if round%4 == 1 {
				cluster.ShufflePartitionLeaders()
			}
			byPartition := map[int][]Message{}
			for p := range 6 {
				byPartition[p] = numbered(round)
			}
			if err := client.AppendAll(ctx, "t", byPartition); err != nil {
				t.Error(err)
			}
		}
	})
	var next [6]int
	for slices.Min(next[:]) < rounds {
		batches, open := <-consumer.Batches()
		if !open {
			t.Fatalf("at %v: %v", next, consumer.Err())
		}
		for _, batch := range batches {
			for _, r := range batch.Records {
				if want := fmt.Sprint(next[batch.Partition]); string(r.Value) != want {
					t.Fatalf("partition %d gave %s, want %s", batch.Partition, r.Value, want)
				}
				next[batch.Partition]++
			}
		}
	}
}

func TestCorruptRecordsStopTheReader(t *testing.T) {
	encoded, _ := encodeBatch(numbered(1, 2), batchBytes)
	encoded[len(encoded)-2] ^= 1
	err := new(Batch).fill("t", &kmsg.FetchResponseTopicPartition{RecordBatches: encoded, HighWatermark: 2}, new(memory))
	if !isPermanent(err) || !strings.Contains(err.Error(), "topic t partition 0: unreadable record batch near offset 0") {
		t.Errorf("got %v", err)
	}
}

func TestAThrottledReplyConfirmsNothing(t *testing.T) {
	ctx, client, cluster := threeBrokers(t)
	cluster.ControlKey(kmsg.Fetch.Int16(), func(request kmsg.Request) (kmsg.Response, error, bool) {
		return request.ResponseKind(), nil, true
	})
	if batch, err := client.Fetch(ctx, "t", 0, 0, 0); err != nil || batch.AtEnd {
		t.Errorf("got %+v, %v", batch, err)
	}
}

func TestGroupFollowsItsCoordinator(t *testing.T) {
	ctx, client, cluster := threeBrokers(t)
	group, err := client.Join(ctx, "g", []string{"t"}, 6*time.Second)
	must(t, err)
	defer group.Close()
	generation, err := group.Next(ctx)
	must(t, err)
	for before := cluster.CoordinatorFor("g"); cluster.CoordinatorFor("g") == before; {
		cluster.RehashCoordinators()
	}
	<-generation.Done()
	generation, err = group.Next(ctx)
	must(t, err)
	must(t, generation.Commit(ctx, map[string]map[int]int64{"t": {5: 0}}))
	if len(generation.Assigned["t"]) != 6 {
		t.Errorf("assigned %v", generation.Assigned)
	}
}

type logBuffer struct {
	sync.Mutex
	text bytes.Buffer
}

func (l *logBuffer) Write(b []byte) (int, error) {
	l.Lock()
	defer l.Unlock()
	return l.text.Write(b)
}

func (l *logBuffer) has(words string) bool {
	l.Lock()
	defer l.Unlock()
	return strings.Contains(l.text.String(), words)
}

func TestAnOutageIsLoggedAndWaitedOut(t *testing.T) {
	t.Parallel()
	options := embedded.Options{DataDir: t.TempDir()}
	broker, err := embedded.Start(options)
	must(t, err)
	var log logBuffer
	ctx, client := connect(t, Config{Brokers: []string{broker.Addr()}, Log: slog.New(slog.NewTextHandler(&log, nil))})
	must(t, client.EnsureTopic(ctx, "t", 1))
	_, _, err = client.Append(ctx, "t", 0, numbered(0))
	must(t, err)
	consumer := client.Consume(ctx, "t", map[int]int64{0: 1}, time.Hour)
	defer consumer.Close()
	<-consumer.Batches()

	broker.Close()
	brief, cancel := context.WithTimeout(ctx, 50*time.Millisecond)
	defer cancel()
	if _, err := client.Offsets(brief, "t"); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("a call whose context ends during the outage: %v", err)
	}
	for !log.has("Kafka is unavailable") {
		must(t, sleep(ctx, 20*time.Millisecond))
	}
	options.Listen = broker.Addr()
	broker, err = embedded.Start(options)
	must(t, err)
	defer broker.Close()

	if first, _, err := client.Append(ctx, "t", 0, numbered(1)); first != 1 || err != nil {
		t.Fatalf("Append = %d, %v", first, err)
	}
	if batches := <-consumer.Batches(); len(batches) != 1 || !batches[0].Interrupted {
		t.Errorf("the first batch after the outage is %+v", batches)
	}
	if !log.has(broker.Addr()) || !log.has("Kafka answers again") {
		t.Errorf("the log is %s", &log.text)
	}
}

func TestDialNamesWhatIsWrong(t *testing.T) {
	t.Parallel()
	listen := func() net.Listener {
		listener, err := net.Listen("tcp", "127.0.0.1:0")
		must(t, err)
		t.Cleanup(func() { _ = listener.Close() })
		return listener
	}
	silent, hidden, rude := listen().Addr().String(), listen(), listen()
	go func() {
		for conn, err := rude.Accept(); err == nil; conn, err = rude.Accept() {
			_ = conn.Close()
		}
	}()
	must(t, hidden.Close())
	misadvertised, err := embedded.Start(embedded.Options{Listen: hidden.Addr().String(), Advertise: rude.Addr().String()})
	must(t, err)
	defer misadvertised.Close()

	var dials sync.WaitGroup
	for address, want := range map[string]string{
		silent:                    "broker " + silent + ": no answer in time",
		rude.Addr().String():      "TLS is off, SASL is off",
		hidden.Addr().String():    "check its advertised.listeners",
		"127.0.0.1":               `"127.0.0.1" is not HOST:PORT`,
		"PLAINTEXT://127.0.0.1:1": "is not HOST:PORT",
		"me:secret@127.0.0.1:1":   "holds a user name or password",
	} {
		dials.Go(func() {
			_, err := Dial(t.Context(), Config{Brokers: []string{address}})
			if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "secret") {
				t.Errorf("%s: got %v, want %q", address, err, want)
			}
		})
	}
	dials.Wait()
}
