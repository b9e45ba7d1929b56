package tableau

import (
	"context"
	"os"
	"strings"
	"testing"
	"time"

	"ringwatch/integration/testenv"
	"ringwatch/ltl/ltltest"
)

// solveCollection counts the problems of the Schuppan–Darmawan collection that
// are answered, taking every stride-th, and fails on a wrong answer.
func solveCollection(t testing.TB, stride int, steps int64, timeout time.Duration) (answered, asked int) {
	text, err := os.ReadFile(testenv.Shared(t, "cases/ltl-sat.tsv"))
	if err != nil {
		t.Fatal(err)
	}
	rows := strings.Split(strings.TrimSpace(string(text)), "\n")[1:]
	for i := 0; i < len(rows); i += stride {
		cells := strings.Split(rows[i], "\t")
		ctx, cancel := context.WithTimeout(t.Context(), timeout)
		start := time.Now()
		satisfiable, err := Satisfiable(ltltest.Parse(t, cells[3]), Budget{Steps: steps, Done: ctx.Done()})
		cancel()
		asked++
		switch {
		case err != nil || time.Since(start) > timeout:
			t.Logf("open: %s %s (%s)", cells[0], cells[1], cells[2])
		case satisfiable != (cells[2] == "SAT"):
			t.Errorf("%s %s: satisfiable %v, want %s", cells[0], cells[1], satisfiable, cells[2])
		default:
			answered++
		}
	}
	return answered, asked
}

func TestCollectionSample(t *testing.T) {
	if answered, asked := solveCollection(t, 3, 1_000_000, time.Hour); answered*100 < asked*85 {
		t.Errorf("answered %d of %d", answered, asked)
	}
}

func BenchmarkCollection(b *testing.B) {
	for b.Loop() {
		answered, asked := solveCollection(b, 1, 0, 2*time.Second)
		b.ReportMetric(float64(answered), "answered")
		b.ReportMetric(float64(asked), "problems")
	}
}
