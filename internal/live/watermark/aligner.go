package watermark

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"

	"ringwatch/internal/fact"
	"ringwatch/topology"
)

// ErrGap marks a batch that starts beyond the offsets read so far.
var ErrGap = errors.New("events are missing")

// Options say whose facts an Aligner holds.
type Options struct {
	Plan    *topology.Plan
	Process int
	// PauseAt is the number of held facts at which partitions that are ahead
	// should wait, and Limit the number that is an error.
	PauseAt, Limit int
	// CutFacts, unless zero, is the number of facts from which a cut leaves later epochs to the next.
	CutFacts   int
	AcceptGaps bool
	// Layer is the revision whose rules these facts are for; zero is 1.
	Layer int
	// ObservedFrom is where the layer's records begin in the observed topic.
	ObservedFrom int64
	// PlanOf gives the plan of another revision, or nil if that is not known yet.
	// Adapt, if set, sees each batch before it is added, to renumber its facts for Plan.
	PlanOf func(revision int) *topology.Plan
	Adapt  func(*Batch)
}

// Cut says which events the journal holds after an entry.
type Cut struct {
	// The frontier moves from From to To, or stands.
	From, To int64
	// Floor is the epoch below which no later cut has a late fact. Close gives
	// the last one, and the caller may raise it as far as To.
	Floor int64
	// Since is the epoch from which no event is missing, or fact.Beginning. It
	// is fixed once an epoch has closed. Journalled does not need it.
	Since     int64
	Positions []byte
}

// Aligner holds a process's facts until all its partitions have passed their epochs.
type Aligner struct {
	options Options
	// topics are sorted by name, and partitions lists all of theirs.
	topics     []*topic
	partitions []*partition
	open, late openEpochs
	// closed and floor are those of the journal. They never run ahead of it, so
	// an event is called too late only when no writer can still include it.
	closed, floor, since int64
	// settledFloor is the floor at the restored checkpoint.
	settledFloor int64
	released     []releasedCut
	// announced is the least epoch of a global fact that has gone out. The mere
	// presence of an event matters only before it.
	announced int64
	// observed is how far the observed topic has been read for any partition.
	observed int64
	// unknownRevision is that of the record at which the last reading stopped, or zero.
	unknownRevision int

	unpacker             unpacker
	closing, closingLate []fact.Fact
}

// NewAligner starts with no partition known.
func NewAligner(options Options) *Aligner {
	options.Layer = max(options.Layer, 1)
	return &Aligner{
		options: options, closed: fact.Beginning, floor: fact.Beginning, since: fact.Beginning, settledFloor: fact.Beginning,
		announced: math.MaxInt64, observed: options.ObservedFrom,
	}
}

// Add takes a batch, which may repeat earlier ones, and reports once each event that is too late.
func (a *Aligner) Add(batch Batch, report func(TooLate)) error {
	if batch.Roster != nil {
		for _, found := range batch.Roster {
			if _, err := a.meet(found); err != nil {
				return err
			}
		}
		a.retireAllBut(batch.Roster, func(*partition) bool { return true })
		return nil
	}
	t, err := a.meet(batch.Topic)
	if err != nil {
		return err
	}
	return a.add(t.partitions[batch.Partition], batch, report)
}

func (a *Aligner) add(p *partition, batch Batch, report func(TooLate)) error {
	if a.options.Adapt != nil {
		a.options.Adapt(&batch)
	}
	reached := p.Next
	if reached == Unset {
		reached = p.cut
	}
	if reached != Unset && batch.From > reached && !a.options.AcceptGaps {
		return fmt.Errorf("topic %s: %w: offsets %d to %d of partition %d were never read",
			p.topic.name, ErrGap, reached, batch.From-1, p.number)
	}
	// A checkpoint must not lead back into a gap that has been accepted.
	p.Next = max(p.Next, batch.From)
	a.sort(p, batch.Observations, report)
	if batch.Next >= p.Next {
		p.Next, p.state = batch.Next, batch.State
	}
	p.Frontier, p.latest = max(p.Frontier, batch.Frontier), max(p.latest, batch.Latest)
	if batch.State == Recovering && p.latest != fact.Beginning {
		p.graceFrom, p.graceTo = p.Frontier, a.options.Plan.EpochOf(p.latest)
	}
	if batch.Since != nil && a.closed == fact.Beginning {
		a.since = max(a.since, *batch.Since)
	}
	if a.held() > a.options.Limit {
		return fmt.Errorf("more than %d facts wait for their epochs to close: shorten `lateness` or `epoch`, or raise `shards`",
			a.options.Limit)
	}
	return nil
}

// sort puts each of a partition's next observations where it belongs.
func (a *Aligner) sort(p *partition, observations []Observation, report func(TooLate)) {
	lastOpen, reported := fact.Beginning, int64(Unset)
	for i := range observations {
		o := &observations[i]
		switch inCut := o.Offset < p.cut && o.Epoch < a.closed; {
		case o.Offset < p.Next:
		case inCut && !a.missedByRelease(p, o):
		case inCut || o.Epoch < a.floor:
			beforeCheckpoint := o.Offset < p.settled && o.Epoch < a.settledFloor
			if o.Offset != reported && !beforeCheckpoint {
				report(TooLate{Observation: *o, Topic: p.topic.name, Partition: p.number, Cause: a.cause(p, o.Epoch)})
				reported = o.Offset
			}
		case a.saysNothing(&o.Fact):
		case o.Epoch >= a.closed:
			a.open.add(o.Fact)
			lastOpen = max(lastOpen, o.Epoch)
		default:
			a.late.add(o.Fact)
			if p.lateFrom == nil {
				p.lateFrom = new(p.Place)
			}
		}
	}
	if lastOpen != fact.Beginning {
		p.trail.Add(p.Place, lastOpen)
	}
}

func (a *Aligner) saysNothing(f *fact.Fact) bool {
	return f.Bits == 0 && f.Data == "" && (!f.Global || f.Epoch >= a.announced)
}

func (a *Aligner) held() int { return a.open.size + a.late.size }

// Close gives up the facts of the epochs that every partition has passed, and
// the late ones, with the cut that describes them. Both ascend by epoch, and are
// valid until the next call. It must not be called while Rereading, and nothing
// may be added before Journalled has confirmed the cut.
func (a *Aligner) Close() (cut Cut, facts, late []fact.Fact) {
	cut = Cut{From: a.closed, Floor: a.floor, Since: a.since}
	a.closing, cut.To = a.open.takeAbout(a.closing[:0], max(a.closed, a.Watermark()), cmp.Or(a.options.CutFacts, math.MaxInt))
	cut.Positions = a.positions(cut.To > cut.From).pack()
	a.closingLate = a.announce(a.late.take(a.closingLate[:0], math.MaxInt64))
	a.closing = a.announce(a.closing)
	return cut, a.closing, a.closingLate
}

// announce keeps, of the facts that only mark an event's presence, the first.
func (a *Aligner) announce(facts []fact.Fact) []fact.Fact {
	return slices.DeleteFunc(facts, func(f fact.Fact) bool {
		redundant := a.saysNothing(&f)
		if f.Global {
			a.announced = min(a.announced, f.Epoch)
		}
		return redundant
	})
}

// Journalled notes a cut that the journal holds. Cuts of other writers may be
// given only before the first Add, in order; those before the restored snapshot
// do no harm. A cut of format version 1 has its To for a floor.
func (a *Aligner) Journalled(cut Cut) error {
	if cut.To < a.closed {
		return nil
	}
	if isReleased(cut.Positions) {
		return a.journalledByRelease(cut)
	}
	at, err := unpackPositions(cut.Positions)
	if err != nil {
		return err
	}
	a.moveTo(at, cut.To > a.closed)
	a.released = nil
	a.advance(cut.To, cut.Floor)
	return nil
}

func (a *Aligner) advance(closed, floor int64) {
	a.closed, a.floor = closed, max(a.floor, floor)
	for _, p := range a.partitions {
		p.trail.Release(a.closed)
		p.lateFrom = nil
	}
}

// Watermark is the epoch that every partition has reached.
func (a *Aligner) Watermark() int64 {
	least, found := int64(math.MaxInt64), false
	for _, p := range a.partitions {
		if p.state != Gone {
			least, found = min(least, p.Frontier), true
		}
	}
	if !found {
		return fact.Beginning
	}
	return least
}

// Closed is the To of the last cut.
func (a *Aligner) Closed() int64 { return a.closed }

// Floor is that of the last cut.
func (a *Aligner) Floor() int64 { return a.floor }

// Since is that of the next cut.
func (a *Aligner) Since() int64 { return a.since }

// Earliest is the least epoch of an open fact, or MaxInt64.
func (a *Aligner) Earliest() int64 { return a.open.earliest() }

// LateFacts counts those that wait for the next cut.
func (a *Aligner) LateFacts() int { return a.late.size }

// Latest is the greatest event time of any partition, or fact.Beginning.
func (a *Aligner) Latest() int64 {
	latest := fact.Beginning
	for _, p := range a.partitions {
		latest = max(latest, p.latest)
	}
	return latest
}

// Rereading says whether the restored checkpoint or the last cut covers events that are still unread.
func (a *Aligner) Rereading() bool { return slices.ContainsFunc(a.partitions, (*partition).rereading) }
