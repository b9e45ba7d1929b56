package ltltest

import (
	"bytes"
	"encoding/json"
	"os"
	"testing"

	"ringwatch/ltl"
)

// Case is a formula and a trace with their known verdict.
type Case struct {
	Formula   string
	Processes map[string][]string
	Trace     Trace
	Verdict   Verdict
	// Epoch is -1 where the verdict is inconclusive or needed no epoch.
	Epoch int
}

// ReadCases reads a file with one JSON case a line.
func ReadCases(t testing.TB, path string) []Case {
	t.Helper()
	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	var cases []Case
	for line := range bytes.Lines(text) {
		c := Case{Epoch: -1}
		if err := json.Unmarshal(line, &c); err != nil {
			t.Fatalf("%s:%d: %v", path, len(cases)+1, err)
		}
		cases = append(cases, c)
	}
	if len(cases) == 0 {
		t.Fatalf("%s has no cases", path)
	}
	return cases
}

// Parse reads a formula whose bounds count epochs, or fails the test.
func Parse(t testing.TB, text string) *ltl.Formula {
	t.Helper()
	f, err := ltl.Parse(text, 0)
	if err != nil {
		t.Fatalf("%s: %v", text, err)
	}
	return f
}
