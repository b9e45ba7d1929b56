package judge

import (
	"bytes"
	"fmt"
	"slices"
	"strings"
	"testing"

	"ringwatch/ltl/ltltest"
)

func TestWaitsAgreeWithTheirDefinition(t *testing.T) {
	shapes := []struct {
		formula     string
		opens, ends func(a, b, c bool) bool
	}{
		{"G(a -> F[0,%d] b)", func(a, _, _ bool) bool { return a }, func(_, b, _ bool) bool { return b }},
		{"G(!(a & !c) | F[0,%d](b | c))", func(a, _, c bool) bool { return a && !c }, func(_, b, c bool) bool { return b || c }},
		{"G(a | b -> F[0,%d] !b)", func(a, b, _ bool) bool { return a || b }, func(_, b, _ bool) bool { return !b }},
	}
	for seed := range *seeds {
		r := ltltest.Rand(seed)
		shape, deadline, events := shapes[r.IntN(len(shapes))], r.Int64N(12), randomEvents(r)
		setting := []string{"", "; repeat: true", "; retire_after: 2", "; repeat: true; retire_after: 5", "; scope: global"}[r.IntN(5)]
		plan, keys := planOf(t, fmt.Sprintf(shape.formula, deadline)+setting), randomKeys
		if plan.Properties[0].Global {
			keys = []string{""}
		}
		var want, got []string
		for _, key := range keys {
			since := never
			for epoch := range int64(end) {
				var is [3]bool
				for _, e := range events {
					is[e.process] = is[e.process] || e.epoch == epoch && !e.blank && (e.key == key || len(keys) == 1)
				}
				if since == never && shape.opens(is[0], is[1], is[2]) {
					since = epoch
				}
				if met := shape.ends(is[0], is[1], is[2]); since != never && (met || epoch == since+deadline) {
					want, since = append(want, waitLine(key, met, epoch-since)), never
				}
			}
		}
		j := newJudge(t, plan)
		var saved bytes.Buffer
		for frontier := int64(0); frontier < end; {
			frontier = min(end, frontier+r.Int64N(15))
			if _, ended := feedWaits(t, j, events, frontier); ended != "" {
				got = append(got, strings.Split(ended, ", ")...)
			}
			must(t, j.Snapshot(false, &saved))
			if r.IntN(2) == 0 {
				must(t, j.Restore(bytes.NewReader(saved.Bytes())))
			}
		}
		slices.Sort(got)
		slices.Sort(want)
		if !slices.Equal(got, want) {
			t.Fatalf("seed %d: %s%s on %v:\n got %q\nwant %q", seed, plan.Properties[0].Text, setting, events, got, want)
		}
	}
}
