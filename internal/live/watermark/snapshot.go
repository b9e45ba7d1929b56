package watermark

import "slices"

// Snapshot is an aligner's part of a checkpoint. It holds no facts, only the
// places from which the open ones can be read again.
type Snapshot struct {
	Closed     int64            `json:"closed"`
	Partitions []SavedPartition `json:"partitions"`
	Cuts       []Cut            `json:"cuts"`
}

// SavedPartition says where to resume, and below which offset late events have been reported.
type SavedPartition struct {
	Resume  Place `json:"resume"`
	Settled int64 `json:"settled"`
}

// Snapshot must not be called while Rereading, or between Close and Journalled.
func (a *Aligner) Snapshot() Snapshot {
	snapshot := Snapshot{Closed: a.closed, Cuts: slices.Clone(a.cuts)}
	for _, p := range a.partitions {
		resume, ok := p.trail.Start()
		if !ok {
			resume = p.Place
		}
		snapshot.Partitions = append(snapshot.Partitions, SavedPartition{Resume: resume, Settled: p.Next})
	}
	return snapshot
}

// Restore sets a new aligner to a snapshot.
func (a *Aligner) Restore(snapshot Snapshot) {
	a.closed, a.settledBelow, a.cuts = snapshot.Closed, snapshot.Closed, snapshot.Cuts
	for _, saved := range snapshot.Partitions {
		a.partitions = append(a.partitions, &partition{Place: saved.Resume, settled: saved.Settled})
	}
}

// Settled is how far a partition had been read at the restored checkpoint.
func (a *Aligner) Settled(partition int) int64 { return a.partitions[partition].settled }
