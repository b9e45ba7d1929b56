package judge

import (
	"cmp"
	"flag"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"

	"ringwatch/internal/fact"
	"ringwatch/internal/judge/waits"
	"ringwatch/schemas"
	"ringwatch/topology"
)

var (
	seeds  = flag.Int("seeds", 600, "how many random cases each property test tries")
	update = flag.Bool("update", false, "rewrite the golden snapshot")
)

// abc are the propositions of the test plans. Process i owns abc[i].
var abc = []string{"a", "b", "c"}

// planOf has a property p0, p1... for each rule: a formula, then settings after semicolons.
func planOf(t testing.TB, rules ...string) *topology.Plan {
	t.Helper()
	return planWithEpoch(t, "step", rules...)
}

func planWithEpoch(t testing.TB, epoch string, rules ...string) *topology.Plan {
	t.Helper()
	spec := "version: 1\nname: test\nepoch: " + epoch + "\nprocesses:\n"
	for _, name := range abc {
		spec += fmt.Sprintf("  of-%[1]s: {topic: %[1]s, time: event.at, key: key, propositions: {%[1]s: event.%[1]s}}\n", name)
	}
	spec += "properties:\n"
	for i, rule := range rules {
		lines := strings.Split(rule, "; ")
		lines[0] = "formula: " + strconv.Quote(lines[0])
		spec += fmt.Sprintf("  p%d:\n    %s\n", i, strings.Join(lines, "\n    "))
	}
	plan, err := topology.Parse("test.yaml", []byte(spec))
	must(t, err)
	return plan
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newJudge(t testing.TB, plan *topology.Plan) *Judge {
	t.Helper()
	j, err := New(plan, Options{})
	must(t, err)
	return j
}

// event makes its process's proposition true, unless it is blank.
type event struct {
	process int
	key     string
	epoch   int64
	blank   bool
}

// eventsOf reads events such as "a:k1@5", or "a@5" for the key k.
func eventsOf(t testing.TB, text string) []event {
	t.Helper()
	var events []event
	for word := range strings.FieldsSeq(text) {
		what, when, _ := strings.Cut(word, "@")
		name, key, _ := strings.Cut(what, ":")
		epoch, err := strconv.ParseInt(when, 10, 64)
		must(t, err)
		events = append(events, event{process: slices.Index(abc, name), key: cmp.Or(key, "k"), epoch: epoch})
	}
	return events
}

// factsOf gives a process's facts in the epochs from one up to another.
func factsOf(events []event, process int, from, until int64) []fact.Fact {
	var facts []fact.Fact
	for _, e := range events {
		if e.process == process && from <= e.epoch && e.epoch < until {
			global := fact.Fact{Epoch: e.epoch, Word: uint16(process), Global: true}
			if !e.blank {
				global.Bits = 1
				facts = append(facts, fact.Fact{Epoch: e.epoch, Word: uint16(process), Key: e.key, Bits: 1})
			}
			facts = append(facts, global)
		}
	}
	slices.SortStableFunc(facts, func(a, b fact.Fact) int { return cmp.Compare(a.Epoch, b.Epoch) })
	return facts
}

type verdicts []schemas.Verdict

func (vs *verdicts) emit(_ int, v schemas.Verdict) { *vs = append(*vs, v) }

func keyOf(v schemas.Verdict) string {
	if v.Key == nil {
		return "*"
	}
	return *v.Key
}

// lines are sorted, such as "p0 k violated@8 a@5".
func (vs verdicts) lines(withEvidence bool) []string {
	var lines []string
	for _, v := range vs {
		line := fmt.Sprintf("%s %s %s@%d", v.Property, keyOf(v), v.Verdict, v.Epoch)
		for _, e := range v.Evidence {
			if withEvidence {
				line += fmt.Sprintf(" %s@%d", e.Proposition, e.Epoch)
			}
		}
		lines = append(lines, line)
	}
	slices.Sort(lines)
	return lines
}

func (vs verdicts) String() string {
	return strings.ReplaceAll(strings.Join(vs.lines(true), ", "), "p0 ", "")
}

// feed moves each process's frontier on, with the events that it passes.
func feed(t testing.TB, j *Judge, events []event, frontiers ...int64) (found verdicts) {
	t.Helper()
	for process, frontier := range frontiers {
		j.Add(process, factsOf(events, process, j.inboxes[process].frontier, frontier))
	}
	must(t, j.Advance(frontiers, found.emit))
	return found
}

// feedWaits is feed with one frontier for all, and also lists the waits of p0 that end.
func feedWaits(t testing.TB, j *Judge, events []event, frontier int64) (found verdicts, ended string) {
	t.Helper()
	for process := range abc {
		j.Add(process, factsOf(events, process, j.inboxes[process].frontier, frontier))
	}
	var lines []string
	must(t, j.Run([]int64{frontier, frontier, frontier}, never, Output{Verdict: found.emit, Wait: func(property int, key []byte, w waits.Wait) {
		if property == 0 {
			lines = append(lines, waitLine(string(key), w.Met, w.Epochs))
		}
	}}))
	slices.Sort(lines)
	return found, strings.Join(lines, ", ")
}

func waitLine(key string, met bool, epochs int64) string {
	return fmt.Sprint(key, map[bool]string{true: " met ", false: " missed "}[met], epochs)
}

func pendingOf(j *Judge) (found verdicts) {
	j.Pending(found.emit)
	return found
}

func partialsOf(j *Judge) (found verdicts) {
	j.Partial(found.emit)
	return found
}
