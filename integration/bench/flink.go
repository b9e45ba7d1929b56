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

const (
	// Flink takes minutes a run.
	maxFlinkRuns = 3
	// With a roomy heap Flink spends next to nothing on garbage: its best rate.
	roomyHeapMiB = 2048
)

// tightHeapsMiB are tried in turn, until Flink finishes: its best memory.
var tightHeapsMiB = []int{32, 48, 64, 96, 128, 192, 256, 384, 512, 1024}

var errFlinkFailed = errors.New("the Flink job failed")

func init() {
	rows = append(rows,
		row{"flink", "replay beside Flink CEP 2.3 with a roomy heap (needs Java 17 and Maven)", runFlinkRate},
		row{"flink-memory", "replay's peak memory beside Flink CEP 2.3 with the least heap that it needs", runFlinkMemory},
	)
}

func runFlinkRate(ctx context.Context, b *bench) error {
	data, err := b.prepareFlink(ctx)
	if err != nil {
		return err
	}
	few, err := b.dataset(shop(3000))
	if err != nil {
		return err
	}
	runs := min(b.runs, maxFlinkRuns)
	costs, err := interleave(ctx, runs, b.replayOf(data, 1), b.flinkOn(data, roomyHeapMiB, time.Hour), b.flinkOn(few, roomyHeapMiB, time.Hour))
	if err != nil {
		return err
	}
	ours, flink, startUp := costs[0], costs[1], costs[2]
	ourRate := float64(data.events) / ours.CPU.Seconds()
	flinkRate := float64(data.events-few.events) / (flink.CPU - startUp.CPU).Seconds()
	b.note("%d events, %d violations, medians of %d runs", data.events, len(data.violations), runs)
	b.note("replay: %v; %.0f events a CPU-second", ours, ourRate)
	b.note("Flink: %v; %.0f events a CPU-second, less %.2f s for a job of %d events", flink, flinkRate, startUp.CPU.Seconds(), few.events)
	b.atLeast("rate", ourRate/flinkRate, 10, "x")
	b.atMost("peak memory", float64(ours.PeakBytes)/float64(flink.PeakBytes), 0.2, "x")
	return nil
}

// runFlinkMemory gives Flink only the base workload. That can only favour it,
// and a tight heap would take it half an hour through the large one.
func runFlinkMemory(ctx context.Context, b *bench) error {
	data, err := b.prepareFlink(ctx)
	if err != nil {
		return err
	}
	base, err := b.dataset(shop(b.events))
	if err != nil {
		return err
	}
	// A heap that is just too small makes the JVM collect garbage for ever.
	patience := time.Minute + time.Duration(base.events)*60*time.Microsecond
	for _, heap := range tightHeapsMiB {
		flink, err := b.flinkOn(base, heap, patience)(ctx)
		if errors.Is(err, errFlinkFailed) {
			b.note("with a heap of %d MiB: %v", heap, err)
			continue
		}
		if err != nil {
			return err
		}
		ours, err := interleave(ctx, b.runs, b.replayOf(data, 1))
		if err != nil {
			return err
		}
		b.note("replay of %d events: %v", data.events, ours[0])
		b.note("Flink on %d events, one run with a heap of %d MiB: %v", base.events, heap, flink)
		b.atMost("peak memory", float64(ours[0].PeakBytes)/float64(flink.PeakBytes), 0.2, "x")
		return nil
	}
	return errFlinkFailed
}

func (b *bench) flinkProject() string { return filepath.Join(b.root, "integration", "bench", "flink") }

// prepareFlink compiles the job and returns the large workload.
func (b *bench) prepareFlink(ctx context.Context) (*dataset, error) {
	if _, err := exec.LookPath("mvn"); err != nil {
		return nil, errors.New("this row needs Maven and Java 17")
	}
	if err := runTool(ctx, b.flinkProject(), "mvn", "--quiet", "--batch-mode", "compile"); err != nil {
		return nil, err
	}
	return b.dataset(shop(10 * b.events))
}

// flinkOn uses the serial collector, which needs the least CPU time and memory.
func (b *bench) flinkOn(data *dataset, heapMiB int, patience time.Duration) contestant {
	return func(parent context.Context) (cost, error) {
		ctx, cancel := context.WithTimeout(parent, patience)
		defer cancel()
		target := filepath.Join(b.flinkProject(), "target")
		classes := filepath.Join(target, "classes") + string(filepath.ListSeparator) + filepath.Join(target, "dependency", "*")
		result, err := measure(ctx, append([]string{
			"java", "-XX:+UseSerialGC", "-XX:+ExitOnOutOfMemoryError", fmt.Sprintf("-Xms%dm", heapMiB), fmt.Sprintf("-Xmx%dm", heapMiB),
			"-Djava.io.tmpdir=" + b.dir, "-cp", classes, "ringwatch.Deadlines",
		}, data.files[:]...)...)
		output := string(result.Stdout) + string(result.Stderr)
		switch {
		case ctx.Err() != nil && parent.Err() == nil:
			return cost{}, fmt.Errorf("%w: not finished after %v", errFlinkFailed, patience.Round(time.Second))
		case err != nil:
			return cost{}, err
		case strings.Contains(output, "OutOfMemoryError"):
			return cost{}, fmt.Errorf("%w: out of memory", errFlinkFailed)
		case result.Status != 0:
			return cost{}, fmt.Errorf("java ended with status %d: %s", result.Status, result.Stderr)
		}
		var found []violation
		for line := range strings.Lines(string(result.Stdout)) {
			rule, key, _ := strings.Cut(strings.TrimSpace(line), " ")
			found = append(found, violation{Property: rule, Key: key})
		}
		return result.Cost, sameViolations("Flink", found, data.violations)
	}
}
