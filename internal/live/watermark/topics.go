package watermark

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"ringwatch/internal/fact"
	"ringwatch/internal/live/rewind"
)

// Unset is the offset of a partition from which nothing has been read.
const Unset = -1

// ErrRemade marks a topic that has the name of an earlier one, and another id.
var ErrRemade = errors.New("was deleted and made again")

// Remade is ErrRemade for a topic.
func Remade(topic string) error {
	return fmt.Errorf("topic %s %w, so events that were never read may be lost", topic, ErrRemade)
}

// Place is where the reading of a partition stands.
type Place struct {
	// Next is the next event offset.
	Next int64 `json:"next"`
	// Cursor is the offset for Next in the observed topic, where batches come that way.
	Cursor   int64 `json:"cursor"`
	Frontier int64 `json:"frontier"`
}

type topic struct {
	name       string
	id         uint64
	partitions []*partition
	// inCut: some cut has named it.
	inCut bool
}

type partition struct {
	Place
	topic  *topic
	number int
	state  State
	latest int64
	// cut is its position in the last cut.
	cut int64
	// settled is how far it had been read at the restored checkpoint.
	settled int64
	// trail leads back to the earliest batch with a fact that is still open,
	// and lateFrom to the earliest with a late one that is in no cut yet.
	trail    rewind.Trail[Place]
	lateFrom *Place
	// The last wait for producers covered the epochs from graceFrom to graceTo.
	graceFrom, graceTo int64
	// following: it takes its records from the fetch of the observed topic that is at hand.
	following bool
}

// rereading says whether an earlier writer had read further.
func (p *partition) rereading() bool { return p.Next < max(p.settled, p.cut) }

func (t *topic) gone() bool {
	return !slices.ContainsFunc(t.partitions, func(p *partition) bool { return p.state != Gone })
}

// named lists the topics that have had a name, oldest first.
func (a *Aligner) named(name string) []*topic {
	first, _ := slices.BinarySearchFunc(a.topics, name, func(t *topic, name string) int { return strings.Compare(t.name, name) })
	end := first
	for end < len(a.topics) && a.topics[end].name == name {
		end++
	}
	return a.topics[first:end]
}

func (a *Aligner) nameOf(t Topic) string {
	return cmp.Or(t.Name, a.options.Plan.Processes[a.options.Process].Topic)
}

// find is nil for an unknown topic.
func (a *Aligner) find(wanted Topic) *topic {
	wanted.Name = a.nameOf(wanted)
	for _, t := range slices.Backward(a.named(wanted.Name)) {
		if wanted.Is(t.name, t.id) {
			return t
		}
	}
	return nil
}

// expect makes the aligner wait for a topic's partitions.
func (a *Aligner) expect(wanted Topic) *topic {
	t := a.find(wanted)
	if t == nil {
		t = &topic{name: a.nameOf(wanted)}
		later := slices.IndexFunc(a.topics, func(other *topic) bool { return other.name > t.name })
		if later < 0 {
			later = len(a.topics)
		}
		a.topics = slices.Insert(a.topics, later, t)
	}
	t.id = cmp.Or(t.id, wanted.ID)
	if len(t.partitions) >= wanted.Partitions {
		return t
	}
	for number := len(t.partitions); number < wanted.Partitions; number++ {
		t.partitions = append(t.partitions, &partition{
			Place: Place{Next: Unset, Cursor: a.observed, Frontier: fact.Beginning}, topic: t, number: number,
			latest: fact.Beginning, cut: Unset, settled: Unset, graceTo: fact.Beginning, following: true,
		})
	}
	a.listPartitions()
	return t
}

func (a *Aligner) listPartitions() {
	a.partitions = nil
	for _, t := range a.topics {
		a.partitions = append(a.partitions, t.partitions...)
	}
}

// meet is expect for a topic that a reader has found. Offsets in a topic that
// was made again mean nothing, so it takes the place of the old one only by consent.
func (a *Aligner) meet(found Topic) (*topic, error) {
	if a.find(found) == nil {
		for _, earlier := range a.named(a.nameOf(found)) {
			if !earlier.gone() && !a.options.AcceptGaps {
				return nil, Remade(earlier.name)
			}
			for _, p := range earlier.partitions {
				p.state = Gone
			}
		}
	}
	return a.expect(found), nil
}

// retireAllBut stops waiting for the topics that a roster leaves out.
func (a *Aligner) retireAllBut(roster []Topic, applies func(*partition) bool) {
	present := map[*topic]bool{}
	for _, found := range roster {
		present[a.find(found)] = true
	}
	for _, p := range a.partitions {
		if !present[p.topic] && applies(p) {
			p.state = Gone
		}
	}
}

// spent says whether a topic is gone and all its events are below the floor.
// A repeat of one could then do no harm, so the next cut leaves the topic out.
func (a *Aligner) spent(t *topic) bool {
	return t.gone() && !slices.ContainsFunc(t.partitions, func(p *partition) bool {
		_, open := p.trail.Start()
		return open || p.lateFrom != nil || p.latest != fact.Beginning && a.options.Plan.EpochOf(p.latest) >= a.floor
	})
}

// Partition is one partition as the aligner sees it.
type Partition struct {
	Topic   string
	TopicID uint64
	Number  int
	Place
	State State
	// Latest is its greatest event time, or fact.Beginning.
	Latest int64
	// Settled is how far earlier writers had read it.
	Settled int64
	// Paused: reading it now would only fill memory, because others hold the watermark.
	Paused bool
}

// Partitions describes each partition, by topic and number.
func (a *Aligner) Partitions() []Partition {
	views, paused := make([]Partition, len(a.partitions)), a.pauses()
	for i, p := range a.partitions {
		views[i] = Partition{
			Topic: p.topic.name, TopicID: p.topic.id, Number: p.number, Place: p.Place, State: p.state,
			Latest: p.latest, Settled: max(p.settled, p.cut), Paused: paused(p),
		}
	}
	return views
}

// pauses gives the test of whether a partition should wait now.
func (a *Aligner) pauses() func(*partition) bool {
	switch watermark := a.Watermark(); {
	case a.held() < a.options.PauseAt:
		return func(*partition) bool { return false }
	case a.Rereading():
		return func(p *partition) bool { return !p.rereading() }
	default:
		return func(p *partition) bool { return p.Frontier > watermark }
	}
}
