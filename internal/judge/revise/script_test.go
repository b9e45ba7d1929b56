package revise

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"

	"ringwatch/internal/event/observe"
	"ringwatch/internal/fact"
	"ringwatch/internal/fact/value"
	"ringwatch/internal/judge"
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
