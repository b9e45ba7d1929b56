//go:build unix

package main

import (
	"context"
	"encoding/binary"
	"errors"
	"math"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"time"

	"google.golang.org/protobuf/encoding/protowire"

	"ringwatch/internal/event/record"
	"ringwatch/internal/replay"
	"ringwatch/schemas"
	"ringwatch/topology"
)

func init() {
	rows = append(rows, row{"formats", "replay of Avro and Protobuf records, beside the same events in JSON", runFormats})
}

const (
	shopAvro = `{"type":"record","name":"Event","fields":[{"name":"type","type":"string"},{"name":"customer","type":["null","string"]},
		{"name":"order_id","type":"string"},{"name":"amount","type":"double"},{"name":"currency","type":"string"},{"name":"region","type":"string"},
		{"name":"at","type":{"type":"long","logicalType":"timestamp-millis"}},
		{"name":"items","type":{"type":"array","items":{"type":"record","name":"Item","fields":[{"name":"sku","type":"string"},{"name":"count","type":"int"}]}}}]}`
	shopProto = `syntax = "proto3"; import "google/protobuf/timestamp.proto";
		message Event { string type = 1; string customer = 2; string order_id = 3; double amount = 4; string currency = 5; string region = 6;
			google.protobuf.Timestamp at = 7; repeated Item items = 8; message Item { string sku = 1; int32 count = 2; } }`
)

var shopItems = []string{"A-1", "B-2", "GIFT-3"}

// encoding is a way to write the shop's events as Kafka records, each with three items.
type encoding struct {
	format, file, schema string
	encode               func(shopEvent) []byte
}

var encodings = []encoding{
	{format: "json", encode: func(e shopEvent) []byte { text := e.appendJSON(nil); return append(text[:len(text)-1], withItems...) }},
	{"avro", "event.avsc", shopAvro, shopEvent.avro},
	{"protobuf", "event.proto", shopProto, shopEvent.protobuf},
}

func (e shopEvent) avro() []byte {
	text := func(dst []byte, s string) []byte { return append(binary.AppendVarint(dst, int64(len(s))), s...) }
	data := text(text(append(text(nil, eventTypes[e.service]), 2), "customer-000001"), orderKey(e.order))
	data = text(text(binary.LittleEndian.AppendUint64(data, math.Float64bits(149.99)), "EUR"), "eu-west")
	data = binary.AppendVarint(binary.AppendVarint(data, e.atMs), int64(len(shopItems)))
	for _, sku := range shopItems {
		data = append(text(data, sku), 2)
	}
	return append(data, 0)
}

func (e shopEvent) protobuf() []byte {
	text := func(dst []byte, number protowire.Number, s string) []byte {
		return protowire.AppendString(protowire.AppendTag(dst, number, protowire.BytesType), s)
	}
	integer := func(dst []byte, number protowire.Number, n int64) []byte {
		return protowire.AppendVarint(protowire.AppendTag(dst, number, protowire.VarintType), uint64(n))
	}
	data := text(text(text([]byte("\x00\x00\x00\x00\x01\x00"), 1, eventTypes[e.service]), 2, "customer-000001"), 3, orderKey(e.order))
	data = protowire.AppendFixed64(protowire.AppendTag(data, 4, protowire.Fixed64Type), math.Float64bits(149.99))
	data = text(text(text(data, 5, "EUR"), 6, "eu-west"), 7, string(integer(integer(nil, 1, e.atMs/1000), 2, e.atMs%1000*1e6)))
	for _, sku := range shopItems {
		data = text(data, 8, string(integer(text(nil, 1, sku), 2, 1)))
	}
	return data
}

// runFormats replays records from memory, as no file holds bare Protobuf. It takes
// a fifth of the events, so that the collector's work on them does not count much.
func runFormats(ctx context.Context, b *bench) error {
	for _, condition := range []string{"", withExists} {
		var contestants []contestant
		for _, e := range encodings {
			contestants = append(contestants, b.replayRecords(shop(b.events/5), e, condition))
		}
		costs, err := interleave(ctx, b.runs, contestants...)
		if err != nil {
			return err
		}
		b.note("json%s, %d events: %v of CPU", condition, b.events/5, costs[0].CPU.Round(time.Millisecond))
		for i, e := range encodings[1:] {
			b.atMost("  "+e.format+", CPU time", costs[i+1].CPU.Seconds()/costs[0].CPU.Seconds(), 1, "x")
		}
	}
	return nil
}

func (b *bench) replayRecords(w workload, e encoding, condition string) contestant {
	return func(ctx context.Context) (cost, error) {
		spec := specWith(condition)
		if e.file != "" {
			spec = strings.ReplaceAll(spec, "    time:", "    format: "+e.format+"\n    schema: "+e.file+"\n    time:")
			if err := os.WriteFile(filepath.Join(b.dir, e.file), []byte(e.schema), 0o600); err != nil {
				return cost{}, err
			}
		}
		plan, err := topology.Parse(filepath.Join(b.dir, "formats.yaml"), []byte(spec))
		if err != nil {
			return cost{}, err
		}
		sources := make([]replay.Source, len(services))
		var until int64
		// The records of a topic lie one after the other, as a fetch gives them.
		var fetched [len(services)][]byte
		wanted := w.generate(workloadStartMs, func(event shopEvent) {
			source, buffer, value := &sources[event.service], &fetched[event.service], e.encode(event)
			if len(*buffer)+len(value) > cap(*buffer) {
				*buffer = make([]byte, 0, 1<<20)
			}
			*buffer = append(*buffer, value...)
			source.Processes, source.Records = []int{event.service}, append(source.Records, record.Record{Value: (*buffer)[len(*buffer)-len(value):]})
			until = (event.atMs + settleMs) * int64(time.Millisecond)
		})
		var found []violation
		runtime.GC()
		before := ownCPU()
		_, err = replay.Run(ctx, plan, sources, replay.Options{Until: &until}, func(v schemas.Verdict) error {
			found = append(found, violation{Property: v.Property, Key: *v.Key})
			return nil
		})
		spent := cost{CPU: ownCPU() - before}
		return spent, errors.Join(err, sameViolations(e.format, found, wanted))
	}
}

func ownCPU() time.Duration {
	var usage syscall.Rusage
	_ = syscall.Getrusage(syscall.RUSAGE_SELF, &usage) // it fails only for a bad argument
	return time.Duration(usage.Utime.Nano() + usage.Stime.Nano())
}
