package publish

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"github.com/linkedin/goavro/v2"

	"ringwatch/internal/event/decode"
	"ringwatch/internal/event/record"
	"ringwatch/internal/kafka/embedded"
	"ringwatch/internal/kafka/stream"
	"ringwatch/internal/replay"
	"ringwatch/schemas"
	"ringwatch/topology"
)

type order struct {
	Type   string  `json:"type"`
	ID     string  `json:"id"`
	At     int64   `json:"at"`
	Amount float64 `json:"amount"`
}

const start = 1_767_225_600_000_000_000

// In floating point the two long ids would be one, and so would the times a nanosecond apart.
var scenario = []order{
	{"shipped", "9007199254740993", start + 5_999_999_999, 0},
	{"paid", "007", start, 100.5},
	{"paid", "9007199254740993", start + 1, 1250},
	{"paid", "9007199254740992", start + 2, 101},
	{"shipped", "7", start + 1e9, 0},
	{"paid", "Zürich", start + 1e9, 99.5},
	{"shipped", "9007199254740992", start + 6e9, 0},
}

var scenarioVerdicts = []string{"007", "9007199254740992"}

const orderSchema = `{"type":"record","name":"order","fields":[{"name":"type","type":"string"},{"name":"id","type":"string"},
	{"name":"at","type":"long"},{"name":"amount","type":"double"}]}`

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func lines(format func(order) string) string {
	var text strings.Builder
	for _, o := range scenario {
		text.WriteString(format(o) + "\n")
	}
	return text.String()
}

func forms(t *testing.T) map[string]string {
	asJSON := func(o order) string { return string(must(json.Marshal(o))) }
	csv := "type,id,at,amount\n" + lines(func(o order) string { return fmt.Sprintf("%s,%s,%d,%v", o.Type, o.ID, o.At, o.Amount) })
	var container, zipped bytes.Buffer
	avro, zipper := must(goavro.NewOCFWriter(goavro.OCFConfig{W: &container, Schema: orderSchema, CompressionName: "deflate"})), gzip.NewWriter(&zipped)
	for _, o := range scenario {
		if err := avro.Append([]any{map[string]any{"type": o.Type, "id": o.ID, "at": o.At, "amount": o.Amount}}); err != nil {
			t.Fatal(err)
		}
	}
	if must(zipper.Write([]byte(csv))); zipper.Close() != nil {
		t.Fatal("cannot compress")
	}
	return map[string]string{
		"lines":       lines(asJSON),
		"array":       string(must(json.MarshalIndent(scenario, "", "  "))),
		"csv":         csv,
		"tsv":         strings.ReplaceAll(csv, ",", "\t"),
		"spreadsheet": "Orders;;;\r\n\r\n" + strings.NewReplacer("type,id", "Type ; ID", ",", ";", ".", ",", "1250", "1.250", "ü", "\xfc", "\n", "\r\n").Replace(csv),
		"gzip":        zipped.String(),
		"zstd":        string(must(zstd.NewWriter(nil)).EncodeAll([]byte(lines(asJSON)), nil)),
		"avro":        container.String(),
		"kcat": lines(func(o order) string {
			return fmt.Sprintf(`{"topic":"t","partition":0,"offset":0,"tstype":"create","ts":%d,"headers":["h","v"],"key":"k","payload":%q}`, o.At/1e6, asJSON(o))
		}),
		"xes": "<log>" + lines(func(o order) string {
			return fmt.Sprintf(`<trace><event><string key="type" value=%q/><id key="id" value=%q/><date key="at" value=%q/><float key="amount" value="%v"/></event></trace>`,
				o.Type, o.ID, time.Unix(0, o.At).UTC().Format(time.RFC3339Nano), o.Amount)
		}) + "</log>",
	}
}

// shop is a spec with an input file and a broker of its own.
type shop struct {
	*testing.T
	plan    *topology.Plan
	client  *stream.Client
	files   []replay.Source
	options Options
}

// newShop gives both processes the settings; shipping reads shippingTopic.
func newShop(t *testing.T, settings, shippingTopic, content string) *shop {
	dir := t.TempDir()
	spec := fmt.Sprintf(`
version: 1
name: shop
epoch: 1s
processes:
  payments: {%[1]s, topic: paid, where: 'event.type == "paid"', key: event.id, propositions: {large: event.amount > 100}}
  shipping: {%[1]s, topic: %[2]s, where: 'event.type == "shipped"', key: event.id, propositions: {shipped: "true"}}
properties:
  ships: {formula: 'G(large -> F[0,5s] shipped)'}`, settings, shippingTopic)
	for name, text := range map[string]string{"spec.yaml": spec, "order.avsc": orderSchema, "events": content} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	broker := must(embedded.Start(embedded.Options{Listen: "127.0.0.1:0"}))
	t.Cleanup(broker.Close)
	client := must(stream.Dial(t.Context(), stream.Config{Brokers: []string{broker.Addr()}}))
	t.Cleanup(client.Close)
	return &shop{T: t, plan: must(topology.Load(filepath.Join(dir, "spec.yaml"))), client: client, files: []replay.Source{{Name: filepath.Join(dir, "events")}}}
}

func (s *shop) publish() Summary {
	s.Helper()
	summary, err := Run(s.Context(), s.plan, s.client, s.files, s.options)
	if err != nil {
		s.Fatal(err)
	}
	return summary
}

func (s *shop) expect(sources []replay.Source, keys []string) replay.Summary {
	s.Helper()
	var got, want []string
	for _, key := range keys {
		v := schemas.Verdict{Property: "ships", Key: &key, Verdict: schemas.Violated, Epoch: start/1e9 + 5}
		v.Identify("shop")
		want = append(want, key+" "+v.ID)
	}
	summary, err := replay.Run(s.Context(), s.plan, sources, s.options.Read, func(v schemas.Verdict) error {
		got = append(got, *v.Key+" "+v.ID)
		return nil
	})
	if err != nil || !slices.Equal(got, want) {
		s.Errorf("%s: got %q, %v; want %q", sources[0].Name, got, err, want)
	}
	return summary
}

func (s *shop) topics() []replay.Source { return replay.Topics(s.plan, s.client) }

func (s *shop) records(topic string) []record.Record {
	return must(s.client.Fetch(s.Context(), topic, 0, 0, 0)).Records
}

func TestEveryFormGivesTheSameVerdictsFromFilesAndTopics(t *testing.T) {
	for form, content := range forms(t) {
		for _, format := range []string{"json", "avro", "protobuf"} {
			t.Run(form+"/"+format, func(t *testing.T) {
				t.Parallel()
				s := newShop(t, "time: event.at, format: "+format, "shipped", content)
				s.options.Partitions = 3
				s.expect(s.files, scenarioVerdicts)
				if warned := strings.Contains(strings.Join(s.publish().Warnings, "\n"), "other consumers"); warned != (format != "json") {
					t.Errorf("warned of JSON on the topic: %t", warned)
				}
				s.expect(s.topics(), scenarioVerdicts)
			})
		}
	}
}

func TestRecordsAreKeyedInTimeOrderWithTheWallClock(t *testing.T) {
	before := time.Now().Add(-time.Second)
	s := newShop(t, "time: event.at", "paid", forms(t)["csv"])
	if summary := s.publish(); !slices.Equal(summary.Topics, []Topic{{Name: "paid", Records: 7, Created: true}}) {
		t.Errorf("got %+v", summary.Topics)
	}
	var keys []string
	for _, rec := range s.records("paid") {
		if keys = append(keys, string(rec.Key)); rec.Timestamp.Before(before) || !json.Valid(rec.Value) {
			t.Errorf("record %s is stamped %v", rec.Value, rec.Timestamp)
		}
	}
	if got := strings.Join(keys, " "); got != "007 9007199254740993 9007199254740992 7 Zürich 9007199254740993 9007199254740992" {
		t.Errorf("got the keys %s", got)
	}
	s.expect(s.topics(), scenarioVerdicts)
}

func TestARecordIsNotStampedBeforeItsEvent(t *testing.T) {
	soon := time.Now().Add(20 * time.Minute)
	s := newShop(t, "time: event.at", "shipped", string(must(json.Marshal(order{"paid", "a", soon.UnixNano(), 1}))))
	if s.publish(); s.records("paid")[0].Timestamp.Before(soon) {
		t.Errorf("stamped %v", s.records("paid")[0].Timestamp)
	}
}

func TestADumpKeepsItsKeyHeadersAndTimestamp(t *testing.T) {
	s := newShop(t, "format: json", "shipped", forms(t)["kcat"])
	s.publish()
	rec := s.records("paid")[0]
	if got := fmt.Sprintf("%s %s %d", rec.Key, rec.Headers, rec.Timestamp.UnixNano()); got != fmt.Sprint("k [{h v}] ", int64(start)) {
		t.Errorf("got %s", got)
	}
	s.expect(s.topics(), scenarioVerdicts)
	s.options.Read.From = new(int64(start + 1.5e9))
	if summary := s.expect(s.topics(), nil); summary.Records != 4 {
		t.Errorf("--from read %d records, where 4 are in its epoch or later", summary.Records)
	}
	if warnings := strings.Join(s.publish().Warnings, "\n"); !strings.Contains(warnings, "retention.ms") {
		t.Errorf("old timestamps on an existing topic: %s", warnings)
	}
}

func TestAvroStaysAvroWhereTheMonitorCanFindItsSchema(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		_ = json.NewEncoder(w).Encode(map[string]any{"id": 7, "schema": orderSchema})
	}))
	defer server.Close()
	for prefix, settings := range map[string]string{"\xc3\x01": ", schema: order.avsc", "\x00\x00\x00\x00\x07": ""} {
		s := newShop(t, "time: event.at, format: avro"+settings, "shipped", forms(t)["avro"])
		if settings == "" {
			s.options.Read.Registry = must(decode.NewRegistry(decode.RegistryConfig{URLs: []string{server.URL}}))
		}
		if summary := s.publish(); len(summary.Warnings) > 0 || !bytes.HasPrefix(s.records("paid")[0].Value, []byte(prefix)) {
			t.Errorf("got %q, warnings %q", s.records("paid")[0].Value, summary.Warnings)
		}
		s.expect(s.topics(), scenarioVerdicts)
	}
}

func TestNothingIsWrittenUnlessAllCanBe(t *testing.T) {
	const infinite = `<log>
<event><string key="type" value="paid"/><id key="id" value="a"/><int key="at" value="1767225600"/><float key="amount" value="INF"/></event></log>`
	for content, want := range map[string]string{forms(t)["lines"] + "{oops": "events:8: ", infinite: "events:2: cannot publish"} {
		s := newShop(t, "time: event.at", "shipped", content)
		if _, err := Run(t.Context(), s.plan, s.client, s.files, s.options); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
		if _, err := s.client.Partitions(t.Context(), "paid"); err == nil {
			t.Error("the topic was created")
		}
	}
}

func TestATopicIsReplayedToItsEndAtTheStart(t *testing.T) {
	s := newShop(t, "time: event.at", "shipped", forms(t)["lines"])
	s.publish()
	s.options.Read.Progress = func(int64, int64) {
		late := must(json.Marshal(order{"shipped", "007", start, 0}))
		if err := s.client.Publish(t.Context(), "shipped", []stream.Message{{Value: late}}); err != nil {
			t.Error(err)
		}
	}
	s.expect(s.topics(), scenarioVerdicts)
	if s.options.Read.Progress = nil; s.client.Trim(t.Context(), "paid", 0, 1) != nil {
		t.Fatal("cannot trim")
	}
	if warnings := s.expect(s.topics(), scenarioVerdicts[1:]).Warnings; len(warnings) != 1 || !strings.Contains(warnings[0], "topic paid has lost") {
		t.Errorf("got the warnings %q", warnings)
	}
}
