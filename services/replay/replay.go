// Package replay judges recorded events, in any order and in bounded memory.
// It is the public face of internal/replay, which documents the types.
package replay

import (
	"context"

	"ringwatch/internal/kafka/stream"
	"ringwatch/internal/replay"
	"ringwatch/schemas"
	"ringwatch/topology"
)

type (
	// Source is a file, a topic, or records in memory.
	Source = replay.Source
	// Options say which events count and what is reported.
	Options = replay.Options
	// Event is an accepted event, as Options.OnEvent sees it.
	Event = replay.Event
	// Reading is a record that some process accepted.
	Reading = replay.Reading
	// ProcessEvent is what one process saw in a record.
	ProcessEvent = replay.ProcessEvent
	// Scanned is what a scan read.
	Scanned = replay.Scanned
	// Summary is what a replay read and decided.
	Summary = replay.Summary
	// PropertySummary counts a property's verdicts, and its instances that have none yet.
	PropertySummary = replay.PropertySummary
	// UnreadableError is an event that Options.SkipBad would have skipped.
	UnreadableError = replay.UnreadableError
)

// Files reads arguments of the forms PROCESS=FILE and FILE, where FILE may be a pattern.
func Files(plan *topology.Plan, args []string) ([]Source, error) {
	return replay.Files(plan, args)
}

// Topics are the topics of all the processes.
func Topics(plan *topology.Plan, client *stream.Client) []Source {
	return replay.Topics(plan, client)
}

// Run gives emit the verdicts by epoch, property and key, once all the input has
// been read. If the judge stops at a limit, the verdicts until then are still given.
func Run(ctx context.Context, plan *topology.Plan, sources []Source, options Options, emit func(schemas.Verdict) error) (Summary, error) {
	return replay.Run(ctx, plan, sources, options, emit)
}

// Scan reads the sources on all cores, and judges nothing. It calls newSink for
// each goroutine, whose sink then gets some of the accepted records.
func Scan(ctx context.Context, plan *topology.Plan, sources []Source, options Options, newSink func() func(*Reading) error) (Scanned, error) {
	return replay.Scan(ctx, plan, sources, options, newSink)
}
