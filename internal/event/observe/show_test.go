package observe

import (
	"os"
	"path/filepath"
	"testing"

	"ringwatch/internal/event/record"
	"ringwatch/topology"
)

func TestShowSpellsEveryFormOfRecord(t *testing.T) {
	folder := t.TempDir()
	schema := `syntax = "proto3"; message Payment { string id = 1; int64 cents = 2; }`
	if err := os.WriteFile(filepath.Join(folder, "payment.proto"), []byte(schema), 0o600); err != nil {
		t.Fatal(err)
	}
	plan, err := topology.Parse(filepath.Join(folder, "spec.yaml"), []byte(`{version: 1, name: s, epoch: 1s, properties: {r: {formula: G a}},
  processes: {p: {topic: t, format: protobuf, schema: payment.proto, message: Payment, propositions: {a: event.cents > 0}}}}`))
	if err != nil {
		t.Fatal(err)
	}
	observer, err := New(plan, 0, Options{})
	if err != nil {
		t.Fatal(err)
	}
	for want, rec := range map[string]record.Record{
		`{"id":"<7>"}`:     {Value: []byte("\x0a\x03<7>")},
		`{"b":1.50,"a":2}`: {Value: []byte("{\"b\": 1.50,\n \"a\": 2}"), IsJSON: true},
		`{"a":[1]}`:        {Decoded: map[string]any{"a": []any{int64(1)}}},
		`"ééééééééééééééééééé...`: {Decoded: "éééééééééééééééééééééé"},
		"id=7, cents=5": {Row: &record.Row{Table: &record.Table{Columns: []string{"id", "note", "cents"}}, Cells: []string{"7", "", "5"}}},
		"(2 bytes)":     {Value: []byte("\x0a\x7f")},
	} {
		if got := observer.Show(t.Context(), &rec, 20); got != want {
			t.Errorf("got %s, want %s", got, want)
		}
	}
}
