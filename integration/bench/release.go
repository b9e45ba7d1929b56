package main

import (
	"context"
	"fmt"
	"os/exec"
	"path/filepath"

	"ringwatch/integration/release"
)

func init() {
	rows = append(rows, row{"release", "replay of the plain deadlines, beside the last release", runRelease})
}

func runRelease(ctx context.Context, b *bench) error {
	data, err := b.dataset(shop(b.events))
	if err != nil {
		return err
	}
	folder := filepath.Join(b.dir, "release")
	build := exec.CommandContext(ctx, "sh", "-c",
		`mkdir "$1" && git archive "$0" | tar -x -C "$1" && cd "$1" && go build -buildvcs=false -o ringwatch ./services/ringwatch`, release.Commit, folder)
	build.Dir = b.root
	if output, err := build.CombinedOutput(); err != nil {
		return fmt.Errorf("building the release: %w: %s", err, output)
	}
	released := b.replayWith(shopSpec("bench", replayEpoch, "", 1), data.violations, func(_, spec string) []string {
		return data.replayLine(filepath.Join(folder, "ringwatch"), spec)
	})
	costs, err := interleave(ctx, b.runs, released, b.replayOf(data, 1))
	if err != nil {
		return err
	}
	b.note("release  %v", costs[0])
	b.note("today    %v", costs[1])
	b.atMost("  CPU time", costs[1].CPU.Seconds()/costs[0].CPU.Seconds(), 1.05, "x")
	return nil
}
