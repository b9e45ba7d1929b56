// Package revision holds the revisions of a running spec, and says what each means for the rules.
//
// A rule belongs to the revision that brought it, in the form in which it has
// stayed since. The rules of one revision make a layer: they have their own
// groups and journals, and for good keep the numbering of that revision's plan.
// So a later revision never touches a rule that it leaves alone.
//
// A new layer first reads history from Since. A rule that a revision changes or
// removes ends at its CutOver, where its successor of the same name takes over.
package revision

import (
	"slices"
	"time"

	"ringwatch/internal/fact"
	"ringwatch/topology"
)

// Revision is one spec in a History. It is never changed once made.
type Revision struct {
	// Number counts from 1.
	Number int
	Plan   *topology.Plan
	// ID and AppliedAt are those of its record, if it is stored.
	ID        string
	AppliedAt time.Time
	// Groups are those of the rules that it brought.
	Groups []topology.Group
	// Since is the first epoch that those rules see, and CutOver the first that
	// is theirs to report. Both are fact.Beginning in the first revision.
	Since, CutOver int64
	// Starts gives, by topic and partition, an offset before all the records of its layer.
	Starts map[string][]int64

	// meanings has the fingerprint of each property, by name.
	meanings map[string]uint64
}

// History lists the revisions from the first on. It is never changed: a longer one takes its place.
type History []*Revision

// Rule is a property of the revision that brought it.
type Rule struct {
	*Revision
	Index int
}

// Property is the rule itself.
func (r Rule) Property() *topology.Property { return &r.Plan.Properties[r.Index] }

// First is the history of a spec that has never been changed.
func First(plan *topology.Plan) History {
	return History(nil).With(plan, fact.Beginning, fact.Beginning)
}

// With is the history that has one more revision.
func (h History) With(plan *topology.Plan, since, cutOver int64) History {
	next := &Revision{Number: len(h) + 1, Plan: plan, Since: since, CutOver: cutOver, meanings: map[string]uint64{}}
	var brought []int
	for i, property := range plan.Properties {
		next.meanings[property.Name] = plan.PropertyFingerprint(i)
		if len(h) == 0 || !h.Latest().keeps(next, property.Name) {
			brought = append(brought, i)
		}
	}
	next.Groups = plan.GroupsOf(brought)
	// Such a rule begins at Since, and need not ask who had the first event.
	for i := 0; i < len(next.Groups) && len(h) > 0; i++ {
		next.Groups[i].Witnesses = nil
	}
	return append(slices.Clip(h), next)
}

// keeps says whether two revisions have a rule alike.
func (r *Revision) keeps(other *Revision, name string) bool {
	meaning, ok := r.meanings[name]
	return ok && meaning == other.meanings[name]
}

// Latest is the revision in force.
func (h History) Latest() *Revision { return h[len(h)-1] }

// Plan is that of a revision, or nil if there is none with that number.
func (h History) Plan(number int) *topology.Plan {
	if number < 1 || number > len(h) {
		return nil
	}
	return h[number-1].Plan
}

// EndOf is the revision that changed or removed a rule, or nil while it lives.
func (h History) EndOf(rule Rule) *Revision {
	for _, later := range h[rule.Number:] {
		if !rule.keeps(later, rule.Property().Name) {
			return later
		}
	}
	return nil
}

// RuleOf finds the rule that a property of some revision is.
func (h History) RuleOf(number int, name string) (Rule, bool) {
	for number > 1 && h[number-1].keeps(h[number-2], name) {
		number--
	}
	index, err := h[number-1].Plan.PropertyIndex(name)
	return Rule{h[number-1], index}, err == nil
}

// Predecessor is the rule of the same name whose place a rule took.
func (h History) Predecessor(rule Rule) (Rule, bool) {
	if rule.Number == 1 {
		return Rule{}, false
	}
	return h.RuleOf(rule.Number-1, rule.Property().Name)
}

// Rules lists those that a revision brought.
func (r *Revision) Rules() (rules []Rule) {
	for _, group := range r.Groups {
		for _, index := range group.Properties {
			rules = append(rules, Rule{r, index})
		}
	}
	return rules
}

// Involves says whether a revision's layer has work for a process: it is in one
// of its groups, or is new, and so must start to read its events.
func (h History) Involves(number int, name string) bool {
	r := h[number-1]
	process, err := r.Plan.ProcessIndex(name)
	if err != nil {
		return false
	}
	if number == 1 || !h[number-2].Has(name) {
		return true
	}
	return slices.ContainsFunc(r.Groups, func(g topology.Group) bool { return slices.Contains(g.Ring, process) })
}

// Has says whether the revision has a process.
func (r *Revision) Has(process string) bool {
	_, err := r.Plan.ProcessIndex(process)
	return err == nil
}

// LatestWith is the latest revision that has a process, or nil.
func (h History) LatestWith(process string) *Revision {
	for _, r := range slices.Backward(h) {
		if r.Has(process) {
			return r
		}
	}
	return nil
}

// State is where a shard of a process keeps its checkpoints. The processes of
// the first revision share a topic, and each later one has its own.
func (h History) State(process string, shard int) (topic string, partition int) {
	first := h[0].Plan
	if index, err := first.ProcessIndex(process); err == nil {
		return first.StateTopic(), first.StatePartition(index, shard)
	}
	return first.StateTopic() + "." + process, shard
}

// Start is the offset from which a partition has the records of the revision's layer.
func (r *Revision) Start(topic string, partition int) int64 {
	if starts := r.Starts[topic]; partition < len(starts) {
		return starts[partition]
	}
	return 0
}
