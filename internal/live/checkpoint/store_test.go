package checkpoint

import (
	"bytes"
	"context"
	"errors"
	"io"
	"math/rand/v2"
	"slices"
	"testing"

	"ringwatch/internal/kafka/embedded"
	"ringwatch/internal/kafka/stream"
	"ringwatch/schemas"
)

// promptLog trims before it returns, so that no test races with the background.
type promptLog struct {
	*stream.Client
	t *testing.T
}

func (l promptLog) TrimLater(topic string, partition int, before int64) {
	if err := l.Trim(l.t.Context(), topic, partition, before); err != nil {
		l.t.Error(err)
	}
}

// stores gives a new writer of one state partition at each call.
func stores(t *testing.T) func() *Store {
	broker, err := embedded.Start(embedded.Options{})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(broker.Close)
	client, err := stream.Dial(t.Context(), stream.Config{Brokers: []string{broker.Addr()}})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(client.Close)
	if err := client.EnsureTopic(t.Context(), "state", 1); err != nil {
		t.Fatal(err)
	}
	var writer int32
	return func() *Store {
		writer++
		return &Store{Log: promptLog{client, t}, Topic: "state", Fingerprint: 42, Writer: writer}
	}
}

func save(t *testing.T, s *Store, data []byte) (wasFull bool) {
	t.Helper()
	if err := s.Save(t.Context(), func(full bool, w io.Writer) error {
		wasFull = full
		_, err := w.Write(data)
		return err
	}); err != nil {
		t.Fatal(err)
	}
	return wasFull
}

func wantLoaded(t *testing.T, s *Store, want ...[]byte) {
	t.Helper()
	got, err := s.Load(t.Context())
	if err != nil || !slices.EqualFunc(got, want, bytes.Equal) {
		t.Errorf("loaded %.20q, %v; want %.20q", got, err, want)
	}
}

func noise(size int) []byte {
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data)
	return data
}

func TestACheckpointMayBeLargerThanAKafkaRecord(t *testing.T) {
	open := stores(t)
	wantLoaded(t, open())
	writer, large := open(), noise(3<<20)
	if !save(t, writer, large) || save(t, writer, []byte("delta")) {
		t.Error("want a full checkpoint, then a delta")
	}
	wantLoaded(t, open(), large, []byte("delta"))
}

func TestACheckpointThatWasCutOffIsIgnored(t *testing.T) {
	open := stores(t)
	writer := open()
	save(t, writer, []byte("whole"))
	for _, dying := range []*Store{writer, open()} {
		err := dying.Save(t.Context(), func(_ bool, w io.Writer) error {
			_, err := w.Write(noise(2 * chunkBytes))
			return errors.Join(err, context.Canceled)
		})
		if !errors.Is(err, context.Canceled) {
			t.Fatal(err)
		}
		wantLoaded(t, open(), []byte("whole"))
	}
}

func TestTheTopicFollowsLiveStateAndNotHistory(t *testing.T) {
	writer := stores(t)()
	for range 100 {
		save(t, writer, noise(minDeltaBytes/4))
	}
	ranges, err := writer.Log.Offsets(t.Context(), "state")
	if err != nil || ranges[0].End != 100 || ranges[0].End-ranges[0].Earliest > 6 {
		t.Errorf("the topic holds %+v, %v", ranges, err)
	}
}

func TestAWriterWhoseChainARivalTrimmedStartsANewOne(t *testing.T) {
	open := stores(t)
	owner, rival := open(), open()
	save(t, owner, []byte("owner"))
	save(t, rival, []byte("rival"))
	save(t, owner, []byte("orphaned delta"))
	wantLoaded(t, open(), []byte("rival"))
	if !save(t, owner, []byte("owner again")) {
		t.Error("want a full checkpoint")
	}
	wantLoaded(t, open(), []byte("owner again"))
}

func TestAnotherSpecsCheckpointIsRefused(t *testing.T) {
	open := stores(t)
	save(t, open(), []byte("state"))
	reader := open()
	reader.Fingerprint++
	if _, err := reader.Load(t.Context()); !errors.Is(err, schemas.ErrOtherSpec) {
		t.Errorf("got %v", err)
	}
}
