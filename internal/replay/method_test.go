package replay

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"ringwatch/internal/event/input"
	"ringwatch/internal/fact"
	"ringwatch/internal/judge/link"
	"ringwatch/internal/replay/spill"
	"ringwatch/schemas"
	"ringwatch/topology"
)

const linkedSpec = `version: 1
name: ways
epoch: step
processes:
  shop:
    topic: shop
    where: event.type != "c"
    time: event.at
    keys: {order: event.order, parcel: event.parcel, card: event.card}
    values: {v: event.v}
    propositions:
      a: event.type == "a"
      b: event.type == "b"
      due: {when: event.type == "a", at: event.at + event.v}
  carrier:
    topic: carrier
    where: event.type == "c"
    time: event.at
    keys: {parcel: event.parcel}
    propositions: {c: "true"}
links: [{from: parcel, to: order, wait: %d, retire_after: %s}, {from: card, to: order}]
properties:
`

var anyFormulas = []string{
	"G(a -> F[0,6] b)", "G(a -> F[0,6] c)", "G(a -> F[0,4](b & F[0,5] c))", "G(a -> F[0,2] b | G[1,5] !c)", "G(b -> O a)", "G(b -> O[0,5] a)",
	"G(a -> X G !a)", "a U b", "F[0,9] b", "G(a -> F b)", "G(due -> O[0,8] b)", "G(a -> {count(a, 6) <= 1})", "G {sum(b.v) <= sum(a.v) + 4}",
	"G(a -> F[0,7] {count(b) > 1})", "G({count(a, 3) > 0} -> F[0,5] b)", "G(a -> F[0,3] false)", "G(c -> {count(c) <= 2})",
	"G(a -> F[0,3] a)", "G(a -> F[0,4] !b)", "G(a & !b -> F[0,5](b | c))", "G(a -> !b U[0,7] b)", "G(a | b -> F[0,9](a & b))", "G(b -> F[0,0] a)",
}

// story is all that a replay tells.
func story(t *testing.T, plan *topology.Plan, options Options, events string) (lines []string, summary Summary) {
	t.Helper()
	tell := func(v schemas.Verdict, deadline int64) error {
		text, err := json.Marshal(v)
		lines = append(lines, fmt.Sprint(string(text), deadline))
		return err
	}
	if options.Input, options.SkipBad = (input.Options{Stdin: strings.NewReader(events)}), true; options.OnOpen != nil {
		options.OnOpen = tell
	}
	summary, err := Run(t.Context(), plan, []Source{{Name: "-"}}, options, func(v schemas.Verdict) error { return tell(v, 0) })
	all, _ := json.Marshal([]any{summary.Properties, summary.Waits, summary.Stopped, summary.Unlinked})
	return append(lines, string(all), fmt.Sprint(err)), summary
}

func sameStory(t *testing.T, what string, got, want []string) {
	t.Helper()
	for i := range max(len(got), len(want)) {
		if i >= min(len(got), len(want)) || got[i] != want[i] {
			t.Fatalf("%s: from line %d on, got\n%.2000s\nwant\n%.2000s", what, i, got[min(i, len(got)-1)], want[min(i, len(want)-1)])
		}
	}
}

func TestEveryWayOfJudgingTellsTheSame(t *testing.T) {
	var verdicts, unlinked, linkedPasses, warnings int
	for seed := range uint64(400) {
		r := rand.New(rand.NewPCG(seed, 20))
		span := func() string { return []string{"never", "3", "12"}[r.IntN(3)] }
		spec := fmt.Sprintf(linkedSpec, 4*r.IntN(2), span())
		chain := fmt.Sprintf("[{from: card, to: parcel, wait: %d, retire_after: %s}, ", 3*r.IntN(2), span())
		parcels, cards := 12, 3
		switch r.IntN(4) {
		case 0:
			spec = strings.NewReplacer(", card: event.card", "", ", {from: card, to: order}", "").Replace(spec)
		case 1:
			spec = strings.Replace(spec, ", {from: card, to: order}", "", 1)
			fallthrough
		case 2:
			spec = strings.NewReplacer("links: [", "links: "+chain, "{parcel: event.parcel}", "{parcel: event.parcel, card: event.card}").Replace(spec)
			cards = parcels
		}
		for i := range 3 {
			scope := "per: order, retire_after: " + span()
			if r.IntN(8) == 0 {
				scope = "scope: global"
			}
			formula := anyFormulas[r.IntN(len(anyFormulas))]
			spec += fmt.Sprintf("  r%d: {formula: %q, repeat: %t, %s}\n", i, formula, r.IntN(2) == 0 && formula[0] == 'G', scope)
		}
		plan, err := topology.Parse("spec.yaml", []byte(spec))
		if err != nil {
			t.Fatal(spec, err)
		}
		var events strings.Builder
		orderForm := []string{"%d", "0123abcd-4567-89ef-fedc-ba987654321%d"}[seed%2]
		for range 10 + r.IntN(150) {
			parcel := r.IntN(parcels)
			fields := map[string]any{"type": string(rune('a' + r.IntN(3))), "at": r.IntN(60), "v": r.IntN(6), "parcel": fmt.Sprint(parcel)}
			if r.IntN(4) > 0 {
				fields["order"] = fmt.Sprintf(orderForm, r.IntN(8))
			}
			if r.IntN(4) == 0 {
				fields["card"] = fmt.Sprint(r.IntN(cards))
			}
			// Mostly a card leads to one parcel, so that the chain need not be judged in order.
			if cards == parcels && (seed%8 > 0 || r.IntN(9) > 0) {
				fields["card"] = fmt.Sprint(parcel)
				delete(fields, []string{"card", "parcel", "parcel", "none"}[r.IntN(4)])
			}
			_ = json.NewEncoder(&events).Encode(fields)
		}
		options := Options{Pending: r.IntN(4) > 0, Until: new(40 + r.Int64N(40))}
		if r.IntN(2) == 0 {
			options.OnOpen = func(schemas.Verdict, int64) error { return nil }
		}
		inOrder, overflowing := options, options
		inOrder.inOrder, overflowing.bucketFacts = true, 12
		want, summary := story(t, plan, inOrder, events.String())
		for _, way := range []Options{options, overflowing} {
			got, theirs := story(t, plan, way, events.String())
			// Key by key, the watch for crowded epochs also sees what comes through a link, so it may have more to say.
			for _, warning := range summary.Warnings {
				if rule, _, _ := strings.Cut(warning, ":"); !strings.Contains(fmt.Sprint(theirs.Warnings), rule) {
					t.Errorf("seed %d: no warning like %q", seed, warning)
				}
			}
			sameStory(t, fmt.Sprintf("seed %d, buckets of %d\n%s", seed, way.bucketFacts, spec), got, want)
		}
		how, _ := chooseMethod(plan, options)
		verdicts, unlinked, linkedPasses, warnings = verdicts+len(want), unlinked+len(summary.Unlinked), linkedPasses+len(how.linked), warnings+len(summary.Warnings)
	}
	if verdicts < 3000 || unlinked < 50 || linkedPasses < 100 || warnings < 10 {
		t.Errorf("compared only %d verdicts, %d counts of unlinked events, %d linked rules and %d warnings", verdicts, unlinked, linkedPasses, warnings)
	}
}

func TestARuleStopsAtOneEpochForAllKeys(t *testing.T) {
	spec := strings.NewReplacer(", card: event.card", "", ", {from: card, to: order}", "").Replace(fmt.Sprintf(linkedSpec, 0, "never"))
	plan, err := topology.Parse("spec.yaml", []byte(spec+"  arrives: {per: order, formula: 'G(a -> F[0,6] c)'}\n  plain: {per: parcel, formula: 'G !a'}\n"))
	if err != nil {
		t.Fatal(err)
	}
	var events strings.Builder
	for order := range 2 * link.MaxFanOut {
		fmt.Fprintf(&events, `{"type":"a","at":%d,"v":0,"order":"%d","parcel":"all"}`+"\n", order, order)
	}
	want, _ := story(t, plan, Options{inOrder: true}, events.String())
	got, summary := story(t, plan, Options{}, events.String())
	if !slices.Equal(summary.Stopped, []bool{true, false}) || summary.Properties[0].Violated == 0 || summary.Properties[0].Violated > link.MaxFanOut {
		t.Fatalf("stopped %v, with %+v", summary.Stopped, summary.Properties)
	}
	sameStory(t, "key by key", got, want)
}

func TestKeysThatShareAHashAreSeparated(t *testing.T) {
	const id, other = "0123abcd-4567-89ef-fedc-ba9876543210", "0123abcd-4567-89ef-fedc-ba9876543211"
	packed, _ := fact.ParseUUID(id)
	// One text key has the very bytes of a packed one.
	keys := []string{"b", id, "a", string(packed.Append(nil)), other}
	var g grouper
	var places []uint32
	var want []string
	for _, key := range keys {
		want = append(want, fmt.Sprint(key, []int64{1, 2, 3}))
	}
	for _, epoch := range []int64{2, 3, 1} {
		for _, key := range keys {
			var buckets spill.Buckets
			if err := file(&buckets, &fact.Fact{Key: key, Epoch: epoch}); err != nil {
				t.Fatal(err)
			}
			places = append(places, uint32(len(g.items)))
			for bucket := range spill.BucketCount {
				_ = buckets.Each(uint8(bucket), func(items []byte) error { g.items = append(g.items, items...); return nil })
			}
		}
	}
	g.items = append(g.items, make([]byte, startBytes)...)
	var got []string
	for ; len(places) > 0; places = places[len(g.facts):] {
		g.takeKey(places)
		var epochs []int64
		for _, f := range g.facts {
			epochs = append(epochs, f.Epoch)
		}
		got = append(got, fmt.Sprint(g.facts[0].Key, epochs))
	}
	if !slices.Equal(slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(want))) {
		t.Errorf("got %q", got)
	}
}

func TestAStoredFactComesBackAsItWas(t *testing.T) {
	for _, want := range []fact.Fact{
		{Epoch: -3, Global: true}, {Key: "k", Bits: largeBits - 1, Space: 255}, {Key: "k", Bits: largeBits, Word: 65535},
		{Key: strings.Repeat("k", 4096), Data: strings.Repeat("d", fact.MaxDataBytes), Bits: 1<<64 - 1, Global: true},
	} {
		stored := appendFact(nil, &want)
		var got fact.Fact
		if getFact(&got, want.Epoch, stored); got != want || sizeAt(stored) != len(stored) {
			t.Errorf("%.200v came back as %.200v", want, got)
		}
	}
}
