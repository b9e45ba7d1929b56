package main

import (
	"context"
	"encoding/json"
	"fmt"
	"path/filepath"
)

func init() {
	rows = append(rows, row{"duckdb", "replay beside two anti joins in DuckDB (needs integration/requirements.txt)", runDuckDB})
}

func runDuckDB(ctx context.Context, b *bench) error {
	for _, l := range []layout{jsonLines, csvRows, largeJSONLines} {
		events := 9 * b.events / 2
		if l == largeJSONLines {
			events /= 9
		}
		data, err := b.datasetAs(shop(events), l)
		if err != nil {
			return err
		}
		costs, err := interleave(ctx, b.runs, b.replayOf(data, 1), b.duckDBOn(data))
		if err != nil {
			return err
		}
		ours, theirs := costs[0], costs[1]
		b.note("%s, %d events of %d bytes, %d violations", l.extension, data.events, data.bytes/data.events, len(data.violations))
		b.note("  replay  %v", ours)
		b.note("  DuckDB  %v", theirs)
		b.atMost("  CPU time", ours.CPU.Seconds()/theirs.CPU.Seconds(), 0.8, "x")
		b.atMost("  wall time", ours.Wall.Seconds()/theirs.Wall.Seconds(), 0.8, "x")
		b.atMost("  peak memory", float64(ours.PeakBytes)/float64(theirs.PeakBytes), 0.2, "x")
	}
	return nil
}

// duckDBOn counts the time of the query alone, and the memory of the whole process.
func (b *bench) duckDBOn(data *dataset) contestant {
	return func(ctx context.Context) (cost, error) {
		script := filepath.Join(b.root, "integration", "bench", "duckdb_deadlines.py")
		result, err := measure(ctx, append([]string{"python3", script}, data.files[:]...)...)
		if err != nil {
			return cost{}, err
		}
		var query struct {
			cost
			Violations []violation
		}
		if err := json.Unmarshal(result.Stdout, &query); err != nil {
			return cost{}, fmt.Errorf("DuckDB ended with status %d: %s", result.Status, result.Stderr)
		}
		query.PeakBytes = result.Cost.PeakBytes
		return query.cost, sameViolations("DuckDB", query.Violations, data.violations)
	}
}
