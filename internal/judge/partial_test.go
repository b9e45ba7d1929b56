package judge

import (
	"bytes"
	"testing"

	"ringwatch/internal/fact"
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
