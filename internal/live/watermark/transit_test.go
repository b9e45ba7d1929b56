package watermark

import (
	"encoding/json"
	"fmt"
	"os"
	"reflect"
	"testing"

	"ringwatch/integration/testenv"
	"ringwatch/internal/event/record"
	"ringwatch/internal/fact"
	"ringwatch/schemas"
	"ringwatch/topology"
)

// observedTopic packs batches as a reader does.
func observedTopic(t testing.TB, plan *topology.Plan, batches ...Batch) (records []record.Record) {
	t.Helper()
	for _, batch := range batches {
		for _, packed := range NewPacker(plan, 0).Pack(batch) {
			value, err := packed.Encode(plan.Fingerprint)
			must(t, err)
			records = append(records, record.Record{Offset: int64(len(records)), Value: value})
		}
	}
	return records
}

func decoded(t *testing.T, value []byte) (got Batch) {
	t.Helper()
	options := roomy
	options.Adapt = func(batch *Batch) { got = *batch }
	must(t, NewAligner(options).AddObserved(0, 1, []record.Record{{Value: value}}, nil))
	return got
}

func goldenBatch() Batch {
	return Batch{
		Revision: 1, Oldest: 1, Topic: Topic{Partitions: 3}, Partition: 1, From: 40, Next: 50, Frontier: 95, Latest: fact.Beginning, State: AtEnd,
		Observations: []Observation{
			{fact.Fact{Epoch: 100, Key: "order-17", Bits: 3}, 41}, {fact.Fact{Epoch: 100, Global: true, Bits: 1}, 41}, {fact.Fact{Epoch: 7, Key: "k"}, 49},
		},
	}
}

func TestObservationsFormatVersion1(t *testing.T) {
	stored, err := os.ReadFile("testdata/observations-v1.bin")
	must(t, err)
	if got := decoded(t, stored); !reflect.DeepEqual(got, goldenBatch()) {
		t.Errorf("decoded %+v", got)
	}
	record, err := schemas.DecodeObservations(42, stored)
	must(t, err)
	encoded, err := record.Encode(42)
	must(t, err)
	testenv.Golden(t, "testdata/observations-v1.bin", encoded)
}

func TestObservationsPositionsAndSnapshotFormatVersion2(t *testing.T) {
	batch := goldenBatch()
	batch.Topic, batch.Latest, batch.Since = Topic{"orders.eu", 1 << 63, 2}, 100, new(int64(-3))
	batch.Observations = append(batch.Observations,
		Observation{fact.Fact{Epoch: 96, Key: "parcel", Space: 2, Data: "tie"}, 49},
		Observation{fact.Fact{Epoch: 90, Key: "named", Global: true}, 49})
	records := observedTopic(t, stepPlan, batch, Batch{Roster: []Topic{batch.Topic, {"orders.us", 5, 1}}})
	testenv.Golden(t, "testdata/observations-v2.bin", records[0].Value)
	testenv.Golden(t, "testdata/roster-v2.bin", records[1].Value)
	if got := decoded(t, records[0].Value); !reflect.DeepEqual(got, batch) {
		t.Errorf("decoded %+v", got)
	}

	a := NewAligner(roomy)
	must(t, a.AddObserved(0, 2, records, nil))
	cut, _, _ := journal(t, a, 0)
	testenv.Golden(t, "testdata/positions-v2.bin", cut.Positions)
	snapshot, err := json.Marshal(a.Snapshot())
	must(t, err)
	testenv.Golden(t, "testdata/snapshot-v2.json", snapshot)

	after := NewAligner(roomy)
	must(t, after.Journalled(cut))
	if got := after.Partitions(); len(got) != 3 || got[1].Settled != 50 || got[2].Topic != "orders.us" || after.Since() != -3 {
		t.Errorf("the cut gave %+v, since %d", got, after.Since())
	}
}

func TestALargeBatchIsSplitAndOnlyItsEndMovesTime(t *testing.T) {
	batch := batchOf(0, 0, 9, make([]int64, 600)...)
	for i := range batch.Observations {
		batch.Observations[i].Key = fmt.Sprintf("%0500d", i)
	}
	var got []Observation
	records, next := observedTopic(t, stepPlan, batch), int64(0)
	for i, record := range records {
		part := decoded(t, record.Value)
		if part.From != next || (part.Frontier == 9) != (i == len(records)-1) {
			t.Fatalf("record %d: offsets from %d, frontier %d", i, part.From, part.Frontier)
		}
		got, next = append(got, part.Observations...), part.Next
	}
	if len(records) != 3 || !reflect.DeepEqual(got, batch.Observations) {
		t.Errorf("%d records gave %d observations", len(records), len(got))
	}
}

func TestALayerTakesItsOwnRecordsAndWaitsForUnknownRevisions(t *testing.T) {
	second := new(*stepPlan)
	second.Fingerprint++
	under := func(oldest int, batch Batch) record.Record {
		batch.Revision, batch.Oldest, batch.Topic.Partitions = 2, oldest, 1
		return observedTopic(t, second, batch)[0]
	}
	records := []record.Record{under(2, batchOf(0, 0, 9, 3)), under(1, batchOf(0, 0, 9, 4))}
	records[1].Offset = 1
	var known *topology.Plan
	options := roomy
	options.PlanOf = func(int) *topology.Plan { return known }
	a := NewAligner(options)
	must(t, a.AddObserved(0, 2, records, nil))
	want(t, "the awaited revision and its offset", []int64{int64(a.UnknownRevision()), a.ObservedOffset()}, 2, 1)
	known = second
	must(t, a.AddObserved(1, 2, records[1:], nil))
	want(t, "closed", closeEpochs(t, a), 4)
}

func FuzzObservations(f *testing.F) {
	for _, name := range []string{"observations-v1", "observations-v2", "roster-v2", "positions-v2"} {
		stored, err := os.ReadFile("testdata/" + name + ".bin")
		must(f, err)
		f.Add(stored)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		options := roomy
		options.Adapt = func(batch *Batch) {
			for _, o := range batch.Observations {
				if o.Offset < batch.From || o.Offset >= batch.Next {
					t.Fatalf("%+v lies outside %+v", o, batch)
				}
			}
		}
		if a := NewAligner(options); a.AddObserved(0, 1, []record.Record{{Value: data}}, func(TooLate) {}) == nil {
			journal(t, a, 0)
		}
		if a := NewAligner(options); a.Journalled(Cut{Positions: data}) == nil {
			journal(t, a, 0)
		}
	})
}
