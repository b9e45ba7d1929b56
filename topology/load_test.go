package topology

import (
	"fmt"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
)

const small = `version: 1
name: shop
epoch: 1s
processes:
  payments:
    topic: payments.events
    key: event.id
    propositions:
      paid: event.paid
  shipping:
    topic: shipping.events
    key: key
    propositions:
      shipped: event.shipped
properties:
  in-time:
    formula: G(paid -> F[0,3] shipped)
`

func fullSpec(t testing.TB) string {
	text, err := os.ReadFile("testdata/full.yaml")
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func mustParse(t *testing.T, text string) *Plan {
	t.Helper()
	plan, err := Parse("spec.yaml", []byte(text))
	if err != nil {
		t.Fatalf("%v in\n%s", err, text)
	}
	return plan
}

// edit replaces the first of each pair of texts by the second, and fails if it is not there.
func edit(t testing.TB, text string, pairs ...string) string {
	t.Helper()
	for pair := range slices.Chunk(pairs, 2) {
		if !strings.Contains(text, pair[0]) {
			t.Fatalf("the spec has no %q", pair[0])
		}
		text = strings.Replace(text, pair[0], pair[1], 1)
	}
	return text
}

func equal(t *testing.T, what string, got, want any) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("%s: got %+v, want %+v", what, got, want)
	}
}

func settings(p *Plan) []any {
	return []any{p.Epoch, p.Lateness, p.IdleAfter, p.MaxFuture, p.PartialAfter, p.Shards, p.VerdictFormat}
}

func TestEveryFieldReachesThePlan(t *testing.T) {
	p, err := Load("testdata/full.yaml")
	if err != nil {
		t.Fatal(err)
	}
	equal(t, "settings", settings(p), []any{time.Second, int64(2e9), 20 * time.Second, 2 * time.Hour, time.Minute, 4, "json"})
	equal(t, "ring", p.Ring, []int{2, 1, 0})
	equal(t, "successors", []int{p.Successor(0), p.Successor(1), p.Successor(2)}, []int{2, 0, 1})
	equal(t, "words", p.Words, []Word{
		{Process: 0, Propositions: []string{"frozen", "unused"}, Global: 0b01},
		{Process: 1, Propositions: []string{"paid", "refunded"}, Keyed: 0b01, Global: 0b10},
		{Process: 2, Propositions: []string{"shipped"}, Keyed: 0b1},
	})
	pay, ship := p.Processes[1], p.Processes[2]
	equal(t, "payments", []string{pay.Topic, pay.Format, pay.KeyFormat, pay.Envelope, pay.Time.Text, pay.TimeFormat, pay.Timezone.String()},
		[]string{"payments.events", "json", "text", "cloudevents", "event.at", "ms", "Europe/Berlin"})
	equal(t, "shipping", []string{ship.Format, ship.Schema, ship.Message, ship.KeyFormat, ship.KeySchema, ship.KeyMessage},
		[]string{"protobuf", filepath.Join("testdata", "parcel.proto"), "shop.Parcel", "protobuf", filepath.Join("testdata", "order.proto"), "shop.Order"})
	equal(t, "place of &&", pay.Where.At(1, 22).String(), "testdata/full.yaml:28:33")
	rule := p.Properties[1]
	equal(t, "rule", []any{rule.Name, rule.Formula.String(), rule.Severity, rule.Labels, rule.Global, rule.Repeat, rule.RetireAfter, rule.Processes},
		[]any{"ships-in-time", "G(paid -> F[0,1800] shipped)", "page", map[string]string{"team": "logistics", "tier": "1"}, false, true, int64(7 * 86400), []int{1, 2}})
	equal(t, "atoms", p.Properties[0].Atoms, []Atom{{"frozen", 0, 0, 0}, {"refunded", 1, 1, 1}})
	if p.Table().Len() < 5 {
		t.Errorf("the table has %d entries for 5 propositions", p.Table().Len())
	}
	index, err := p.PropertyIndex("ships-in-time")
	equal(t, "index", []any{index, err}, []any{1, nil})
	_, err = p.ProcessIndex("payment")
	equal(t, "unknown process", fmt.Sprint(err), `the spec has no process "payment"; did you mean "payments"?`)
}

func TestDefaults(t *testing.T) {
	equal(t, "a blank description", mustParse(t, small+"    description:\n").Properties[0].Description, "")
	equal(t, "settings", settings(mustParse(t, small)), []any{time.Second, int64(5e9), 10 * time.Second, time.Hour, 30 * time.Second, 1, "avro"})
}

func stepSpec(t testing.TB) string {
	return edit(t, small, "epoch: 1s", "epoch: step", "key: event.id", "key: event.id\n    time: event.n", "key: key", "key: key\n    time: event.n")
}

func TestStepsTurnTheWallClockOff(t *testing.T) {
	const off = time.Duration(0)
	equal(t, "settings", settings(mustParse(t, stepSpec(t))), []any{off, int64(0), off, off, 30 * time.Second, 1, "avro"})
	p := mustParse(t, stepSpec(t)+"    retire_after: 40\nlateness: 3\nidle_after: never\n")
	equal(t, "counts", []int64{p.Lateness, p.Properties[0].RetireAfter}, []int64{3, 40})
}

func TestOneProcessWithManyPropositions(t *testing.T) {
	spec := "version: 1\nname: one\nepoch: 1s\nproperties: {p: {formula: G !p129}}\nprocesses:\n  only:\n    topic: t\n    propositions:\n"
	for i := range 130 {
		spec += fmt.Sprintf("      p%03d: event.n == %d\n", i, i)
	}
	p := mustParse(t, spec)
	equal(t, "ring", []any{p.Ring, p.Successor(0)}, []any{[]int{0}, 0})
	equal(t, "words", []any{len(p.Words), p.Words[2].Global, p.Properties[0].Atoms}, []any{3, uint64(2), []Atom{{"p129", 0, 2, 1}}})
}

func TestThePapersRingOrders(t *testing.T) {
	spec := `{version: 1, name: paper, epoch: 1s, properties: {p: {formula: "G(a1 & !a2 & b1) | F(b2 & c)"}}, processes: {
  A: {topic: a, propositions: {a1: event.a1, a2: event.a2}},
  B: {topic: b, propositions: {b1: event.b1, b2: event.b2}}, C: {topic: c, propositions: {c: event.c}}}}`
	equal(t, "by branches", mustParse(t, spec).Ring, []int{1, 2, 0})
	equal(t, "by propositions", mustParse(t, edit(t, spec, "epoch", "order: propositions, epoch")).Ring, []int{0, 1, 2})
}

const anchored = `version: 1
name: shop
epoch: 1s
x-service: &service {topic: payments.events, key: event.id}
processes:
  payments:
    <<: *service
    propositions: {paid: event.paid}
  shipping:
    <<: [{key: key}, *service]
    topic: shipping.events
    propositions: {shipped: event.shipped}
properties: {in-time: {formula: "G(paid -> F[0,3] shipped)"}}
`

func TestAnchorsAndMerges(t *testing.T) {
	equal(t, "fingerprint", mustParse(t, anchored).Fingerprint, mustParse(t, small).Fingerprint)
}

func TestFilesAsPeopleSaveThem(t *testing.T) {
	clean := fullSpec(t)
	want := mustParse(t, clean)
	encoded := func(text string, err error) string {
		if err != nil {
			t.Fatal(err)
		}
		return text
	}
	for name, text := range map[string]string{
		"byte-order mark": "\ufeff" + clean,
		"CRLF":            strings.ReplaceAll(clean, "\n", "\r\n"),
		"CR":              strings.ReplaceAll(clean, "\n", "\r"),
		"UTF-16LE":        encoded(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(clean)),
		"UTF-16BE":        encoded(unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewEncoder().String(clean)),
		"Windows-1252":    encoded(charmap.Windows1252.NewEncoder().String(clean)),
		"no-break spaces": strings.NewReplacer("\n    ", "\n\u00a0 \u00a0\u00a0", "epoch: ", "epoch:\u00a0").Replace(clean),
		"document marks":  "---" + strings.Replace(clean, "#", " #", 1) + "...\n",
	} {
		got := mustParse(t, text)
		equal(t, name, []any{got.Fingerprint, got.Properties}, []any{want.Fingerprint, want.Properties})
	}
}
