package replay

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"sync/atomic"
	"testing"
	"time"

	"ringwatch/topology"
)

func TestTheRepeatedHourIsPlacedAcrossChunks(t *testing.T) {
	plan, err := topology.Parse("spec.yaml", []byte(`{version: 1, name: s, epoch: 1s, properties: {r: {formula: G a}}, processes: {
  one: {topic: t, time: event.at, timezone: Europe/Berlin, key: event.n, propositions: {a: "true"}},
  two: {topic: t, split: event.again, time: event, timezone: Europe/Berlin, key: parent.n, propositions: {b: "true"}}}}`))
	if err != nil {
		t.Fatal(err)
	}
	const events, step = 4 * 3600 * 2, time.Second / 2
	start := time.Date(2026, 10, 24, 23, 0, 0, 0, time.UTC)
	var lines bytes.Buffer
	for n := range events {
		shown := start.Add(time.Duration(n) * step).In(plan.Processes[0].Timezone).Format("2006-01-02 15:04:05.0")
		fmt.Fprintf(&lines, `{"n":%d,"at":%q,"again":[%[2]q,%[2]q]}`+"\n", n, shown)
	}
	path := filepath.Join(t.TempDir(), "events.jsonl")
	if err := os.WriteFile(path, lines.Bytes(), 0o600); err != nil {
		t.Fatal(err)
	}
	var seen, lastChunk atomic.Int64
	scanned, err := Scan(t.Context(), plan, []Source{{Name: path}}, Options{}, func() func(*Reading) error {
		return func(r *Reading) error {
			lastChunk.Store(r.Sequence())
			for _, event := range r.Events {
				seen.Add(1)
				if n, _ := strconv.Atoi(string(event.Key)); event.Time != start.Add(time.Duration(n)*step).UnixNano() {
					return fmt.Errorf("%s is read as %v", r.Record.Value, time.Unix(0, event.Time).UTC())
				}
			}
			return nil
		}
	})
	if err != nil || seen.Load() != 3*events || scanned.Records != 2*events || lastChunk.Load() < 4 {
		t.Errorf("%d events in %d chunks: %v", seen.Load(), lastChunk.Load(), err)
	}
}
