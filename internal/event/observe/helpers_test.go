package observe

import (
	"fmt"
	"strconv"
	"strings"
	"testing"
	"time"

	"ringwatch/internal/event/record"
	"ringwatch/topology"
)

var newYear = time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)

// planOf makes a spec of one process with the proposition p. Each setting is a
// line of the process, or of the spec if it sets the epoch.
func planOf(condition string, settings ...string) (*topology.Plan, error) {
	epoch, lines := "epoch: 1s", ""
	for _, setting := range settings {
		if strings.HasPrefix(setting, "epoch:") {
			epoch = setting
		} else {
			lines += "    " + setting + "\n"
		}
	}
	return topology.Parse("spec.yaml", fmt.Appendf(nil, `version: 1
name: test
%s
processes:
  shop:
    topic: events
    propositions:
      p: %s
%sproperties:
  never:
    formula: G !p
`, epoch, strconv.Quote(condition), lines))
}

func observerOf(t testing.TB, condition string, settings ...string) *Observer {
	t.Helper()
	plan, err := planOf(condition, settings...)
	if err != nil {
		t.Fatal(err)
	}
	o, err := New(plan, 0, Options{})
	if err != nil {
		t.Fatal(condition, ": ", err)
	}
	return o
}

func jsonRecord(text string) *record.Record {
	return &record.Record{Timestamp: newYear, Value: []byte(text)}
}

// rowRecord takes a header and a row, each separated by semicolons.
func rowRecord(columns, cells string, decimalComma bool) *record.Record {
	table := &record.Table{Columns: strings.Split(columns, ";"), DecimalComma: decimalComma}
	return &record.Record{Timestamp: newYear, Row: &record.Row{Table: table, Cells: strings.Split(cells, ";")}}
}

func withHeaders(rec *record.Record, pairs ...string) *record.Record {
	for i := 0; i < len(pairs); i += 2 {
		rec.Headers = append(rec.Headers, record.Header{Key: pairs[i], Value: []byte(pairs[i+1])})
	}
	return rec
}

// outcomeText is true, false, ignored, or the error.
func outcomeText(t testing.TB, o *Observer, rec *record.Record) (string, Event) {
	var event Event
	switch accepted, err := o.Observe(t.Context(), rec, &event); {
	case err != nil:
		return "error: " + err.Error(), event
	case !accepted:
		return "ignored", event
	}
	return strconv.FormatBool(event.Bits[0] == 1), event
}

// expect compares an outcome. If want begins with "error: ", the rest is a part of the message.
func expect(t *testing.T, what, got, want string) {
	t.Helper()
	part, isError := strings.CutPrefix(want, "error: ")
	if got != want && (!isError || !strings.HasPrefix(got, "error: ") || !strings.Contains(got, part)) {
		t.Errorf("%s:\n got %s\nwant %s", what, got, want)
	}
}

// cases splits a table of lines, each with two columns parted by " => ".
func cases(table string) (rows [][2]string) {
	for line := range strings.Lines(strings.TrimSpace(table)) {
		if given, want, ok := strings.Cut(line, " => "); ok {
			rows = append(rows, [2]string{strings.TrimSpace(given), strings.TrimSpace(want)})
		}
	}
	return rows
}

// expectConditions checks each condition as it runs, and again through cel-go alone.
func expectConditions(t *testing.T, rec *record.Record, table string, settings ...string) {
	t.Helper()
	for _, c := range cases(table) {
		o := observerOf(t, c[0], settings...)
		got, _ := outcomeText(t, o, rec)
		expect(t, c[0], got, c[1])
		o.propositions[0].LeaveToCEL()
		got, _ = outcomeText(t, o, rec)
		expect(t, c[0]+" through cel-go", got, c[1])
	}
}
