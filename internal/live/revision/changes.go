package revision

import (
	"slices"
	"strings"

	"ringwatch/internal/fact"
	"ringwatch/topology"
)

// Fate is what a new revision does to a rule.
type Fate string

// The fates.
const (
	Kept    Fate = "kept"
	Added   Fate = "added"
	Changed Fate = "changed"
	Removed Fate = "removed"
)

// Change is the fate of one rule.
type Change struct {
	Name string
	Fate Fate
	// Needs is how many epochs before the cut-over an added or changed rule must see, to know every key in flight.
	Needs int64
	// Reach is that of the new rule, and Before the rule that is changed or removed.
	Reach  topology.Reach
	Before Rule
}

// Changes lists by name what a plan would do to the rules, as the next revision.
func (h History) Changes(plan *topology.Plan) (changes []Change) {
	for i, property := range plan.Properties {
		change := Change{Name: property.Name, Fate: Added, Reach: plan.ReachOf(i)}
		ahead := change.Reach.Ahead
		if before, ok := h.RuleOf(len(h), property.Name); ok {
			change.Fate, change.Before, ahead = Changed, before, max(ahead, before.Plan.ReachOf(before.Index).Ahead)
		}
		if change.Needs = ahead + change.Reach.Behind; change.Fate == Changed && h.Latest().meanings[property.Name] == plan.PropertyFingerprint(i) {
			change.Fate, change.Needs = Kept, 0
		}
		changes = append(changes, change)
	}
	for _, property := range h.Latest().Plan.Properties {
		if _, err := plan.PropertyIndex(property.Name); err != nil {
			before, _ := h.RuleOf(len(h), property.Name)
			changes = append(changes, Change{Name: property.Name, Fate: Removed, Before: before})
		}
	}
	slices.SortFunc(changes, func(a, b Change) int { return strings.Compare(a.Name, b.Name) })
	return changes
}

// SinceFor is the first epoch that some changes need. began says whether a rule has
// been given its events; the successor of one that has not must cover its time too.
func SinceFor(changes []Change, cutOver int64, began func(Rule) bool) int64 {
	since := cutOver
	for _, change := range changes {
		since = min(since, max(cutOver, fact.Beginning+change.Needs)-change.Needs)
		if change.Fate == Changed && change.Before.Number > 1 && !began(change.Before) {
			since = min(since, max(change.Before.CutOver, fact.Beginning+change.Needs)-change.Needs, change.Before.Since)
		}
	}
	return since
}

// Processes names those whose events the rule needs.
func (r Rule) Processes() (names []string) {
	for _, process := range r.Property().Processes {
		names = append(names, r.Plan.Processes[process].Name)
	}
	return names
}
