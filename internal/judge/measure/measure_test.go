package measure

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"

	"ringwatch/internal/fact"
	"ringwatch/internal/fact/value"
	"ringwatch/internal/fact/wire"
	"ringwatch/topology"
)

func compile(t *testing.T, formula string) *Program {
	t.Helper()
	plan, err := topology.Parse("spec.yaml", []byte(`{version: 1, name: m, epoch: 1s,
processes: {a: {topic: a, key: key, values: {v: event.v}, propositions: {p: {when: event.p, at: event.at}}}},
properties: {r: {formula: "`+formula+`"}}}`))
	if err != nil {
		t.Fatal(err)
	}
	return New(plan, 0)
}

// happening is an event as the naive evaluator knows it. A negative v is missing.
type happening struct{ epoch, delay, offset, v int64 }

func (h happening) fact(id int) *fact.Fact {
	detail := fact.Detail{Offset: h.offset, Delay: h.delay, ID: uint64(id)}
	if h.v >= 0 {
		detail.Values = []fact.IndexedValue{{Value: value.OfInt(h.v)}}
	}
	return &fact.Fact{Epoch: h.epoch, Bits: 1, Data: string(detail.Append(nil))}
}

// naive works a measure out afresh from all events.
func naive(name string, window int64, events []happening, now int64) string {
	events = slices.DeleteFunc(slices.Clone(events), func(h happening) bool {
		return h.epoch+h.delay > now || window >= 0 && h.epoch+h.delay < now-window || name != "count" && h.v < 0
	})
	slices.SortFunc(events, func(a, b happening) int {
		return cmp.Or(cmp.Compare(a.epoch+a.delay, b.epoch+b.delay), cmp.Compare(a.offset, b.offset), cmp.Compare(a.v, b.v))
	})
	var values []int64
	var sum int64
	for _, h := range events {
		values, sum = append(values, h.v), sum+h.v
	}
	switch n := len(values); {
	case name == "count":
		return strconv.Itoa(n)
	case name == "sum":
		return fmt.Sprint(sum)
	case name == "distinct":
		return strconv.Itoa(len(slices.Compact(slices.Sorted(slices.Values(values)))))
	case n == 0 || name == "prev" && n == 1:
		return "missing"
	case name == "avg":
		return value.Divide(value.OfInt(sum), value.OfInt(int64(n))).String()
	default:
		return fmt.Sprint(map[string]int64{
			"min": slices.Min(values), "max": slices.Max(values), "first": values[0], "last": values[n-1], "prev": values[max(n-2, 0)],
		}[name])
	}
}

func TestEveryMeasureAgreesWithANaiveOne(t *testing.T) {
	for _, name := range strings.Fields("count sum distinct min max avg first last prev") {
		for _, window := range []int64{-1, 0, 3, 25} {
			call := name + "(p.v"
			if name == "count" {
				call = "count(p"
			}
			if window >= 0 {
				call += fmt.Sprint(", ", window)
			}
			call += ")"
			p := compile(t, "G {"+call+" != 3}")
			for seed := range uint64(8) {
				followAtRandom(t, p, rand.New(rand.NewPCG(seed, 1)), call, func(events []happening, now int64) string { return naive(name, window, events, now) })
			}
		}
	}
}

// followAtRandom steps only where it must, with repeats and in any order, and swaps the state for copies on the way.
func followAtRandom(t *testing.T, p *Program, r *rand.Rand, call string, want func([]happening, int64) string) {
	var s State
	var events []happening
	wake, spread, holds := Never, []int64{4, 60}[r.IntN(2)], p.conditions[0].Initially
	for epoch := int64(-20); epoch < 100; epoch++ {
		var facts []*fact.Fact
		for epoch < 60 && r.IntN(5) < 3 {
			h := happening{epoch, max(0, r.Int64N(20)-14), r.Int64N(3), r.Int64N(spread) - 1}
			events = append(events, h)
			if r.IntN(2) == 0 {
				facts = append(facts, h.fact(0))
			} else {
				facts = append(facts, slices.Repeat([]*fact.Fact{h.fact(len(events))}, 1+r.IntN(3))...)
			}
		}
		r.Shuffle(len(facts), func(i, j int) { facts[i], facts[j] = facts[j], facts[i] })
		for _, f := range facts {
			p.Add(&s, f)
		}
		if len(facts) > 0 || epoch == wake {
			result, err := p.Step(&s, epoch)
			if err != nil {
				t.Fatal(err)
			}
			wake, holds = result.Wake, holds != (result.Letter != 0)
		}
		expected := want(events, epoch)
		if got := p.Values(&s)[call]; got != expected || holds != (expected != "3" && expected != "missing") {
			t.Fatalf("%s in epoch %d is %s and the condition %t; want %s", call, epoch, got, holds, expected)
		}
		saved := p.Save(nil, &s)
		switch reader := wire.NewReader(saved); r.IntN(10) {
		case 0:
			if err := p.Load(&s, &reader); err != nil || !bytes.Equal(p.Save(nil, &s), saved) {
				t.Fatalf("%s does not load as it was saved: %v", call, err)
			}
		case 1:
			spoiled := s
			s = s.Clone()
			p.Add(&spoiled, happening{epoch: epoch + 1, v: 99}.fact(0))
			_, _ = p.Step(&spoiled, epoch+1)
		}
	}
	if windowed := strings.Contains(call, ","); windowed && (!s.Empty() || s.Bytes() != 0 || wake != Never) {
		t.Errorf("%s holds %d bytes after its window has passed", call, s.Bytes())
	}
}

func TestAWindowThatOnlyEventsReadWakesOnce(t *testing.T) {
	p := compile(t, "G(p -> {count(p, 100) <= 3})")
	var s State
	for epoch := range int64(5) {
		p.Add(&s, happening{epoch: epoch}.fact(0))
		if result, _ := p.Step(&s, epoch); result.Wake != epoch+101 || (result.Truth == 3) != (epoch < 3) {
			t.Errorf("in epoch %d: %+v", epoch, result)
		}
	}
}

func TestALimitNamesItsMeasure(t *testing.T) {
	p := compile(t, "G {distinct(p.v) > 0}")
	p.maxEntries = 20
	var s State
	for v := range int64(21) {
		p.Add(&s, happening{epoch: v, v: v}.fact(0))
		if _, err := p.Step(&s, v); (v == 20) != errors.Is(err, ErrTooLarge) || v == 20 && !strings.Contains(err.Error(), "distinct(p.v)") {
			t.Fatalf("with %d values: %v", v+1, err)
		}
	}
}
