// Package status reads what the monitors last said of themselves, and works out who
// holds time back. It is the public face of internal/live/status, which documents the types.
package status

import (
	"context"

	"ringwatch/internal/kafka/stream"
	"ringwatch/internal/live/status"
	"ringwatch/topology"
)

type (
	// Report is the state of a ring.
	Report = status.Report
	// Monitor is one shard of one process.
	Monitor = status.Monitor
	// Partition is an event partition as one shard sees it.
	Partition = status.Partition
	// Group is the ring of the rules that need the same processes.
	Group = status.Group
	// Hold is one reason why later epochs are not judged yet.
	Hold = status.Hold
	// State says whether a monitor is at work.
	State = status.State
)

// The states of a monitor.
const (
	Running    = status.Running
	Recovering = status.Recovering
	Stopped    = status.Stopped
	Silent     = status.Silent
	NotStarted = status.NotStarted
	OtherSpec  = status.OtherSpec
	Crashing   = status.Crashing
)

// Read reports on the plan's ring. It writes nothing.
func Read(ctx context.Context, client *stream.Client, plan *topology.Plan) (Report, error) {
	return status.Read(ctx, client, plan)
}
