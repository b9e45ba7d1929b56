package integration

import (
	"bytes"
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"ringwatch/integration/kafkatest"
	"ringwatch/internal/event/record"
	"ringwatch/internal/kafka/stream"
)

// onTopic runs a test on both brokers, with a client and a new topic.
func onTopic(t *testing.T, partitions int, test func(t *testing.T, brokers []string, client *stream.Client, topic string)) {
	t.Parallel()
	kafkatest.Each(t, func(t *testing.T, brokers []string) {
		client, topic := kafkatest.Dial(t, brokers), kafkatest.Name()
		check(t, client.EnsureTopic(patient(t), topic, partitions))
		test(t, brokers, client, topic)
	})
}

func texts(values ...string) []stream.Message {
	messages := make([]stream.Message, len(values))
	for i, value := range values {
		messages[i].Value = []byte(value)
	}
	return messages
}

func appendTexts(t *testing.T, client *stream.Client, topic string, partition int, values ...string) {
	t.Helper()
	_, _, err := client.Append(patient(t), topic, partition, texts(values...))
	check(t, err)
}

func valuesOf(records []record.Record) (values []string) {
	for _, r := range records {
		values = append(values, string(r.Value))
	}
	return values
}

// readTopic returns the committed records, by partition.
func readTopic(t testing.TB, client *stream.Client, topic string) map[int][]record.Record {
	t.Helper()
	records := map[int][]record.Record{}
	check(t, client.Scan(patient(t), topic, false, func(batch stream.Batch) error {
		records[batch.Partition] = append(records[batch.Partition], batch.Records...)
		return nil
	}))
	return records
}

func TestStreamKeepsEveryPartOfARecord(t *testing.T) {
	onTopic(t, 1, func(t *testing.T, _ []string, client *stream.Client, topic string) {
		at := time.UnixMilli(1_700_000_000_123)
		headers := []record.Header{{Key: "a", Value: []byte("1")}, {Key: "a"}}
		first, next, err := client.Append(patient(t), topic, 0, []stream.Message{
			{Key: []byte("k"), Value: []byte("v"), Headers: headers, Timestamp: at},
			{Key: []byte{}, Value: []byte{}, Timestamp: time.UnixMilli(0)},
			{Timestamp: at.Add(time.Hour)},
		})
		if first != 0 || next != 3 || err != nil {
			t.Fatalf("Append = %d, %d, %v", first, next, err)
		}
		before := time.Now()
		batch, err := client.Fetch(patient(t), topic, 0, 0, time.Second)
		check(t, err)
		want := stream.Batch{Next: 3, Stable: 3, AtEnd: true, Asked: batch.Asked, Interrupted: batch.Interrupted, Records: []record.Record{
			{Offset: 0, Key: []byte("k"), Value: []byte("v"), Headers: headers, Timestamp: at},
			{Offset: 1, Key: []byte{}, Value: []byte{}, Timestamp: time.UnixMilli(0)},
			{Offset: 2, Timestamp: at.Add(time.Hour)},
		}}
		if !reflect.DeepEqual(batch, want) || batch.Asked.Before(before) {
			t.Errorf("got  %+v\nwant %+v", batch, want)
		}
		if batch, err = client.Fetch(patient(t), topic, 0, 2, 0); err != nil || len(batch.Records) != 1 || batch.From != 2 {
			t.Errorf("from inside a record batch: %+v, %v", batch, err)
		}
		for when, want := range map[time.Time]int64{at: 0, at.Add(time.Minute): 2, at.Add(2 * time.Hour): 3} {
			if got, err := client.OffsetsAt(patient(t), topic, when); err != nil || got[0] != want {
				t.Errorf("OffsetsAt(%v) = %v, %v; want %d", when, got, err, want)
			}
		}
	})
}

func TestStreamSplitsUnderTheTopicsSizeLimit(t *testing.T) {
	t.Parallel()
	kafkatest.Each(t, func(t *testing.T, brokers []string) {
		client, topic := kafkatest.Dial(t, brokers), kafkatest.Name()
		kafkatest.NewPeer(t, brokers).CreateTopic(topic, 1, "max.message.bytes", "200000")
		var values []string
		for i := range 300 {
			values = append(values, fmt.Sprintf("%010000d", i))
		}
		if first, next, err := client.Append(patient(t), topic, 0, texts(values...)); first != 0 || next != 300 || err != nil {
			t.Fatalf("Append = %d, %d, %v", first, next, err)
		}
		_, _, err := client.Append(patient(t), topic, 0, texts("before", strings.Repeat("x", 300_000), "after"))
		if err == nil || !strings.Contains(err.Error(), "max.message.bytes to at least 300") {
			t.Errorf("a message over the limit: %v", err)
		}
		if got := valuesOf(readTopic(t, client, topic)[0]); !slices.Equal(got, append(values, "before")) {
			t.Errorf("read %d values; want the 300 in order, then only the one before the failure", len(got))
		}
	})
}

func TestStreamPartitionsByKeyAsJavaDoes(t *testing.T) {
	onTopic(t, 7, func(t *testing.T, _ []string, client *stream.Client, topic string) {
		messages := []stream.Message{{Key: []byte{}}}
		for i := range 99 {
			messages = append(messages, stream.Message{Key: fmt.Append(nil, "order-", i)})
		}
		check(t, client.Publish(patient(t), topic, messages))
		java, count := kgo.StickyKeyPartitioner(nil).ForTopic(topic), 0
		for partition, records := range readTopic(t, client, topic) {
			for _, r := range records {
				count++
				if want := java.Partition(&kgo.Record{Key: r.Key}, 7); partition != want {
					t.Errorf("key %q is in partition %d, want %d", r.Key, partition, want)
				}
			}
		}
		if count != 100 {
			t.Errorf("read %d records, want 100", count)
		}
	})
}

func TestStreamReadsOnlyWhatIsCommitted(t *testing.T) {
	onTopic(t, 1, func(t *testing.T, brokers []string, client *stream.Client, topic string) {
		service := kafkatest.NewTransactor(t, brokers)
		expect := func(next int64, atEnd bool, values ...string) {
			t.Helper()
			kafkatest.Eventually(t, func() error {
				batch, err := client.Fetch(patient(t), topic, 0, 0, 0)
				check(t, err)
				if batch.Next != next || batch.Stable != next || batch.AtEnd != atEnd || !slices.Equal(valuesOf(batch.Records), values) {
					return fmt.Errorf("got %+v; want next %d, at end %v, %q", batch, next, atEnd, values)
				}
				return nil
			})
		}
		service.Begin(&kgo.Record{Topic: topic, Value: []byte("aborted")})
		service.End(kgo.TryAbort)
		expect(2, true)
		service.Begin(&kgo.Record{Topic: topic, Value: []byte("committed")})
		appendTexts(t, client, topic, 0, "behind")
		expect(2, false)
		if ranges, err := client.Offsets(patient(t), topic); err != nil || ranges[0] != (stream.Range{Stable: 2, End: 4}) {
			t.Errorf("Offsets = %v, %v", ranges, err)
		}
		service.End(kgo.TryCommit)
		expect(5, true, "committed", "behind")
	})
}

var codecs = []kgo.CompressionCodec{
	kgo.NoCompression(), kgo.GzipCompression(), kgo.SnappyCompression(), kgo.Lz4Compression(), kgo.ZstdCompression(),
}

func TestStreamReadsEveryCodec(t *testing.T) {
	onTopic(t, 1, func(t *testing.T, brokers []string, client *stream.Client, topic string) {
		var want []string
		for i, codec := range codecs {
			value := bytes.Repeat([]byte{'a' + byte(i)}, 1000)
			sent := &kgo.Record{Topic: topic, Value: value}
			kafkatest.NewPeer(t, brokers, kgo.ProducerBatchCompression(codec)).Send(sent)
			if got := int(sent.Attrs.CompressionType()); got != i {
				t.Fatalf("the test sent codec %d, not %d", got, i)
			}
			want = append(want, string(value))
		}
		if got := valuesOf(readTopic(t, client, topic)[0]); !slices.Equal(got, want) {
			t.Errorf("got %.5q", got)
		}
	})
}

func TestStreamReportsGaps(t *testing.T) {
	onTopic(t, 1, func(t *testing.T, brokers []string, client *stream.Client, topic string) {
		expect := func(err error, want stream.GapError, words string) {
			t.Helper()
			want.Topic = topic
			if gap := new(stream.GapError); !errors.As(err, &gap) || *gap != want || !strings.Contains(err.Error(), words) {
				t.Errorf("got %v, want %+v", err, want)
			}
		}
		appendTexts(t, client, topic, 0, "a", "b", "c", "d")
		check(t, client.Trim(patient(t), topic, 0, -1))
		check(t, client.Trim(patient(t), topic, 0, 2))
		_, err := client.Fetch(patient(t), topic, 0, 1, 0)
		expect(err, stream.GapError{Wanted: 1, Earliest: 2, End: 4}, "offsets 1 to 1 were deleted")

		consumer := client.Consume(patient(t), topic, map[int]int64{0: 0}, time.Second)
		for batches := range consumer.Batches() {
			t.Fatalf("read past a gap: %+v", batches)
		}
		expect(consumer.Err(), stream.GapError{Earliest: 2, End: 4}, "offsets 0 to 1 were deleted")

		operator := kafkatest.NewPeer(t, brokers)
		operator.DeleteTopic(topic)
		operator.CreateTopic(topic, 1)
		_, err = client.Fetch(patient(t), topic, 0, 4, 0)
		expect(err, stream.GapError{Wanted: 4}, "recreated")

		if _, err := client.Offsets(patient(t), topic+"-not"); !errors.Is(err, stream.ErrNoTopic) {
			t.Errorf("a missing topic: %v", err)
		}
	})
}

// The long poll is longer than the test's patience, so only a prompt answer passes.
func TestStreamConsumerAddsAndResumesDuringALongPoll(t *testing.T) {
	onTopic(t, 3, func(t *testing.T, _ []string, client *stream.Client, topic string) {
		consumer := client.Consume(patient(t), topic, map[int]int64{0: 0, 1: 0}, time.Hour)
		defer consumer.Close()
		got, next := map[int][]string{}, map[int]int64{}
		await := func(partition int, values ...string) {
			t.Helper()
			for _, seen := next[partition]; !seen || !slices.Equal(got[partition], values); _, seen = next[partition] {
				batches, open := <-consumer.Batches()
				if !open {
					t.Fatalf("have %v, waiting for %q in %d: %v", got, values, partition, consumer.Err())
				}
				for _, batch := range batches {
					if batch.From != next[batch.Partition] {
						t.Fatalf("batch %+v follows offset %d", batch, next[batch.Partition])
					}
					next[batch.Partition] = batch.Next
					got[batch.Partition] = append(got[batch.Partition], valuesOf(batch.Records)...)
				}
			}
		}
		await(1)
		consumer.Pause(1, true)
		// Two rounds, to end the polls that began before the pause.
		appendTexts(t, client, topic, 0, "a")
		await(0, "a")
		appendTexts(t, client, topic, 0, "b")
		await(0, "a", "b")
		check(t, client.AppendAll(patient(t), topic, map[int][]stream.Message{1: texts("held"), 2: texts("new")}))
		consumer.Add(2, 0)
		await(2, "new")
		if len(got[1]) > 0 {
			t.Errorf("a paused partition gave %q", got[1])
		}
		consumer.Pause(1, false)
		await(1, "held")
	})
}

func TestStreamConsumerKeepsReportingAnIdlePartition(t *testing.T) {
	onTopic(t, 1, func(t *testing.T, _ []string, client *stream.Client, topic string) {
		consumer := client.Consume(patient(t), topic, map[int]int64{0: 0}, 20*time.Millisecond)
		defer consumer.Close()
		var asked time.Time
		for range 4 {
			batches := <-consumer.Batches()
			if len(batches) != 1 || !batches[0].AtEnd || !batches[0].Asked.After(asked) {
				t.Fatalf("got %+v, %v", batches, consumer.Err())
			}
			asked = batches[0].Asked
		}
	})
}
