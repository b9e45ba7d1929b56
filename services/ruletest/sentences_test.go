package ruletest

import (
	"flag"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"ringwatch/internal/event/record"
	"ringwatch/internal/replay"
	"ringwatch/schemas"
	"ringwatch/topology"
)

var seeds = flag.Int("seeds", 40, "how many random rules of each sentence to try")

const lastStep = 60

// life counts one key's events, by step and proposition.
type life [lastStep + 1]map[string]int

// count is over the steps from one to another, as far as they exist.
func (l *life) count(name string, from, to int) (total int) {
	for step := max(from, 0); step <= to; step++ {
		total += l[step][name]
	}
	return total
}

// operand is an A, B or C of a sentence, with its truth worked out directly.
type operand struct {
	text  string
	reads string
	holds func(l *life, step int) bool
}

func randomOperand(r *rand.Rand, depth int) operand {
	name := string("abc"[r.IntN(3)])
	switch kind := r.IntN(12); {
	case kind < 2:
		limit, window := r.IntN(3), r.IntN(9)
		return operand{fmt.Sprintf("{count(%s, %d) > %d}", name, window, limit), name,
			func(l *life, step int) bool { return l.count(name, step-window, step) > limit }}
	case kind < 3:
		limit := r.IntN(6)
		return operand{fmt.Sprintf("{count(%s) <= %d}", name, limit), name, func(l *life, step int) bool { return l.count(name, 0, step) <= limit }}
	case kind < 8 || depth == 0:
		return operand{name, name, func(l *life, step int) bool { return l[step][name] > 0 }}
	case kind == 8:
		x := randomOperand(r, depth-1)
		return operand{"not " + x.text, x.reads, func(l *life, step int) bool { return !x.holds(l, step) }}
	}
	x, y := randomOperand(r, depth-1), randomOperand(r, depth-1)
	if r.IntN(3) == 0 {
		return operand{"(" + x.text + " and " + y.text + ")", x.reads + y.reads, func(l *life, step int) bool { return x.holds(l, step) && y.holds(l, step) }}
	}
	return operand{"(" + x.text + " or " + y.text + ")", x.reads + y.reads, func(l *life, step int) bool { return x.holds(l, step) || y.holds(l, step) }}
}

// scene is one key's life under one rule, from the step in which its instance begins.
type scene struct {
	*life
	start, d, n int
	a, b, c     operand
}

func (s scene) is(x operand, step int) bool { return step >= s.start && x.holds(s.life, step) }

func (s scene) some(x operand, from, to int) bool {
	for step := from; step <= to; step++ {
		if s.is(x, step) {
			return true
		}
	}
	return false
}

// naiveSentences say, with no temporal logic, whether a step breaks the rule.
var naiveSentences = map[string]func(s scene, now int) bool{
	"after A expect B within D": func(s scene, now int) bool { return s.is(s.a, now-s.d) && !s.some(s.b, now-s.d, now) },
	"after A never B":           func(s scene, now int) bool { return s.is(s.b, now) && s.some(s.a, 0, now-1) },
	"after A never B within D":  func(s scene, now int) bool { return s.is(s.b, now) && s.some(s.a, now-s.d, now-1) },
	"after A never B until C": func(s scene, now int) bool {
		for began := range now {
			if s.is(s.a, began) && s.is(s.b, now) && !s.some(s.c, began+1, now) {
				return true
			}
		}
		return false
	},
	"B only after A":          func(s scene, now int) bool { return s.is(s.b, now) && !s.some(s.a, 0, now) },
	"B only after A within D": func(s scene, now int) bool { return s.is(s.b, now) && !s.some(s.a, now-s.d, now) },
	"at most N a":             func(s scene, now int) bool { return s.count("a", 0, now) > s.n },
	"at most N a within D":    func(s scene, now int) bool { return s.count("a", now-s.d, now) > s.n },
	"A at least every D":      func(s scene, now int) bool { return s.is(s.a, now-s.d) && !s.some(s.a, now-s.d+1, now) },
	"A at least every D until C": func(s scene, now int) bool {
		return s.is(s.a, now-s.d) && !s.some(s.a, now-s.d+1, now) && !s.some(s.c, now-s.d, now)
	},
	"whenever A require B": func(s scene, now int) bool { return s.is(s.a, now) && !s.is(s.b, now) },
	"always A":             func(s scene, now int) bool { return !s.is(s.a, now) },
	"never A":              func(s scene, now int) bool { return s.is(s.a, now) },
}

func TestEverySentenceAgreesWithANaiveEvaluator(t *testing.T) {
	for _, form := range slices.Sorted(maps.Keys(naiveSentences)) {
		broken, kept := 0, 0
		for seed := range *seeds {
			r := rand.New(rand.NewPCG(uint64(seed), uint64(len(form))))
			s := scene{d: 1 + r.IntN(12), n: r.IntN(5), a: randomOperand(r, 2), b: randomOperand(r, 2), c: randomOperand(r, 1)}
			rule := strings.NewReplacer("A", s.a.text, "B", s.b.text, "C", s.c.text, "D", fmt.Sprint(s.d), "N", fmt.Sprint(s.n)).Replace(form)
			reads := map[bool]string{true: "a"}[strings.Contains(form, "N")]
			for slot, x := range map[string]operand{"A": s.a, "B": s.b, "C": s.c} {
				reads += map[bool]string{true: x.reads}[strings.Contains(form, slot)]
			}
			lives, sources := randomLives(r)
			got := violationsOf(t, rule, sources)
			for key, l := range lives {
				s.life = l
				want := s.firstViolation(reads, naiveSentences[form])
				step, violated := got[key]
				// An exact monitor may see a violation coming, if no event could avert it.
				if !violated && want >= 0 || violated && step != want && !s.inevitable(step, reads, naiveSentences[form], r) {
					t.Fatalf("seed %d: %s on %v: violated %t in %d, want %d", seed, rule, l, violated, step, want)
				}
				if violated {
					broken++
				} else {
					kept++
				}
			}
		}
		if min(broken, kept) < *seeds/2 {
			t.Errorf("%s: %d lives broke it and %d kept it", form, broken, kept)
		}
	}
}

// firstViolation is -1 if there is none.
func (s scene) firstViolation(reads string, breaks func(scene, int) bool) int {
	s.start = slices.IndexFunc(s.life[:], func(events map[string]int) bool {
		return strings.ContainsFunc(reads, func(name rune) bool { return events[string(name)] > 0 })
	})
	for step := s.start; step >= 0 && step <= lastStep; step++ {
		if breaks(s, step) {
			return step
		}
	}
	return -1
}

// inevitable says whether the rule breaks soon after a step, and not before it, whatever the events after it.
func (s scene) inevitable(step int, reads string, breaks func(scene, int) bool, r *rand.Rand) bool {
	other := *s.life
	s.life = &other
	for try := range 50 {
		for later := step + 1; later <= lastStep; later++ {
			// The first tries repeat one set of events, beginning with none.
			letter := try
			if try >= 8 {
				letter = r.IntN(8)
			}
			other[later] = map[string]int{"a": letter & 1, "b": letter >> 1 & 1, "c": letter >> 2}
		}
		if found := s.firstViolation(reads, breaks); found >= 0 && found < step || (found < 0 || found > step+s.d) && step+s.d <= lastStep {
			return false
		}
	}
	return true
}

// randomLives gives the events in no order, some of them twice.
func randomLives(r *rand.Rand) (map[string]*life, []replay.Source) {
	lives, sources := map[string]*life{}, []replay.Source{{Processes: []int{0}, Name: "p"}, {Processes: []int{1}, Name: "q"}}
	for key := range 12 {
		l := new(life)
		for step := range l {
			l[step] = map[string]int{}
		}
		span := 1 + r.IntN(lastStep)
		for id := range 1 + r.IntN(2*key+2) {
			name, step := string("abc"[r.IntN(3)]), lastStep-r.IntN(span+1)
			l[step][name]++
			source := &sources[strings.Count(name, "c")]
			for range 1 + r.IntN(5)/4 {
				source.Records = append(source.Records, record.Record{Value: fmt.Appendf(nil, `{"is":%q,"at":%d,"key":%d,"id":%d}`, name, step, key, id)})
			}
		}
		lives[fmt.Sprint(key)] = l
	}
	for _, source := range sources {
		r.Shuffle(len(source.Records), func(i, j int) { source.Records[i], source.Records[j] = source.Records[j], source.Records[i] })
	}
	return lives, sources
}

func violationsOf(t *testing.T, rule string, sources []replay.Source) map[string]int {
	t.Helper()
	plan, err := topology.Parse("spec.yaml", fmt.Appendf(nil, `{version: 1, name: s, epoch: step, properties: {r: {rule: %q}}, processes: {
  p: {topic: p, time: event.at, key: event.key, id: event.id, propositions: {a: event.is == "a", b: event.is == "b"}},
  q: {topic: q, time: event.at, key: event.key, id: event.id, propositions: {c: event.is == "c"}}}}`, rule))
	if err != nil {
		t.Fatal(err)
	}
	steps := map[string]int{}
	_, err = replay.Run(t.Context(), plan, sources, replay.Options{Until: new(int64(lastStep))}, func(v schemas.Verdict) error {
		if v.Verdict == schemas.Violated {
			steps[*v.Key] = int(v.Epoch)
		}
		return nil
	})
	if err != nil {
		t.Fatalf("%s: %v", rule, err)
	}
	return steps
}
