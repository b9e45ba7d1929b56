// Package waits says how well a deadline is kept. For a rule that means "after A
// expect B within D", a wait opens at an A when none is open, and is met at the
// next B or missed at the deadline. RuleOf knows such a rule, the judge follows
// its waits, and a Histogram sums them up.
package waits

import (
	"slices"

	"ringwatch/ltl"
)

// Wait is one that has ended.
type Wait struct {
	Met bool
	// Epochs is its length: zero if A and B were simultaneous, the deadline if it was missed.
	Epochs int64
}

// Rule is G(A -> F[0,Deadline] B), where A and B are about the present.
type Rule struct {
	Deadline    int64
	opens, ends test
}

// Opens says whether A holds. Bit i of a letter is the formula's atom number i.
func (r *Rule) Opens(letter uint64) bool {
	if letter < tabled {
		return r.opens.table[letter]
	}
	return r.opens.slow(letter)
}

// Ends says whether B holds.
func (r *Rule) Ends(letter uint64) bool {
	if letter < tabled {
		return r.ends.table[letter]
	}
	return r.ends.slow(letter)
}

// RuleOf recognizes a rule with waits, however its operators are spelled. One
// whose A holds when nothing is true has none: they would open without any event.
func RuleOf(f *ltl.Formula) (Rule, bool) {
	s := shape{atoms: f.Atoms(), deadline: -1}
	if !s.invariant(f, true, false) || s.deadline < 0 {
		return Rule{}, false
	}
	excused := s.anyOf(s.excuses)
	rule := Rule{Deadline: s.deadline, opens: newTest(func(letter uint64) bool { return !excused(letter) }), ends: newTest(s.anyOf(s.goals))}
	return rule, !rule.Opens(0)
}

// shape takes a formula apart as G(excuse | ... | F[0,deadline] goal | ...).
type shape struct {
	atoms          []string
	deadline       int64
	excuses, goals []signed
}

type signed struct {
	formula  *ltl.Formula
	positive bool
}

func (s *shape) invariant(f *ltl.Formula, positive, inside bool) bool {
	switch {
	case f.Op == ltl.Not:
		return s.invariant(f.Left, !positive, inside)
	case f.Bound == nil && (f.Op == ltl.Always && positive || f.Op == ltl.Eventually && !positive):
		return s.invariant(f.Left, positive, true)
	case f.Op == ltl.WeakUntil && positive && f.Right.Op == ltl.False:
		return s.invariant(f.Left, true, true)
	case f.Op == ltl.Release && positive && f.Left.Op == ltl.False:
		return s.invariant(f.Right, true, true)
	}
	return inside && s.choice(f, positive)
}

func (s *shape) choice(f *ltl.Formula, positive bool) bool {
	switch {
	case isPresent(f):
		s.excuses = append(s.excuses, signed{f, positive})
		return true
	case f.Op == ltl.Not:
		return s.choice(f.Left, !positive)
	case f.Op == ltl.Or && positive, f.Op == ltl.And && !positive:
		return s.choice(f.Left, positive) && s.choice(f.Right, positive)
	case f.Op == ltl.Implies && positive:
		return s.choice(f.Left, false) && s.choice(f.Right, true)
	case f.Op == ltl.Eventually && positive, f.Op == ltl.Always && !positive:
		return s.goal(f.Bound, signed{f.Left, positive})
	case f.Op == ltl.Until && positive && (f.Left.Op == ltl.True || f.Left.Op == ltl.Not && f.Left.Left.String() == f.Right.String()):
		return s.goal(f.Bound, signed{f.Right, true})
	}
	return false
}

func (s *shape) goal(bound *ltl.Bound, goal signed) bool {
	if bound == nil || bound.Low != 0 || !isPresent(goal.formula) || s.deadline >= 0 && s.deadline != bound.High {
		return false
	}
	s.deadline, s.goals = bound.High, append(s.goals, goal)
	return true
}

func isPresent(f *ltl.Formula) bool {
	return f == nil || !f.Op.IsFuture() && !f.Op.IsPast() && isPresent(f.Left) && isPresent(f.Right)
}

type predicate = func(letter uint64) bool

func (s *shape) anyOf(parts []signed) predicate {
	tests := make([]predicate, len(parts))
	for i, part := range parts {
		tests[i] = s.compile(part.formula)
	}
	return func(letter uint64) bool {
		for i, holds := range tests {
			if holds(letter) == parts[i].positive {
				return true
			}
		}
		return false
	}
}

func (s *shape) compile(f *ltl.Formula) predicate {
	switch f.Op {
	case ltl.True, ltl.False:
		return func(uint64) bool { return f.Op == ltl.True }
	case ltl.Atom:
		bit := uint64(1) << slices.Index(s.atoms, f.Name)
		return func(letter uint64) bool { return letter&bit != 0 }
	case ltl.Not:
		return s.anyOf([]signed{{f.Left, false}})
	case ltl.Or, ltl.Implies:
		return s.anyOf([]signed{{f.Left, f.Op == ltl.Or}, {f.Right, true}})
	}
	left, right := s.compile(f.Left), s.compile(f.Right)
	if f.Op == ltl.And {
		return func(letter uint64) bool { return left(letter) && right(letter) }
	}
	return func(letter uint64) bool { return left(letter) == right(letter) }
}

// tabled are the letters of the first six atoms, which nearly always are all.
const tabled = 64

// test is a predicate with a table for those.
type test struct {
	table [tabled]bool
	slow  predicate
}

func newTest(holds predicate) test {
	t := test{slow: holds}
	for letter := range t.table {
		t.table[letter] = holds(uint64(letter))
	}
	return t
}
