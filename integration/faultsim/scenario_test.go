package faultsim

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"strings"

	"ringwatch/topology"
)

// Process i has the propositions ai and bi. In a rule, 0 is the first process,
// 1 the second, 2 the third and 9 the last, so that the groups overlap.
var (
	keyedRules = []string{
		`{formula: "G(a0 -> F[0,2s] a9)"}`,
		`{formula: "G(a1 -> F[0,1s] b0)", repeat: true}`,
		`{formula: "G(!b0 | !a0) & G(!b9 | a9)"}`,
		`{formula: "!a9 W a0", retire_after: 3s}`,
		`{formula: "G(b1 -> O[0,2s] a0)", repeat: true}`,
		`{formula: "G(!(a1 & b1))", repeat: true}`,
		`{formula: "G(b9 -> F[1s,3s] (a0 | a1))"}`,
		`{formula: "G(a2 -> F[0,1s] (b1 | b9))", repeat: true}`,
	}
	globalRules = []string{
		`{formula: "G(b0 -> F[0,1s] b9)", scope: global, repeat: true}`,
		`{formula: "F[0,1s] (a1 & b1)", scope: global}`,
		`{formula: "G(!(a9 & b9))", scope: global, repeat: true}`,
		`{formula: "G F[0,2s] a2", scope: global, repeat: true}`,
	}
	// In a spec with data, the first process ties parts to keys, and the last knows only parts.
	dataRules = []string{
		`{per: key, rule: "at most 1 a0 within 2s", repeat: true}`,
		`{per: key, formula: "G(b0 -> {sum(b0.v0) <= sum(a1.v1) + 4})"}`,
		`{per: key, rule: "after a0 expect a9 within 2s"}`,
		`{per: key, rule: "at most 2 b9", retire_after: 4s}`,
		`{per: part, rule: "after b9 never a9 within 1s", repeat: true}`,
		`{scope: global, rule: "never {distinct(a1.v1, 1s) > 2}", repeat: true}`,
	}
)

// deadline is the rule whose bound the revisions change.
const deadline = "deadline"

// spec is what a spec file is made from.
type spec struct {
	settings string
	// processes are the numbers of those that it has.
	processes []int
	// closer is the process that the deadline waits for.
	closer   int
	withData bool
	linkWait string
	// sections counts the edits of each process's section, which add propositions before the others.
	sections map[int]int
	rules    map[string]string
}

func pick[T any](rng *rand.Rand, choices ...T) T { return choices[rng.IntN(len(choices))] }

func drawSpec(rng *rand.Rand) spec {
	s := spec{sections: map[int]int{}, rules: map[string]string{}, linkWait: pick(rng, "0s", "1s")}
	for i := range pick(rng, 1, 2, 3, 3, 4) {
		s.processes = append(s.processes, i)
	}
	s.settings = fmt.Sprintf("epoch: %s\nlateness: %s\nrevise_within: %s\nrecovery_grace: %s\nshards: %d\n",
		pick(rng, "100ms", "1s"), pick(rng, "0s", "1s"), pick(rng, "1h", "1h", "1h", "2s", "0s"), pick(rng, "0s", "2s"), pick(rng, 1, 1, 1, 2, 2, 3))
	rules := pick(rng, keyedRules, keyedRules[:3], globalRules, slices.Concat(keyedRules[3:], globalRules))
	if s.withData = len(s.processes) > 2 && rng.IntN(3) == 0; s.withData {
		rules = dataRules
	}
	for i, rule := range rules {
		s.rules[fmt.Sprint("r", i)] = s.fit(rule)
	}
	s.closer = min(1, len(s.processes)-1)
	s.setDeadline(rng)
	return s
}

func (s *spec) fit(rule string) string {
	last := len(s.processes) - 1
	var pairs []string
	for _, prefix := range []string{"a", "b", "v"} {
		for _, i := range []int{1, 2, 9} {
			pairs = append(pairs, fmt.Sprint(prefix, i), fmt.Sprint(prefix, min(i, last)))
		}
	}
	return strings.NewReplacer(pairs...).Replace(rule)
}

func (s *spec) setDeadline(rng *rand.Rand) {
	s.rules[deadline] = fmt.Sprintf(`{per: key, rule: "after a0 expect b%d within %ds"}`, s.closer, 1+rng.IntN(3))
}

// edit is the spec after the kind of change that a team makes in a week.
func (s spec) edit(rng *rand.Rand) spec {
	s.rules, s.sections = maps.Clone(s.rules), maps.Clone(s.sections)
	switch rng.IntN(6) {
	case 0:
		delete(s.rules, fmt.Sprint("r", rng.IntN(3)))
	case 1:
		s.rules[fmt.Sprint("r", rng.IntN(4))] = `{per: key, ` + s.fit(pick(rng, keyedRules...))[1:]
	case 2:
		s.sections[0]++
		s.rules["edited"] = fmt.Sprintf(`{per: key, formula: "G(A0_%d -> F[0,1s] b0)", repeat: true}`, s.sections[0])
	case 3:
		if added := len(s.processes); added < maxProcesses && !s.withData {
			s.processes = append(slices.Clone(s.processes), added)
			s.rules[fmt.Sprint("with", added)] = fmt.Sprintf(`{formula: "G(a%d -> F[0,1s] b0)", repeat: true}`, added)
		}
	default:
		s.setDeadline(rng)
	}
	return s
}

const maxProcesses = 5

// processName sorts a later process before the others, so that adding one renumbers them.
func processName(i int) string { return fmt.Sprint("p", maxProcesses-i) }

func topicName(i int) string { return fmt.Sprint("events", i) }

func (s spec) text() string {
	var text strings.Builder
	text.WriteString("version: 1\nname: sim\nidle_after: 1s\npartial_after: 1s\n" + s.settings + "processes:\n")
	for _, i := range s.processes {
		keys, more := "key: event.key", ""
		switch {
		case s.withData && i == 0:
			keys += ", part: event.part"
		case s.withData && i == len(s.processes)-1:
			keys = "part: event.part"
		}
		if s.sections[i] > 0 {
			more = fmt.Sprintf(", A%d_%d: event.a", i, s.sections[i])
		}
		fmt.Fprintf(&text, "  %s: {topic: %s, keys: {%s}, values: {v%d: event.v}, propositions: {a%[4]d: event.a, b%[4]d: event.b%s}}\n",
			processName(i), topicName(i), keys, i, more)
	}
	if s.withData {
		fmt.Fprintf(&text, "links: [{from: part, to: key, wait: %s}]\n", s.linkWait)
	}
	text.WriteString("properties:\n")
	for _, name := range slices.Sorted(maps.Keys(s.rules)) {
		fmt.Fprintf(&text, "  %s: %s\n", name, s.rules[name])
	}
	return text.String()
}

// plans spares the seeds most of their parsing.
var plans = map[string]*topology.Plan{}

func (s spec) plan() (*topology.Plan, error) {
	text := s.text()
	if plan, ok := plans[text]; ok {
		return plan, nil
	}
	plan, err := topology.Parse("sim.yaml", []byte(text))
	if err != nil {
		return nil, fmt.Errorf("%w\n%s", err, text)
	}
	if len(plans) == 200 {
		clear(plans)
	}
	plans[text] = plan
	return plan, nil
}
