package shard

import (
	"context"
	"encoding/json"
	"io"
	"log/slog"
	"os"
	"slices"
	"testing"
	"time"

	"ringwatch/integration/testenv"
	"ringwatch/internal/event/record"
	"ringwatch/internal/fact"
	"ringwatch/internal/kafka/stream"
	"ringwatch/internal/live/revision"
	"ringwatch/internal/live/ring"
	"ringwatch/internal/live/watermark"
	"ringwatch/schemas"
	"ringwatch/topology"
)

var noon = time.Date(2026, 1, 1, 12, 0, 0, 0, time.UTC)

// memoryLog is one partition for each topic.
type memoryLog map[string][]record.Record

func (l memoryLog) Append(_ context.Context, topic string, _ int, messages []stream.Message) (first, next int64, err error) {
	first = int64(len(l[topic]))
	for _, m := range messages {
		l[topic] = append(l[topic], record.Record{Offset: int64(len(l[topic])), Key: m.Key, Value: m.Value})
	}
	return first, int64(len(l[topic])), nil
}

func (l memoryLog) Publish(ctx context.Context, topic string, messages []stream.Message) error {
	_, _, err := l.Append(ctx, topic, 0, messages)
	return err
}

func (l memoryLog) Fetch(_ context.Context, topic string, _ int, offset int64, _ time.Duration) (stream.Batch, error) {
	end := int64(len(l[topic]))
	if offset < 0 || offset > end {
		return stream.Batch{}, io.ErrUnexpectedEOF
	}
	return stream.Batch{Records: l[topic][offset:], From: offset, Next: end, Stable: end}, nil
}

func (l memoryLog) Offsets(_ context.Context, topic string) ([]stream.Range, error) {
	return []stream.Range{{Stable: int64(len(l[topic])), End: int64(len(l[topic]))}}, nil
}

func (memoryLog) TrimLater(string, int, int64) {}

func (l memoryLog) AppendEach(ctx context.Context, _ int, writes []Write) error {
	for _, w := range writes {
		_ = l.Publish(ctx, w.Topic, w.Messages) // it never fails
	}
	return nil
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func shopConfig(t testing.TB, log memoryLog) Config {
	plan, err := topology.Parse("shop.yaml", []byte(`
version: 1
name: shop
epoch: step
processes:
  orders: {topic: orders, time: event.at, key: key, propositions: {paid: event.paid, shipped: event.shipped}}
properties:
  ships: {formula: "G(paid -> F[0,5] shipped)"}
`))
	must(t, err)
	return Config{
		History: revision.First(plan), Process: "orders", Log: log, Logger: slog.New(slog.DiscardHandler), Counters: &Counters{}, Writer: 1,
		Published:     func(string) bool { return false },
		EncodeVerdict: func(v schemas.Verdict) ([]byte, error) { return []byte(*v.Key), nil },
	}
}

func paid(offset, step int64, key string) watermark.Observation {
	return watermark.Observation{Fact: fact.Fact{Epoch: step, Key: key, Bits: 1}, Offset: offset}
}

// checkpointed has one order pending in the judge, and one in an epoch that is still open.
func checkpointed(t testing.TB, log memoryLog) *Shard {
	s, err := Open(t.Context(), shopConfig(t, log), noon)
	must(t, err)
	must(t, s.TakeEvents(watermark.Batch{Topic: watermark.Topic{Partitions: 1}, Next: 1, Frontier: 11, Observations: []watermark.Observation{paid(0, 10, "pending")}}))
	must(t, s.TakeEvents(watermark.Batch{Topic: watermark.Topic{Partitions: 1}, From: 1, Next: 2, Frontier: 12, Observations: []watermark.Observation{paid(1, 12, "open")}}))
	must(t, s.Step(t.Context(), noon))
	must(t, s.Checkpoint(t.Context(), noon))
	return s
}

func TestCheckpointAndStatusFormatVersion2(t *testing.T) {
	log := memoryLog{}
	status, err := json.Marshal(checkpointed(t, log).Status(noon))
	must(t, err)
	testenv.Golden(t, "testdata/status-v2.json", status)
	testenv.Golden(t, "testdata/checkpoint-v2.bin", log["shop.state"][0].Value)
	carryOn(t, log)
}

func TestCheckpointAndStatusFormatVersion1(t *testing.T) {
	log := memoryLog{}
	config := shopConfig(t, log)
	text, err := os.ReadFile("testdata/status-v1.json")
	must(t, err)
	var status Status
	must(t, json.Unmarshal(text, &status))
	again, err := json.Marshal(status)
	must(t, err)
	testenv.Golden(t, "testdata/status-v1.json", again)

	// The journal held one frame then, with the pending order.
	plan := config.History.Latest().Plan
	entry := ring.Entry{From: fact.Beginning, To: 12, Since: fact.Beginning, Facts: []fact.Fact{paid(0, 10, "pending").Fact}, Positions: []byte{4}}
	frame, err := ring.NewCodec(ring.LayoutOf(plan, 1)).Frames(&entry, &ring.Stream{}, nil)[0].Encode(plan.Fingerprint)
	must(t, err)
	saved, err := os.ReadFile("testdata/checkpoint-v1.bin")
	must(t, err)
	log["shop.ring.orders"], log["shop.state"] = []record.Record{{Value: frame}}, []record.Record{{Key: []byte("checkpoint"), Value: saved}}
	carryOn(t, log)
}

// carryOn opens what checkpointed has left, and wants both its orders judged.
func carryOn(t *testing.T, log memoryLog) {
	s, err := Open(t.Context(), shopConfig(t, log), noon)
	must(t, err)
	for !s.WantsEvents() {
		must(t, s.Step(t.Context(), noon))
	}
	if resume := s.Resume(1, 1).Partitions[0]; resume.Next != 1 || resume.Settled != 2 {
		t.Fatalf("resumes at %+v, want the open event's offset", resume)
	}
	must(t, s.TakeEvents(watermark.Batch{Topic: watermark.Topic{Partitions: 1}, From: 1, Next: 2, Frontier: 99, Observations: []watermark.Observation{paid(1, 12, "open")}}))
	for busy := true; busy; busy = s.Busy() {
		must(t, s.Step(t.Context(), noon))
	}
	var keys []string
	for _, rec := range log["shop.verdicts"] {
		keys = append(keys, string(rec.Value))
	}
	if !slices.Equal(keys, []string{"pending", "open"}) {
		t.Errorf("violations for %q, want both orders", keys)
	}
}

func FuzzCheckpoint(f *testing.F) {
	sound := memoryLog{}
	config := checkpointed(f, sound).Config
	f.Add(sound["shop.state"][0].Value)
	chunk, err := schemas.DecodeChunk(config.History[0].Plan.Fingerprint, sound["shop.state"][0].Value)
	must(f, err)
	f.Add(chunk.Data)
	f.Fuzz(func(t *testing.T, data []byte) {
		wrapped, err := schemas.Chunk{Last: true, Data: data}.Encode(config.History[0].Plan.Fingerprint)
		must(t, err)
		for _, value := range [][]byte{data, wrapped} {
			config.Log = memoryLog{
				"shop.state": {{Key: []byte("checkpoint"), Value: value}}, "shop.ring.orders": slices.Clone(sound["shop.ring.orders"]),
			}
			s, err := Open(t.Context(), config, noon)
			if err != nil || s.Step(t.Context(), noon) != nil || !s.CheckpointDue(noon, 0) {
				continue
			}
			must(t, s.Checkpoint(t.Context(), noon))
			if _, err := Open(t.Context(), config, noon); err != nil {
				t.Fatalf("what was restored cannot be saved and restored again: %v", err)
			}
		}
	})
}

func TestAShardCountsTheOpeningsThatFollowNoStop(t *testing.T) {
	log := memoryLog{}
	for i, want := range []int{0, 1, 2, 2, 3} {
		s, err := Open(t.Context(), shopConfig(t, log), noon)
		must(t, err)
		status := s.Status(noon)
		if status.Released = i == 2; len(status.Crashes) != want {
			t.Fatalf("opening %d counts %d crashes, want %d", i, len(status.Crashes), want)
		}
		must(t, s.Announce(t.Context(), status))
	}
}
