package main

import (
	"context"
	"fmt"
	"slices"
	"strings"
)

func init() {
	rows = append(rows,
		row{"flink", "replay beside a hand-written function in Flink 2.3 (needs Java 17 and Maven)", func(ctx context.Context, b *bench) error {
			return runFlink(ctx, b, "FlinkFunction", 5*b.events, 7)
		}},
		row{"flink-cep", "replay beside patterns in Flink CEP 2.3", func(ctx context.Context, b *bench) error {
			return runFlink(ctx, b, "FlinkCep", 2*b.events, 10)
		}},
	)
}

func runFlink(ctx context.Context, b *bench, class string, events int, target float64) error {
	peer, err := b.compilePeer(ctx, class)
	if err != nil {
		return err
	}
	data, err := b.dataset(shop(events))
	if err != nil {
		return err
	}
	runs := min(b.runs, maxJVMRuns)
	costs, err := interleave(ctx, runs, b.replayOf(data, 1), flinkOn(peer, data))
	if err != nil {
		return err
	}
	b.note("%d events, %d violations, medians of %d runs", data.events, len(data.violations), runs)
	b.atLeast("rate", b.compareRates(data.events, costs[0], costs[1], peer), target, "x")
	return nil
}

func flinkOn(peer *jvmPeer, data *dataset) contestant {
	return func(ctx context.Context) (cost, error) {
		result, err := measure(ctx, slices.Concat(peer.command, data.files[:])...)
		if err != nil {
			return cost{}, err
		}
		if result.Status != 0 {
			return cost{}, fmt.Errorf("java ended with status %d: %s", result.Status, result.Stderr)
		}
		var found []violation
		for line := range strings.Lines(string(result.Stdout)) {
			rule, key, _ := strings.Cut(strings.TrimSpace(line), " ")
			found = append(found, violation{Property: rule, Key: key})
		}
		if err := sameViolations("Flink", found, data.violations); err != nil {
			return cost{}, err
		}
		return result.Cost, peer.noteMeter(string(result.Stderr))
	}
}
