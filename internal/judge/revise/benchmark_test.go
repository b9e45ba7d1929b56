package revise

import (
	"fmt"
	"slices"
	"syscall"
	"testing"
	"time"

	"ringwatch/internal/fact"
	"ringwatch/internal/judge"
	"ringwatch/ltl/ltltest"
	"ringwatch/schemas"
)

// load is two services' journals: each key has an a and, soon after, a b.
type load struct {
	// keys is how many there are, or zero for a new one each time.
	keys int
	// reach is how far the floor trails, and one fact in lateEvery is up to 200 epochs late.
	reach     int64
	lateEvery int
	global    bool
}

const loadEpochs, perEpoch, perEntry = 4000, 100, 5

func (l load) journals() (journals [2][]journalled, facts int) {
	r := ltltest.Rand(1)
	for process := range journals {
		for from := int64(0); from < loadEpochs; from += perEntry {
			to := from + perEntry
			journals[process] = append(journals[process], journalled{from: from, Entry: Entry{To: to, Floor: to - l.reach}})
		}
	}
	for i := range int64((loadEpochs - 300) * perEpoch) {
		key := fmt.Sprintf("%016x-%019x", r.Uint64(), r.Uint64())
		if l.keys > 0 {
			key = fmt.Sprint("store-", r.IntN(l.keys))
		}
		for process, epoch := range []int64{i / perEpoch, i/perEpoch + r.Int64N(51)} {
			f := fact.Fact{Epoch: epoch, Key: key, Bits: 1, Word: uint16(process), Global: l.global}
			if l.lateEvery > 0 && r.IntN(l.lateEvery) == 0 {
				e := &journals[process][epoch/perEntry+1+r.Int64N(200/perEntry)]
				e.late = append(e.late, f)
			} else if e := &journals[process][epoch/perEntry]; !l.global || !slices.ContainsFunc(e.Facts, func(o fact.Fact) bool { return o.Epoch == epoch }) {
				e.Facts = append(e.Facts, f)
			}
			facts++
		}
	}
	for _, journal := range journals {
		for i := range journal {
			slices.SortStableFunc(journal[i].Facts, fact.ByEpoch)
			// As in a frame that has just been read, an entry's keys lie together.
			for k := range journal[i].Facts {
				journal[i].Facts[k].Key = string([]byte(journal[i].Facts[k].Key))
			}
		}
	}
	return journals, facts
}

func cpuTime(b *testing.B) time.Duration {
	var usage syscall.Rusage
	must(b, syscall.Getrusage(syscall.RUSAGE_SELF, &usage))
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}

// BenchmarkLane gives the CPU time that a lane takes for an event, with a deadline and a bounded look back.
func BenchmarkLane(b *testing.B) {
	for _, c := range []struct {
		name string
		load
		// down is the process that falls silent after a tenth of the time, if it is 0 or 1.
		down int
	}{
		{"off", load{}, -1},
		{"nothing-late", load{reach: 1000}, -1},
		{"1%-late", load{reach: 1000, lateEvery: 100}, -1},
		{"1%-late-1000-keys", load{reach: 1000, lateEvery: 100, keys: 1000}, -1},
		{"1%-late-100-keys", load{reach: 1000, lateEvery: 100, keys: 100}, -1},
		{"1%-late-10-keys", load{reach: 1000, lateEvery: 100, keys: 10}, -1},
		{"1%-late-global", load{reach: 1000, lateEvery: 100, global: true}, -1},
		{"a-down", load{reach: 1000}, 0},
		{"b-down", load{reach: 1000}, 1},
	} {
		b.Run(c.name, func(b *testing.B) {
			settings := map[bool]string{true: "; scope: global"}[c.global]
			plan := planOf(b, plainSpec, "G(a -> F[0,50] b); repeat: true"+settings, "G(b -> O[0,60] a); repeat: true"+settings)
			journals, facts := c.journals()
			out := Output{Output: judge.Output{Verdict: func(int, schemas.Verdict) {}}, Update: func(int, schemas.Verdict, schemas.Update) {}}
			least, history := time.Hour, 0
			for b.Loop() {
				lane, err := New(plan, Options{Members: []int{0, 1}})
				must(b, err)
				start := cpuTime(b)
				for i := range journals[0] {
					stalled := c.down >= 0 && i > len(journals[0])/10
					for process, journal := range journals {
						if e := &journal[i]; !stalled || process != c.down {
							lane.AddRound(process, Round{Number: int64((i + 1) * min(c.lateEvery, 1)), At: e.from, Late: e.late})
							lane.Add(process, e.Entry)
						}
					}
					must(b, lane.Advance(never, out))
					if stalled {
						lane.Partial(out)
					}
				}
				least, history = min(least, cpuTime(b)-start), lane.HistoryBytes()
			}
			b.ReportMetric(float64(least)/float64(facts), "cpu-ns/event")
			b.ReportMetric(float64(history)/(1<<20), "history-MiB")
		})
	}
}
