package revise

import (
	"bytes"
	"cmp"
	"fmt"
	"os"
	"slices"
	"strconv"
	"strings"
	"testing"

	"ringwatch/internal/event/observe"
	"ringwatch/internal/fact"
	"ringwatch/internal/fact/value"
	"ringwatch/internal/judge"
	"ringwatch/internal/judge/waits"
	"ringwatch/schemas"
	"ringwatch/topology"
)

// script moves all three processes together, and writes down what a lane says.
type script struct {
	*follower
	reach, frontier, round int64
	said                   []string
	partials               []schemas.Verdict
}

func newScript(t testing.TB, plan *topology.Plan, reach int64, options judge.Options) *script {
	s := &script{follower: &follower{t: t, plan: plan, options: Options{Options: options, Members: []int{0, 1, 2}}}, reach: reach, frontier: fact.Beginning}
	s.options.Shards = 1
	s.restart()
	return s
}

func (s *script) restart() {
	s.start()
	s.lane.ledger.maxWatched = MaxWatched
	for process := range s.journals {
		s.entries[process], s.rounds[process] = max(s.entries[process], 0), max(s.rounds[process], 0)
	}
}

// factsOf reads an event such as "a@5", "b:k2@7" or, under dataSpec, "c:shipment=s1,parcel=p1,v=3@9". A dash makes nothing true.
func (s *script) factsOf(text string) (process int, facts []fact.Fact) {
	what, when, _ := strings.Cut(text, "@")
	name, fields, _ := strings.Cut(what, ":")
	epoch, err := strconv.ParseInt(when, 10, 64)
	must(s.t, err)
	process = max(strings.Index("abc", name[:1]), 0)
	event := observe.Event{Time: epoch, Bits: []uint64{map[bool]uint64{false: 1}[strings.HasSuffix(name, "-")]}}
	for field := range strings.SplitSeq(cmp.Or(fields, "k"), ",") {
		space, text, named := strings.Cut(field, "=")
		number, _ := strconv.ParseInt(text, 10, 64)
		switch {
		case !named:
			event.Keys = append(event.Keys, fact.Key{Space: s.plan.Processes[process].Keys[0].Space, Text: field})
		case space == "v":
			event.Values = []value.Value{value.OfInt(number)}
		case space == "by":
			event.Bits[0], event.Promises = 2, []observe.Promise{{Proposition: 1, Time: number}}
		default:
			event.Keys = append(event.Keys, fact.Key{Space: uint8(slices.Index(s.plan.Spaces, space)), Text: text})
		}
	}
	slices.SortFunc(event.Keys, fact.ByKey)
	return process, observe.NewFactMaker(s.plan, process).Append(nil, &event)
}

// journal adds an entry to each journal. The events below the frontier so far are late.
func (s *script) journal(to int64, events string) {
	var entries [3]journalled
	anyLate := false
	for text := range strings.FieldsSeq(events) {
		process, facts := s.factsOf(text)
		if e := &entries[process]; len(facts) > 0 && facts[0].Epoch < s.frontier {
			e.late, anyLate = append(e.late, facts...), true
		} else {
			e.Facts = append(e.Facts, facts...)
		}
	}
	if anyLate {
		s.round++
	}
	for process, e := range entries {
		e.from, e.round, e.To, e.Floor = s.frontier, s.round, to, to-s.reach
		s.journals[process] = append(s.journals[process], e)
	}
	s.frontier = to
}

func (s *script) output() Output {
	name := func(v schemas.Verdict) string {
		return strings.TrimPrefix(line(v), "p0 ") + map[bool]string{true: "?"}[v.Partial]
	}
	return Output{
		Output: judge.Output{
			Verdict: func(_ int, v schemas.Verdict) {
				s.said = append(s.said, name(v)+strings.TrimPrefix(strings.TrimSuffix(fmt.Sprint(v.Values), "map[]"), "map"))
				s.partials = append(s.partials, v)
			},
			Stopped: func(_ int, err error) { s.said = append(s.said, err.Error()) },
		},
		Update: func(_ int, v schemas.Verdict, u schemas.Update) {
			s.said = append(s.said, fmt.Sprintf("%s #%d %s: %s", name(v), u.Sequence, u.Update, u.Detail))
		},
	}
}

// read gives the lane all that some processes have journalled.
func (s *script) read(out Output, processes ...int) {
	for _, process := range processes {
		for s.entries[process] < len(s.journals[process]) {
			s.readEntry(process)
		}
	}
	must(s.t, s.lane.Advance(never, out))
}

func (s *script) expect(want ...string) {
	s.t.Helper()
	if !slices.Equal(s.said, want) {
		s.t.Errorf("at %d:\n got %q\nwant %q", s.frontier, s.said, want)
	}
	s.said = nil
}

func (s *script) step(to int64, events string, want ...string) {
	s.t.Helper()
	s.journal(to, events)
	s.read(s.output(), 0, 1, 2)
	s.expect(want...)
}

func (s *script) crash() {
	must(s.t, s.lane.Snapshot(false, &s.saved))
	s.restart()
}

func plainScript(t testing.TB, reach int64, rules ...string) *script {
	return newScript(t, planOf(t, plainSpec, rules...), reach, judge.Options{})
}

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

const goldenPath = "testdata/snapshot-v2.bin"

// goldenScript stops after a full snapshot and a delta, with measures, ties, updates, watches and a partial verdict.
func goldenScript(t testing.TB) *script {
	s := dataScript(t, ", wait: 2, retire_after: 90", "G(a -> F[0,10] c); per: order", "G(b -> {sum(b.v, 60) <= sum(a.v)}); per: order", "G(due -> O b); per: order")
	s.reach = 25
	for i, events := range []string{
		"a:order=o1,v=5@1 a:order=o2,v=9@2 a:order=o3,by=70@3 b:order=o2,shipment=s2,v=4@4 b:order=o1,shipment=s1,v=1@5",
		"a:order=o4@21 b:order=o4,shipment=s4,v=3@22",
		"c:shipment=s4@25",
	} {
		s.journal(int64(20+20*i), events)
		s.read(Output{}, 0, 1, 2)
		s.lane.Track(schemas.Verdict{Property: "p2", Key: new("o9"), Epoch: 65, Partial: true})
		if i > 0 {
			must(t, s.lane.Snapshot(false, &s.saved))
		}
	}
	return s
}

func TestGoldenSnapshot(t *testing.T) {
	s := goldenScript(t)
	if *update {
		must(t, os.MkdirAll("testdata", 0o755))
		must(t, os.WriteFile(goldenPath, s.saved.Bytes(), 0o644))
	}
	golden, err := os.ReadFile(goldenPath)
	must(t, err)
	if !bytes.Equal(s.saved.Bytes(), golden) {
		t.Error("the format has changed: raise snapshotVersion, and add a golden file with -update")
	}
	s.saved = *bytes.NewBuffer(golden)
	s.restart()
	s.step(80, "c:shipment=s1@61 b:order=o2,v=6@62",
		"o1 violated@11 #1 met_late: c at step 61 came 50 steps after the deadline", "p1 o2 violated@62[sum(a.v):9 sum(b.v, 60):10]", "p2 o3 violated@70",
		"p2 o9 violated@65? #1 retracted: with the events that reached Kafka late, the rule was not broken")
}

func TestAJudgesSnapshotOfAWholePlanOpens(t *testing.T) {
	plan := planOf(t, plainSpec, "G(a -> F[0,30] b)", "G((a -> X(!a W b)) & (c -> Y a)); repeat: true", "G(a -> F[0,30] b | F[2,40] c)",
		"!c W b; retire_after: 50", "G(!c & !b)", "G(a -> F[5,30] b & !O[1,9] c); scope: global")
	plan.Fingerprint = 1
	released, err := os.ReadFile("../testdata/snapshot-v1.bin")
	must(t, err)
	s := newScript(t, plan, 100, judge.Options{Properties: []int{0}})
	s.saved.Write(released)
	s.journal(20, "a:k4@11")
	s.journals[0][0].Floor, s.journals[1][0].Floor, s.journals[2][0].Floor = 20, 20, 20
	s.restart()
	s.step(50, "", "k4 violated@41")
	s.crash()
	s.step(60, "b:k4@20", "k4 violated@41 #1 retracted: b at step 20 reached Kafka 30 steps late")
}

// Whatever Restore accepts, the lane must be able to work with and to save again.
func FuzzRestore(f *testing.F) {
	s := goldenScript(f)
	f.Add(bytes.Clone(s.saved.Bytes()))
	s.journal(80, "c:shipment=s1@61 b:order=o2,v=6@62 b:order=o1,v=1@50")
	f.Fuzz(func(t *testing.T, input []byte) {
		s.t, s.said, s.partials, s.entries, s.rounds = t, nil, nil, [3]int{}, [3]int{}
		if s.lane.Restore(bytes.NewReader(input)) != nil {
			if s.lane.Advance(never, Output{}) == nil {
				t.Error("the lane went on from half a state")
			}
			return
		}
		s.read(s.output(), 0, 1, 2)
		s.lane.Partial(s.output())
		must(t, s.lane.Snapshot(true, new(bytes.Buffer)))
	})
}
