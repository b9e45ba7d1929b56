package faultsim

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"sync"
	"time"

	"ringwatch/internal/event/observe"
	"ringwatch/internal/event/record"
	"ringwatch/topology"
)

// Process i has the propositions ai and bi. In a rule, 0 is the first process,
// 1 the second and 9 the last.
var (
	keyedRules = []string{
		`{formula: "G(a0 -> F[0,2s] a9)"}`,
		`{formula: "G(a1 -> F[0,1s] b0)", repeat: true}`,
		`{formula: "G(!b0 | !a0) & G(!b9 | a9)"}`,
		`{formula: "!a9 W a0", retire_after: 3s}`,
		`{formula: "G(b1 -> O[0,2s] a0)", repeat: true}`,
		`{formula: "G(!(a1 & b1))", repeat: true}`,
		`{formula: "G(b9 -> F[1s,3s] (a0 | a1))"}`,
	}
	globalRules = []string{
		`{formula: "G(b0 -> F[0,1s] b9)", scope: global, repeat: true}`,
		`{formula: "F[0,1s] (a1 & b1)", scope: global}`,
		`{formula: "G(!(a9 & b9))", scope: global, repeat: true}`,
	}
)

var plans sync.Map

func pick[T any](rng *rand.Rand, choices ...T) T { return choices[rng.IntN(len(choices))] }

func drawPlan(rng *rand.Rand) (*topology.Plan, string, error) {
	processes := pick(rng, 1, 2, 3, 3, 4)
	var spec strings.Builder
	fmt.Fprintf(&spec, "version: 1\nname: sim\nepoch: %s\nlateness: %s\nidle_after: 1s\npartial_after: 1s\nshards: %d\nprocesses:\n",
		pick(rng, "100ms", "1s"), pick(rng, "0s", "1s"), pick(rng, 1, 1, 2, 3))
	for i := range processes {
		fmt.Fprintf(&spec, "  p%[1]d: {topic: events%[1]d, key: key, propositions: {a%[1]d: event.a, b%[1]d: event.b}}\n", i)
	}
	last := processes - 1
	names := strings.NewReplacer("a9", fmt.Sprint("a", last), "b9", fmt.Sprint("b", last),
		"a1", fmt.Sprint("a", min(1, last)), "b1", fmt.Sprint("b", min(1, last)))
	spec.WriteString("properties:\n")
	rules := pick(rng, keyedRules, keyedRules[:3], globalRules, append(keyedRules[3:len(keyedRules):len(keyedRules)], globalRules...))
	for i, rule := range rules {
		fmt.Fprintf(&spec, "  r%d: %s\n", i, names.Replace(rule))
	}
	if plan, ok := plans.Load(spec.String()); ok {
		return plan.(*topology.Plan), spec.String(), nil
	}
	plan, err := topology.Parse("sim.yaml", []byte(spec.String()))
	if err == nil {
		plans.Store(spec.String(), plan)
	}
	return plan, spec.String(), err
}

type eventKind int

const (
	punctual eventKind = iota
	// tardy events may be rejected as late; the others of this list must be, or be ignored.
	tardy
	future
	unreadable
	ignored
)

// event stands in for a decoded record, since the expressions are not under test.
type event struct {
	kind eventKind
	at   time.Time
	key  string
	bits uint64
}

type observer struct{}

func (observer) Observe(_ context.Context, rec *record.Record, out *observe.Event) (bool, error) {
	e := rec.Decoded.(*event)
	if e.kind == unreadable {
		return false, errors.New("not JSON")
	}
	out.Time, out.Key, out.HasKey, out.Bits = e.at.UnixNano(), []byte(e.key), true, []uint64{e.bits}
	return e.kind != ignored, nil
}

// produce appends one event to some partition of some process.
func (w *world) produce() {
	topic := pick(w.rng, w.plan.Processes...).Topic
	log := pick(w.rng, w.topics[topic]...)
	// The last partition of several stays quiet in some runs.
	if w.seed%2 == 0 && log == w.topics[topic][len(w.topics[topic])-1] {
		log = w.topics[topic][0]
	}
	e := &event{
		kind: punctual, at: w.now.Add(-w.upTo(time.Duration(w.plan.Lateness))),
		key: fmt.Sprint("k", w.rng.IntN(3+int(w.now.Sub(start).Seconds()))), bits: pick[uint64](w.rng, 0, 1, 1, 2, 2, 3),
	}
	switch w.rng.IntN(40) {
	case 0, 1, 2, 3:
		e.kind, e.at = tardy, w.now.Add(-w.upTo(3*time.Second))
	case 4:
		e.kind, e.at = future, w.now.AddDate(1, 0, 0)
	case 5:
		e.kind = unreadable
	case 6, 7:
		e.kind = ignored
	case 8:
		if !w.now.Before(log.heldUntil) {
			log.heldFrom, log.heldUntil = log.end(), w.now.Add(w.upTo(3*time.Second))
		}
	}
	log.records = append(log.records, record.Record{Offset: log.end(), Timestamp: w.now, Decoded: e})
}
