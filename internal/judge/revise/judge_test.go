package revise

import (
	"fmt"
	"strings"
	"testing"

	"ringwatch/internal/fact"
	"ringwatch/internal/judge"
	"ringwatch/internal/judge/waits"
	"ringwatch/schemas"
)

func TestOneVerdictThroughAllItsUpdates(t *testing.T) {
	s := plainScript(t, 100, "G(a -> F[0,10](b & !c))")
	s.step(20, "a@1", "k violated@11")
	s.step(30, "b@25", "k violated@11 #1 met_late: b at step 25 came 14 steps after the deadline")
	s.crash()
	s.step(40, "b@5", "k violated@11 #2 retracted: b at step 5 reached Kafka 25 steps late")
	s.crash()
	s.step(50, "c@5", "k violated@11", "k violated@11 #3 reinstated: c at step 5 reached Kafka 35 steps late",
		"k violated@11 #4 met_late: b at step 25 came 14 steps after the deadline")
	s.step(60, "a:other@2", "other violated@12")
}

func TestUpdateRecord(t *testing.T) {
	s := newScript(t, planOf(t, strings.Replace(plainSpec, "epoch: step", "epoch: 1s", 1), "G(a -> F[0,5m] b)"), 3600, judge.Options{})
	const start = 1767225600
	var v schemas.Verdict
	var u schemas.Update
	out := Output{judge.Output{Verdict: func(_ int, found schemas.Verdict) { v = found }}, func(_ int, _ schemas.Verdict, found schemas.Update) { u = found }}
	s.journal(start+1900, "")
	s.journals[0][0].Facts = []fact.Fact{{Epoch: start + 200, Key: "order-17", Bits: 1}}
	s.round++
	s.journal(start+1901, "")
	s.journals[1][1].late = []fact.Fact{{Epoch: start + 400, Key: "order-17", Bits: 1, Word: 1}}
	s.read(out, 0, 1, 2)
	got, err := schemas.UpdateJSON(u)
	must(t, err)
	want := `{"version":1,"id":"` + u.ID + `","verdict_id":"` + v.ID + `","sequence":1,"property":"p0","key":"order-17","update":"retracted",` +
		`"epoch":1767226000,"time":"2026-01-01T00:06:40Z","detail":"b at 00:06:40 reached Kafka 25m late"}`
	if string(got) != want || u.ID == "" || v.ID == "" {
		t.Errorf("\n got %s\nwant %s", got, want)
	}
}

func TestOnlyWhatADeadlineWaitedForMeetsItLate(t *testing.T) {
	for _, c := range []struct{ rule, before, after, want string }{
		{"G(a -> F[0,5] b)", "a@1", "a@40 c@41 b:other@42 b@43 b@44", "b at step 43"},
		{"G(a -> F[0,5] b); retire_after: 2", "a@1", "b@900", "b at step 900"},
		{"G(a -> F[0,5] b); scope: global", "a@1", "b:any@43", "b at step 43"},
		{"!F(a & G[0,5] !b)", "a@1", "b@43", "b at step 43"},
		{"G(a -> F[1,5] a); repeat: true", "a@1", "a@999", "a at step 999"},
		{"G(a -> F[0,5] b | F[0,5] c)", "a@1", "c@43", "c at step 43"},
		{"G(a -> F[0,5] b & F[0,5] c)", "a@1 b@2", "b@41 c@43", "c at step 43"},
		{"G(a -> F[0,5] b & F[0,5] c)", "a@1", "b@41 c@43", "c at step 43"},
		{"G(a -> F[0,5](b & c))", "a@1", "b@41 c@43", ""},
		{"G(a -> F[0,5](b & F[0,9] c))", "a@1 b@2", "b@41 c@43", "c at step 43"},
		{"G(a -> F[0,5] b) & G !c", "a@1 c@3", "b@43", ""},
		{"G(a -> F[0,5] b) & G !c", "a@1 c@6", "b@43", ""},
		{"G(b -> O[0,5] a)", "b@1", "a@43", ""},
		{"G(a -> G[0,5] !b)", "a@1 b@6", "b@43 a@44", ""},
	} {
		for _, reach := range []int64{0, 10} {
			s := plainScript(t, reach, c.rule)
			s.journal(40, c.before)
			s.read(s.output(), 0, 1, 2)
			s.crash()
			s.journal(1000, c.after)
			s.read(s.output(), 0, 1, 2)
			if said := s.said[min(1, len(s.said)):]; len(s.said) == 0 || len(said) != min(len(c.want), 1) || !strings.Contains(strings.Join(said, ""), c.want) {
				t.Errorf("%s on %s and %s: got %q, want %q", c.rule, c.before, c.after, s.said, c.want)
			}
		}
	}
}

func dataScript(t testing.TB, link string, rules ...string) *script {
	return newScript(t, planOf(t, fmt.Sprintf(dataSpec, link, ""), rules...), 100, judge.Options{})
}

func TestLateData(t *testing.T) {
	s := dataScript(t, "", "G(b -> {sum(b.v) <= sum(a.v)}); per: order")
	s.step(10, "a:order=o,v=100@1 b:order=o,v=70@3 b:order=o,v=50@5", "o violated@5[sum(a.v):100 sum(b.v):120]")
	s.step(20, "a:order=o,v=20@4", "o violated@5 #1 retracted: a at step 4 reached Kafka 6 steps late")

	s = dataScript(t, ", wait: 3", "G(a -> F[0,10] c); per: order")
	s.step(20, "a:order=o@1 c-:parcel=p,shipment=s@2 c:parcel=p@5", "o violated@11")
	s.step(30, "b-:order=o,shipment=s@9")
	s.step(40, "b-:order=o,shipment=s@8", "o violated@11 #1 retracted: an event of of-b at step 8 reached Kafka 22 steps late")

	s = dataScript(t, "", "G(due -> O b); per: order", "G(a -> F[0,5] {count(b) >= 2}); per: order")
	s.step(30, "a:order=o,by=20@1 a:order=x@2 b:order=x@3", "x satisfied@3", "o violated@20", "p1 x violated@7[count(b):1]")
	s.crash()
	s.step(40, "b:order=o@33 b:order=x@34", "o violated@20 #1 met_late: b at step 33 came 13 steps after the deadline",
		"p1 x violated@7 #1 met_late: what it waited for at step 34 came 27 steps after the deadline")
}

func TestAMissingProcessLeavesAConditionUnknown(t *testing.T) {
	s := dataScript(t, "", "G(a -> {count(a) <= 1} & !b); per: order", "G(a -> {sum(a.v) <= sum(b.v)}); per: order", "G({count(b) > 0} | !a); per: order")
	s.step(10, "")
	s.journal(30, "a:order=o,v=5@11 a:order=o,v=5@12")
	s.read(s.output(), 0, 2)
	s.lane.Partial(s.output())
	s.expect("o violated@12?[count(a):2]")
}

func TestPartialVerdictsGetUpdates(t *testing.T) {
	s := plainScript(t, 100, "G(a -> F[0,5] c & !b)")
	s.step(10, "")
	s.journal(30, "a:wrong@11 a:right@12")
	s.read(s.output(), 0, 2)
	s.lane.Partial(s.output())
	s.expect("wrong violated@16?", "right violated@17?")
	for _, v := range s.partials {
		s.lane.Track(v)
	}
	s.journal(40, "c:wrong@13 a:doubted@31 c:doubted@29")
	s.read(s.output(), 0, 2)
	s.lane.Partial(s.output())
	s.expect()
	s.crash()
	// The process of b is back. It sees the round before it has moved.
	s.journals[1] = append(s.journals[1][:1], journalled{from: 10, round: 1, Entry: Entry{To: 40}})
	s.step(50, "c:right@45", "right violated@17", "doubted violated@36",
		"right violated@17 #1 met_late: c at step 45 came 28 steps after the deadline",
		"right violated@17? #1 met_late: c at step 45 came 28 steps after the deadline",
		"wrong violated@16? #1 retracted: with the events that reached Kafka late, the rule was not broken")
}

func TestEachWaitIsToldOnce(t *testing.T) {
	s := plainScript(t, 15, "G(a -> F[0,5] b)")
	var counted waits.Histogram
	out := Output{Output: judge.Output{Wait: func(_ int, _ []byte, w waits.Wait) { counted.Add(w) }}}
	for i, events := range []string{"a:x@1 b:x@3 a:y@4", "a:z@18 b:y@6", "b:z@22", "", "", ""} {
		s.journal(int64(10+10*i), events)
		s.read(out, 0, 1, 2)
		s.crash()
	}
	if counted.Met != 2 || counted.Missed != 1 || counted.Epochs != 6 {
		t.Errorf("got %+v", counted)
	}
}

func TestARuleEndsAndAnotherStarts(t *testing.T) {
	s := plainScript(t, 100, "G(a -> F[0,10] b); repeat: true", "G !c")
	s.lane.End(0, 15)
	s.step(30, "a:missed@1 a:saved@2 a:open@8 c@20 a:after@16 b:open@17", "missed violated@11", "saved violated@12", "p1 k violated@20")
	s.crash()
	s.lane.End(0, 15)
	s.step(40, "b:saved@9", "saved violated@12 #1 retracted: b at step 9 reached Kafka 21 steps late")
	for key, want := range map[string]string{"missed": "false true", "saved": "false false", "open": "true false", "after": "false false"} {
		if got := fmt.Sprint(s.lane.Standing(0, key)); got != want {
			t.Errorf("%s stands %s, want %s", key, got, want)
		}
	}
	s.step(200, "b:missed@45", "missed violated@11 #1 met_late: b at step 45 came 34 steps after the deadline")
	s.crash()
	s.lane.Drop(0)
	s.crash()
	s.step(300, "a:new@201 c:new@202", "p1 new violated@202")
	if s.lane.HeldBy(0) != 0 || s.lane.Held() != 2 {
		t.Errorf("%d keys are held", s.lane.Held())
	}

	s = newScript(t, planOf(t, plainSpec, "G F[0,5] a; scope: global", "G !b; scope: global"), 100, judge.Options{Start: new(int64(10))})
	s.step(30, "c@1 b@2", " violated@15")
}

func TestAStoppedRuleStaysStoppedAndSaysSo(t *testing.T) {
	plan := planOf(t, fmt.Sprintf(dataSpec, "", ""), "G(a -> {distinct(a.v) < 999}); per: order", "G(a -> F[0,50] b); per: order")
	s := newScript(t, plan, 100, judge.Options{MaxBytes: 1000})
	var events []string
	for i := range 40 {
		events = append(events, fmt.Sprintf("a:order=o,v=%d@%d", i, i))
	}
	s.journal(45, strings.Join(events, " "))
	s.read(s.output(), 0, 1, 2)
	if len(s.said) != 1 || !strings.Contains(s.said[0], "property p0 stopped") || !strings.Contains(s.said[0], "--max-data-memory") || s.lane.DataBytes() != 0 {
		t.Fatalf("got %q", s.said)
	}
	stop := s.said[0]
	s.expect(stop)
	s.crash()
	s.step(60, "", stop, "p1 o violated@50")
}

func TestHistoryFollowsTheFloor(t *testing.T) {
	s := plainScript(t, 1000, "G(a -> F[0,5] b)")
	busy := func(to int64) {
		var events []string
		for i := range 400 {
			events = append(events, fmt.Sprintf("a:%040d@%d b:%040[1]d@%[2]d", to*1000+int64(i), to-1))
		}
		s.step(to, strings.Join(events, " "))
	}
	for to := range int64(50) {
		busy(to + 1)
	}
	s.step(51, "a:late@3", "late violated@8")
	full := s.lane.HistoryBytes()
	floor := s.lane.FloorFreeing(full / 2)
	s.reach = 52 - floor
	s.step(52, "")
	if left := s.lane.HistoryBytes(); full > 40_000*75 || left > full*6/10 || left < full*4/10 || s.lane.Needed() != floor {
		t.Errorf("the floor %d leaves %d of %d bytes, and %d is needed", floor, left, full, s.lane.Needed())
	}
	s.step(53, fmt.Sprintf("a:%040d@46 a:%040d@46", 50_007, 40_007), fmt.Sprintf("%040d violated@51", 40_007))
	if got := s.lane.FloorFreeing(1 << 40); got != 50 {
		t.Errorf("to free all takes the floor %d", got)
	}
}

func TestWatchesAreBounded(t *testing.T) {
	s := plainScript(t, 0, "G(a -> F[0,1] b)")
	s.lane.ledger.maxWatched = 4
	s.journal(10, "a:1@1 a:2@2 a:3@3 a:4@4 a:5@5 a:6@6")
	s.read(Output{}, 0, 1, 2)
	s.step(20, "b:3@11 b:4@12", "4 violated@5 #1 met_late: b at step 12 came 7 steps after the deadline")
}

func TestWhatALaneWaitsFor(t *testing.T) {
	s := plainScript(t, 100, "G(a -> F[0,10] b)")
	check := func(want string) {
		t.Helper()
		l := s.lane
		if got := fmt.Sprint(l.Position(), l.NextWork(), l.Waiting(0), l.WaitingLate(0), l.Awaits(0), l.Awaits(1), l.AwaitsRound(1)); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
	s.step(5, "")
	check(fmt.Sprint("5 ", never, " 0 0 true true false"))
	s.journal(10, "a:x@7 a:y@8")
	s.read(s.output(), 0, 2)
	check("5 7 3 0 false true false")
	s.read(s.output(), 1)
	check("10 17 0 0 true true false")
	s.journal(12, "a:z@3")
	s.read(s.output(), 0, 2)
	check("10 17 1 2 false true true")
	s.read(s.output(), 1)
	check("12 13 0 0 true true false")
}

func TestAnUnlinkedEventIsToldOnce(t *testing.T) {
	s := dataScript(t, "", "G(a -> F[0,10] c); per: order")
	var got []string
	out := Output{Output: judge.Output{Unlinked: func(_, process int, f fact.Fact) { got = append(got, fmt.Sprint(process, f.Key, f.Epoch)) }}}
	for i, events := range []string{"b-:order=o,shipment=tied@1 c:shipment=tied@2 c:shipment=loose@3", "a:order=o@1", ""} {
		s.journal(int64(10+100*i), events)
		s.read(out, 0, 1, 2)
		s.crash()
	}
	if fmt.Sprint(got) != "[2loose3]" {
		t.Errorf("got %q", got)
	}
}
