package main

import (
	"testing"

	"ringwatch/schemas"
	"ringwatch/services/replay"
	"ringwatch/topology"
)

// BenchmarkReplay is the replay row in one process, for -cpuprofile.
func BenchmarkReplay(b *testing.B) {
	scratch := &bench{dir: b.TempDir(), datasets: map[string]*dataset{}}
	data, err := scratch.dataset(shop(1_000_000))
	if err != nil {
		b.Fatal(err)
	}
	plan, err := topology.Parse("bench.yaml", []byte(shopSpec("bench", replayEpoch, "", 1)))
	if err != nil {
		b.Fatal(err)
	}
	sources, err := replay.Files(plan, data.inputs())
	if err != nil {
		b.Fatal(err)
	}
	options := replay.Options{Until: new(data.settled.UnixNano())}
	b.SetBytes(data.bytes)
	for b.Loop() {
		summary, err := replay.Run(b.Context(), plan, sources, options, func(schemas.Verdict) error { return nil })
		if err != nil || summary.Violated() != len(data.violations) {
			b.Fatalf("%d violations of %d: %v", summary.Violated(), len(data.violations), err)
		}
	}
}
