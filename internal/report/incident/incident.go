// Package incident joins the records that tell of the same thing: copies of one
// id, the partial reports and the final verdict of one violation, and its updates.
//
// A Tracker relates verdicts to each other, and Updates knows each verdict's
// latest update. A Book puts the two together. What they say does not depend on
// whether an update or its verdict was read first, nor on repeats.
package incident

import (
	"crypto/sha256"

	"ringwatch/schemas"
	"ringwatch/topology"
)

// Relation is how a verdict stands to those seen before it.
type Relation int

const (
	// Opens is the first word of an incident, partial or final.
	Opens Relation = iota
	// Confirms is the final verdict of an incident that a partial one opened.
	Confirms
	// Echoes is a further partial report of a known incident.
	Echoes
	// Duplicate is an id that was seen before.
	Duplicate
)

// digest keeps the cost of an entry fixed however long its key or id is.
type digest [16]byte

func digestOf(text string) digest {
	sum := sha256.Sum256([]byte(text))
	return digest(sum[:])
}

// Tracker relates each verdict to earlier ones. It is for one goroutine.
type Tracker struct {
	plan      *topology.Plan
	ids       recent[struct{}]
	instances recent[history]
	opened    int64
}

// NewTracker remembers at least the last memory verdicts, and at most twice as many.
func NewTracker(plan *topology.Plan, memory int) *Tracker {
	return &Tracker{plan: plan, ids: recent[struct{}]{limit: memory}, instances: recent[history]{limit: memory}}
}

// isOnceOnly says that a property's instances never begin again.
func isOnceOnly(plan *topology.Plan, name string) bool {
	index, err := plan.PropertyIndex(name)
	return err == nil && !plan.Properties[index].Repeat && plan.Properties[index].RetireAfter == 0
}

// Add returns the verdict's relation and, unless it is a Duplicate, the number
// of its incident. Incidents are numbered from 0 in the order they open.
//
// Every final violation either opens an incident or confirms one that no other
// has confirmed, so a doubtful case can repeat an alert but cannot swallow one.
func (t *Tracker) Add(v *schemas.Verdict) (Relation, int64) { return t.addBy(t.plan, v) }

// addBy is Add for a verdict that another revision's plan may have given.
func (t *Tracker) addBy(plan *topology.Plan, v *schemas.Verdict) (Relation, int64) {
	id := digestOf(v.ID)
	_, seen := t.ids.get(id)
	t.ids.put(id, struct{}{})
	if seen {
		return Duplicate, 0
	}
	if v.Verdict != schemas.Violated {
		return Opens, t.open()
	}
	name := v.Property
	if v.Key != nil {
		name += "\x00" + *v.Key
	}
	instance := digestOf(name)
	past, _ := t.instances.get(instance)
	var relation Relation
	var number int64
	if v.Partial {
		relation, number = past.addPartial(spanOf(v, t.opened), isOnceOnly(plan, v.Property))
	} else {
		relation, number = past.addFinal(spanOf(v, t.opened))
	}
	if relation == Opens {
		t.open()
	}
	t.instances.put(instance, past)
	return relation, number
}

func (t *Tracker) open() int64 {
	t.opened++
	return t.opened - 1
}

// recent is a map that forgets its older half when the newer one is full.
type recent[V any] struct {
	limit        int
	newer, older map[digest]V
}

func (r *recent[V]) get(key digest) (V, bool) {
	value, ok := r.newer[key]
	if !ok {
		value, ok = r.older[key]
	}
	return value, ok
}

func (r *recent[V]) put(key digest, value V) {
	if r.newer == nil || len(r.newer) >= r.limit {
		r.newer, r.older = map[digest]V{}, r.newer
	}
	r.newer[key] = value
}
