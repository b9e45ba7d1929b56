package revision

import (
	"slices"
	"time"

	"ringwatch/internal/fact"
	"ringwatch/internal/live/intake"
	"ringwatch/internal/live/watermark"
)

// frontierSlack is how far a reader's watermark may trail that of the one it relieves.
const frontierSlack = time.Second

// Partition names an event partition.
type Partition struct {
	Topic  string
	Number int
}

// Progress is what is stored of one partition's readers. The zero value is of a partition that nobody has read.
type Progress struct {
	// Next has the offset of each revision that still reads the partition.
	Next map[int]int64 `json:"next"`
	// Last is the latest revision that ever has.
	Last int `json:"last"`
}

// Readers says under which revisions a process's events are read. It does no I/O.
//
// A new revision gets a reader of its own, which begins with history while the
// earlier one goes on. Once it has caught up on a partition it relieves that
// one, and serves all their layers. So each event is soon read once again.
type Readers struct {
	// Owns is set where several instances share the partitions.
	Owns func(topic string, partition int) bool

	history History
	process string
	// running ascend. One that has been relieved everywhere is left out.
	running []int
	// counts gives, by topic, how many partitions have been met.
	counts     map[string]int
	partitions map[Partition]*shifts
	// last is the latest revision that has been given a reader. alike is oldestAlike, by revision.
	last  int
	alike []int
}

// shifts are the readers of one partition, ascending.
type shifts struct {
	readers []*shift
	// last is the latest revision from which a batch has come.
	last int
}

type shift struct {
	revision       int
	next, frontier int64
	// heard: next is known. current: it has read all there was, and frontier is known too.
	heard, current bool
}

// NewReaders goes on from what was stored. The revisions in running are read in any case.
func NewReaders(history History, process string, running []int, stored map[Partition]Progress) *Readers {
	r := &Readers{process: process, running: slices.Clone(running), partitions: map[Partition]*shifts{}, counts: map[string]int{}}
	r.setHistory(history)
	for partition, progress := range stored {
		s := &shifts{last: progress.Last}
		for number, next := range progress.Next {
			s.readers, r.running = append(s.readers, &shift{revision: number, next: next, heard: next != watermark.Unset}), append(r.running, number)
		}
		r.partitions[partition], r.last = s, max(r.last, s.last)
	}
	slices.Sort(r.running)
	r.running = slices.Compact(r.running)
	for _, number := range r.running {
		r.last = max(r.last, number)
		r.enrol(number)
	}
	return r
}

// enrol gives a reader the partitions that it has not had yet.
func (r *Readers) enrol(number int) {
	for _, s := range r.partitions {
		if number > s.last {
			s.readers = append(s.readers, &shift{revision: number})
		}
		slices.SortFunc(s.readers, func(a, b *shift) int { return a.revision - b.revision })
	}
}

// Revise starts a reader for each new revision that needs one. allowed says whether
// events may be read under a revision; the layer of one that may not waits for a later one.
func (r *Readers) Revise(history History, allowed func(*Revision) bool) {
	r.setHistory(history)
	var wanted []int
	for _, revision := range slices.Backward(history[r.last:]) {
		if revision.Has(r.process) && (wanted == nil || history.Involves(revision.Number, r.process)) && allowed(revision) {
			wanted = append(wanted, revision.Number)
		}
	}
	for _, number := range slices.Backward(wanted) {
		r.running, r.last = append(r.running, number), number
		r.enrol(number)
	}
}

// Running lists the revisions that need a reader now, ascending. The caller must not change it.
func (r *Readers) Running() []int { return r.running }

// Oldest is the first of the layers that a reader serves in every partition.
func (r *Readers) Oldest(number int) int {
	oldest := r.oldestAlike(number)
	if i := slices.Index(r.running, number); i > 0 {
		return max(oldest, r.running[i-1]+1)
	}
	return oldest
}

// Since is the earliest epoch that a reader's layers need of a partition that
// it has not begun, or fact.Beginning if they include the first revision's.
func (r *Readers) Since(number int) int64 {
	before := r.Oldest(number) - 1
	for _, s := range r.partitions {
		if i := s.index(number); i >= 0 && !s.readers[i].heard {
			before = min(before, s.before(i))
		}
	}
	since := r.history[number-1].CutOver
	for _, layer := range r.history[max(before, r.oldestAlike(number)-1):number] {
		if r.history.Involves(layer.Number, r.process) {
			since = min(since, layer.Since)
		}
	}
	return since
}

// Resume is where a reader begins, by what was stored. Earlier ones have reported the rejects as far as they have read.
func (r *Readers) Resume(number int) intake.Resume {
	resume, plan := intake.Resume{Frontier: fact.Beginning}, r.history.Plan(number)
	process, _ := plan.ProcessIndex(r.process) // only revisions that have it get a reader
	for partition, s := range r.partitions {
		p := watermark.Partition{Topic: partition.Topic, Number: partition.Number, Place: watermark.Place{Next: watermark.Unset}}
		for _, reader := range s.readers {
			// What it reads of a partition that is no longer its own is dropped, so it may as well begin late.
			if reader.heard && (reader.revision == number || s.index(number) < 0) {
				p.Next = max(p.Next, reader.next)
			} else if reader.heard && reader.revision < number {
				p.Settled = max(p.Settled, reader.next)
			}
		}
		if plan.ReadsTopic(process, partition.Topic) {
			resume.Partitions = append(resume.Partitions, p)
		}
	}
	return resume
}

func (s *shifts) index(number int) int {
	return slices.IndexFunc(s.readers, func(reader *shift) bool { return reader.revision == number })
}

// before is the revision of the reader below the one at an index, or zero.
func (s *shifts) before(i int) int {
	if i == 0 {
		return 0
	}
	return s.readers[i-1].revision
}

// oldestAlike is the first of the revisions up to number that all read the same topics.
func (r *Readers) oldestAlike(number int) int {
	return r.alike[number-1]
}

func (r *Readers) setHistory(history History) {
	r.history = history
	for number := len(r.alike) + 1; number <= len(history); number++ {
		if number > 1 && r.topics(number-1) == r.topics(number) {
			r.alike = append(r.alike, r.alike[number-2])
		} else {
			r.alike = append(r.alike, number)
		}
	}
}

func (r *Readers) topics(number int) string {
	plan := r.history.Plan(number)
	process, err := plan.ProcessIndex(r.process)
	if err != nil {
		return ""
	}
	return plan.Processes[process].TopicText()
}

// Stamp adds a reader's batch to kept if it is of use, and says in it which layers it is for.
func (r *Readers) Stamp(kept []watermark.Batch, batch watermark.Batch) []watermark.Batch {
	for _, topic := range batch.Roster {
		r.meet(topic, batch.Revision)
	}
	if batch.Roster != nil {
		if batch.Oldest = r.Oldest(batch.Revision); slices.Contains(r.running, batch.Revision) {
			kept = append(kept, batch)
		}
		return kept
	}
	r.meet(batch.Topic, batch.Revision)
	s := r.partitions[Partition{batch.Topic.Name, batch.Partition}]
	i := s.index(batch.Revision)
	if i < 0 {
		return kept
	}
	batch.Oldest, s.last = max(s.before(i)+1, r.oldestAlike(batch.Revision)), max(s.last, batch.Revision)
	// A start that was found by time may differ from an earlier reader's. What lies before it is of no use to anyone, and no gap.
	if !s.readers[i].heard && batch.Oldest > 1 && batch.From > 0 {
		kept = append(kept, watermark.Batch{
			Revision: batch.Revision, Oldest: batch.Oldest, Topic: batch.Topic, Partition: batch.Partition,
			Next: batch.From, Frontier: fact.Beginning, Latest: fact.Beginning, State: watermark.Behind,
		})
	}
	*s.readers[i] = shift{batch.Revision, batch.Next, batch.Frontier, true, batch.State != watermark.Behind}
	for i := len(s.readers) - 1; i >= 0; i-- {
		if r.relieved(s, i) {
			s.readers = slices.Delete(s.readers, i, i+1)
			r.stopIdle()
		}
	}
	return append(kept, batch)
}

// meet gives a topic's new partitions to the running readers, before any of them can be relieved of the rest.
func (r *Readers) meet(topic watermark.Topic, by int) {
	for number := r.counts[topic.Name]; number < topic.Partitions; number++ {
		r.counts[topic.Name]++
		partition, s := Partition{topic.Name, number}, &shifts{}
		if r.partitions[partition] != nil || r.Owns != nil && !r.Owns(topic.Name, number) {
			continue
		}
		for _, other := range r.running {
			if r.oldestAlike(other) == r.oldestAlike(by) || other > by {
				s.readers = append(s.readers, &shift{revision: other})
			}
		}
		r.partitions[partition] = s
	}
}

// relieved says whether a partition can do without one of its readers. That one
// must first pass the cut-over, as the rules that end there may need its plan.
func (r *Readers) relieved(s *shifts, i int) bool {
	old := s.readers[i]
	if !old.current || old.revision == len(r.history) {
		return false
	}
	if i+1 < len(s.readers) && r.oldestAlike(s.readers[i+1].revision) <= old.revision {
		next, plan := s.readers[i+1], r.history.Latest().Plan
		slack := int64(0)
		if plan.Epoch > 0 {
			slack = int64(frontierSlack / plan.Epoch)
		}
		// Its next batch must leave no gap.
		return old.frontier >= r.history[next.revision-1].CutOver && next.current && next.next <= old.next && next.frontier >= old.frontier-slack
	}
	// Where the process has other topics or is gone, no rule of the old layers lives on.
	for _, later := range r.history[old.revision:] {
		if r.oldestAlike(later.Number) > old.revision {
			return old.frontier >= later.CutOver
		}
	}
	return false
}

// stopIdle drops the readers that no partition has, and that a later revision has overtaken.
func (r *Readers) stopIdle() {
	r.running = slices.DeleteFunc(slices.Clone(r.running), func(number int) bool {
		for _, s := range r.partitions {
			if s.index(number) >= 0 {
				return false
			}
		}
		return number < len(r.history)
	})
}

// Progress is what to store of a partition, once its batches so far are written.
func (r *Readers) Progress(partition Partition) Progress {
	s := r.partitions[partition]
	progress := Progress{Next: map[int]int64{}, Last: s.last}
	for _, reader := range s.readers {
		if reader.heard {
			progress.Next[reader.revision] = reader.next
		} else if reader.revision < s.last {
			progress.Next[reader.revision] = watermark.Unset
		}
	}
	return progress
}
