package misfit

import (
	"fmt"
	"testing"

	"ringwatch/internal/fact"
	"ringwatch/topology"
)

func planOf(t *testing.T, rule string) *topology.Plan {
	t.Helper()
	plan, err := topology.Parse("spec.yaml", []byte(`{version: 1, name: m, epoch: 1s, processes: {
x: {topic: x, key: key, propositions: {a: event.a}}, y: {topic: y, key: key, propositions: {b: event.b}}},
properties: {r: {rule: "`+rule+`"}}}`))
	if err != nil {
		t.Fatal(err)
	}
	return plan
}

func TestOnlyRulesThatMissEventsOfOneEpochAreNamed(t *testing.T) {
	a, b := fact.Fact{Key: "k", Bits: 1}, fact.Fact{Key: "k", Bits: 1, Word: 1}
	later, other := fact.Fact{Epoch: 1, Key: "k", Bits: 1}, fact.Fact{Key: "l", Bits: 1}
	for _, c := range []struct {
		rule  string
		facts []fact.Fact
		want  int
	}{
		{"after a never a", []fact.Fact{a, other, a}, 1},
		{"after a never a", []fact.Fact{a, other, later}, 0},
		{"after a never b within 5s", []fact.Fact{b, a}, 1},
		{"after a never b within 5s", []fact.Fact{a, a}, 0},
		{"after a expect b within 5s", []fact.Fact{a, a, b}, 0},
		{"a at least every 5s", []fact.Fact{a, a}, 0},
		{"at most 1 a", []fact.Fact{a, a}, 0},
	} {
		crowding := NewCrowding(planOf(t, c.rule))
		crowding.Add(c.facts)
		if got := crowding.Warnings(); len(got) != c.want || crowding.Warnings() != nil {
			t.Errorf("%s on %v: %q", c.rule, c.facts, got)
		}
	}
}

func TestStrangersAreFoundInFixedMemory(t *testing.T) {
	for _, c := range []struct {
		rule, spelling string
		every, want    int
	}{
		{"after a expect b within 5s", "order-%d", 1, 1},
		{"after a expect b within 5s", "%d", 1, 0},
		{"b only after a", "%d", 100, 0},
		{"b only after a", "order-%d", 100, 1},
		{"whenever b require {count(a) > 0}", "order-%d", 1, 1},
		// These two are meant never to meet.
		{"after a never b", "order-%d", 1, 0},
	} {
		const keys = 100_000
		s := NewStrangers(planOf(t, c.rule), nil)
		for i := range keys {
			s.Add(0, []fact.Fact{{Key: fmt.Sprint(i), Bits: 1}})
		}
		for i := 0; i < keys; i += c.every {
			s.Add(1, []fact.Fact{{Key: fmt.Sprintf(c.spelling, i), Bits: 1, Word: 1}})
		}
		for _, p := range s.pairs {
			if len(p.sides[0].sample) > maxSample {
				t.Errorf("%d keys are kept", len(p.sides[0].sample))
			}
		}
		if got := s.Warnings(0, 2); len(got) != c.want || s.Warnings(0, 2) != nil {
			t.Errorf("%+v: %q", c, got)
		}
	}
}
