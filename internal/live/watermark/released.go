package watermark

import (
	"fmt"
	"slices"

	"ringwatch/internal/fact/wire"
)

// releasedCut is a cut of format version 1, of a process with one topic. It
// holds only the events of its own epochs, and its writer may have died before
// it reported the late ones. So such cuts are kept until their events have been read again.
type releasedCut struct {
	From      int64   `json:"from"`
	To        int64   `json:"to"`
	Positions []int64 `json:"positions"`
}

func isReleased(positions []byte) bool { return len(positions) == 0 || positions[0] != positionsMark }

func (a *Aligner) journalledByRelease(cut Cut) error {
	if cut.To == a.closed {
		return nil
	}
	released, r := releasedCut{From: cut.From, To: cut.To}, wire.NewReader(cut.Positions)
	for r.More() {
		if released.Positions = append(released.Positions, r.Int()); len(released.Positions) > maxPartitions {
			r.Fail()
		}
	}
	if err := r.Err(); err != nil {
		return fmt.Errorf("damaged frame: its positions are %w", err)
	}
	a.noteReleased(released)
	a.advance(cut.To, cut.To)
	if !a.Rereading() {
		a.released = nil
	}
	return nil
}

func (a *Aligner) noteReleased(cut releasedCut) {
	a.released = append(a.released, cut)
	if len(cut.Positions) > 0 {
		a.moveTo(positions{since: a.since, topics: []topicPositions{{offsets: cut.Positions}}}, false)
	}
}

// missedByRelease says whether an event that lies within the last cut came too late for the cut of its own epoch.
func (a *Aligner) missedByRelease(p *partition, o *Observation) bool {
	if len(a.released) == 0 {
		return false
	}
	i, _ := slices.BinarySearchFunc(a.released, o.Epoch, func(c releasedCut, epoch int64) int {
		if c.To <= epoch {
			return -1
		}
		return 1
	})
	if i == len(a.released) || o.Epoch < a.released[i].From {
		return true
	}
	offsets := a.released[i].Positions
	return p.number >= len(offsets) || o.Offset >= offsets[p.number]
}
