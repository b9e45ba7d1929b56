package topology

import "ringwatch/ltl"

// A monitor takes every atom for false in the epochs that it skips, while a
// condition keeps its truth between events. Property.Followed bridges the two.
//
// In G(p -> {c}) the condition matters only when p is true, and stays an atom.
// Elsewhere it is Held: its atom is then true only in an epoch in which it
// departs from what it was Initially, a second atom in one in which it returns,
// and the formula reads "it has not returned since it departed".

// Returned names the second atom of a held condition in Property.Followed.
func (a Atom) Returned() string { return a.Name + "'" }

// follow finds the held conditions, and sets Followed.
func (p *Property) follow() {
	p.Followed = p.Formula
	if len(p.Measures) == 0 {
		return
	}
	p.markHeld(p.Formula, false)
	p.Followed = p.replaceConditions(p.Formula, func(f *ltl.Formula, c *Condition) *ltl.Formula {
		if !c.Held {
			return f
		}
		returned := &ltl.Formula{Op: ltl.Atom, Name: Atom{Name: f.Name}.Returned()}
		departed := &ltl.Formula{Op: ltl.Since, Left: &ltl.Formula{Op: ltl.Not, Left: returned}, Right: f}
		if c.Initially {
			return &ltl.Formula{Op: ltl.Not, Left: departed}
		}
		return departed
	})
}

// markHeld visits a part of the formula. It is guarded if, in an epoch without
// a true proposition, a connective above it does not depend on it.
func (p *Property) markHeld(f *ltl.Formula, guarded bool) {
	switch {
	case f == nil:
	case f.Op == ltl.Atom:
		if c := p.Conditions[f.Name]; c != nil && !guarded {
			c.Held = true
		}
	default:
		guarded = !f.Op.IsFuture() && !f.Op.IsPast() && (guarded || inSilence(f) != 0)
		p.markHeld(f.Left, guarded)
		p.markHeld(f.Right, guarded)
	}
}

// inSilence is 1 or -1 for a formula that is surely true or false where no proposition is true, and otherwise 0.
func inSilence(f *ltl.Formula) int {
	switch f.Op {
	case ltl.True:
		return 1
	case ltl.False:
		return -1
	case ltl.Atom:
		if !ltl.IsCondition(f.Name) {
			return -1
		}
	case ltl.Not:
		return -inSilence(f.Left)
	case ltl.And:
		return min(inSilence(f.Left), inSilence(f.Right))
	case ltl.Or:
		return max(inSilence(f.Left), inSilence(f.Right))
	case ltl.Implies:
		return max(-inSilence(f.Left), inSilence(f.Right))
	case ltl.Iff:
		return inSilence(f.Left) * inSilence(f.Right)
	}
	return 0
}

func (p *Property) replaceConditions(f *ltl.Formula, replace func(*ltl.Formula, *Condition) *ltl.Formula) *ltl.Formula {
	switch {
	case f == nil || len(p.Measures) == 0:
		return f
	case f.Op == ltl.Atom && ltl.IsCondition(f.Name):
		return replace(f, p.Conditions[f.Name])
	}
	copied := *f
	copied.Left, copied.Right = p.replaceConditions(f.Left, replace), p.replaceConditions(f.Right, replace)
	return &copied
}

// OverPropositions puts the propositions of each condition in its place. That
// changes the meaning, but serves to number propositions and to rank processes.
func (p *Property) OverPropositions() *ltl.Formula {
	return p.replaceConditions(p.Formula, func(_ *ltl.Formula, c *Condition) *ltl.Formula {
		var all *ltl.Formula
		for _, index := range c.Measures {
			next := &ltl.Formula{Op: ltl.Atom, Name: p.Measures[index].Proposition.Name}
			if all != nil {
				next = &ltl.Formula{Op: ltl.And, Left: all, Right: next}
			}
			all = next
		}
		return all
	})
}
