package observe

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"ringwatch/internal/event/input"
	"ringwatch/internal/event/record"
	"ringwatch/topology"
)

const runSpec = `version: 1
name: test
epoch: 1s
processes:
  shop:
    topic: events
    where: event.type != "c"
    time: event.at
    timezone: Europe/Berlin
    id: event.id
    keys: {order: event.order, parcel: %s}
    values: {v: event.v}
    propositions:
      a: event.type == "a"
      b: event.v > 2 || has(event.note.text)
      due: {when: event.type == "a", at: event.due}
  carrier:
    topic: events
    time: event.at
    keys: {parcel: event.parcel}
    propositions: {c: event.type == "c" && %s}
links: [{from: parcel, to: order}]
properties:
  sums: {per: order, formula: "G({sum(a.v) < 9} & (due -> b))"}
  arrives: {per: order, formula: "G(a -> F c)"}
`

// someEvents has the columns of a table, in which each field is mostly usual.
func someEvents(random *rand.Rand, oddity int) (lines, table string) {
	choices := map[string][]string{
		"type": {`"a"`, `"b"`, `"c"`, `"é"`, ""}, "v": {"1", "3.5", "7", `"x"`, "null"}, "id": {"1", "2", "3", "", `"NULL"`},
		"order": {`"o-1"`, `"order-000002"`, "17.0", "", `" o "`}, "parcel": {`"p"`, `"parcel-1"`, "5", "", `"ü"`},
		"at":  {"1767225600123", `"2026-10-25 02:30:00"`, `"2026-10-25 01:59:00"`, "", `"never"`, "5"},
		"due": {"1767225900000", "1767225900", "", `"soon"`}, "note": {"", "", "", `"text"`},
	}
	columns, end := []string{"type", "v", "id", "order", "note", "parcel", "due", "at"}, []string{"\n", "\r\n"}[random.IntN(2)]
	table = strings.Join(columns, ",") + end
	for range 300 {
		var members, cells []string
		for _, column := range columns {
			text := choices[column][random.IntN(3)]
			if random.IntN(oddity) == 0 {
				text = choices[column][random.IntN(len(choices[column]))]
			}
			if cells = append(cells, strings.Trim(text, `"`)); text != "" {
				members = append(members, fmt.Sprintf("%q:%s", column, text))
			}
		}
		if random.IntN(4*oddity) == 0 {
			members, cells = append(members, "oops"), append(cells, "extra")[random.IntN(3):]
		}
		lines, table = lines+"{"+strings.Join(members, ",")+"}"+end, table+strings.Join(cells, ",")+end
	}
	return lines, table
}

// observeFile tells all that a group finds in a file, and counts the records that it took in runs.
func observeFile(t *testing.T, plan *topology.Plan, text string, inRuns bool) (told []string, stats []Stats, ran, gridded int) {
	group, err := NewGroup(plan, []int{0, 1}, Options{})
	file, openErr := input.Open(t.Context(), "-", input.Options{Stdin: strings.NewReader(text)})
	if err != nil || openErr != nil {
		t.Fatal(err, openErr)
	}
	defer file.Close()
	for _, o := range group {
		o.Follow(func() int64 { return NoTime })
	}
	tell := func(member int, event *Event) { told = append(told, fmt.Sprintf("%d %+v", member, *event)) }
	for batch, last := new(input.Batch), false; !last; {
		last = file.Fill(batch) != nil
		for i := 0; i < batch.Len(); {
			var run record.Run
			if most, asGrid := RunLimits(group); inRuns {
				run = batch.Run(i, most, asGrid)
			}
			count, ok := ObserveRun(t.Context(), group, run)
			for row := range max(count, 1) {
				for member, o := range group {
					if events, rows := o.Accepted(); ok && rows>>row&1 != 0 {
						tell(member, &events[row])
					} else if !ok {
						var event Event
						rec, err := batch.Record(i + row)
						accepted := false
						if err == nil && member == 0 {
							accepted, err = o.Observe(t.Context(), rec, &event)
						} else if err == nil {
							accepted, err = o.ObserveAgain(t.Context(), rec, &event)
						}
						if accepted {
							tell(member, &event)
						} else if err != nil {
							told = append(told, strings.Split(err.Error(), "; did you mean")[0])
						}
					}
				}
			}
			if i += max(count, 1); ok && run.Grid != nil {
				gridded += count
			} else if ok {
				ran += count
			}
		}
	}
	return told, []Stats{group[0].Stats(), group[1].Stats()}, ran, gridded
}

func TestRunsTellWhatSingleRecordsDo(t *testing.T) {
	var ran, gridded, failures int
	for seed := range uint64(80) {
		random := rand.New(rand.NewPCG(seed, 0))
		parcel := []string{"event.parcel", "{each: event.parcel}", `'"p" + string(event.parcel)'`}[random.IntN(3)]
		condition := []string{"true", "true", "size(event) > 3", "position > 5"}[random.IntN(4)]
		plan, err := topology.Parse("spec.yaml", fmt.Appendf(nil, runSpec, parcel, condition))
		if err != nil {
			t.Fatal(err)
		}
		lines, table := someEvents(random, []int{3, 100, 1000}[random.IntN(3)])
		for _, text := range []string{lines, table} {
			want, wantStats, _, _ := observeFile(t, plan, text, false)
			got, stats, inRuns, inGrids := observeFile(t, plan, text, true)
			for i := range max(len(got), len(want)) {
				if i >= min(len(got), len(want)) || got[i] != want[i] {
					t.Fatalf("seed %d, finding %d:\n got %s\nwant %s", seed, i, got[min(i, len(got)-1)], want[min(i, len(want)-1)])
				}
			}
			if !reflect.DeepEqual(stats, wantStats) {
				t.Fatalf("seed %d:\n got %+v\nwant %+v", seed, stats, wantStats)
			}
			ran, gridded, failures = ran+inRuns, gridded+inGrids, failures+int(stats[0].Unreadable)
		}
	}
	if ran < 5000 || gridded < 2000 || failures < 500 {
		t.Errorf("only %d records were in runs and %d in grids, and %d unreadable", ran, gridded, failures)
	}
}

func TestEachLineOfARunKeepsItsOwnFields(t *testing.T) {
	o := observerOf(t, `"a" in event`, "format: logfmt")
	lines := []record.Record{*jsonRecord("a=1"), *jsonRecord("a stack trace"), *jsonRecord("b=2")}
	if count, ok := ObserveRun(t.Context(), []*Observer{o}, record.Run{Records: lines}); !ok || count != 3 {
		t.Fatalf("it took %d records: %v", count, ok)
	}
	if events, rows := o.Accepted(); rows != 0b101 || events[0].Bits[0] != 1 || events[2].Bits[0] != 0 || o.Stats().Shapeless != 1 {
		t.Errorf("accepted %b: %+v, %+v", rows, events, o.Stats())
	}
}

func TestEachRecordOfARunKeepsItsOwnList(t *testing.T) {
	for format, c := range map[string]struct{ file, schema, with, without string }{
		"avro":     {"e.avsc", `{"type":"record","name":"E","fields":[{"name":"tags","type":{"type":"array","items":"string"}}]}`, "\x02\x02x\x00", "\x02\x02y\x00"},
		"protobuf": {"e.proto", `syntax = "proto3"; message E { repeated string tags = 1; }`, "\x0a\x01x", "\x0a\x01y"},
	} {
		path := filepath.Join(t.TempDir(), c.file)
		if err := os.WriteFile(path, []byte(c.schema), 0o600); err != nil {
			t.Fatal(err)
		}
		for _, condition := range []string{`event.tags.exists(tag, tag == "x")`, `event.tags[0] == "x"`} {
			o := observerOf(t, condition, "format: "+format, "schema: "+path)
			_, ok := ObserveRun(t.Context(), []*Observer{o}, record.Run{Records: []record.Record{*jsonRecord(c.with), *jsonRecord(c.without)}})
			if events, rows := o.Accepted(); !ok || rows != 0b11 || events[0].Bits[0] != 1 || events[1].Bits[0] != 0 {
				t.Errorf("%s, %s: %v, and accepted %b: %+v", format, condition, ok, rows, events)
			}
		}
	}
}
