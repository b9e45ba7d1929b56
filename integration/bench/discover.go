package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"
)

func init() {
	rows = append(rows, row{"discover", "discover beside a replay of the same events, and its memory with five times as many", runDiscover})
}

func runDiscover(ctx context.Context, b *bench) error {
	for _, events := range []int{b.events, 5 * b.events} {
		data, err := b.dataset(shop(events))
		if err != nil {
			return err
		}
		spec := filepath.Join(b.dir, "discovered.yaml")
		costs, err := interleave(ctx, b.runs, b.discoveryOf(data, spec), b.replayOf(data, 1))
		if err != nil {
			return err
		}
		b.note("%d events", data.events)
		b.note("  discover                    %v", costs[0])
		b.note("  replay of two rules         %v", costs[1])
		b.atMost("  CPU time", costs[0].CPU.Seconds()/costs[1].CPU.Seconds(), 10, "x")
		b.atMost("  memory", float64(costs[0].PeakBytes>>20), 300, " MiB")
		if err := b.replayDiscovered(ctx, data, spec); err != nil {
			return err
		}
	}
	return nil
}

func (b *bench) discoveryOf(data *dataset, spec string) contestant {
	return func(ctx context.Context) (cost, error) {
		binary, err := b.binary(ctx)
		if err != nil {
			return cost{}, err
		}
		result, err := measure(ctx, append([]string{binary, "discover"}, data.inputs()...)...)
		if err != nil || result.Status != 0 || bytes.Count(result.Stdout, []byte(" expect ")) != 2 {
			return cost{}, errors.Join(err, fmt.Errorf("discover did not find the two deadlines: %s%s", result.Stderr, result.Stdout))
		}
		return result.Cost, os.WriteFile(spec, result.Stdout, 0o600)
	}
}

// replayDiscovered shows what the proposed rules cost, and how many of the workload's faults they find.
func (b *bench) replayDiscovered(ctx context.Context, data *dataset, spec string) error {
	binary, err := b.binary(ctx)
	if err != nil {
		return err
	}
	result, err := measure(ctx, append([]string{binary, "replay", spec, "--json", "--until", data.settled.Format(time.RFC3339)}, data.inputs()...)...)
	if err != nil || result.Status != 1 {
		return errors.Join(err, fmt.Errorf("replay ended with status %d: %s", result.Status, result.Stderr))
	}
	found, err := violationsIn(result.Stdout)
	b.note("  replay of the proposed spec %v; %d violations, where the two rules have %d", result.Cost, len(found), len(data.violations))
	return err
}
