package incident

import (
	"cmp"
	"slices"

	"ringwatch/schemas"
	"ringwatch/topology"
)

const (
	// maxPartials is more monitors than usually report one violation.
	maxPartials = 16
	// maxIDBytes is twice the length of an id.
	maxIDBytes = 64
)

// Incident is one verdict, with the partial reports that came before it and
// its latest update. Own is for the reader of the Book.
type Incident[T any] struct {
	// Number counts incidents from 0 in the order in which they opened.
	Number   int64
	Property string
	// ID is that of the record that speaks for the incident: the final verdict,
	// or until that comes the first partial one.
	ID       string
	Partials []Partial
	Own      T

	// The records stay encoded, at a fifth of the size. opener is nil while it is the same one.
	record, opener []byte
	update         *schemas.Update
}

// Partial is a report made while a monitor was down.
type Partial struct {
	ID    string
	Epoch int64
}

// State follows the updates of the record that speaks for the incident.
func (i *Incident[T]) State() State { return StateOf(i.update) }

// Records decodes the verdict that speaks for the incident, and gives its latest update or nil.
func (i *Incident[T]) Records() (schemas.Verdict, *schemas.Update) {
	// AddVerdict's caller has decoded it before.
	v, _ := schemas.DecodeVerdict(i.record)
	return v, completed(i.update, &v)
}

// Opener decodes the record that opened the incident, which never changes.
func (i *Incident[T]) Opener() schemas.Verdict {
	record := i.opener
	if record == nil {
		record = i.record
	}
	v, _ := schemas.DecodeVerdict(record)
	return v
}

// HasID says whether the id is that of one of its verdicts.
func (i *Incident[T]) HasID(id string) bool {
	return i.ID == id || slices.ContainsFunc(i.Partials, func(p Partial) bool { return p.ID == id })
}

func (i *Incident[T]) size() int { return len(i.record) + len(i.opener) + len(i.Property) + len(i.ID) }

// Limits bound a Book's memory.
type Limits struct {
	// Incidents and Bytes are for each outcome, so that a flood of satisfied
	// verdicts never pushes out a violation.
	Incidents, Bytes int
	// Repeats is how far back a repeat is known as one, and Updates how many can wait for their verdicts.
	Repeats, Updates int
}

// Book holds the latest incidents. It is for one goroutine.
type Book[T any] struct {
	// Dropped counts the incidents that the limits have pushed out.
	Dropped int

	limits  Limits
	tracker *Tracker
	updates *Updates
	shelves map[schemas.Outcome]*shelf[T]
	byID    map[string]*Incident[T]
}

// shelf holds the newest incidents of one outcome, by ascending number.
type shelf[T any] struct {
	incidents []*Incident[T]
	bytes     int
}

// NewBook starts an empty book.
func NewBook[T any](limits Limits) *Book[T] {
	return &Book[T]{
		limits: limits, tracker: NewTracker(nil, limits.Repeats), updates: NewUpdates(limits.Updates),
		shelves: map[schemas.Outcome]*shelf[T]{schemas.Violated: {}, schemas.Satisfied: {}, schemas.Inconclusive: {}},
		byID:    map[string]*Incident[T]{},
	}
}

// Change is what one record did to an incident.
type Change[T any] struct {
	*Incident[T]
	// Was is the state before, or empty if the record opened the incident.
	Was State
}

// AddVerdict takes a verdict, the plan whose rule gave it, and the record that it
// was decoded from, of which it keeps a copy. It is false if that changes no incident that is kept.
func (b *Book[T]) AddVerdict(plan *topology.Plan, v *schemas.Verdict, record []byte) (Change[T], bool) {
	relation, number := b.tracker.addBy(plan, v)
	if relation == Duplicate {
		return Change[T]{}, false
	}
	shelf := b.shelves[v.Verdict]
	if relation == Opens {
		shelf.incidents = append(shelf.incidents, &Incident[T]{Number: number})
	}
	at, kept := slices.BinarySearchFunc(shelf.incidents, number, func(i *Incident[T], number int64) int {
		return cmp.Compare(i.Number, number)
	})
	if !kept {
		return Change[T]{}, false
	}
	change := Change[T]{Incident: shelf.incidents[at]}
	if relation != Opens {
		change.Was = change.State()
	}
	if v.Partial && len(change.Partials) < maxPartials {
		change.Partials = append(change.Partials, Partial{v.ID[:min(len(v.ID), maxIDBytes)], v.Epoch})
	}
	if relation == Echoes {
		return Change[T]{}, false
	}
	b.forget(shelf, change.Incident)
	change.opener = change.record
	change.Property, change.ID, change.record = v.Property, v.ID, slices.Clone(record)
	change.update, _ = b.updates.latest.get(digestOf(v.ID))
	b.byID[v.ID] = change.Incident
	shelf.bytes += change.size()
	for len(shelf.incidents) > b.limits.Incidents || shelf.bytes > b.limits.Bytes {
		b.forget(shelf, shelf.incidents[0])
		shelf.incidents[0] = nil
		shelf.incidents = shelf.incidents[1:]
		b.Dropped++
	}
	return change, true
}

func (b *Book[T]) forget(shelf *shelf[T], incident *Incident[T]) {
	shelf.bytes -= incident.size()
	if b.byID[incident.ID] == incident {
		delete(b.byID, incident.ID)
	}
}

// AddUpdate is false if the update is no news, or its verdict has not come yet.
func (b *Book[T]) AddUpdate(u schemas.Update) (Change[T], bool) {
	incident := b.byID[u.VerdictID]
	if !b.updates.Add(u) || incident == nil || incident.update != nil && incident.update.Sequence >= u.Sequence {
		return Change[T]{}, false
	}
	change := Change[T]{incident, incident.State()}
	incident.update, _ = b.updates.latest.get(digestOf(u.VerdictID))
	return change, true
}

// Incidents lists those of one outcome, oldest first. It is valid until the next verdict is added.
func (b *Book[T]) Incidents(outcome schemas.Outcome) []*Incident[T] {
	return b.shelves[outcome].incidents
}
