package main

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"
)

// replayEpoch is fine enough to time the workload's deadlines to half a percent.
const replayEpoch = 10 * time.Millisecond

func init() {
	rows = append(rows,
		row{"replay", "replay beside a loop that only calls json.Valid on each line", runReplay},
		row{"scale", "replay of ten times the events, keys or properties", runScale},
	)
	children["validate"] = validateChild
}

func runReplay(ctx context.Context, b *bench) error {
	for _, events := range []int{b.events, 10 * b.events} {
		data, err := b.dataset(shop(events))
		if err != nil {
			return err
		}
		costs, err := interleave(ctx, b.runs, b.replayOf(data, 1), validationOf(data))
		if err != nil {
			return err
		}
		b.note("%d events of %d bytes, %d violations", data.events, data.bytes/data.events, len(data.violations))
		b.note("  replay      %v", costs[0])
		b.note("  json.Valid  %v", costs[1])
		b.atMost("  CPU time", costs[0].CPU.Seconds()/costs[1].CPU.Seconds(), 2.5, "x")
	}
	return nil
}

func runScale(ctx context.Context, b *bench) error {
	base := shop(b.events)
	cases := []struct {
		name   string
		work   workload
		copies int
	}{
		{"base", base, 1},
		{"ten times the events and orders", shop(10 * b.events), 1},
		{"ten times the orders open at once", workload{events: b.events, ordersPerSecond: 10 * base.ordersPerSecond}, 1},
		{"ten times the properties", base, 10},
	}
	var contestants []contestant
	for _, c := range cases {
		data, err := b.dataset(c.work)
		if err != nil {
			return err
		}
		contestants = append(contestants, b.replayOf(data, c.copies))
	}
	costs, err := interleave(ctx, b.runs, contestants...)
	if err != nil {
		return err
	}
	for i, c := range cases {
		if b.note("%s: %v", c.name, costs[i]); i > 0 {
			b.atMost("  CPU time", costs[i].CPU.Seconds()/costs[0].CPU.Seconds(), 11, "x")
		}
	}
	return nil
}

// replayOf is the ringwatch command on a dataset, with copies of each rule.
func (b *bench) replayOf(data *dataset, copies int) contestant {
	var wanted []violation
	for number := range copies {
		for _, v := range data.violations {
			wanted = append(wanted, violation{Property: copyName(v.Property, number), Key: v.Key})
		}
	}
	return b.replayWith(shopSpec("bench", replayEpoch, "", copies), wanted, data.replayLine)
}

// replayWith runs a command line on a spec, and wants just these violations.
func (b *bench) replayWith(text string, want []violation, command func(binary, spec string) []string) contestant {
	return func(ctx context.Context) (cost, error) {
		binary, err := b.binary(ctx)
		if err != nil {
			return cost{}, err
		}
		spec := filepath.Join(b.dir, "replay.yaml")
		if err := os.WriteFile(spec, []byte(text), 0o600); err != nil {
			return cost{}, err
		}
		result, err := measure(ctx, command(binary, spec)...)
		if err != nil {
			return cost{}, err
		}
		if result.Status != 0 && result.Status != 1 {
			return cost{}, fmt.Errorf("replay ended with status %d: %s", result.Status, result.Stderr)
		}
		found, err := violationsIn(result.Stdout)
		if err != nil {
			return cost{}, err
		}
		return result.Cost, sameViolations("replay", found, want)
	}
}

func validationOf(data *dataset) contestant {
	return func(ctx context.Context) (cost, error) {
		result, err := measure(ctx, childCommand("validate", data.files[:]...)...)
		if count := strings.TrimSpace(string(result.Stdout)); err == nil && count != strconv.FormatInt(data.events, 10) {
			err = fmt.Errorf("json.Valid accepted %q lines of %d: %s", count, data.events, result.Stderr)
		}
		return result.Cost, err
	}
}

// validateChild prints how many lines of the files are JSON.
func validateChild(_ context.Context, paths []string) error {
	valid := 0
	for _, path := range paths {
		file, err := os.Open(path)
		if err != nil {
			return err
		}
		lines := bufio.NewScanner(file)
		lines.Buffer(make([]byte, 256<<10), 0)
		for lines.Scan() {
			if json.Valid(lines.Bytes()) {
				valid++
			}
		}
		if _ = file.Close(); lines.Err() != nil {
			return lines.Err()
		}
	}
	fmt.Println(valid)
	return nil
}
