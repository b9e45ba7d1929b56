package publish

import (
	"bytes"
	"cmp"
	"context"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/linkedin/goavro/v2"

	"ringwatch/internal/event/decode"
	"ringwatch/internal/event/observe"
	"ringwatch/internal/event/record"
	"ringwatch/internal/fact/value"
	"ringwatch/internal/replay"
	"ringwatch/internal/replay/spill"
	"ringwatch/topology"
)

// converter turns one worker's readings into Kafka records. It shows each to
// observers of its own, as a monitor would, and keeps it only if they agree with the reading.
type converter struct {
	plan     *topology.Plan
	topics   *destinations
	registry *decode.Registry
	sorter   *spill.Sorter
	monitors map[int]*monitorView
	// prefixes holds what goes before a datum, by topic, process and Avro schema.
	prefixes map[schemaUse][]byte
	// sentJSON has the topics that were sent JSON, with the format of their process.
	sentJSON          map[*outbox]string
	records, messages int64
	item              []byte
	events            []replay.ProcessEvent
	live              observe.Event
	// serial is that of the last reading, and sent the topics that have its record.
	serial       int64
	sent, chosen []*outbox
}

// monitorView reads records as a process's monitor does.
type monitorView struct {
	*observe.Observer
	readsKey, readsTimestamp bool
}

type schemaUse struct {
	topic   *outbox
	process int
	schema  string
}

func newConverter(plan *topology.Plan, topics *destinations, registry *decode.Registry) *converter {
	return &converter{
		plan: plan, topics: topics, registry: registry, sorter: spill.NewSorter(spill.ByRankAndData),
		monitors: map[int]*monitorView{}, prefixes: map[schemaUse][]byte{}, sentJSON: map[*outbox]string{},
	}
}

func (c *converter) monitor(process int) (*monitorView, error) {
	if view := c.monitors[process]; view != nil {
		return view, nil
	}
	observer, err := observe.New(c.plan, process, observe.Options{Registry: c.registry})
	if err != nil {
		return nil, err
	}
	view := &monitorView{Observer: observer, readsTimestamp: c.plan.Processes[process].Time.Text == ""}
	for _, path := range observer.Reads() {
		view.readsKey = view.readsKey || path[0] == "key"
		view.readsTimestamp = view.readsTimestamp || path[0] == "timestamp"
	}
	c.monitors[process] = view
	return view, nil
}

// add keeps a record once for each topic, however many events it has and however many processes share that topic.
func (c *converter) add(ctx context.Context, reading *replay.Reading) (err error) {
	if c.chosen, err = c.topics.choose(c.chosen[:0], reading); err != nil {
		return err
	}
	c.records++
	if reading.Serial != c.serial {
		c.serial, c.sent = reading.Serial, c.sent[:0]
	}
	for i, event := range reading.Events {
		topic := c.chosen[i]
		if slices.Contains(c.sent, topic) {
			continue
		}
		c.sent = append(c.sent, topic)
		elsewhere := func(other replay.ProcessEvent) bool { return !topic.readers[other.Process] }
		c.events = slices.DeleteFunc(append(c.events[:0], reading.Events...), elsewhere)
		converted, err := c.convert(ctx, topic, reading, c.events)
		if err != nil {
			return fmt.Errorf("%s: cannot publish the event for process %s: %w", reading.Place(), c.plan.Processes[event.Process].Name, err)
		}
		c.item = appendItem(c.item[:0], reading, topic.number, &converted)
		if err := c.sorter.Add(event.Time, c.item); err != nil {
			return err
		}
		c.messages++
	}
	return nil
}

// convert prefers the record's own form, and falls back on JSON.
func (c *converter) convert(ctx context.Context, topic *outbox, reading *replay.Reading, events []replay.ProcessEvent) (record.Record, error) {
	from, process := reading.Record, events[0].Process
	out := record.Record{Key: from.Key, Value: from.Value, Headers: slices.Clip(from.Headers)}
	var readsKey bool
	for _, event := range events {
		view, err := c.monitor(event.Process)
		if err != nil {
			return out, err
		}
		if readsKey = readsKey || view.readsKey; view.readsTimestamp {
			out.Timestamp = from.Timestamp.Truncate(time.Millisecond)
		}
	}
	if out.Key == nil && events[0].HasKey && !readsKey {
		out.Key = events[0].Key
	}
	if schema := reading.AvroSchema(); schema != "" && c.plan.Processes[process].Format == "avro" {
		prefix, err := c.avroPrefix(ctx, schemaUse{topic, process, schema})
		if err != nil {
			return out, err
		}
		if out.Value = slices.Concat(prefix, from.Value); prefix != nil && c.verify(ctx, &out, reading, events) == nil {
			return out, nil
		}
	}
	isJSON, err := setValue(&out, from)
	if err != nil {
		return out, err
	}
	if isJSON && slices.ContainsFunc(events, func(e replay.ProcessEvent) bool { return c.plan.Processes[e.Process].Format != "json" }) {
		out.Headers = append(out.Headers, observe.JSONHeader)
		c.sentJSON[topic] = c.plan.Processes[process].Format
	}
	return out, c.verify(ctx, &out, reading, events)
}

// setValue gives out the content of from, as JSON unless that is in its process's format already.
func setValue(out, from *record.Record) (isJSON bool, err error) {
	switch {
	case from.Row != nil:
		var marker record.Header
		out.Value, marker = observe.EncodeRow(from.Row)
		out.Headers = append(out.Headers, marker)
	case from.Decoded != nil:
		out.Value, err = json.Marshal(withFiniteNumbers(decode.Whole(from.Decoded)))
	case !from.IsJSON:
		return false, nil
	case bytes.IndexByte(from.Value, '\n') >= 0:
		// Tools print a record a line.
		var compact bytes.Buffer
		if json.Compact(&compact, from.Value) == nil {
			out.Value = compact.Bytes()
		}
	}
	return true, err
}

// withFiniteNumbers changes to null the numbers that JSON cannot spell. Where the spec would notice, verify fails.
func withFiniteNumbers(tree any) any {
	switch node := tree.(type) {
	case float64:
		if math.IsNaN(node) || math.IsInf(node, 0) {
			return nil
		}
	case []any:
		for i, item := range node {
			node[i] = withFiniteNumbers(item)
		}
	case map[string]any:
		for name, member := range node {
			node[name] = withFiniteNumbers(member)
		}
	}
	return tree
}

// avroPrefix names a schema by its id in the registry, or else by its
// fingerprint. It is nil where the monitor could resolve neither.
func (c *converter) avroPrefix(ctx context.Context, use schemaUse) ([]byte, error) {
	prefix, known := c.prefixes[use]
	switch {
	case known:
	case c.registry != nil:
		id, err := c.registry.Register(ctx, use.topic.Name+"-value", use.schema)
		if err != nil {
			return nil, err
		}
		prefix = binary.BigEndian.AppendUint32([]byte{0}, uint32(id))
	case c.plan.Processes[use.process].Schema != "":
		if codec, err := goavro.NewCodec(use.schema); err == nil {
			prefix = binary.LittleEndian.AppendUint64([]byte{0xc3, 0x01}, codec.Rabin)
		}
	}
	c.prefixes[use] = prefix
	return prefix, nil
}

// verify fails unless every monitor would see in rec what the replay saw. Where
// that depends on the record's place in its file, it adds the headers that tell the place.
func (c *converter) verify(ctx context.Context, rec *record.Record, reading *replay.Reading, events []replay.ProcessEvent) error {
	if c.compare(ctx, rec, reading.Item, events) == nil {
		return nil
	}
	placed := *rec
	placed.Headers = slices.Concat(rec.Headers, observe.PlaceHeaders(reading.Record, events[0].Time))
	err := c.compare(ctx, &placed, reading.Item, events)
	if err == nil {
		*rec = placed
	}
	return err
}

func (c *converter) compare(ctx context.Context, rec *record.Record, item int, events []replay.ProcessEvent) error {
	for _, want := range events {
		accepted, err := c.monitors[want.Process].Observe(ctx, rec, &c.live)
		for i := 0; i < item && c.monitors[want.Process].More(); i++ {
			accepted, err = c.monitors[want.Process].Next(&c.live)
		}
		if err != nil || !accepted || c.plan.EpochOf(c.live.Time) != want.Epoch || !sameFacts(&c.live, &want.Event) {
			return fmt.Errorf("its monitor would not read it as a replay does: %w",
				cmp.Or(err, errors.New("a value has a type that JSON lacks; for an Avro file, set format: avro and give --registry or the schema")))
		}
	}
	return nil
}

func sameFacts(a, b *observe.Event) bool {
	return slices.Equal(a.Keys, b.Keys) && slices.Equal(a.Bits, b.Bits) && a.ID == b.ID &&
		slices.EqualFunc(a.Values, b.Values, func(x, y value.Value) bool { return x.Identity() == y.Identity() }) && slices.Equal(a.Promises, b.Promises)
}
