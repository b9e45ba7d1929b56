package judge

import (
	"bytes"
	"fmt"
	"testing"

	"ringwatch/internal/fact"
	"ringwatch/ltl/ltltest"
)

func TestPartialViolations(t *testing.T) {
	// The process of b is known only below epoch 10; the others for ever after.
	const later = 1 << 50
	for _, c := range []struct{ rule, events, want string }{
		{"G(!a & !b)", "a@20", "k violated@20 a@20"},
		{"G(!a & !b); scope: global", "a@20", "* violated@20 a@20"},
		{"G(!a & !b); repeat: true", "a@20 a@30", "k violated@20 a@20, k violated@30 a@30"},
		{"G(a -> F[0,5] b)", "a:k1@8 a:k2@20", ""},
		{"G(b -> F[0,5] a)", "b:k1@8 b:k2@8 a:k2@12", "k1 violated@13 b@8"},
		{"G(b -> F[0,500] a); retire_after: 3", "b@8", "k violated@508 b@8"},
		{"G(b -> F[0,5] a | F[0,9000000] c)", "b@8", "k violated@9000008 b@8"},
		{"G(a -> F[0,5] c & !b)", "a@20", "k violated@25 a@20"},
		{"G(a -> O[0,5] c) & G !b", "a@20", "k violated@20 a@20"},
		{"G(a -> O c) & G !b", "a@20", "k violated@20 a@20"},
		{"G(a -> O[0,5] b)", "a@20", ""},
		{"G(a -> X G !a) & G !b", "a@8 a@20", "k violated@20 a@8 a@20"},
		// Missing facts may satisfy an instance first, move its start, or let it retire.
		{"!a W b", "a@20", ""},
		{"!a & G !b", "a@20", ""},
		{"G(a -> X G !a) & G !b; retire_after: 5", "a@8 a@20", ""},
		// A set of states that goes round in a cycle still comes to an end.
		{"G(b <-> X !b) & G(c -> b)", "b@9", ""},
	} {
		j := newJudge(t, planOf(t, c.rule))
		if final := feed(t, j, eventsOf(t, c.events), later, 10, later); len(final) > 0 {
			t.Errorf("%s on %s: final %s", c.rule, c.events, final)
		}
		if got := partialsOf(j); got.String() != c.want {
			t.Errorf("%s on %s: got %q, want %q", c.rule, c.events, got, c.want)
		}
	}
}

func TestPartialBeforeAGlobalInstanceHasBegun(t *testing.T) {
	j := newJudge(t, planOf(t, "G(F[0,5] a); scope: global"))
	feed(t, j, eventsOf(t, "c@3"), 100, fact.Beginning, 100)
	if got := partialsOf(j).String(); got != "* violated@8" {
		t.Errorf("got %q", got)
	}
}

func TestPartialIsNotRepeatedAfterARestore(t *testing.T) {
	plan, events := planOf(t, "G(!a & !b)"), eventsOf(t, "a@20")
	j, restored := newJudge(t, plan), newJudge(t, plan)
	var saved bytes.Buffer
	must(t, j.Snapshot(true, &saved))
	feed(t, j, events, 50, 10, 50)
	first := partialsOf(j)
	must(t, j.Snapshot(false, &saved))
	must(t, restored.Restore(&saved))
	feed(t, restored, events, 50, 10, 50)
	again, final := partialsOf(restored), feed(t, restored, events, 50, 50, 50)
	if len(first) != 1 || len(again) != 0 || len(final) != 1 || final[0].Partial || final[0].ID == first[0].ID {
		t.Errorf("first %v, again %v, final %v", first, again, final)
	}
}

// Under load, with one process missing and the others in step, each call must find what a judge that starts over would.
func TestPartialGoesOnFromWhereItWas(t *testing.T) {
	found := 0
	for seed := range *seeds {
		r := ltltest.Rand(seed)
		rule, events := randomRule(r), randomEvents(r)
		plan, down, stall := planOf(t, rule), r.IntN(3), r.Int64N(end/2)
		j, frontiers := newJudge(t, plan), make([]int64, 3)
		var got verdicts
		for frontier := stall; frontier < end; {
			frontier = min(end, frontier+r.Int64N(6))
			frontiers[0], frontiers[1], frontiers[2] = frontier, frontier, frontier
			frontiers[down] = stall
			feed(t, j, events, frontiers...)
			got = append(got, partialsOf(j)...)
		}
		j.reset()
		feed(t, j, events, frontiers...)
		if want := partialsOf(j); got.String() != want.String() {
			t.Fatalf("seed %d: %s at %v on %v:\n got %s\nwant %s", seed, rule, frontiers, events, got, want)
		}
		found += len(got)
	}
	if found < *seeds/30 {
		t.Errorf("only %d partial violations", found)
	}
}

func TestPartialDoesNothingTwice(t *testing.T) {
	j := newJudge(t, planOf(t, "G(a -> F[0,500] b)", "G(a -> F[0,500] c & !b)"))
	var events []event
	for i := range 2000 {
		events = append(events, event{key: fmt.Sprint(i), epoch: int64(10 + i/10)})
	}
	feed(t, j, events, 300, 10, 300)
	partialsOf(j)
	if hopeless, followed := j.properties[0].lookout, j.properties[1].lookout; len(hopeless.outlooks) > 0 || len(followed.outlooks) != 2000 {
		t.Errorf("%d and %d keys are followed", len(hopeless.outlooks), len(followed.outlooks))
	}
	// Each look at a key allocates, so these calls look at none.
	if allocations := testing.AllocsPerRun(20, func() { partialsOf(j) }); allocations > 10 {
		t.Errorf("%v allocations with nothing new", allocations)
	}
	feed(t, j, events, 511, 10, 511)
	if got := partialsOf(j); len(got) != 10 {
		t.Errorf("got %s", got)
	}
}

func TestPartialWaitsForAProcessThatIsOnlyBehind(t *testing.T) {
	j, events := newJudge(t, planOf(t, "G(a -> F[0,5] c & !b)")), eventsOf(t, "a@20")
	var got verdicts
	for frontier := int64(12); frontier < 40; frontier++ {
		feed(t, j, events, frontier+7, 10, frontier)
		got = append(got, partialsOf(j)...)
	}
	if got.String() != "k violated@25 a@20" {
		t.Errorf("got %q", got)
	}
}
