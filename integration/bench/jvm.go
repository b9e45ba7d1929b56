package main

import (
	"context"
	"errors"
	"fmt"
	"os/exec"
	"path/filepath"
	"strings"
	"time"
)

// maxJVMRuns bounds -runs, since a run takes most of a minute.
const maxJVMRuns = 3

// jvmPeer is a class of the Maven project in the folder jvm.
type jvmPeer struct {
	command []string
	// warmRates are the events a CPU-second of each run so far; see noteMeter.
	warmRates []float64
}

// compilePeer gives the peer the serial collector and a roomy heap, with which it needs the least CPU time.
func (b *bench) compilePeer(ctx context.Context, class string) (*jvmPeer, error) {
	if _, err := exec.LookPath("mvn"); err != nil {
		return nil, errors.New("this row needs Maven and Java 17")
	}
	project := filepath.Join(b.root, "integration", "bench", "jvm")
	classes := filepath.Join(project, "target", "classes") + string(filepath.ListSeparator) + filepath.Join(project, "target", "dependency", "*")
	peer := &jvmPeer{command: []string{
		"java", "-XX:+UseSerialGC", "-XX:+ExitOnOutOfMemoryError", "-Xms2g", "-Xmx2g", "-Djava.io.tmpdir=" + b.dir, "-cp", classes, "ringwatch." + class,
	}}
	return peer, runTool(ctx, project, "mvn", "--quiet", "--batch-mode", "compile")
}

// noteMeter takes a run's rate over the second half of its events from what Meter.java
// printed. That leaves out the start, the compiler's warm-up and the end.
func (p *jvmPeer) noteMeter(log string) error {
	type reading struct {
		events int64
		cpu    time.Duration
	}
	var readings []reading
	for line := range strings.Lines(log) {
		var r reading
		if _, err := fmt.Sscanf(line, "meter %d %d", &r.events, &r.cpu); err == nil {
			readings = append(readings, r)
		}
	}
	if len(readings) < 4 {
		return errors.New("too few events to time the peer: raise -events")
	}
	middle, last := readings[len(readings)/2], readings[len(readings)-1]
	p.warmRates = append(p.warmRates, float64(last.events-middle.events)/(last.cpu-middle.cpu).Seconds())
	return nil
}

// compareRates prints both sides, and returns ringwatch's rate over a whole run divided by the peer's when warm.
func (b *bench) compareRates(events int64, ours, theirs cost, peer *jvmPeer) float64 {
	ourRate := float64(events) / ours.CPU.Seconds()
	warmRate := median(peer.warmRates, func(rate float64) float64 { return rate })
	b.note("ringwatch  %v; %.0f events a CPU-second, start-up included", ours, ourRate)
	b.note("the peer   %v; %.0f events a CPU-second when warm (each run: %.0f)", theirs, warmRate, peer.warmRates)
	b.note("rate with the peer's start-up and warm-up: %.3gx", theirs.CPU.Seconds()/ours.CPU.Seconds())
	return ourRate / warmRate
}
