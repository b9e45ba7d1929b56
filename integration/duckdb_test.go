package integration

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"ringwatch/integration/testenv"
	"ringwatch/schemas"
)

const duckSpec = `version: 1
name: duck
epoch: 1s
processes:
  payments:
    topic: payments
    time: event.ms
    id: event.id
    keys: {order: event.order_id, customer: event.customer}
    values: {amount: event.amount, card: event.card}
    propositions:
      charged: event.type == "Charged"
      refunded: event.type == "Refunded"
      declined: event.type == "Declined"
      due: {when: event.type == "Charged", at: event.deliver_by}
  shipping:
    topic: shipping
    time: event.ms
    keys: {order: {each: event.orders}, shipment: event.shipment}
  vans:
    topic: vans
    time: event.ms
    keys: {shipment: event.shipment}
    propositions: {delivered: has(event.shipment)}
links: [{from: shipment, to: order, wait: 5s}]
properties:
  no-over-refund: {per: order, rule: "whenever refunded require {sum(refunded.amount) <= sum(charged.amount)}"}
  card-testing: {per: customer, rule: at most 4 declined within 5m}
  few-cards: {per: customer, rule: "never {distinct(declined.card, 5m) > 3}"}
  no-jump: {per: customer, repeat: true, rule: "never charged and {last(charged.amount) >= 2 * prev(charged.amount)}"}
  steady: {per: customer, rule: "whenever charged require {avg(charged.amount, 1h) <= 1.7 * min(charged.amount, 1h)}"}
  scanned-twice: {per: order, rule: at most 2 delivered within 10s}
  as-promised: {per: order, rule: due only after delivered}
`

func TestDuckDBAgreesOnAMillionEvents(t *testing.T) {
	t.Parallel()
	python := testenv.Tool(t, "python3")
	if exec.Command(python, "-c", "import duckdb").Run() != nil {
		testenv.Missing(t, "needs the Python package duckdb; see integration/requirements.txt")
	}
	folder := t.TempDir()
	oracle := exec.CommandContext(t.Context(), python, "duckdb_oracle.py", folder, "200000")
	oracle.Stderr = os.Stderr
	output, err := oracle.Output()
	check(t, err)
	args, events := []string{writeFile(t, "duck.yaml", duckSpec)}, 0
	for _, process := range []string{"payments", "shipping", "vans"} {
		path := filepath.Join(folder, process+".jsonl")
		content, err := os.ReadFile(path)
		check(t, err)
		args, events = append(args, process+"="+path), events+bytes.Count(content, []byte("\n"))
	}
	var got []string
	byRule := map[string]int{}
	for _, v := range replayOutput(t, args...) {
		if v.Verdict == schemas.Violated {
			got = append(got, fmt.Sprintln(v.Property, *v.Key, v.Epoch))
			byRule[v.Property]++
		}
	}
	slices.Sort(got)
	want := slices.Sorted(strings.Lines(string(output)))
	for i := range min(len(got), len(want)) {
		if got[i] != want[i] {
			t.Fatalf("violation %d is %q, and DuckDB's is %q", i, got[i], want[i])
		}
	}
	t.Logf("%d events, %d violations: %v", events, len(got), byRule)
	if len(got) != len(want) || events < 1_000_000 || len(byRule) != 7 {
		t.Errorf("DuckDB has %d violations; or there are too few events, or a rule is never broken", len(want))
	}
}
