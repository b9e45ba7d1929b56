package topology

import (
	"slices"

	"ringwatch/internal/judge/condition"
)

// Key is one of the ids that a process's events carry.
type Key struct {
	Name string
	// Space is the name's index in Plan.Spaces.
	Space      uint8
	Expression Expression
	// Each says that the expression gives a list, and the event counts for every key in it.
	Each bool
}

// Value is something in a process's events that conditions may compare.
type Value struct {
	Name       string
	Expression Expression
}

// Link lets an event that has only a From key count for the To keys tied to it.
type Link struct {
	From, To uint8
	// Wait is how many epochs after an event its tie may come.
	Wait int64
	// RetireAfter is how many epochs of silence end a From key's ties; zero is never.
	RetireAfter int64
}

// Measure is a figure that conditions take from an instance's events.
type Measure struct {
	// Text is the measure as the rule first spells it, and as verdicts name it.
	Text        string
	Func        condition.Func
	Proposition Atom
	// Value is empty for a count. ValueIndex is its place in the process's Values.
	Value      string
	ValueIndex int
	// Window is how many epochs before the current one are covered, or -1 for all.
	Window int64
}

// Condition is an atom in braces.
type Condition struct {
	// Text is on one line, without the braces.
	Text string
	// Measures are indexes into the property's, ascending. Expr reads them by the same indexes.
	Measures []int
	Expr     *condition.Expr
	// Initially is its truth before any event.
	Initially bool
	// Held says that its truth matters between events too. See Property.Followed.
	Held bool
}

// SpaceSet has a bit for each of some key spaces.
type SpaceSet uint64

// Has says whether a space is in the set.
func (s SpaceSet) Has(space uint8) bool { return s>>space&1 != 0 }

// With is the set and one more space.
func (s SpaceSet) With(space uint8) SpaceSet { return s | 1<<space }

// Spaces are those of the process's keys.
func (p *Process) Spaces() SpaceSet {
	var spaces SpaceSet
	for _, key := range p.Keys {
		spaces = spaces.With(key.Space)
	}
	return spaces
}

// Ends are the link's two spaces.
func (l Link) Ends() SpaceSet { return SpaceSet(0).With(l.From).With(l.To) }

// HasConditions says whether any verdict will have values.
func (p *Plan) HasConditions() bool {
	return slices.ContainsFunc(p.Properties, func(property Property) bool { return len(property.Measures) > 0 })
}

// Proposition is the definition of an atom that is not a condition.
func (p *Plan) Proposition(atom Atom) *Proposition {
	process := &p.Processes[atom.Process]
	return &process.Propositions[(atom.Word-process.FirstWord)*wordBits+atom.Bit]
}

// downstream adds the spaces to which links lead from some of the set. The plan's links are in the order of their chains.
func (p *Plan) downstream(spaces SpaceSet) SpaceSet {
	for _, link := range p.Links {
		if spaces.Has(link.From) {
			spaces = spaces.With(link.To)
		}
	}
	return spaces
}

// upstream adds the spaces from which links lead to some of the set.
func (p *Plan) upstream(spaces SpaceSet) SpaceSet {
	for _, link := range slices.Backward(p.Links) {
		if spaces.Has(link.To) {
			spaces = spaces.With(link.From)
		}
	}
	return spaces
}

// KeptAlive are the spaces whose events put off the retirement of some of the links' ties.
func (p *Plan) KeptAlive(links []int) SpaceSet {
	var retiring SpaceSet
	for _, index := range links {
		if link := p.Links[index]; link.RetireAfter != 0 {
			retiring = retiring.With(link.From)
		}
	}
	return p.upstream(retiring)
}
