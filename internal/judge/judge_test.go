package judge

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"ringwatch/internal/fact"
	"ringwatch/ltl/ltltest"
	"ringwatch/schemas"
)

func TestVerdictsAndEvidence(t *testing.T) {
	for _, c := range []struct{ name, rule, events, want string }{
		{"the deadline is inclusive", "G(a -> F[0,30] b)", "a:k1@100 b:k1@130 a:k2@100 b:k2@131", "k2 violated@130 a@100"},
		{"the oldest open trigger is blamed", "G(a -> F[0,30] b)", "a@1 b@2 a@10 a@20 a@39", "k violated@40 a@10"},
		{"and with a lower bound", "G(a -> F[5,30] b)", "a@1 a@3 a@8 a@9 b@9 a@11 a@20", "k violated@38 a@8"},
		{"and with a choice", "G(a -> F[0,30] b | F[0,9] c)", "a@1 b@2 a@10 a@20 a@39", "k violated@40 a@10"},
		{"and in a saga", "G(a -> F[0,10](b & F[0,30] c))", "a@1 b@2 c@3 a@10 b@12 a@20", "k violated@30 a@20"},
		{"a ban names the trigger that covers it", "G(a -> G[0,10] !b)", "a@1 a@30 b@35", "k violated@35 a@30 b@35"},
		{"through a next", "G(a -> X G[0,10] !a)", "a@1 a@20 a@25", "k violated@25 a@20 a@25"},
		{"the past is named", "G(b -> !O a)", "a@1 a@5 b@900", "k violated@900 a@1 b@900"},
		{"a plain rule forgets what is settled", "G(a -> !b W c)", "a@1 c@2 a@3 a@4 b@5", "k violated@5 a@3 b@5"},
		{"only the failed conjunct is blamed", "G(a -> X a) & G(c -> X b)", "a@1 a@2 a@3 c@2", "k violated@3 c@2"},
		{"an epoch's events are simultaneous", "!b W a", "b@5 a@5", "k satisfied@5 a@5 b@5"},
		{"a saga names the step that it got to", "G(a -> F[0,20](b & F[0,5] c))", "a@1 b@18", "k violated@23 a@1 b@18"},
		{"the deciding event is named, though silence would fail too", "G(a -> X(!c & b))", "a@0 b@0 a@1 b@1 c@1", "k violated@1 a@0 b@0 a@1 b@1 c@1"},
		{"a trigger that fails at once is blamed alone", "G(a -> X a & c)", "a@0 c@0 a@1 c@1 a@2", "k violated@2 a@2"},
		{"either of two causes is evidence", "G(a -> X !(b | c))", "a@0 b@1 c@1", "k violated@1 a@0 b@1 c@1"},
		{"lookahead is exact", "G(a -> X b) & G(a -> X !b)", "b@1 a@4", "k violated@4 a@4"},
		{"a key has one verdict", "G !a", "a@1 a@2 a@900", "k violated@1 a@1"},
		{"a tautology is decided at once", "G(a -> F[0,5000] a)", "a@7", "k satisfied@7 a@7"},
		{"a contradiction too", "F[0,5000] b & G !b & a", "a@7", "k violated@7 a@7"},
		{"an instance begins with its own propositions", "F[0,5] b | a & !a", "c@1 a@10", "k violated@15 a@10"},
		{"a global one with any event", "F[0,5] b; scope: global", "c@1 b@10", "* violated@6"},
		{"a constant is global", "false", "c@3", "* violated@3"},
		{"repeat waits for the next proposition", "G(F[0,5] a); repeat: true", "a@1 a@100", "k violated@106, k violated@7"},
		{"repeat drops the other obligations", "G(a -> F[0,9] b); repeat: true", "a@1 a@5 a@10 a@11", "k violated@10 a@1, k violated@20 a@11"},
		{"repeat keeps history", "G(a -> !Y O a); repeat: true", "a@1 a@5 a@9", "k violated@5 a@1 a@5, k violated@9 a@1 a@5 a@9"},
		{"a key retires after that many silent epochs", "G(a -> X G !a); retire_after: 10", "a:k1@1 a:k1@11 a:k2@1 a:k2@12", "k1 violated@11 a@1 a@11"},
		{"a decided one too, once silent", "G !a; retire_after: 10", "a@1 a@8 a@16 a@27", "k violated@1 a@1, k violated@27 a@27"},
		{"not while a deadline runs", "G(a -> F[0,50] b); retire_after: 10", "a@1", "k violated@51 a@1"},
		{"nor a ban", "G(a -> X G[0,50] !b); retire_after: 10", "a@1 b@52", "k violated@52 a@1 b@52"},
		{"nor a choice of bans", "G(a -> G[0,50] !b | G[0,50] !c); retire_after: 10", "a@1 b@40 c@51", "k violated@51 a@1 b@40 c@51"},
		{"a deadline that silence settles is over", "b & G[0,5] F(a U[0,12] c); retire_after: 3", "b@9 a@16", "k violated@16"},
		{"history is no deadline", "G(b -> O[0,50] a); retire_after: 10", "a@1 b@20", "k violated@20 b@20"},
		{"epochs may be negative", "G(a -> F[0,3] b)", "a@-9", "k violated@-6 a@-9"},
	} {
		t.Run(c.name, func(t *testing.T) {
			if got := feed(t, newJudge(t, planOf(t, c.rule)), eventsOf(t, c.events), 1000, 1000, 1000); got.String() != c.want {
				t.Errorf("%s on %s:\n got %s\nwant %s", c.rule, c.events, got, c.want)
			}
		})
	}
}

func TestVerdictRecord(t *testing.T) {
	plan := planWithEpoch(t, "1s", "G(a -> F[0,30m] b); severity: page; labels: {team: x}")
	found := feed(t, newJudge(t, plan), eventsOf(t, "a@1767225600"), never, never, never)
	if len(found) != 1 || len(found[0].Evidence) != 1 {
		t.Fatalf("got %v", found)
	}
	v, identified := found[0], found[0]
	identified.Identify("test")
	got := fmt.Sprint(v.ID == identified.ID, v.Time.Format(time.RFC3339), v.Labels, v.Severity, v.Evidence[0].Time.Format(" 15:04 "), v.Evidence[0].Process)
	if want := "true2026-01-01T00:30:00Zmap[team:x]page 00:00 of-a"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestEachPropertyWaitsOnlyForItsOwnProcesses(t *testing.T) {
	j := newJudge(t, planOf(t, "G !a", "G(a -> F[0,3] b)", "G !a; scope: global", "F[0,3] a; scope: global"))
	events := eventsOf(t, "c@1 a@10")
	for _, step := range []struct {
		frontiers []int64
		want      string
		needed    int64
		buffered  int
	}{
		{[]int64{20, fact.Beginning, fact.Beginning}, "k violated@10 a@10, p2 * violated@10 a@10", fact.Beginning, 2},
		{[]int64{20, 13, fact.Beginning}, "", fact.Beginning, 2},
		{[]int64{20, 14, 2}, "p1 k violated@13 a@10, p3 * violated@4", 14, 0},
	} {
		if got := feed(t, j, events, step.frontiers...); got.String() != step.want || j.Needed(0) != step.needed || j.Buffered(0) != step.buffered {
			t.Errorf("at %v: %q, needs %d, holds %d; want %+v", step.frontiers, got, j.Needed(0), j.Buffered(0), step)
		}
	}
}

func TestNoGlobal(t *testing.T) {
	j, err := New(planOf(t, "G !a; scope: global", "G !a"), Options{NoGlobal: true})
	must(t, err)
	if got := feed(t, j, eventsOf(t, "a@1"), 5, 5, 5); got.String() != "p1 k violated@1 a@1" || j.Instances(0) != 0 {
		t.Errorf("got %s", got)
	}
}

func TestPending(t *testing.T) {
	j := newJudge(t, planOf(t, "G(a -> F[0,30] b)", "G !c; scope: global", "G(a -> F b)", "G(a -> F[0,30] b | F[0,9] c)"))
	feed(t, j, eventsOf(t, "a:done@1 b:done@2 a:open@3"), 10, 10, 10)
	want := "open inconclusive@9 a@3, p1 * inconclusive@9, p2 open inconclusive@9 a@3, p3 open inconclusive@9 a@3"
	if got := pendingOf(j); got.String() != want || j.Instances(0) != 1 || j.Instances(1) != 1 || j.Held() != 3 {
		t.Errorf("got %s, with %d keys held", got, j.Held())
	}
}

func TestInstanceLimit(t *testing.T) {
	j, err := New(planOf(t, "G(a -> F[0,30] b)"), Options{MaxInstances: 2})
	must(t, err)
	events := eventsOf(t, "a:1@1 a:2@1 b:9@1 b:1@2 a:3@3 a:4@4")
	feed(t, j, events, 4, 9, 9)
	j.Add(0, factsOf(events, 0, 4, 9))
	err = j.Advance([]int64{9, 9, 9}, nil)
	if !errors.Is(err, ErrTooManyInstances) || !strings.Contains(err.Error(), "--max-instances") {
		t.Errorf("got %v", err)
	}
}

func TestARuleThatIsTooLargeStopsOnlyItself(t *testing.T) {
	plan, events := planOf(t, "G(c -> F[0,30] b)", "G(a -> F[0,30] b)"), eventsOf(t, "a:1@1 a:2@1 a:3@1 c:x@6 a:4@7 c:y@12")
	j, err := New(plan, Options{MaxInstances: 3})
	must(t, err)
	var found verdicts
	var stops []string
	run := func(j *Judge, frontier int64) {
		for process := range abc {
			j.Add(process, factsOf(events, process, j.Needed(process), frontier))
		}
		must(t, j.Run([]int64{frontier, frontier, frontier}, never, Output{Verdict: found.emit, Stopped: func(_ int, err error) { stops = append(stops, err.Error()) }}))
	}
	run(j, 5)
	var saved bytes.Buffer
	must(t, j.Snapshot(true, &saved))
	small, err := New(plan, Options{MaxInstances: 2})
	must(t, err)
	if err := small.Restore(bytes.NewReader(saved.Bytes())); !errors.Is(err, ErrTooManyInstances) {
		t.Errorf("a restore under a lower limit gave %v", err)
	}
	run(j, 8)
	run(j, 10)
	must(t, j.Snapshot(false, &saved))
	restored := newJudge(t, plan)
	must(t, restored.Restore(&saved))
	run(restored, 99)
	if len(stops) != 2 || stops[0] != stops[1] || !strings.HasPrefix(stops[0], "property p1 stopped at step 5: too many instances") {
		t.Errorf("stops: %q", stops)
	}
	if got := found.String(); got != "x violated@36 c@6, y violated@42 c@12" || restored.Stopped(0) != nil || restored.HeldBy(0) != 2 || restored.Held() != 2 {
		t.Errorf("got %s, with %d keys held", got, restored.Held())
	}
}

func TestOpenGivesTheRunningDeadlines(t *testing.T) {
	j := newJudge(t, planOf(t, "G(a -> F[0,30] b)", "G(a -> X G !a); retire_after: 50", "G(a -> G[0,20] !c)"))
	feed(t, j, eventsOf(t, "a@3"), 10, 10, 10)
	var got []int64
	j.Open(func(_ int, _ schemas.Verdict, deadline int64) { got = append(got, deadline) })
	if want := []int64{33, never, never}; !slices.Equal(got, want) || j.Held() != 3 {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestSinceSparesWhatRestsOnLostEvents(t *testing.T) {
	j := newJudge(t, planOf(t, "G(a -> F[0,3] b)", "G(b -> O[0,5] a); repeat: true", "F[0,4] c; scope: global"))
	j.Since(10)
	got := feed(t, j, eventsOf(t, "a:old@2 a:new@10 b:early@14 b:late@15 a:kept@9 b:kept@14"), 99, 99, 99).String()
	if want := "new violated@13 a@10, p1 late violated@15 b@15, p2 * violated@14"; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

// Each of these would take days if it visited the epochs.
func TestSilenceIsFree(t *testing.T) {
	const day, tenYears = 86_400_000, 3650 * 86_400_000
	for rule, want := range map[string]string{
		"G(F[10d,30d] a)":                             fmt.Sprint("k violated@", 30*day),
		"G(!a -> F[5,30d] b)":                         fmt.Sprint("k violated@", 30*day+1),
		"G(!a -> F[5,30d] b | F[1d,2d] G[0,40d] a)":   fmt.Sprint("k violated@", 30*day+1),
		"G(!a -> F[5,30d] !b)":                        "",
		"G(!a -> G[1d,2d](F[5,30d] !b | F[3,9d] c))":  "",
		"G(H[1d,30d] !a -> F[1,9d] H[0,1d] !c | X b)": "",
		"F(H[0,300d] !a)":                             fmt.Sprint("k satisfied@", 300*day+1),
	} {
		found := feed(t, newJudge(t, planWithEpoch(t, "1ms", rule)), eventsOf(t, "a@0"), tenYears, tenYears, tenYears)
		if got := strings.TrimPrefix(strings.Join(found.lines(false), ""), "p0 "); got != want {
			t.Errorf("%s: got %q, want %q", rule, got, want)
		}
	}
}

func TestSteadyStateAllocatesNothing(t *testing.T) {
	j := newJudge(t, planOf(t, "G(a -> F[0,5] b)", "G(a -> !c W b)", "G(b -> O[0,3] a)", "G(a -> F[1,5] b)"))
	var keys []string
	for i := range 50 {
		keys = append(keys, strings.Repeat("k", 7*i))
	}
	epoch, facts, frontiers := int64(0), make([]fact.Fact, len(keys)), make([]int64, 3)
	fail := func(_ int, v schemas.Verdict) { t.Fatal(v) }
	order := func() {
		for process := range 2 {
			for i, key := range keys {
				facts[i] = fact.Fact{Epoch: epoch + int64(process), Key: key, Word: uint16(process), Bits: 1}
			}
			j.Add(process, facts)
		}
		epoch += 10
		frontiers[0], frontiers[1], frontiers[2] = epoch, epoch, epoch
		must(t, j.Advance(frontiers, fail))
	}
	if allocations := testing.AllocsPerRun(200, order); allocations > 0 || j.Held() > 0 {
		t.Errorf("%v allocations a round, and %d keys held", allocations, j.Held())
	}
}

func TestManyKeysComeAndGo(t *testing.T) {
	r, j := ltltest.Rand(1), newJudge(t, planOf(t, "G(a -> F[0,500] b)"))
	var events []event
	var want []string
	for i := range 20_000 {
		key, start, delay := fmt.Sprint(i, strings.Repeat("-", r.IntN(200)/(1+r.IntN(9)))), r.Int64N(3000), r.Int64N(600)
		if i%5000 == 0 {
			key += strings.Repeat("long", 20_000)
		}
		events = append(events, event{process: 0, key: key, epoch: start}, event{process: 1, key: key, epoch: start + delay})
		if delay > 500 {
			events = append(events, event{process: 0, key: key, epoch: 4000})
			want = append(want, fmt.Sprintf("p0 %s violated@%d a@%d", key, start+500, start))
		}
	}
	slices.Sort(want)
	if got := feed(t, j, events, 9000, 9000, 9000).lines(true); !slices.Equal(got, want) || j.Held() != len(want) {
		t.Errorf("%d verdicts and %d keys held, want %d", len(got), j.Held(), len(want))
	}
}
