package integration

import (
	"bytes"
	"compress/gzip"
	"encoding/binary"
	"fmt"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/klauspost/compress/zstd"
	"github.com/linkedin/goavro/v2"
	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/sr"
	"github.com/twmb/franz-go/pkg/sr/srfake"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/dynamicpb"

	"ringwatch/integration/kafkatest"
)

// Every format has a broker of its own and this one name, so that all give the very same ids.
const scenarioName = "scenario"

func scenarioFiles(t *testing.T) map[string]string {
	lines := scenarioLines(scenarioEvent.json)
	table := "type,order_id,at,amount,coupon\n" + scenarioLines(func(e scenarioEvent) string {
		return fmt.Sprintf("%s,%d,%d,%v,%s", e.Type, e.OrderID, e.At.UnixMilli(), e.Amount, e.Coupon)
	})
	spreadsheet := "Orders, January\r\n\r\n Type ; Order ID ;AT;Amount;Coupon\r\n" + scenarioLines(func(e scenarioEvent) string {
		amount := strings.NewReplacer("1250.", "1.250,", ".", ",").Replace(fmt.Sprintf("%.2f", e.Amount))
		return fmt.Sprintf("%s;%d;%s;%s;%s\r", e.Type, e.OrderID, e.At.Format("02.01.2006 15:04:05,000"), amount, e.Coupon)
	}) + ";;;;\r\n"

	var container, zipped bytes.Buffer
	writer := orFail(goavro.NewOCFWriter(goavro.OCFConfig{W: &container, Schema: scenarioSchema("event.avsc"), CompressionName: "snappy"}))
	for _, e := range scenarioEvents() {
		check(t, writer.Append([]any{e.avro()}))
	}
	zipper := gzip.NewWriter(&zipped)
	orFail(zipper.Write([]byte(table)))
	check(t, zipper.Close())

	return map[string]string{
		"lines.jsonl":     lines,
		"array.json":      "[\n" + strings.ReplaceAll(strings.TrimSpace(lines), "\n", ",\n") + "\n]",
		"lines.jsonl.zst": string(orFail(zstd.NewWriter(nil)).EncodeAll([]byte(lines), nil)),
		"table.csv":       table,
		"table.csv.gz":    zipped.String(),
		"table.tsv":       strings.ReplaceAll(table, ",", "\t"),
		"utf16.csv":       orFail(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(spreadsheet)),
		"windows1252.csv": orFail(charmap.Windows1252.NewEncoder().String(spreadsheet)),
		"container.avro":  container.String(),
		"kcat.json": scenarioLines(func(e scenarioEvent) string {
			return fmt.Sprintf(`{"topic":"scenario-events","partition":0,"offset":0,"tstype":"create","ts":1,"broker":1,"key":null,"payload":%q}`, e.json())
		}),
		"log.xes": `<?xml version="1.0" encoding="UTF-8"?><log>` + scenarioLines(func(e scenarioEvent) string {
			coupon := ""
			if e.Coupon != "" {
				coupon = `<string key="coupon" value="` + e.Coupon + `"/>`
			}
			return fmt.Sprintf(`<trace><event><string key="type" value="%s"/><int key="order_id" value="%d"/>`+
				`<date key="at" value="%s"/><float key="amount" value="%v"/>%s</event></trace>`,
				e.Type, e.OrderID, e.At.In(time.FixedZone("", 3600)).Format(time.RFC3339Nano), e.Amount, coupon)
		}) + `</log>`,
	}
}

func TestEveryFileFormatGivesTheSameVerdicts(t *testing.T) {
	t.Parallel()
	for name, content := range scenarioFiles(t) {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s, path, brokers := newScenario(t, scenarioName, "event"), writeFile(t, name, content), kafkatest.Embedded(t)
			s.wantReplayed(path)

			piped := kafkatest.Command(kafkatest.Binary(t), "replay", s.spec, "-", "--json")
			piped.Stdin = strings.NewReader(content)
			replay := kafkatest.StartCommand(t, piped)
			replay.Wait()
			check(t, s.compare(replay.Output()))

			ringwatch(t, 0, "publish", s.spec, path, brokersFlag(brokers))
			s.wantLive(brokers)
		})
	}
}

// topicFormat is one way of putting the scenario on a topic.
type topicFormat struct {
	event    string
	settings []string
	// schemas are registered, under ids from 1, if there are any.
	schemas []sr.Schema
	// encode takes the event's number, so that a format can alternate between its variants.
	encode func(i int, e scenarioEvent) *kgo.Record
}

func withSchemaID(id int, body []byte) []byte {
	return append(binary.BigEndian.AppendUint32([]byte{0}, uint32(id)), body...)
}

func avroFormats() map[string]topicFormat {
	first := scenarioSchema("event.avsc")
	// The later version has a new first field, so only the writer's schema can read it.
	later := strings.Replace(first, `"fields": [`, `"fields": [{"name": "note", "type": "string", "default": "new"},`, 1)
	codecs := []*goavro.Codec{orFail(goavro.NewCodec(first)), orFail(goavro.NewCodec(later))}
	datum := func(version int, e scenarioEvent) []byte {
		return orFail(codecs[version].BinaryFromNative(nil, e.avro()))
	}
	fromFile := []string{"format: avro", "schema: " + scenarioFile("event.avsc")}
	return map[string]topicFormat{
		"avro from the registry": {
			"event", []string{"format: avro", "key_format: avro", "key: key"}, []sr.Schema{{Schema: first}, {Schema: later}, {Schema: `"long"`}},
			func(i int, e scenarioEvent) *kgo.Record {
				return kgo.KeySliceRecord(withSchemaID(3, binary.AppendVarint(nil, e.OrderID)), withSchemaID(1+i%2, datum(i%2, e)))
			},
		},
		"avro single objects": {"event", fromFile, nil, func(_ int, e scenarioEvent) *kgo.Record {
			return kgo.SliceRecord(orFail(codecs[0].SingleFromNative(nil, e.avro())))
		}},
		"bare avro": {"event", fromFile, nil, func(_ int, e scenarioEvent) *kgo.Record { return kgo.SliceRecord(datum(0, e)) }},
	}
}

func protobufFormats(t *testing.T) map[string]topicFormat {
	file, descriptorSet := scenarioProto(t)
	encode := func(message int, text string) []byte {
		value := dynamicpb.NewMessage(file.Messages().Get(message))
		return orFail(proto.Marshal(orFail(value, protojson.Unmarshal([]byte(text), value))))
	}
	bare := func(_ int, e scenarioEvent) *kgo.Record { return kgo.SliceRecord(encode(1, e.json())) }
	return map[string]topicFormat{
		"protobuf from the registry": {
			"event", []string{"format: protobuf", "key_format: protobuf", "key: key.id"},
			[]sr.Schema{{Type: sr.TypeProtobuf, Schema: scenarioSchema("event.proto")}},
			func(_ int, e scenarioEvent) *kgo.Record {
				key := append([]byte{0}, encode(0, fmt.Sprintf(`{"id":%d}`, e.OrderID))...)
				return kgo.KeySliceRecord(withSchemaID(1, key), withSchemaID(1, append([]byte{2, 2}, encode(1, e.json())...)))
			},
		},
		"protobuf from source":      {"event", []string{"format: protobuf", "message: Event", "schema: " + scenarioFile("event.proto")}, nil, bare},
		"protobuf from descriptors": {"event", []string{"format: protobuf", "message: shop.Event", "schema: " + descriptorSet}, nil, bare},
	}
}

func jsonFormats() map[string]topicFormat {
	return map[string]topicFormat{
		"json with and without a registry id": {"event", []string{"key_format: integer", "key: key"}, nil, func(i int, e scenarioEvent) *kgo.Record {
			values := [][]byte{[]byte(e.json()), withSchemaID(7, []byte(e.json()))}
			return kgo.KeySliceRecord(binary.BigEndian.AppendUint64(nil, uint64(e.OrderID)), values[i%2])
		}},
		"cloudevents in both modes": {"event.data", []string{"envelope: cloudevents", "key: event.subject"}, nil, func(i int, e scenarioEvent) *kgo.Record {
			if i%2 == 0 {
				return kgo.StringRecord(fmt.Sprintf(`{"specversion":"1.0","type":"order","subject":"%d","data":%s}`, e.OrderID, e.json()))
			}
			return &kgo.Record{Value: []byte(e.json()), Headers: []kgo.RecordHeader{
				{Key: "ce_specversion", Value: []byte("1.0")}, {Key: "ce_type", Value: []byte("order")}, {Key: "ce_subject", Value: fmt.Append(nil, e.OrderID)},
			}}
		}},
		"debezium with and without its wrapper": {"event.after", []string{"envelope: debezium", "key: key.id"}, nil, func(i int, e scenarioEvent) *kgo.Record {
			wrapper := []string{`%s`, `{"schema":{"type":"struct"},"payload":%s}`}[i%2]
			return kgo.KeyStringRecord(fmt.Sprintf(wrapper, fmt.Sprintf(`{"id":%d}`, e.OrderID)), fmt.Sprintf(wrapper, `{"op":"c","before":null,"after":`+e.json()+`}`))
		}},
	}
}

// failAtFirst makes the first requests for schemas fail.
func failAtFirst(registry *srfake.Registry) {
	var requests atomic.Int32
	registry.Intercept(func(w http.ResponseWriter, r *http.Request) bool {
		down := strings.HasPrefix(r.URL.Path, "/schemas/") && requests.Add(1) <= 4
		if down {
			w.WriteHeader(http.StatusServiceUnavailable)
		}
		return down
	})
}

func TestEveryTopicFormatGivesTheSameVerdicts(t *testing.T) {
	t.Parallel()
	for _, formats := range []map[string]topicFormat{jsonFormats(), avroFormats(), protobufFormats(t)} {
		for name, format := range formats {
			t.Run(name, func(t *testing.T) {
				t.Parallel()
				s, brokers := newScenario(t, scenarioName, format.event, format.settings...), kafkatest.Embedded(t)
				peer := kafkatest.NewPeer(t, brokers, kgo.DefaultProduceTopic(s.topic()))
				peer.CreateTopic(s.topic(), 1)
				for i, e := range scenarioEvents() {
					peer.Send(format.encode(i, e), &kgo.Record{Key: []byte("tombstone")})
				}
				if format.schemas == nil {
					s.wantLive(brokers)
					return
				}
				registry := s.startRegistry()
				for i, schema := range format.schemas {
					registry.SeedSchema(fmt.Sprint("subject", i), 1, i+1, schema)
				}
				failAtFirst(registry)
				wantText(t, s.wantLive(brokers).Log(), "waiting for the schema registry")
			})
		}
	}
}

func TestTheEnvelopeExamplesGiveTheirVerdictLive(t *testing.T) {
	t.Parallel()
	for _, example := range [][4]string{
		{"cloudevents", "refunds.yaml", "returns=returns.jsonl", "billing=billing.jsonl"},
		{"debezium", "stock.yaml", "orders=orders.jsonl", "warehouse=reservations.jsonl"},
	} {
		t.Run(example[0], func(t *testing.T) {
			t.Parallel()
			folder, brokers := "../examples/"+example[0]+"/", brokersFlag(kafkatest.Embedded(t))
			spec := folder + example[1]
			args := []string{spec, strings.Replace(example[2], "=", "="+folder, 1), strings.Replace(example[3], "=", "="+folder, 1)}
			replayed := ringwatch(t, 1, append([]string{"replay", "--json"}, args...)...).Output()
			ringwatch(t, 0, append([]string{"publish", brokers}, args...)...)
			monitors := kafkatest.Start(t, "run", spec, brokers)
			awaitText(t, kafkatest.Start(t, "verdicts", spec, "--json", "--follow", brokers).Output, replayed)
			monitors.Stop()
			if live := ringwatch(t, 0, "verdicts", spec, "--json", brokers).Output(); live != replayed {
				t.Errorf("live:\n%sreplayed:\n%s", live, replayed)
			}
		})
	}
}
