package watermark

import (
	"errors"
	"fmt"
	"slices"

	"ringwatch/internal/fact"
	"ringwatch/internal/live/rewind"
)

// Unset is the offset of a partition from which nothing has been read.
const Unset = -1

// ErrGap marks a batch that starts beyond the offsets read so far.
var ErrGap = errors.New("events are missing")

// Options tune an Aligner.
type Options struct {
	// PauseAt is the number of open facts at which partitions that are ahead
	// should wait, and Limit the number that is an error.
	PauseAt, Limit int
	// ByPartition makes an event late as soon as its own partition's watermark
	// has passed it, so that two shards that share an event treat it alike.
	ByPartition bool
	AcceptGaps  bool
}

// Place is where the reading of a partition stands.
type Place struct {
	// Next is the next event offset.
	Next int64 `json:"next"`
	// Cursor is the caller's own position for Next, where batches come through a topic.
	Cursor   int64 `json:"cursor"`
	Frontier int64 `json:"frontier"`
}

// Cut says which events a journalled range of epochs includes: those below
// Positions, by partition. Its other events are late.
type Cut struct {
	From      int64   `json:"from"`
	To        int64   `json:"to"`
	Positions []int64 `json:"positions"`
}

type partition struct {
	Place
	state State
	// settled is how far the partition had been read at the restored checkpoint.
	settled int64
	// trail leads back to the earliest batch with a fact that is still open.
	trail rewind.Trail[Place]
}

// Aligner holds a process's facts until all its partitions have passed their epochs.
type Aligner struct {
	options    Options
	partitions []*partition
	open       openEpochs
	// closed is the frontier in the journal. It never runs ahead of it, so an
	// event is called late only when no writer can still include it.
	closed int64
	// settledBelow is closed as of the restored checkpoint.
	settledBelow int64
	// cuts are the ranges that another writer closed, having read further than this one has.
	cuts []Cut
	// announced: a global fact has gone out, so the mere presence of events need not.
	announced bool
	closing   []fact.Fact
}

// NewAligner starts with no partition known.
func NewAligner(options Options) *Aligner {
	return &Aligner{
		options: options, open: openEpochs{byFirst: map[int64]*bucket{}},
		closed: fact.Beginning, settledBelow: fact.Beginning,
	}
}

// Expect makes the aligner wait for that many partitions; new ones start at cursor.
func (a *Aligner) Expect(partitions int, cursor int64) {
	for len(a.partitions) < partitions {
		a.partitions = append(a.partitions, &partition{
			Place: Place{Next: Unset, Cursor: cursor, Frontier: fact.Beginning}, settled: Unset,
		})
	}
}

// Add takes a batch, which may repeat earlier ones, and reports each late event once.
func (a *Aligner) Add(batch Batch, late func(Observation)) error {
	a.Expect(batch.Partitions, 0)
	p := a.partitions[batch.Partition]
	if p.Next == Unset {
		p.Next = batch.From
	}
	if batch.From > p.Next && !a.options.AcceptGaps {
		return fmt.Errorf("%w: offsets %d to %d of partition %d were never read",
			ErrGap, p.Next, batch.From-1, batch.Partition)
	}
	// A checkpoint must not lead back into a gap that has been accepted.
	p.Next = max(p.Next, batch.From)
	lastOpen, lastLate := fact.Beginning, int64(Unset)
	for _, o := range batch.Observations {
		switch {
		case o.Offset < p.Next:
		case o.Epoch >= a.closed && (!a.options.ByPartition || o.Epoch >= p.Frontier):
			if o.Bits != 0 || o.Global {
				a.open.add(o.Fact)
				lastOpen = max(lastOpen, o.Epoch)
			}
		case o.Offset != lastLate && a.unreported(batch.Partition, o):
			late(o)
			lastLate = o.Offset
		}
	}
	if lastOpen != fact.Beginning {
		p.trail.Add(p.Place, lastOpen)
	}
	if batch.Next >= p.Next {
		p.Next, p.state = batch.Next, batch.State
	}
	p.Frontier = max(p.Frontier, batch.Frontier)
	if a.open.size > a.options.Limit {
		return fmt.Errorf("more than %d facts wait for their epochs to close: shorten `lateness` or `epoch`, or raise `shards`",
			a.options.Limit)
	}
	return nil
}

// unreported says whether an event that cannot be taken in is late and still has to be reported.
func (a *Aligner) unreported(number int, o Observation) bool {
	p := a.partitions[number]
	if a.options.ByPartition && o.Epoch < p.Frontier {
		return o.Offset >= p.settled
	}
	if o.Offset < p.settled && o.Epoch < a.settledBelow {
		return false
	}
	i, _ := slices.BinarySearchFunc(a.cuts, o.Epoch, func(c Cut, epoch int64) int {
		if c.To <= epoch {
			return -1
		}
		return 1
	})
	included := i < len(a.cuts) && a.cuts[i].From <= o.Epoch &&
		number < len(a.cuts[i].Positions) && o.Offset < a.cuts[i].Positions[number]
	return !included
}

// Close gives up the facts of the epochs that every partition has passed, with
// the cut that describes them. The facts are valid until the next call, and
// nothing may be added before Journalled has confirmed the cut.
func (a *Aligner) Close() (cut Cut, facts []fact.Fact, ok bool) {
	to := a.Watermark()
	if to <= a.closed || a.Rereading() {
		return Cut{}, nil, false
	}
	cut = Cut{From: a.closed, To: to, Positions: make([]int64, len(a.partitions))}
	for i, p := range a.partitions {
		cut.Positions[i] = p.Next
	}
	a.closing = slices.DeleteFunc(a.open.take(a.closing[:0], to), func(f fact.Fact) bool {
		redundant := f.Bits == 0 && a.announced
		a.announced = a.announced || f.Global
		return redundant
	})
	return cut, a.closing, true
}

// Journalled notes a range that the journal holds. One from another writer
// may be given only before the first Add.
func (a *Aligner) Journalled(cut Cut) {
	if cut.To <= a.closed {
		return
	}
	a.closed = cut.To
	a.cuts = append(a.cuts, cut)
	for len(a.cuts) > 0 && a.hasRead(a.cuts[0].Positions) {
		a.cuts = a.cuts[1:]
	}
	for _, p := range a.partitions {
		p.trail.Release(a.closed)
	}
}

func (a *Aligner) hasRead(positions []int64) bool {
	for i, position := range positions {
		if i >= len(a.partitions) || a.partitions[i].Next < position {
			return false
		}
	}
	return true
}

// Watermark is the epoch that every partition has reached.
func (a *Aligner) Watermark() int64 {
	if len(a.partitions) == 0 {
		return fact.Beginning
	}
	least := a.partitions[0].Frontier
	for _, p := range a.partitions {
		least = min(least, p.Frontier)
	}
	return least
}

// Rereading says whether facts that were open at the restored checkpoint may still be unread.
func (a *Aligner) Rereading() bool {
	return slices.ContainsFunc(a.partitions, func(p *partition) bool { return p.Next < p.settled })
}

// Partition is one partition as the aligner sees it.
type Partition struct {
	Place
	State State
	// Paused: reading it now would only fill memory, because others hold the watermark.
	Paused bool
}

// Partitions describes each partition.
func (a *Aligner) Partitions() []Partition {
	full, watermark, rereading := a.open.size >= a.options.PauseAt, a.Watermark(), a.Rereading()
	views := make([]Partition, len(a.partitions))
	for i, p := range a.partitions {
		ahead := p.Frontier > watermark
		if rereading {
			ahead = p.Next >= p.settled
		}
		views[i] = Partition{Place: p.Place, State: p.state, Paused: full && ahead}
	}
	return views
}

// SetCursor records the caller's position for a partition.
func (a *Aligner) SetCursor(partition int, cursor int64) { a.partitions[partition].Cursor = cursor }
