package link

import (
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"ringwatch/internal/event/observe"
	"ringwatch/internal/fact"
	"ringwatch/internal/fact/wire"
	"ringwatch/topology"
)

// target is the space of the key d, by which the rule is judged.
const target = 3

func planOf(t *testing.T, links ...string) *topology.Plan {
	t.Helper()
	each := "{each: event.k}"
	if len(links) == 1 && strings.Contains(links[0], "from: a") {
		each = "event.k"
	}
	plan, err := topology.Parse("spec.yaml", fmt.Appendf(nil, `{version: 1, name: l, epoch: step,
processes: {x: {topic: x, time: event.t, keys: {a: %s, b: %[1]s, c: %[1]s, d: {each: event.k}}, propositions: {p: event.p}}},
links: [%s], properties: {r: {per: d, formula: G !p}}}`, each, strings.Join(links, ", ")))
	if err != nil {
		t.Fatal(err)
	}
	return plan
}

func randomPlan(t *testing.T, r *rand.Rand) *topology.Plan {
	var links []string
	for _, ends := range strings.Fields([]string{"ad", "cd", "ab bd", "cb ba ad", "ab ac bd cd", "ad ab bd"}[r.IntN(6)]) {
		retire := []string{"never", "2", "6"}[r.IntN(3)]
		links = append(links, fmt.Sprintf("{from: %c, to: %c, wait: %d, retire_after: %s}", ends[0], ends[1], max(0, r.IntN(7)-3), retire))
	}
	return planOf(t, links...)
}

func randomEvents(plan *topology.Plan, r *rand.Rand) []observe.Event {
	events := make([]observe.Event, 80)
	for i := range events {
		e := &events[i]
		e.Time, e.Bits = r.Int64N(40), []uint64{r.Uint64N(2)}
		for _, key := range plan.Processes[0].Keys {
			for more := r.IntN(5) < 2; more; more = key.Each && r.IntN(4) == 0 {
				e.Keys = append(e.Keys, Key{Space: key.Space, Text: fmt.Sprint(r.IntN(6))})
			}
		}
		slices.SortFunc(e.Keys, fact.ByKey)
		e.Keys = slices.Compact(e.Keys)
	}
	return events
}

// naive answers each question about ties by looking through all events.
type naive struct {
	links  []topology.Link
	events []observe.Event
	known  map[[2]int][]string
}

// keys are those of a space that an event has, or else counts for.
func (n *naive) keys(event int, space uint8) []string {
	if keys, ok := n.known[[2]int{event, int(space)}]; ok {
		return keys
	}
	found := map[string]bool{}
	for _, key := range keysIn(n.events[event].Keys, space) {
		found[key.Text] = true
	}
	lacks := len(found) == 0
	for _, link := range n.links {
		if link.To != space || !lacks {
			continue
		}
		for _, from := range n.keys(event, link.From) {
			for _, tie := range n.events {
				if slices.Contains(tie.Keys, Key{Space: link.From, Text: from}) && n.lasts(link, from, tie.Time, n.events[event].Time) {
					for _, to := range keysIn(tie.Keys, space) {
						found[to.Text] = true
					}
				}
			}
		}
	}
	n.known[[2]int{event, int(space)}] = slices.Sorted(maps.Keys(found))
	return n.known[[2]int{event, int(space)}]
}

// lasts says whether a tie serves an event: it is not too late, and the key was never silent for too long in between.
func (n *naive) lasts(link topology.Link, from string, tied, now int64) bool {
	heard := tied
	for epoch := tied; link.RetireAfter != 0 && epoch <= now; epoch++ {
		if epoch > heard+link.RetireAfter {
			return false
		}
		for i := range n.events {
			if n.events[i].Time == epoch && slices.Contains(n.keys(i, link.From), from) {
				heard = epoch
			}
		}
	}
	return tied <= now+link.Wait
}

func expected(plan *topology.Plan, events []observe.Event) []string {
	n := naive{plan.Links, events, map[[2]int][]string{}}
	var lines []string
	for i, e := range events {
		starts := slices.ContainsFunc(plan.Links, func(link topology.Link) bool { return len(keysIn(e.Keys, link.From)) > 0 })
		if e.Bits[0] == 0 || !starts || len(keysIn(e.Keys, target)) > 0 {
			continue
		}
		for _, key := range n.keys(i, target) {
			lines = append(lines, fmt.Sprint(e.Time, " ", key))
		}
		if len(n.keys(i, target)) == 0 {
			lines = append(lines, fmt.Sprint(e.Time, " unlinked"))
		}
	}
	return lines
}

func linkedFacts(plan *topology.Plan, events []observe.Event) []fact.Fact {
	var facts []fact.Fact
	maker := observe.NewFactMaker(plan, 0)
	for i := range events {
		facts = maker.Append(facts, &events[i])
	}
	return slices.DeleteFunc(facts, func(f fact.Fact) bool { return !f.Linked() })
}

// run takes a shard through the facts in uneven steps, now and then from a clone, a key-by-key copy, or its saved chain.
func run(t *testing.T, plan *topology.Plan, facts []fact.Fact, shard, shards int, r *rand.Rand) (lines []string) {
	out := Output{
		Fact:     func(_ int, f fact.Fact) { lines = append(lines, fmt.Sprint(f.Epoch, " ", f.Key)) },
		Unlinked: func(_ int, f fact.Fact) { lines = append(lines, fmt.Sprint(f.Epoch, " unlinked")) },
	}
	s := New(plan, 0, shard, shards)
	add := func(from, to int64) {
		for _, f := range facts {
			if from <= f.Epoch && f.Epoch < to {
				s.Add(0, f)
			}
		}
	}
	var chain [][]byte
	for frontier, next := int64(0), int64(0); frontier < 50; frontier = next {
		next += 1 + r.Int64N(5)
		add(frontier, next)
		if err := s.Advance(next, out); err != nil {
			t.Fatal(err)
		}
		switch r.IntN(6) {
		case 0:
			s, chain = s.Clone(), nil
		case 1:
			fork, blank := s.Fork(), s.Fork()
			for i := range 18 {
				key := Key{Space: uint8(i / 6), Text: fmt.Sprint(i % 6)}
				fork.Copy(s, key)
				s.Copy(blank, key)
				s.Copy(fork, key)
				checkNeighbours(t, s, key)
			}
		case 2, 3:
			chain = append(chain, s.Save(nil, chain == nil))
			s = New(plan, 0, shard, shards)
			for _, saved := range chain {
				if reader := wire.NewReader(saved); s.Load(&reader) != nil || reader.More() {
					t.Fatal("the stage does not load")
				}
			}
			add(0, next)
		}
	}
	return lines
}

func checkNeighbours(t *testing.T, s *Stage, key Key) {
	s.Neighbours(key, func(other Key) {
		back := false
		s.Neighbours(other, func(k Key) { back = back || k == key })
		if !back {
			t.Fatalf("%v is tied to %v, but not the other way round", key, other)
		}
	})
}

func TestLinksAgreeWithANaiveEvaluatorOnAnyShards(t *testing.T) {
	total := 0
	for seed := range uint64(300) {
		r := rand.New(rand.NewPCG(seed, 7))
		plan := randomPlan(t, r)
		events := randomEvents(plan, r)
		var got []string
		shards := 1 + r.IntN(3)
		for shard := range shards {
			got = append(got, run(t, plan, linkedFacts(plan, events), shard, shards, r)...)
		}
		want := expected(plan, events)
		slices.Sort(got)
		slices.Sort(want)
		if !slices.Equal(got, want) {
			t.Fatalf("seed %d, links %v, %d shards:\n got %q\nwant %q", seed, plan.Links, shards, got, want)
		}
		total += len(want)
	}
	if total < 3000 {
		t.Errorf("only %d events were resolved", total)
	}
}

func tieOf(epoch int64, from, to int) observe.Event {
	return observe.Event{Time: epoch, Bits: []uint64{0}, Keys: []Key{{Text: fmt.Sprint(from)}, {Space: target, Text: fmt.Sprint(to)}}}
}

func TestRetiredTiesFreeTheirMemory(t *testing.T) {
	plan := planOf(t, "{from: a, to: d, wait: 3, retire_after: 10}")
	s := New(plan, 0, 0, 1)
	for epoch := range int64(1000) {
		s.Add(0, linkedFacts(plan, []observe.Event{tieOf(epoch, int(epoch), 1)})[0])
		if err := s.Advance(epoch+1, Output{}); err != nil || s.Keys() > 11 || len(s.tables[0].ahead) > 3 {
			t.Fatalf("in epoch %d it holds %d keys: %v", epoch, s.Keys(), err)
		}
	}
	if err := s.Advance(2000, Output{}); err != nil || s.Bytes() != 0 || s.Buffered() != 0 {
		t.Errorf("%d bytes are left: %v", s.Bytes(), err)
	}
}

func TestTooManyTiesNameTheirKey(t *testing.T) {
	plan := planOf(t, "{from: a, to: d}")
	s := New(plan, 0, 0, 1)
	s.maxFanOut = 2
	for _, f := range linkedFacts(plan, []observe.Event{tieOf(0, 7, 1), tieOf(0, 7, 2), tieOf(1, 7, 2), tieOf(2, 7, 3)}) {
		s.Add(0, f)
	}
	if err := s.Advance(2, Output{}); err != nil {
		t.Fatal(err)
	}
	if err := s.Advance(3, Output{}); !errors.Is(err, ErrTooLarge) || !strings.Contains(err.Error(), `a "7"`) {
		t.Errorf("got %v", err)
	}
}
