package check

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"ringwatch/topology"
)

func TestGroupsAreLegibleAtThirtyServices(t *testing.T) {
	processes, properties := "", "  beats: {formula: 'G F[0,5s] p0', scope: global}\n"
	var all []string
	for i := range 30 {
		processes += fmt.Sprintf("  s%02d: {topic: t%[1]d, time: event.at, key: event.id, propositions: {p%[1]d: event.p}}\n", i)
		if all = append(all, fmt.Sprint("p", i)); i > 0 {
			properties += fmt.Sprintf("  due%d: {formula: 'G(p%d -> F[0,5s] p%[1]d)'}\n  caused%[1]d: {formula: 'G(p%[1]d -> O[0,5s] p%[2]d)'}\n", i, i-1)
		}
	}
	chain := "version: 1\nname: chain\nepoch: 1s\nprocesses:\n" + processes + "properties:\n" + properties
	load := func(spec string) *topology.Plan {
		plan, err := topology.Parse("chain.yaml", []byte(spec))
		if err != nil {
			t.Fatal(err)
		}
		return plan
	}
	report, err := Spec(t.Context(), load(chain+"  never-all: {formula: 'G !("+strings.Join(all, " & ")+")'}\n"), time.Minute)
	var out strings.Builder
	if err != nil || report.Write(&out, false) != nil {
		t.Fatal(err)
	}
	_, text, _ := strings.Cut(out.String(), "form a ring:\n")
	text, _, _ = strings.Cut(text, "\n\n")
	t.Log("\n" + text)
	for _, want := range []string{"  s00 alone: beats (the others tell", "  s07 -> s08 -> s07: caused8, due8\n", ": never-all"} {
		if !strings.Contains(text, want) {
			t.Errorf("no %q", want)
		}
	}
	lines := strings.Split(text, "\n")
	for _, line := range lines {
		if len(line) > lineWidth {
			t.Errorf("too long: %s", line)
		}
	}
	if len(report.Groups) != 31 || len(lines) > 33 {
		t.Errorf("%d groups in %d lines", len(report.Groups), len(lines))
	}
	if edges := DrawRing(load(chain)).edges; len(edges) != 2*29 {
		t.Errorf("%d arrows, want two for each link", len(edges))
	}
}
