// Package misfit watches facts for two signs that a rule does not fit its
// events: processes whose keys never meet, and events that a rule would have to
// tell apart but that share an epoch. Its memory is fixed, however many facts pass.
package misfit

import (
	"fmt"
	"hash/maphash"
	"math/bits"
	"slices"

	"ringwatch/internal/fact"
	"ringwatch/ltl"
	"ringwatch/topology"
)

// crowdSlots is how many recent keys and epochs a rule's watch remembers. In an
// epoch with more keys it sees a share of the crowded ones.
const crowdSlots = 1 << 12

// Crowding finds keys with two events in one epoch, where a rule forbids one
// event after the other and so passes them. It must see facts before they are merged, or Meet them.
type Crowding struct {
	plan  *topology.Plan
	seed  maphash.Seed
	rules []*crowdRule
}

type crowdRule struct {
	*topology.Property
	// rivals has, for each of Atoms, those that are forbidden only in another epoch than it.
	rivals []uint64
	slots  []crowdSlot
	// example is the earliest crowded key and epoch, and pair its two propositions.
	example example
	pair    [2]string
	told    bool
}

type crowdSlot struct{ tag, letter uint64 }

// NewCrowding watches all of a plan's properties.
func NewCrowding(plan *topology.Plan) *Crowding {
	c := &Crowding{plan: plan, seed: maphash.MakeSeed()}
	for i := range plan.Properties {
		rule := &crowdRule{Property: &plan.Properties[i]}
		rule.rivals = make([]uint64, len(rule.Atoms))
		uses := usesOf(rule.Property)
		for _, a := range uses {
			for _, b := range uses {
				if a.harms && b.harms && a.distance != b.distance && b.atom < 64 {
					rule.rivals[a.atom] |= 1 << b.atom
				}
			}
		}
		if slices.ContainsFunc(rule.rivals, func(set uint64) bool { return set != 0 }) {
			c.rules = append(c.rules, rule)
		}
	}
	return c
}

// Add takes facts of any process, about in order of epoch.
func (c *Crowding) Add(facts []fact.Fact) {
	for _, rule := range c.rules {
		for i := range facts {
			if f := &facts[i]; f.Global == rule.Global && f.Space == rule.Space && !f.Linked() {
				rule.add(f, c.seed)
			}
		}
	}
}

// Meet is for two facts of one key and epoch that are about to be merged, so that Add will see only their union.
func (c *Crowding) Meet(earlier, later *fact.Fact) {
	for _, rule := range c.rules {
		if later.Global == rule.Global && later.Space == rule.Space {
			rule.compare(rule.letterOf(earlier), rule.letterOf(later), later)
		}
	}
}

// letterOf has a bit for each of the rule's atoms that is true and has rivals.
func (r *crowdRule) letterOf(f *fact.Fact) (letter uint64) {
	for i, atom := range r.Atoms {
		if atom.Word == int(f.Word) && f.Bits>>atom.Bit&1 != 0 && r.rivals[i] != 0 {
			letter |= 1 << i
		}
	}
	return letter
}

func (r *crowdRule) add(f *fact.Fact, seed maphash.Seed) {
	letter := r.letterOf(f)
	if letter == 0 {
		return
	}
	if r.slots == nil {
		r.slots = make([]crowdSlot, crowdSlots)
	}
	tag := maphash.String(seed, f.Key) + uint64(f.Epoch)*0x9e3779b97f4a7c15
	slot := &r.slots[tag%crowdSlots]
	if slot.tag != tag {
		*slot = crowdSlot{tag, letter}
		return
	}
	r.compare(slot.letter, letter, f)
	slot.letter |= letter
}

// compare notes f if its letter has a rival in what came earlier in its epoch.
func (r *crowdRule) compare(earlier, letter uint64, f *fact.Fact) {
	for i, rivals := range r.rivals {
		if letter>>i&1 == 0 || earlier&rivals == 0 {
			continue
		}
		if r.example.offer(f.Epoch, f.Key) {
			r.pair = [2]string{r.Atoms[bits.TrailingZeros64(earlier&rivals)].Name, r.Atoms[i].Name}
		}
		return
	}
}

// Merge adds what another watch of the same plan has found.
func (c *Crowding) Merge(other *Crowding) {
	for i, theirs := range other.rules {
		if theirs.example.found && c.rules[i].example.offer(theirs.example.epoch, theirs.example.key) {
			c.rules[i].pair = theirs.pair
		}
	}
}

// Warnings has a line for each rule that has met such a key, and that no earlier call named.
func (c *Crowding) Warnings() []string {
	var warnings []string
	for _, r := range c.rules {
		if !r.example.found || r.told {
			continue
		}
		r.told = true
		slices.Sort(r.pair[:])
		events, remedy := "a "+r.pair[0]+" and a "+r.pair[1]+" event", "use a shorter `epoch`"
		if r.pair[0] == r.pair[1] {
			events, remedy = "several "+r.pair[0]+" events", "to count each one, write `rule: at most 1 "+r.pair[0]+"`, and give the process an `id` if its events may come twice"
		}
		if !r.Global {
			events += fmt.Sprintf(" of one key, such as %.80q,", r.example.key)
		}
		warnings = append(warnings, fmt.Sprintf("property %s: %s fell into one epoch, where the rule cannot tell them apart; %s", r.Name, events, remedy))
	}
	return warnings
}

// use is one place of a proposition in a formula.
type use struct {
	atom int
	// harms and helps say whether its being true there can break the rule, or keep it.
	harms, helps bool
	// distance counts the operators above it that skip the current epoch.
	distance int
}

func usesOf(property *topology.Property) []use {
	var uses []use
	var visit func(f *ltl.Formula, at use)
	visit = func(f *ltl.Formula, at use) {
		if f == nil {
			return
		}
		if f.Op == ltl.Atom && !ltl.IsCondition(f.Name) {
			at.atom = slices.IndexFunc(property.Atoms, func(atom topology.Atom) bool { return atom.Name == f.Name })
			// A formula may repeat a proposition thousands of times.
			if at.distance = min(at.distance, 8); !slices.Contains(uses, at) {
				uses = append(uses, at)
			}
		}
		if f.Op == ltl.Next || f.Op == ltl.Yesterday || f.Bound != nil && f.Bound.Low > 0 {
			at.distance++
		}
		if f.Op == ltl.Iff {
			at.harms, at.helps = true, true
		}
		left := at
		if f.Op == ltl.Not || f.Op == ltl.Implies {
			left.harms, left.helps = at.helps, at.harms
		}
		visit(f.Left, left)
		visit(f.Right, at)
	}
	visit(property.Formula, use{helps: true})
	return uses
}
