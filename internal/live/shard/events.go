package shard

import (
	"cmp"
	"slices"

	"ringwatch/internal/fact"
	"ringwatch/internal/fact/view"
	"ringwatch/internal/kafka/stream"
	"ringwatch/internal/live/intake"
	"ringwatch/internal/live/revision"
	"ringwatch/internal/live/watermark"
)

// reading is how a layer gets its events. They are observed under its own
// revision at first, and then under whichever later one has taken over, so that
// each event is read once however many layers there are.
type reading struct {
	// newest is the highest revision under which any batch has come.
	newest int
	// settled has taken over all partitions: a restart reads under it. It is zero before the first batch.
	settled int
	// latest has the revision of each partition's last batch.
	latest map[partitionName]int
	// views has, by revision, what the layer's rules need of its facts.
	views map[int]*view.View
	spare []watermark.Observation
}

type partitionName struct {
	topic  string
	number int
}

// adapt makes a batch's facts those of the layer's plan and time.
func (l *layer) adapt(batch *watermark.Batch) {
	r, number := &l.reading, max(batch.Revision, 1)
	if r.newest = max(r.newest, number); r.latest == nil {
		r.latest = map[partitionName]int{}
	}
	r.latest[partitionName{cmp.Or(batch.Topic.Name, l.Plan.Processes[l.self].Topic), batch.Partition}] = number
	if len(l.shard.History) == 1 {
		return
	}
	v, observations := l.viewOf(number), r.spare[:0]
	for i := range batch.Observations {
		if o := &batch.Observations[i]; o.Epoch >= l.Since {
			l.shown = v.AppendFact(l.shown[:0], &o.Fact)
			for _, f := range l.shown {
				observations = append(observations, watermark.Observation{Fact: f, Offset: o.Offset})
			}
		}
	}
	batch.Observations, r.spare = observations, observations
}

func (l *layer) viewOf(number int) *view.View {
	if v := l.reading.views[number]; v != nil {
		return v
	}
	properties := []int{}
	for group := range l.Groups {
		if n := l.lane(group); n != nil {
			for _, r := range n.rules {
				if r.servedBy(number, l.self) {
					properties = append(properties, r.Index)
				}
			}
		} else if slices.Contains(l.Groups[group].Witnesses, l.self) {
			properties = append(properties, l.Groups[group].Properties...)
		}
	}
	if l.reading.views == nil {
		l.reading.views = map[int]*view.View{}
	}
	plan := l.shard.planOf(number)
	process, _ := plan.ProcessIndex(l.shard.Process) // it was observed under that plan
	l.reading.views[number] = view.New(plan, process, l.Plan, properties)
	return l.reading.views[number]
}

// settle notes the revision that has taken over every partition, once the events
// that a restart would read again are of no use to the rules that it lacks.
func (l *layer) settle() {
	r, least := &l.reading, 0
	for _, p := range l.events.Partitions() {
		if number, ok := r.latest[partitionName{p.Topic, p.Number}]; p.State != watermark.Gone && !ok {
			return
		} else if p.State != watermark.Gone && (least == 0 || number < least) {
			least = number
		}
	}
	for _, n := range l.lanes {
		for _, rule := range n.rules {
			if r.settled != 0 && l.events.Closed() < rule.end && !rule.servedBy(least, l.self) {
				return
			}
		}
	}
	r.settled = max(r.settled, least)
}

// NewReaders has those under which the layers have been read so far, where the shard reads the events itself.
func (s *Shard) NewReaders() *revision.Readers {
	var running []int
	for _, l := range s.layers {
		if l.reading.settled != 0 {
			running = append(running, l.reading.settled)
		}
	}
	return revision.NewReaders(s.History, s.Process, running, nil)
}

func (s *Shard) layersBetween(oldest, newest int) []*layer {
	return slices.DeleteFunc(slices.Clone(s.layers), func(l *layer) bool { return l.Number < oldest || l.Number > newest })
}

// Resume is where the reader of some layers begins: in each partition, where the
// hindmost of them needs it. A partition that one has never read has no offset.
func (s *Shard) Resume(oldest, newest int) intake.Resume {
	served, plan := s.layersBetween(oldest, newest), s.planOf(newest)
	process, _ := plan.ProcessIndex(s.Process) // only revisions that have it get a reader
	if len(served) == 1 && len(s.layers) == 1 {
		return served[0].events.Resume()
	}
	resume := intake.Resume{Frontier: fact.Beginning}
	if len(served) > 0 {
		resume.Frontier = slices.MinFunc(served, byClosed).events.Closed()
	}
	for _, l := range s.layers {
		for _, p := range l.events.Partitions() {
			topic := watermark.Topic{Name: p.Topic, ID: p.TopicID}
			known := slices.ContainsFunc(resume.Partitions, func(other watermark.Partition) bool {
				return other.Number == p.Number && topic.Is(other.Topic, other.TopicID)
			})
			if !known && plan.ReadsTopic(process, p.Topic) {
				resume.Partitions = append(resume.Partitions, s.hindmost(served, oldest, p))
			}
		}
	}
	return resume
}

func byClosed(a, b *layer) int { return cmp.Compare(a.events.Closed(), b.events.Closed()) }

// hindmost is a partition as the one of some layers that has read least sees it.
func (s *Shard) hindmost(served []*layer, oldest int, p watermark.Partition) watermark.Partition {
	topic, least := watermark.Topic{Name: p.Topic, ID: p.TopicID}, p
	least.Place, least.Latest, least.Settled = watermark.Place{Next: watermark.Unset, Frontier: fact.Beginning}, fact.Beginning, watermark.Unset
	for i, l := range served {
		if seen := l.events.Resume().Of(topic, p.Number); i == 0 || seen.Next < least.Next {
			least.Place, least.Latest = seen.Place, seen.Latest
		}
	}
	// A later layer begins in the middle, so it says nothing of the rejects before that.
	for _, l := range s.layers {
		if l.Number < oldest || len(served) > 0 && l == served[0] {
			seen := l.events.Resume().Of(topic, p.Number)
			least.Settled = max(least.Settled, seen.Settled, seen.Next)
		}
	}
	return least
}

// Pauses says which partitions the reader of some layers should leave for now.
// The first layer that pauses any has its way, so that one of them always moves.
func (s *Shard) Pauses(oldest, newest int) (partitions []watermark.Partition) {
	for _, l := range s.layers {
		if oldest <= l.Number && l.Number <= newest {
			partitions = l.events.Partitions()
			if slices.ContainsFunc(partitions, func(p watermark.Partition) bool { return p.Paused }) {
				break
			}
		}
	}
	return partitions
}

// Partitions describes the event partitions, as the layer that is furthest on sees them.
func (s *Shard) Partitions() []watermark.Partition {
	return slices.MaxFunc(s.layers, byClosed).events.Partitions()
}

// WantsEvents says whether the shard may be given events or observations now.
func (s *Shard) WantsEvents() bool {
	return !s.recovering() && !slices.ContainsFunc(s.layers, func(l *layer) bool { return l.journal.unfinished })
}

// TakeEvents takes the next batch of an event partition.
func (s *Shard) TakeEvents(batch watermark.Batch) error {
	for _, l := range s.layers {
		if batch.Oldest <= l.Number && l.Number <= max(batch.Revision, 1) {
			if err := l.events.TakeEvents(batch); err != nil {
				return err
			}
		}
	}
	return nil
}

// ObservedOffset is the next offset to fetch from the observed topic. Layers that are apart take
// turns. There is none while all wait for a revision that the shard has yet to hear of.
func (s *Shard) ObservedOffset() (offset int64, ok bool) {
	var offsets []int64
	for _, l := range s.layers {
		if l.events.UnknownRevision() <= len(s.History) {
			offsets = append(offsets, l.events.ObservedOffset())
		}
	}
	if len(offsets) == 0 {
		return 0, false
	}
	slices.Sort(offsets)
	offsets = slices.Compact(offsets)
	s.observedTurn++
	return offsets[s.observedTurn%len(offsets)], true
}

// TakeObserved takes a batch that started at ObservedOffset when it was asked for.
func (s *Shard) TakeObserved(batch stream.Batch) error {
	for _, l := range s.layers {
		if l.events.Observed() >= batch.From {
			if err := l.events.TakeObserved(batch); err != nil {
				return err
			}
		}
	}
	return nil
}

// lastEvent is the latest event time that has been read, or fact.Beginning.
func (s *Shard) lastEvent() int64 {
	latest := fact.Beginning
	for _, l := range s.layers {
		latest = max(latest, l.events.Latest())
	}
	return latest
}
