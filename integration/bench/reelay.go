package main

import (
	"context"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"time"

	"ringwatch/ltl"
	"ringwatch/ltl/monitor"
)

// stepPasses is how often our monitor reads the trace, so that the start of its
// process, which is counted, weighs little.
const stepPasses = 10

// pastRule is one rule in both languages. Only a b can break it, so a monitor
// that repeats finds every step at which Reelay's is false.
type pastRule struct {
	ours, reelay string
	// lookups reads the same propositions and has no temporal operator. What
	// Reelay needs for it is Python, the call, and the dictionaries in and out.
	lookups string
}

var pastRules = []pastRule{
	{"G(b -> O[0,10] a)", "{b} -> once[0:10]{a}", "{b} -> {a}"},
	{"G(b -> O[990,1000] a)", "{b} -> once[990:1000]{a}", "{b} -> {a}"},
	{"G(b -> !c S a)", "{b} -> ((not {c}) since {a})", "{b} -> ((not {c}) or {a})"},
	{"G(b -> !c S[3,30] a)", "{b} -> ((not {c}) since[3:30] {a})", "{b} -> ((not {c}) or {a})"},
	{"G(b -> (H[1,5] !c | Y a))", "{b} -> ((historically[1:5] (not {c})) or (pre {a}))", "{b} -> ((not {c}) or {a})"},
}

func init() {
	rows = append(rows, row{"reelay", "monitor steps on past-time formulas beside Reelay (needs integration/requirements.txt)", runReelay})
	children["steps"] = stepsChild
}

// pastTrace has a byte a step, whose lowest bits are a, b and c.
func pastTrace(steps int) []byte {
	random, trace := rand.New(rand.NewPCG(8, 8)), make([]byte, steps)
	for i := range trace {
		for bit, chance := range []float64{0.2, 0.05, 0.05} {
			if random.Float64() < chance {
				trace[i] |= 1 << bit
			}
		}
	}
	return trace
}

// stepsResult is what a monitor found, and for Reelay the CPU time of its loop alone.
type stepsResult struct {
	Seconds    float64
	Violations []int64
}

func runReelay(ctx context.Context, b *bench) error {
	if err := runTool(ctx, b.root, "python3", "-c", "import reelay"); err != nil {
		return fmt.Errorf("this row needs a python3 with integration/requirements.txt installed: %w", err)
	}
	path := filepath.Join(b.dir, "steps.bin")
	if err := os.WriteFile(path, pastTrace(b.events), 0o600); err != nil {
		return err
	}
	reelay := func(pattern string, result *stepsResult) contestant {
		return func(ctx context.Context) (cost, error) {
			_, err := answerOf(ctx, result, "python3", filepath.Join(b.root, "integration", "bench", "reelay_steps.py"), pattern, path)
			return cost{CPU: time.Duration(result.Seconds * float64(time.Second))}, err
		}
	}
	for _, rule := range pastRules {
		var ours, theirs stepsResult
		costs, err := interleave(ctx, b.runs, func(ctx context.Context) (cost, error) {
			return answerOf(ctx, &ours, childCommand("steps", rule.ours, path)...)
		}, reelay(rule.reelay, &theirs), reelay(rule.lookups, new(stepsResult)))
		if err != nil {
			return err
		}
		if !slices.Equal(ours.Violations, theirs.Violations) {
			return fmt.Errorf("%s: ringwatch found %d violations and Reelay %d, not at the same steps", rule.ours, len(ours.Violations), len(theirs.Violations))
		}
		each := func(c cost) float64 { return float64(c.CPU) / float64(b.events) }
		our, their, binding := each(costs[0])/stepPasses, each(costs[1]), each(costs[2])
		b.note("%s: %d steps, %d violations", rule.ours, b.events, len(ours.Violations))
		b.note("  ringwatch %.0f ns a step; Reelay %.0f ns, of which the binding is about %.0f%% and the rest %.0f ns",
			our, their, 100*min(binding/their, 1), max(their-binding, 0))
		b.atLeast("  steps a CPU-second", their/our, 1, "x")
	}
	return nil
}

// stepsChild steps through every epoch, also those that it could skip.
func stepsChild(_ context.Context, args []string) error {
	formula, err := ltl.Parse(args[0], 0)
	if err != nil {
		return err
	}
	m, err := monitor.New(formula, monitor.Options{Repeat: true})
	if err != nil {
		return err
	}
	trace, err := os.ReadFile(args[1])
	if err != nil {
		return err
	}
	var found stepsResult
	known := m.Letter([]string{"a", "b", "c"})
	for range stepPasses {
		var state monitor.State
		found.Violations = found.Violations[:0]
		for epoch, letter := range trace {
			result, err := m.Step(&state, int64(epoch), uint64(letter)&known)
			if err != nil {
				return err
			}
			if result.Verdict == monitor.Violated {
				found.Violations = append(found.Violations, int64(epoch))
			}
		}
	}
	return json.NewEncoder(os.Stdout).Encode(found)
}
