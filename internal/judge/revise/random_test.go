package revise

import (
	"bytes"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"ringwatch/internal/fact"
	"ringwatch/internal/judge"
	"ringwatch/ltl/ltltest"
	"ringwatch/schemas"
	"ringwatch/topology"
)

// topics is what readers of the verdicts and updates see.
type topics struct {
	t        testing.TB
	verdicts map[string]schemas.Verdict
	updates  map[string]schemas.Update
	// lines has each final verdict, and each update of one, in words.
	lines map[string]bool
}

func newTopics(t testing.TB) *topics {
	return &topics{t, map[string]schemas.Verdict{}, map[string]schemas.Update{}, map[string]bool{}}
}

func line(v schemas.Verdict) string {
	return fmt.Sprintf("%s %s %s@%d", v.Property, textOf(v.Key), v.Verdict, v.Epoch)
}

func (p *topics) output() Output {
	return Output{
		Output: judge.Output{
			Verdict: func(_ int, v schemas.Verdict) {
				p.verdicts[v.ID] = v
				if !v.Partial {
					p.lines[line(v)] = true
				}
			},
			Stopped: func(_ int, err error) { p.t.Error(err) },
		},
		Update: func(_ int, v schemas.Verdict, u schemas.Update) {
			if u.Sequence > p.updates[u.VerdictID].Sequence {
				p.updates[u.VerdictID] = u
			}
			if !v.Partial {
				p.lines[fmt.Sprintf("%s #%d %s: %s", line(v), u.Sequence, u.Update, u.Detail)] = true
			}
		},
	}
}

func (p *topics) standing(partial bool) (found []schemas.Verdict) {
	for id, v := range p.verdicts {
		if v.Partial == partial && p.updates[id].Update != schemas.Retracted {
			found = append(found, v)
		}
	}
	return found
}

func linesOf(verdicts []schemas.Verdict) (lines []string) {
	for _, v := range verdicts {
		lines = append(lines, line(v))
	}
	slices.Sort(lines)
	return lines
}

// follower feeds one lane as a shard would.
type follower struct {
	t        testing.TB
	plan     *topology.Plan
	options  Options
	journals [3][]journalled
	lane     *Judge
	// entries and rounds say how far each journal is read, for the one and the other.
	entries, rounds [3]int
	// hasty gives each entry the floor of the newest whose round has been read.
	hasty bool
	saved bytes.Buffer
}

func (f *follower) start() {
	var err error
	f.lane, err = New(f.plan, f.options)
	must(f.t, err)
	f.lane.ledger.maxWatched = 4
	if f.saved.Len() > 0 {
		must(f.t, f.lane.Restore(bytes.NewReader(f.saved.Bytes())))
	}
	for process, journal := range f.journals {
		f.entries[process] = slices.IndexFunc(journal, func(e journalled) bool { return e.To >= f.lane.Needed() })
		f.rounds[process] = f.entries[process]
	}
}

func (f *follower) readRound(process int) {
	if journal := f.journals[process]; f.rounds[process] < len(journal) {
		e := journal[f.rounds[process]]
		f.lane.AddRound(process, Round{Number: e.round, At: e.from, Late: forShard(e.late, f.options.Shard, f.options.Shards)})
		f.rounds[process]++
	}
}

func (f *follower) readEntry(process int) {
	if f.rounds[process] == f.entries[process] {
		f.readRound(process)
	}
	if journal := f.journals[process]; f.entries[process] < len(journal) {
		entry := journal[f.entries[process]].Entry
		entry.Facts = forShard(entry.Facts, f.options.Shard, f.options.Shards)
		if f.hasty {
			entry.Floor = min(entry.To, journal[f.rounds[process]-1].Floor)
		}
		f.lane.Add(process, entry)
		f.entries[process]++
	}
}

func (f *follower) processes() []int { return slices.Concat(f.options.Members, f.options.Witnesses) }

// wander reads in a random order, with stalls, horizons, snapshots and crashes.
func (f *follower) wander(r *rand.Rand, out *topics) {
	stalled := r.IntN(4)
	for range r.IntN(200) {
		switch process := pick(r, f.processes()...); {
		case r.IntN(30) == 0:
			stalled = r.IntN(4)
		case process == stalled:
		case r.IntN(4) == 0:
			for range pick(r, 1, 1, 10) {
				f.readRound(process)
			}
		default:
			f.readEntry(process)
		}
		if r.IntN(2) == 0 {
			must(f.t, f.lane.Advance(pick(r, never, never, r.Int64N(end)), out.output()))
		}
		if r.IntN(2) == 0 {
			f.lane.Partial(out.output())
			for _, v := range out.verdicts {
				f.lane.Track(v)
			}
		}
		if r.IntN(5) == 0 {
			must(f.t, f.lane.Snapshot(r.IntN(5) == 0, &f.saved))
		}
		if r.IntN(25) == 0 {
			f.start()
			for _, v := range out.verdicts {
				f.lane.Track(v)
			}
		}
	}
}

// finish reads only what the lane says that it awaits, which must get it to the end.
func (f *follower) finish(out *topics) {
	for before := [2][3]int{{-1}}; before != [2][3]int{f.entries, f.rounds}; {
		before = [2][3]int{f.entries, f.rounds}
		must(f.t, f.lane.Advance(never, out.output()))
		for _, process := range f.processes() {
			if f.lane.Awaits(process) {
				f.readEntry(process)
			}
			if f.lane.AwaitsRound(process) {
				f.readRound(process)
			}
		}
	}
}

// judgeAll is what a plain judge makes of all the facts. Witnesses' late facts do not count.
func judgeAll(t testing.TB, plan *topology.Plan, group topology.Group, journals [3][]journalled) (found []schemas.Verdict, held int) {
	court, err := judge.New(plan, judge.Options{Properties: group.Properties})
	must(t, err)
	for _, process := range slices.Concat(group.Ring, group.Witnesses) {
		var facts []fact.Fact
		for _, e := range journals[process] {
			facts = append(facts, e.Facts...)
			if slices.Contains(group.Ring, process) {
				facts = append(facts, e.late...)
			}
		}
		slices.SortStableFunc(facts, fact.ByEpoch)
		court.Add(process, facts)
	}
	must(t, court.Advance([]int64{end, end, end}, func(_ int, v schemas.Verdict) { found = append(found, v) }))
	return found, court.Held()
}

func checkRandomLanes(t *testing.T, withData bool) {
	kinds := map[string]int{}
	for seed := range *seeds {
		r := ltltest.Rand(seed)
		plan, rules := randomPlan(t, r, withData)
		lateShare, shards := pick(r, 0, 0.15, 0.3, 0.6), pick(r, 1, 1, 2)
		journals := randomJournals(r, plan, lateShare)
		for _, group := range plan.Groups() {
			want, wantHeld := judgeAll(t, plan, group, journals)
			var first []string
			for run := range 3 {
				out, held := newTopics(t), 0
				for shard := range shards {
					options := Options{judge.Options{Properties: group.Properties, Shard: shard, Shards: shards}, group.Ring, group.Witnesses}
					f := &follower{t: t, plan: plan, options: options, journals: journals, hasty: run == 2}
					if f.start(); run > 0 {
						f.wander(r, out)
					}
					f.finish(out)
					held += f.lane.Held()
				}
				if got := linesOf(out.standing(false)); !slices.Equal(got, linesOf(want)) || held != wantHeld {
					t.Fatalf("seed %d, run %d: %q:\n got %q and %d keys\nwant %q and %d", seed, run, rules, got, held, linesOf(want), wantHeld)
				}
				if lines := slices.Sorted(maps.Keys(out.lines)); run == 0 {
					first = lines
				} else if !slices.Equal(lines, first) {
					t.Fatalf("seed %d, run %d: %q: two judges disagree:\n%q\n%q", seed, run, rules, lines, first)
				}
				if fault := checkPartials(out, want, lateShare > 0, end-8); fault != "" {
					t.Fatalf("seed %d, run %d: %q: %s, with %q", seed, run, rules, fault, linesOf(want))
				}
				for id, u := range out.updates {
					kinds[fmt.Sprint(u.Update, " ", out.verdicts[id].Partial)]++
				}
			}
		}
	}
	for _, kind := range []string{"retracted false", "met_late false", "retracted true"} {
		if kinds[kind] == 0 {
			t.Errorf("no case ended in %s: %v", kind, kinds)
		}
	}
}

// checkPartials finds a partial verdict below an epoch that stands without a final one, or was retracted with nothing late.
func checkPartials(out *topics, finals []schemas.Verdict, anyLate bool, below int64) string {
	for id, p := range out.verdicts {
		if !p.Partial || p.Epoch >= below {
			continue
		}
		confirmed := slices.ContainsFunc(finals, func(v schemas.Verdict) bool {
			return v.Property == p.Property && textOf(v.Key) == textOf(p.Key) && v.Verdict == schemas.Violated && v.Epoch <= p.Epoch
		})
		if retracted := out.updates[id].Update == schemas.Retracted; retracted && !anyLate || !retracted && !confirmed {
			return fmt.Sprintf("the partial %s has the update %+v", line(p), out.updates[id])
		}
	}
	return ""
}

func TestAllJudgesAgreeWithAPlainJudgeOfAllFacts(t *testing.T) {
	t.Run("plain", func(t *testing.T) { checkRandomLanes(t, false) })
	t.Run("data", func(t *testing.T) { checkRandomLanes(t, true) })
}
