package watermark

import (
	"math/rand/v2"
	"slices"
	"strconv"
	"testing"

	"ringwatch/internal/event/record"
	"ringwatch/internal/fact"
)

// drawTopics makes batches of two topics in a random order. Each event has a key of its own, and is up to 25 steps old.
func drawTopics(rng *rand.Rand) (batches []Batch, events int) {
	roster := []Topic{{"a", 1, 2}, {"b", 2, 1}}
	streams := []Batch{{Topic: roster[0]}, {Topic: roster[0], Partition: 1}, {Topic: roster[1]}}
	batches = []Batch{{Roster: roster}}
	for range 60 {
		s := &streams[rng.IntN(len(streams))]
		s.From, s.Observations, s.Frontier = s.Next, nil, s.Frontier+rng.Int64N(8)
		for range rng.IntN(4) {
			f := fact.Fact{Epoch: s.Frontier + 5 - rng.Int64N(30), Key: strconv.Itoa(events), Bits: 1, Data: "counted"}
			s.Observations = append(s.Observations, Observation{f, s.Next})
			s.Next++
			events++
		}
		batches = append(batches, *s)
	}
	for _, s := range streams {
		batches = append(batches, Batch{Topic: s.Topic, Partition: s.Partition, From: s.Next, Next: s.Next, Frontier: 1000})
	}
	return batches, events
}

func TestEachEventIsJournalledOnceOrRejectedWhateverTheRestarts(t *testing.T) {
	for seed := range uint64(300) {
		rng := rand.New(rand.NewPCG(seed, 0))
		batches, events := drawTopics(rng)
		journalled, rejected := journalWithRestarts(t, rng, observedTopic(t, stepPlan, batches...))
		for event := range events {
			if key := strconv.Itoa(event); journalled[key]+min(rejected[key], 1) != 1 {
				t.Fatalf("seed %d: event %s was journalled %d times and rejected %d times", seed, key, journalled[key], rejected[key])
			}
		}
	}
}

// journalWithRestarts restores from any earlier snapshot, so a writer may find a journal that has read less than it had.
func journalWithRestarts(t *testing.T, rng *rand.Rand, records []record.Record) (journalled, rejected map[string]int) {
	options := roomy
	options.PauseAt = []int{2, 1000}[rng.IntN(2)]
	journalled, rejected = map[string]int{}, map[string]int{}
	a := NewAligner(options)
	snapshots, cuts := []Snapshot{a.Snapshot()}, []Cut(nil)
	for steps := 0; a.Closed() < 1000; steps++ {
		from := a.ObservedOffset()
		next := min(from+rng.Int64N(9), int64(len(records)))
		must(t, a.AddObserved(from, next, records[from:next], func(event TooLate) { rejected[event.Key]++ }))
		switch action := rng.IntN(12); {
		case steps > 10000:
			t.Fatalf("stuck at %+v", a.Partitions())
		case action == 0 && steps < 200:
			a = restored(t, options, snapshots[rng.IntN(len(snapshots))])
			for _, cut := range cuts {
				must(t, a.Journalled(cut))
			}
		case a.Rereading():
		case action < 4:
			snapshots = append(snapshots, a.Snapshot())
		case action < 8:
			floor := a.Floor()
			cut, facts, late := journal(t, a, rng.Int64N(12))
			if slices.ContainsFunc(late, func(f fact.Fact) bool { return f.Epoch < floor || f.Epoch >= cut.From }) {
				t.Fatalf("late facts %v in %+v after floor %d", late, cut, floor)
			}
			for _, f := range slices.Concat(facts, late) {
				journalled[f.Key]++
			}
			cuts = append(cuts, cut)
		}
	}
	return journalled, rejected
}
