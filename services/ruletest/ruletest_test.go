package ruletest

import (
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

const goodTest = `spec: SPEC
tests:
  - name: late
    events:
      - {at: 1s, process: payments, event: {type: PaymentCaptured, order_id: o, at: $at}}
    until: 1m
    expect:
      - {property: ships-in-time, key: o, verdict: violated}
`

func TestMistakesAreNamedWithTheirPlace(t *testing.T) {
	spec, err := filepath.Abs("../../examples/shop/shop.yaml")
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct{ old, new, want string }{
		{"SPEC", "gone.yaml", "1:7: open "},
		{"tests:", "version: 2\ntests:", `2:10: unknown version "2"`},
		{"tests:", "start: soon\ntests:", "2:8: start: "},
		{"events:", "evnts:", `4:5: unknown field "evnts" in item 1 of tests; did you mean "events"?`},
		{"payments", "payment", `5:27: the spec has no process "payment"; did you mean "payments"?`},
		{"at: 1s", "at: 60", `5:14: at must be a time after the start`},
		{"at: 1s, ", "", `5:77: $at stands for the event's "at", and this event has none`},
		{"$at", "2026-01-01T00:00:09Z", "5:9: this event is at 1s, but event.at gives 9s"},
		{", at: $at", "", "5:9: payments cannot read this event: "},
		{"1m", "0s", "5:9: this event is at 1s, after the test's until"},
		{"ships-in-time", "ship-in-time", `8:20: the spec has no property "ship-in-time"; did you mean`},
		{"key: o, ", "", `8:9: ships-in-time is judged for each key`},
		{"violated", "violation", `8:52: unknown verdict "violation"; did you mean "violated"?`},
		{"until: 1m", "properties: [charged-once]", "8:20: ships-in-time is not among this test's properties"},
		{"\n      - {property: ships-in-time, key: o, verdict: violated}", "", "7:5: expect has no value"},
	} {
		path := filepath.Join(t.TempDir(), "a_test.yaml")
		text := strings.Replace(strings.Replace(goodTest, c.old, c.new, 1), "SPEC", spec, 1)
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		if _, err := Run(t.Context(), []string{path}, regexp.MustCompile(""), io.Discard); err == nil || !strings.HasPrefix(err.Error(), path+":"+c.want) {
			t.Errorf("\n got %v\nwant %s", err, c.want)
		}
	}
}

func TestTheCookbookShowsEveryRecipeAsItIsTested(t *testing.T) {
	page, err := os.ReadFile("../../docs/guides/cookbook.md")
	if err != nil {
		t.Fatal(err)
	}
	tests, err := find([]string{"../../examples/cookbook"})
	if err != nil {
		t.Fatal(err)
	}
	if blocks := strings.Count(string(page), "```yaml"); blocks != len(tests) {
		t.Errorf("the page has %d recipes, and there are tests of %d", blocks, len(tests))
	}
	for _, path := range tests {
		spec, err := os.ReadFile(strings.Replace(path, "_test", "", 1))
		if err != nil {
			t.Fatal(err)
		}
		_, rules, _ := strings.Cut(string(spec), "\nproperties:")
		if want := filepath.Base(path) + ")\n\n```yaml\nproperties:" + rules + "```"; !strings.Contains(string(page), want) {
			t.Errorf("the page lacks\n%s", want)
		}
	}
}
