package monitor

import (
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"ringwatch/integration/testenv"
	"ringwatch/ltl/ltltest"
)

// BenchmarkReady times a formula from its text until it has read a thousand
// random epochs. The automaton is lazy, so compiling alone would say little.
func BenchmarkReady(b *testing.B) {
	b.Run("dwyer", func(b *testing.B) {
		table, err := os.ReadFile(testenv.Shared(b, "cases/dwyer-patterns.tsv"))
		if err != nil {
			b.Fatal(err)
		}
		var formulas []string
		for _, line := range strings.Split(strings.TrimSpace(string(table)), "\n")[1:] {
			formulas = append(formulas, line[strings.LastIndexByte(line, '\t')+1:])
		}
		timeReadiness(b, formulas...)
	})
	for _, c := range []struct {
		name, rule string
		// stride is how far each rule's propositions are from those of the one before.
		stride int
	}{
		{"20-responses", "G(p%d -> F p%d)", 2},
		{"20-deadlines", "G(p%d -> F[0,30] p%d)", 2},
		{"20-chained-responses", "G(p%d -> F p%d)", 1},
	} {
		var rules []string
		for i := range 20 {
			rules = append(rules, fmt.Sprintf(c.rule, c.stride*i, c.stride*i+1))
		}
		b.Run(c.name, func(b *testing.B) { timeReadiness(b, strings.Join(rules, " & ")) })
	}
}

func timeReadiness(b *testing.B, formulas ...string) {
	var slowest time.Duration
	for b.Loop() {
		for _, text := range formulas {
			start, r := time.Now(), ltltest.Rand(1)
			m := compile(b, ltltest.Parse(b, text), Options{})
			var s State
			for epoch := range int64(1000) {
				result, err := m.Step(&s, epoch, r.Uint64()&r.Uint64()&(1<<len(m.atoms)-1))
				if err != nil {
					b.Fatal(err)
				}
				if result.Verdict != Undecided {
					s.Reset()
				}
			}
			slowest = max(slowest, time.Since(start))
		}
	}
	b.ReportMetric(float64(len(formulas)), "formulas")
	b.ReportMetric(slowest.Seconds()*1000, "ms-slowest")
}
