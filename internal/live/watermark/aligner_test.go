package watermark

import (
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"
	"testing"

	"ringwatch/integration/testenv"
	"ringwatch/internal/fact"
	"ringwatch/schemas"
	"ringwatch/topology"
)

var roomy = Options{PauseAt: 1 << 20, Limit: 1 << 20}

// batchOf has one event for each epoch given, at consecutive offsets, in a topic of two partitions.
func batchOf(partition int, from, frontier int64, epochs ...int64) Batch {
	batch := Batch{Partition: partition, Partitions: 2, From: from, Next: from + int64(len(epochs)), Frontier: frontier}
	for i, epoch := range epochs {
		batch.Observations = append(batch.Observations, Observation{fact.Fact{Epoch: epoch, Key: "k", Bits: 1}, from + int64(i)})
	}
	return batch
}

func add(t *testing.T, a *Aligner, batches ...Batch) (lateOffsets []int64) {
	t.Helper()
	for _, batch := range batches {
		if err := a.Add(batch, func(o Observation) { lateOffsets = append(lateOffsets, o.Offset) }); err != nil {
			t.Fatal(err)
		}
	}
	return lateOffsets
}

func closeEpochs(a *Aligner) (epochs []int64) {
	cut, facts, ok := a.Close()
	for _, f := range facts {
		epochs = append(epochs, f.Epoch)
	}
	if ok {
		a.Journalled(cut)
	}
	return epochs
}

func want(t *testing.T, what string, got []int64, want ...int64) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Errorf("%s: %v, want %v", what, got, want)
	}
}

func TestTheSlowestPartitionClosesEpochs(t *testing.T) {
	a := NewAligner(roomy)
	add(t, a, batchOf(0, 0, 100, 30, 10, 100))
	want(t, "closed before partition 1 is read", closeEpochs(a))
	want(t, "late", add(t, a, batchOf(1, 0, 31, 5, 31)))
	want(t, "closed", closeEpochs(a), 5, 10, 30)
	want(t, "late", add(t, a, batchOf(0, 3, 100, 30, 31), batchOf(0, 3, 100, 30, 31)), 3)
}

func TestPartitionsThatAreAheadPauseWhenMemoryFills(t *testing.T) {
	a := NewAligner(Options{PauseAt: 2, Limit: 5})
	add(t, a, batchOf(0, 0, 900, 900, 901), batchOf(1, 0, 1, 1))
	if views := a.Partitions(); !views[0].Paused || views[1].Paused {
		t.Errorf("got %+v, want only partition 0 paused", views)
	}
	if err := a.Add(batchOf(1, 1, 1, 2, 3, 4), nil); err == nil || !strings.Contains(err.Error(), "more than 5 facts") {
		t.Errorf("past the limit got %v", err)
	}
}

func TestALongEpochCostsItsKeysAndNotItsEvents(t *testing.T) {
	a := NewAligner(roomy)
	add(t, a, batchOf(0, 0, 0, make([]int64, 10*firstMerge)...))
	if a.open.size > firstMerge {
		t.Errorf("%d facts are held for one key", a.open.size)
	}
}

func TestSkippedOffsetsAreAnError(t *testing.T) {
	a := NewAligner(roomy)
	add(t, a, batchOf(0, 0, 0, 1))
	if err := a.Add(batchOf(0, 5, 0, 1), nil); !errors.Is(err, ErrGap) {
		t.Errorf("got %v, want a gap", err)
	}
}

func TestAfterARestartTheJournalSaysWhichEventsWereLate(t *testing.T) {
	before := NewAligner(roomy)
	add(t, before, batchOf(0, 0, 5, 1, 8), batchOf(1, 0, 5))
	closeEpochs(before)
	snapshot := before.Snapshot()

	after := NewAligner(roomy)
	after.Restore(snapshot)
	// The old writer read one more event before it closed epochs 5 to 9 and died.
	after.Journalled(Cut{From: 5, To: 10, Positions: []int64{3, 0}})
	want(t, "late", add(t, after, batchOf(0, 0, 20, 1, 8, 9, 9, 12), batchOf(1, 0, 20)), 3)
	want(t, "closed", closeEpochs(after), 12)
}

var transitPlan = &topology.Plan{Words: []topology.Word{{Keyed: 3, Global: 1}}}

func TestObservationsFormatVersion1(t *testing.T) {
	batch := Batch{Partition: 1, Partitions: 3, From: 40, Next: 50, Frontier: 95, State: AtEnd, Observations: []Observation{
		{fact.Fact{Epoch: 100, Key: "order-17", Bits: 3}, 41}, {fact.Fact{Epoch: 100, Global: true, Bits: 1}, 41}, {fact.Fact{Epoch: 7, Key: "k"}, 49},
	}}
	encoded, err := batch.Pack()[0].Encode(42)
	if err != nil {
		t.Fatal(err)
	}
	testenv.Golden(t, "testdata/observations-v1.bin", encoded)
	record, err := schemas.DecodeObservations(42, encoded)
	if err != nil {
		t.Fatal(err)
	}
	if got, err := Unpack(transitPlan, 0, record, nil); err != nil || !reflect.DeepEqual(got, batch) {
		t.Errorf("decoded %+v, %v", got, err)
	}
}

func TestALargeBatchIsSplitAndOnlyItsEndMovesTime(t *testing.T) {
	batch := batchOf(0, 0, 9, make([]int64, 3000)...)
	for i := range batch.Observations {
		batch.Observations[i].Key = fmt.Sprintf("%0500d", i)
	}
	var got []Observation
	records, next := batch.Pack(), int64(0)
	for i, record := range records {
		part, err := Unpack(transitPlan, 0, record, nil)
		if err != nil || part.From != next || (part.Frontier == 9) != (i == len(records)-1) {
			t.Fatalf("record %d: offsets from %d, frontier %d, %v", i, part.From, part.Frontier, err)
		}
		got, next = append(got, part.Observations...), part.Next
	}
	if len(records) != 3 || !reflect.DeepEqual(got, batch.Observations) {
		t.Errorf("%d records gave %d observations", len(records), len(got))
	}
}

func FuzzObservations(f *testing.F) {
	encoded, err := batchOf(1, 5, 3, 4, 2).Pack()[0].Encode(42)
	if err != nil {
		f.Fatal(err)
	}
	f.Add(encoded)
	f.Fuzz(func(t *testing.T, data []byte) {
		record, err := schemas.DecodeObservations(42, data)
		if err != nil {
			return
		}
		batch, err := Unpack(transitPlan, 0, record, nil)
		if err != nil {
			return
		}
		for _, o := range batch.Observations {
			if o.Offset < batch.From || o.Offset >= batch.Next {
				t.Fatalf("%+v lies outside %+v", o, record)
			}
		}
		if err := NewAligner(roomy).Add(batch, func(Observation) {}); err != nil {
			t.Fatal(err)
		}
	})
}
