package watermark

import (
	"errors"

	"ringwatch/internal/fact"
)

// Snapshot is an aligner's part of a checkpoint, as JSON. It holds no facts,
// only the places from which those that are in no cut can be read again.
type Snapshot struct {
	Closed   int64        `json:"closed"`
	Floor    *int64       `json:"floor"`
	Since    int64        `json:"since"`
	Observed int64        `json:"observed"`
	Topics   []savedTopic `json:"topics"`

	// Format version 1 has no floor, one topic, and a list of cuts.
	Partitions []savedPartition `json:"partitions,omitempty"`
	Cuts       []releasedCut    `json:"cuts,omitempty"`
}

type savedTopic struct {
	Name       string           `json:"name"`
	ID         uint64           `json:"id,string"`
	InCut      bool             `json:"in_cut"`
	Partitions []savedPartition `json:"partitions"`
}

// savedPartition says where to resume, and up to where the events that were too late have been reported.
type savedPartition struct {
	Resume  Place `json:"resume"`
	Settled int64 `json:"settled"`
	Cut     int64 `json:"cut"`
	Latest  int64 `json:"latest"`
	Gone    bool  `json:"gone,omitempty"`
}

// Snapshot must not be called while Rereading, between Close and Journalled,
// or before the events that were too late are on the rejects topic.
func (a *Aligner) Snapshot() Snapshot {
	snapshot := Snapshot{Closed: a.closed, Floor: new(a.floor), Since: a.since, Observed: a.observed}
	for _, t := range a.topics {
		saved := savedTopic{Name: t.name, ID: t.id, InCut: t.inCut}
		for _, p := range t.partitions {
			saved.Partitions = append(saved.Partitions, savedPartition{
				Resume: p.resume(), Settled: p.Next, Cut: p.cut, Latest: p.latest, Gone: p.state == Gone,
			})
		}
		snapshot.Topics = append(snapshot.Topics, saved)
	}
	return snapshot
}

func (p *partition) resume() Place {
	place, ok := p.trail.Start()
	if !ok {
		place = p.Place
	}
	if p.lateFrom != nil && p.lateFrom.Next <= place.Next {
		return *p.lateFrom
	}
	return place
}

// Restore sets a new aligner to a snapshot of either format version.
func (a *Aligner) Restore(snapshot Snapshot) error {
	if snapshot.Floor == nil {
		snapshot.upgrade()
	}
	a.closed, a.floor, a.settledFloor = snapshot.Closed, *snapshot.Floor, *snapshot.Floor
	a.since, a.observed = snapshot.Since, snapshot.Observed
	for _, saved := range snapshot.Topics {
		if len(saved.Partitions) > maxPartitions {
			return errors.New("it has more partitions than a topic can")
		}
		t := a.expect(Topic{Name: saved.Name, ID: saved.ID, Partitions: len(saved.Partitions)})
		t.inCut = saved.InCut
		for i, from := range saved.Partitions {
			p := t.partitions[i]
			p.Place, p.settled, p.cut, p.latest = from.Resume, from.Settled, from.Cut, from.Latest
			if from.Gone {
				p.state = Gone
			}
		}
	}
	for _, cut := range snapshot.Cuts {
		a.noteReleased(cut)
	}
	return nil
}

func (s *Snapshot) upgrade() {
	s.Floor, s.Since = &s.Closed, fact.Beginning
	var only savedTopic
	for _, p := range s.Partitions {
		p.Cut, p.Latest = Unset, fact.Beginning
		only.Partitions, s.Observed = append(only.Partitions, p), max(s.Observed, p.Resume.Cursor)
	}
	if len(only.Partitions) > 0 {
		s.Topics = []savedTopic{only}
	}
}
