package view

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"ringwatch/internal/event/observe"
	"ringwatch/internal/fact"
	"ringwatch/internal/fact/value"
	"ringwatch/topology"
)

const head = `version: 1
name: v
epoch: 1s
processes:
  x:
    topic: x
    id: event.id
    keys: {box: event.box, order: {each: event.orders}, ship: event.ship, user: event.user}
    values: {amount: event.amount, card: event.card}
    propositions: {due: {when: event.due, at: event.by}, paid: event.paid, sent: event.sent}
links: [{from: box, to: ship}, {from: ship, to: order, retire_after: 1h}]
properties:
`

var rules = []string{
	"  a: {per: order, formula: 'G(due -> O sent)'}\n",
	"  b: {per: order, formula: 'G {sum(paid.amount) > last(due.amount)}'}\n",
	"  c: {per: user, formula: 'G {distinct(paid.card) < 3}'}\n",
	"  d: {per: user, formula: 'G !paid'}\n",
	"  e: {per: ship, formula: 'G(sent -> {count(sent) < 2})'}\n",
	"  f: {scope: global, formula: 'G {first(paid.card) != 1}'}\n",
}

func load(t *testing.T, text string) *topology.Plan {
	t.Helper()
	plan, err := topology.Parse("spec.yaml", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return plan
}

// factsOf makes the same random events under any plan, by going by names.
func factsOf(plan *topology.Plan) []fact.Fact {
	var facts []fact.Fact
	r, process, maker := rand.New(rand.NewPCG(1, 1)), &plan.Processes[0], observe.NewFactMaker(plan, 0)
	for range 300 {
		e := observe.Event{Time: r.Int64N(1e11), ID: r.Uint64N(3), Bits: []uint64{0}}
		drawn := map[string]int{}
		for _, name := range strings.Fields("box order ship user amount card due paid sent") {
			drawn[name] = r.IntN(4) - 1
		}
		for _, key := range process.Keys {
			for i := range drawn[key.Name] {
				if i == 0 || key.Each {
					e.Keys = append(e.Keys, fact.Key{Space: key.Space, Text: fmt.Sprint(key.Name, i)})
				}
			}
		}
		for _, v := range process.Values {
			e.Values = append(e.Values, value.OfInt(int64(drawn[v.Name])))
		}
		for i, proposition := range process.Propositions {
			if drawn[proposition.Name] > 0 {
				e.Bits[0] |= 1 << i
				e.Promises = append(e.Promises, observe.Promise{Proposition: i, Time: e.Time + 5e9})
			}
		}
		facts = maker.Append(facts, &e)
	}
	return facts
}

// spelled leaves out only which of an event's facts is its first.
func spelled(facts []fact.Fact) []string {
	var lines []string
	for _, f := range facts {
		var route fact.Route
		if f.Linked() {
			f.Data, _ = route.Unpack(&f)
		}
		if !f.Global || f.Bits != 0 {
			lines = append(lines, fmt.Sprintf("%#v %v %v %v", f, route.Keys, route.Awaits, route.Target))
		}
	}
	return slices.Sorted(slices.Values(lines))
}

func TestAViewShowsWhatItsRulesAloneWouldHaveMade(t *testing.T) {
	whole := load(t, head+strings.Join(rules, ""))
	all := New(whole, 0, whole, []int{0, 1, 2, 3, 4, 5})
	shifted := strings.NewReplacer("{box:", "{aisle: event.aisle, box:", "{amount:", "{age: event.age, amount:", "{due:", "{asked: event.asked, due:").Replace(head)
	for i, rule := range rules {
		view := New(whole, 0, whole, []int{i})
		if got, want := spelled(view.Append(nil, factsOf(whole))), spelled(factsOf(load(t, head+rule))); !slices.Equal(got, want) || len(got) == 0 {
			t.Errorf("%s: %d facts, want %d", rule, len(got), len(want))
		}
		if !all.Covers(view) || view.Covers(all) {
			t.Errorf("%s: only the view of all rules covers the other", rule)
		}
		revised := load(t, shifted+rule)
		if got, want := spelled(New(whole, 0, revised, []int{0}).Append(nil, factsOf(whole))), spelled(factsOf(revised)); !slices.Equal(got, want) {
			t.Errorf("%s, renumbered: %d facts, want %d", rule, len(got), len(want))
		}
	}
	if counting, plain := New(whole, 0, whole, []int{2}), New(whole, 0, whole, []int{3}); !counting.Covers(plain) || plain.Covers(counting) {
		t.Error("a view that drops values covers one that needs them")
	}
}

func TestPossible(t *testing.T) {
	from := load(t, head+rules[0]+rules[2])
	for text, want := range map[string]bool{
		head + rules[0]: true, head + rules[3]: true, head + "  n: {per: user, rule: at most 3 paid within 1m}": true,
		head + rules[1]: false, head + rules[4]: false, head + rules[5]: false,
		head + "  n: {per: user, rule: 'always {last(paid.card) > 0}'}":  false,
		strings.Replace(head, "event.card", "event.pan", 1) + rules[2]:   false,
		strings.Replace(head, "event.box", "event.parcel", 1) + rules[0]: false,
	} {
		if got := Possible(from, 0, load(t, text), 0); got != want {
			t.Errorf("got %t for\n%s", got, text)
		}
	}
}
