package watermark

import (
	"encoding/json"
	"errors"
	"math"
	"slices"
	"strings"
	"testing"

	"ringwatch/internal/fact"
	"ringwatch/topology"
)

var (
	stepPlan = &topology.Plan{
		Fingerprint: 42, ReviseWithin: 10, Processes: []topology.Process{{Name: "p", Topic: "events"}},
		Words: []topology.Word{{Propositions: []string{"a", "b"}, Keyed: 3, Global: 1}},
	}
	roomy = Options{Plan: stepPlan, PauseAt: 1 << 20, Limit: 1 << 20}
)

// batchOf has one event for each epoch given, at consecutive offsets, in a topic of two partitions.
func batchOf(partition int, from, frontier int64, epochs ...int64) Batch {
	batch := Batch{Topic: Topic{Partitions: 2}, Partition: partition, From: from, Next: from + int64(len(epochs)), Frontier: frontier}
	for i, epoch := range epochs {
		batch.Observations = append(batch.Observations, Observation{fact.Fact{Epoch: epoch, Key: "k", Bits: 1}, from + int64(i)})
	}
	return batch
}

func add(t *testing.T, a *Aligner, batches ...Batch) (lateOffsets []int64) {
	t.Helper()
	for _, batch := range batches {
		if err := a.Add(batch, func(o TooLate) { lateOffsets = append(lateOffsets, o.Offset) }); err != nil {
			t.Fatal(err)
		}
	}
	return lateOffsets
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func epochsOf(facts []fact.Fact) (epochs []int64) {
	for _, f := range facts {
		epochs = append(epochs, f.Epoch)
	}
	return epochs
}

// journal closes, and confirms the cut with a floor that lies reach below its end.
func journal(t *testing.T, a *Aligner, reach int64) (cut Cut, facts, late []fact.Fact) {
	t.Helper()
	if cut, facts, late = a.Close(); cut.To != fact.Beginning {
		cut.Floor = max(cut.Floor, cut.To-reach)
	}
	must(t, a.Journalled(cut))
	return cut, facts, late
}

func closeEpochs(t *testing.T, a *Aligner) []int64 {
	t.Helper()
	_, facts, _ := journal(t, a, 0)
	return epochsOf(facts)
}

// restored goes through JSON, as a checkpoint does.
func restored(t *testing.T, options Options, saved any) *Aligner {
	t.Helper()
	text, err := json.Marshal(saved)
	must(t, err)
	var snapshot Snapshot
	must(t, json.Unmarshal(text, &snapshot))
	a := NewAligner(options)
	must(t, a.Restore(snapshot))
	return a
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
	want(t, "closed before partition 1 is read", closeEpochs(t, a))
	want(t, "late", add(t, a, batchOf(1, 0, 31, 5, 31)))
	want(t, "closed", closeEpochs(t, a), 5, 10, 30)
	want(t, "late", add(t, a, batchOf(0, 3, 100, 30, 31), batchOf(0, 3, 100, 30, 31)), 3)
}

func TestPartitionsThatAreAheadPauseWhenMemoryFills(t *testing.T) {
	a := NewAligner(Options{Plan: stepPlan, PauseAt: 2, Limit: 5})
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

func TestAfterARestartTheReleasesCutsSayWhichEventsWereLate(t *testing.T) {
	a := restored(t, roomy, json.RawMessage(`{"closed":5,"cuts":[{"from":5,"to":10,"positions":[3,0]}],"partitions":[
		{"resume":{"next":0,"cursor":0,"frontier":0},"settled":2},{"resume":{"next":0,"cursor":0,"frontier":5},"settled":0}]}`))
	// One writer read three events and closed epochs 5 to 9, the next read two more and closed epoch 10.
	must(t, a.Journalled(Cut{From: 5, To: 10, Floor: 10, Positions: []byte{6, 0}}))
	must(t, a.Journalled(Cut{From: 10, To: 11, Floor: 11, Positions: []byte{10, 0}}))
	want(t, "late", add(t, a, batchOf(0, 0, 20, 1, 8, 9, 9, 10, 10, 12), batchOf(1, 0, 20)), 3, 5)
	want(t, "closed", closeEpochs(t, a), 12)
}

func TestLateFactsCountDownToTheFloor(t *testing.T) {
	a := NewAligner(roomy)
	add(t, a, batchOf(0, 0, 100, 105), batchOf(1, 0, 100))
	journal(t, a, 10)
	want(t, "too late", add(t, a, batchOf(0, 1, 100, 99, 89, 90, 101)), 2)
	want(t, "late facts and the earliest open one", []int64{int64(a.LateFacts()), a.Earliest()}, 2, 101)
	cut, facts, late := journal(t, a, 10)
	want(t, "a cut that stands", []int64{cut.From, cut.To, cut.Floor, int64(len(facts))}, 100, 100, 90, 0)
	want(t, "late", epochsOf(late), 90, 99)
	add(t, a, batchOf(0, 5, 200), batchOf(1, 0, 200))
	want(t, "closed", closeEpochs(t, a), 101, 105)
	want(t, "the earliest of none", []int64{a.Earliest()}, math.MaxInt64)
}

func TestFactsWithDataOrOfOtherSpacesAreNotMerged(t *testing.T) {
	a, batch := NewAligner(roomy), batchOf(0, 0, 1, make([]int64, 4*firstMerge)...)
	for i := range batch.Observations {
		o := &batch.Observations[i]
		if o.Space = uint8(i % 4 / 2); i%2 == 0 {
			o.Data, o.Global, o.Bits = "same", i%8 == 0, uint64(i%16/8)
		}
	}
	add(t, a, batch, batchOf(1, 0, 1))
	_, facts, _ := journal(t, a, 0)
	detailed, spaces := 0, map[uint8]bool{}
	for _, f := range facts[:2] {
		spaces[f.Space] = f.Data == ""
	}
	for _, f := range facts {
		detailed += len(f.Data) / len("same")
	}
	if detailed != 2*firstMerge || !spaces[0] || !spaces[1] {
		t.Errorf("%d facts with data came back of %d, and plain ones of the spaces %v", detailed, 2*firstMerge, spaces)
	}
}

func TestOnlyTheEarliestPresenceGoesOut(t *testing.T) {
	presence := func(from, frontier int64, epochs ...int64) Batch {
		batch := batchOf(0, from, frontier, epochs...)
		for i := range batch.Observations {
			batch.Observations[i].Bits, batch.Observations[i].Global = 0, true
		}
		return batch
	}
	a := NewAligner(roomy)
	add(t, a, presence(0, 100, 97, 95), batchOf(1, 0, 100))
	_, facts, _ := journal(t, a, 10)
	want(t, "announced", epochsOf(facts), 95)
	add(t, a, presence(2, 100, 96, 94, 93))
	_, _, late := journal(t, a, 10)
	want(t, "announced late", epochsOf(late), 93)
}

func TestATopicThatWasMadeAgainNeedsConsent(t *testing.T) {
	withID := func(id uint64, batch Batch) Batch {
		batch.Topic = Topic{ID: id, Partitions: 1}
		return batch
	}
	before := NewAligner(roomy)
	add(t, before, withID(7, batchOf(0, 0, 5, 1, 2)))
	cut, _, _ := journal(t, before, 0)

	strict := NewAligner(roomy)
	must(t, strict.Journalled(cut))
	if err := strict.Add(withID(8, batchOf(0, 0, 9, 6, 7, 8)), nil); !errors.Is(err, ErrRemade) {
		t.Errorf("got %v", err)
	}
	lenient := roomy
	lenient.AcceptGaps = true
	a := restored(t, lenient, before.Snapshot())
	add(t, a, withID(8, batchOf(0, 0, 9, 6, 7, 8)))
	want(t, "closed", closeEpochs(t, a), 6, 7, 8)
}

func TestTheRosterSaysWhichTopicsAreWaitedFor(t *testing.T) {
	monday, tuesday := Topic{"monday", 1, 1}, Topic{"tuesday", 2, 1}
	of := func(topic Topic, batch Batch) Batch {
		batch.Topic = topic
		return batch
	}
	a := NewAligner(roomy)
	add(t, a, Batch{Roster: []Topic{monday, tuesday}}, of(tuesday, batchOf(0, 0, 50, 40)))
	want(t, "closed before monday is read", closeEpochs(t, a))
	add(t, a, of(monday, batchOf(0, 0, 10, 5, 12)))
	want(t, "closed", closeEpochs(t, a), 5)
	add(t, a, Batch{Roster: []Topic{tuesday}})
	named, facts, _ := journal(t, a, 0)
	want(t, "closed once monday is deleted", epochsOf(facts), 12, 40)
	add(t, a, of(tuesday, batchOf(0, 1, 60)))
	journal(t, a, 0)

	a = restored(t, roomy, a.Snapshot())
	must(t, a.Journalled(named))
	if got := a.Partitions(); len(got) != 1 || got[0].Topic != "tuesday" || a.Rereading() {
		t.Errorf("monday is not forgotten: %+v", got)
	}
}

func TestTheCauseOfATooLateEventIsTheSettingThatLetTimePass(t *testing.T) {
	options := roomy
	options.Plan = new(*stepPlan)
	options.Plan.Epoch, options.Plan.IdleAfter = 1, 1
	a, batch := NewAligner(options), batchOf(0, 0, 20)
	batch.Topic.Partitions, batch.Latest, batch.State = 1, 30, Recovering
	add(t, a, batch)
	batch.Frontier, batch.Latest, batch.State = 100, 50, Idle
	add(t, a, batch)
	journal(t, a, 5)
	var got []Cause
	must(t, a.Add(batchOf(0, 0, 100, 10, 25, 40, 60, 92), func(event TooLate) { got = append(got, event.Cause) }))
	if want := []Cause{OutOfOrder, AfterGrace, OutOfOrder, AfterQuiet, ShortReach}; !slices.Equal(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}
