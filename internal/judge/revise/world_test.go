package revise

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"ringwatch/internal/event/observe"
	"ringwatch/internal/fact"
	"ringwatch/internal/fact/value"
	"ringwatch/ltl"
	"ringwatch/ltl/ltltest"
	"ringwatch/topology"
)

var (
	seeds  = flag.Int("seeds", 150, "how many random cases each property test tries")
	update = flag.Bool("update", false, "rewrite the golden snapshot")
)

// end is the frontier at which random journals stop.
const end = 90

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// plainSpec has three processes, of which number i owns the proposition "abc"[i].
const plainSpec = `
version: 1
name: test
epoch: step
processes:
  of-a: {topic: a, time: event.at, key: key, propositions: {a: event.a}}
  of-b: {topic: b, time: event.at, key: key, propositions: {b: event.b}}
  of-c: {topic: c, time: event.at, key: key, propositions: {c: event.c}}
`

// dataSpec leads from parcels through shipments to orders. Its verbs are the links' settings.
const dataSpec = `
version: 1
name: test
epoch: step
processes:
  of-a:
    {topic: a, time: event.at, id: event.id, keys: {order: event.o}, values: {v: event.v},
     propositions: {a: event.a, due: {when: event.d, at: event.by}}}
  of-b:
    {topic: b, time: event.at, keys: {order: {each: event.o}, shipment: event.s}, values: {v: event.v}, propositions: {b: event.b}}
  of-c:
    {topic: c, time: event.at, keys: {parcel: {each: event.p}, shipment: event.s}, values: {v: event.v}, propositions: {c: event.c}}
links:
  - {from: shipment, to: order%s}
  - {from: parcel, to: shipment%s}
`

// planOf has a property p0, p1... for each rule: a formula, then settings after semicolons.
func planOf(t testing.TB, spec string, rules ...string) *topology.Plan {
	t.Helper()
	spec += "properties:\n"
	for i, rule := range rules {
		lines := strings.Split(rule, "; ")
		lines[0] = "formula: " + strconv.Quote(lines[0])
		spec += fmt.Sprintf("  p%d:\n    %s\n", i, strings.Join(lines, "\n    "))
	}
	plan, err := topology.Parse("test.yaml", []byte(spec))
	must(t, err)
	return plan
}

func pick[T any](r *rand.Rand, choices ...T) T { return choices[r.IntN(len(choices))] }

func randomRule(r *rand.Rand, atoms []string, per string) string {
	shape := ltltest.Shape{Atoms: atoms, MaxBound: pick[int64](r, 0, 3, 12, 12), Past: r.IntN(2) == 0}
	f := ltltest.RandomFormula(r, shape, 1+r.IntN(3))
	rule := f.String()
	switch r.IntN(5) {
	case 0:
	case 1:
		rule = fmt.Sprintf("G(%s -> F[0,%d] %s)", pick(r, atoms...), r.IntN(12), pick(r, atoms...))
	default:
		rule = fmt.Sprintf("G(%s -> (%s))", pick(r, atoms...), f)
	}
	if (rule != f.String() || f.Op == ltl.Always) && r.IntN(2) == 0 {
		rule += "; repeat: true"
	}
	switch {
	case len(f.Atoms()) == 0 || r.IntN(5) == 0:
		return rule + "; scope: global"
	case r.IntN(2) == 0:
		rule += fmt.Sprint("; retire_after: ", 1+r.IntN(12))
	}
	return rule + per
}

func randomPlan(t testing.TB, r *rand.Rand, withData bool) (*topology.Plan, []string) {
	spec, atoms, per := plainSpec, []string{"a", "b", "c"}, ""
	if withData {
		link := func() string { return pick(r, "", "", ", wait: 4") + pick(r, "", ", retire_after: 9") }
		spec, per = fmt.Sprintf(dataSpec, link(), link()), "; per: order"
		atoms = append(atoms, "a", "due", "{count(a) <= 2}", "{count(a, 6) > 1}", "{sum(b.v) <= sum(a.v)}", "{max(c.v, 9) > 2}", "{count(c) >= 2}", "{last(b.v) == 1}")
	}
	rules := []string{randomRule(r, atoms, per), randomRule(r, atoms, per)}
	return planOf(t, spec, rules...), append(rules, spec)
}

// randomEvent gives the facts of one event of a process.
func randomEvent(r *rand.Rand, plan *topology.Plan, process int, epoch int64) []fact.Fact {
	source := &plan.Processes[process]
	event := observe.Event{Time: epoch, Bits: []uint64{pick[uint64](r, 0, 1, 1, 1, 1, 1)}}
	for _, key := range source.Keys {
		for range pick(r, 0, 1, 1, 2) {
			event.Keys = append(event.Keys, fact.Key{Space: key.Space, Text: pick(r, "k1", "k2", "k3")})
			if !key.Each {
				break
			}
		}
	}
	slices.SortFunc(event.Keys, fact.ByKey)
	event.Keys = slices.Compact(event.Keys)
	if len(source.Values) > 0 {
		event.Values = []value.Value{value.OfInt(r.Int64N(5))}
	}
	if len(source.Propositions) > 1 {
		event.Bits[0], event.ID = pick[uint64](r, 1, 1, 2, 3), 1+r.Uint64N(3)
		event.Promises = []observe.Promise{{Proposition: 1, Time: epoch + r.Int64N(15)}}
	}
	return observe.NewFactMaker(plan, process).Append(nil, &event)
}

// journalled is an entry as the ring would have it.
type journalled struct {
	from, round int64
	late        []fact.Fact
	Entry
}

// randomJournals has each process journal its events, some late, while rounds go from one to another with delays.
func randomJournals(r *rand.Rand, plan *topology.Plan, lateShare float64) (journals [3][]journalled) {
	var seen [3]int64
	reach := [3]int64{pick[int64](r, 0, 6, 25, 200), pick[int64](r, 6, 25, 200), pick[int64](r, 0, 25, 200)}
	if lateShare == 0 && r.IntN(2) == 0 {
		reach = [3]int64{}
	}
	density := pick(r, 0.1, 0.25, 0.6, 0.6, 1.5)
	write := func(process int, to int64, lateShare float64) {
		last := journalled{Entry: Entry{To: fact.Beginning, Floor: fact.Beginning}}
		if len(journals[process]) > 0 {
			last = journals[process][len(journals[process])-1]
		}
		next := journalled{from: last.To, round: max(last.round, seen[process]), Entry: Entry{To: max(to, last.To)}}
		for epoch := max(last.To, 0); epoch < min(next.To, end-20); epoch++ {
			for r.Float64() < density/2 {
				next.Facts = append(next.Facts, randomEvent(r, plan, process, epoch)...)
			}
		}
		for floor := max(last.Floor, 0); floor < last.To && r.Float64() < lateShare; {
			next.late = append(next.late, randomEvent(r, plan, process, floor+r.Int64N(last.To-floor))...)
		}
		if len(next.late) > 0 {
			next.round = max(last.round+1, seen[process])
		}
		next.Floor = max(last.Floor, next.To-reach[process]/pick[int64](r, 1, 1, 1, 4))
		journals[process] = append(journals[process], next)
	}
	tell := func(process, of int) {
		if len(journals[of]) > 0 {
			seen[process] = max(seen[process], journals[of][len(journals[of])-1].round)
		}
	}
	for frontiers := []int64{0, 0, 0}; slices.Min(frontiers) < end; {
		process := r.IntN(3)
		tell(process, r.IntN(3))
		frontiers[process] = min(end, frontiers[process]+r.Int64N(12))
		write(process, frontiers[process], lateShare)
	}
	for process := range journals {
		for of := range journals {
			tell(process, of)
		}
		write(process, end, 0)
	}
	return journals
}

// forShard leaves the facts that a shard gets.
func forShard(facts []fact.Fact, shard, shards int) []fact.Fact {
	return slices.DeleteFunc(slices.Clone(facts), func(f fact.Fact) bool {
		return f.Global && shard != 0 || !f.Global && !f.Linked() && fact.ShardOf(f.Key, shards) != shard
	})
}
