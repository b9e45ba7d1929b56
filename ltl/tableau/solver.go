// Package tableau decides formulas with Reynolds's tableau. Labels are first
// searched one at a time, which finds most models at once; a formula that
// resists is searched a set of labels at a time, with decision diagrams.
package tableau

import (
	"errors"
	"math"
	"slices"

	"ringwatch/ltl"
)

// maxRemembered is how many formulas and labels, of some hundred bytes each, a
// solver keeps between questions before it starts afresh.
const maxRemembered = 1 << 18

// firstTry is the steps after which a search is taken to be a hard one.
const firstTry = 20_000

// shortBounds are the lengths to which long bounds are cut, in turn, before a
// formula is searched as it stands. A try gets at most shortcutSteps.
var shortBounds = [...]int64{2, 12}

const shortcutSteps = 2_000_000

// Solver answers questions, and shares the work between related formulas. It
// knows a formula again by its address too. It serves one goroutine at a time.
type Solver struct {
	budget   Budget
	meter    meter
	compiler compiler
	searcher searcher
}

// NewSolver returns a solver that spends at most budget on each question.
func NewSolver(budget Budget) *Solver {
	s := &Solver{budget: budget}
	s.forget(false)
	return s
}

func (s *Solver) forget(opaquePast bool) {
	s.compiler = newCompiler(opaquePast)
	s.searcher = searcher{expander: expander{closure: &s.compiler.closure, meter: &s.meter}, status: map[string]int{}}
}

// Satisfiable reports whether some infinite trace satisfies f. The only error is ErrBudget.
func Satisfiable(f *ltl.Formula, budget Budget) (bool, error) {
	return NewSolver(budget).Satisfiable(f)
}

// Satisfiable reports whether some infinite trace satisfies f. The only error
// is ErrBudget, after which the solver is still good.
func (s *Solver) Satisfiable(f *ltl.Formula) (bool, error) {
	return s.ask(func() bool { return s.possible(f, true) })
}

// Falsifiable reports whether some infinite trace violates f: whether it is no tautology.
func (s *Solver) Falsifiable(f *ltl.Formula) (bool, error) {
	return s.ask(func() bool { return s.possible(f, false) })
}

// Violable reports whether some finite trace violates f however it goes on.
// Some finite trace satisfies f if the negation of f is violable.
func (s *Solver) Violable(f *ltl.Formula) (bool, error) {
	return s.ask(func() bool { return s.violable(f) })
}

func (s *Solver) ask(question func() bool) (bool, error) {
	if len(s.compiler.nodes)+len(s.compiler.compiled)+len(s.searcher.status) > maxRemembered {
		s.forget(s.compiler.opaquePast)
	}
	s.meter = newMeter(s.budget)
	return s.meter.attempt(math.MaxInt64, question)
}

// shortcut reports whether question soon gives the wanted answer.
func (s *Solver) shortcut(wanted bool, question func() bool) bool {
	answer, err := s.meter.attempt(min(shortcutSteps, (s.meter.limit-s.meter.spent)/4), question)
	return err == nil && answer == wanted
}

// possible reports whether f has that value on some infinite trace.
func (s *Solver) possible(f *ltl.Formula, value bool) bool {
	exactly := func(f *ltl.Formula) bool {
		if value {
			return s.satisfiable(s.compiler.compile(f).is)
		}
		return s.satisfiable(s.compiler.compile(f).not)
	}
	// Compiling tells whether there are bounds; it fails only on a long one.
	if _, err := s.meter.attempt(math.MaxInt64, func() bool { s.compiler.compile(f); return true }); err == nil && !s.compiler.sawBound {
		return exactly(f)
	}
	for _, longest := range shortBounds {
		harder := shortened(f, longest, value)
		if harder == f {
			break
		}
		if s.shortcut(true, func() bool { return exactly(harder) }) {
			return true
		}
		if s.shortcut(false, func() bool { return exactly(shortened(f, longest, !value)) }) {
			return false
		}
	}
	return exactly(f)
}

// satisfiable gives the two searches turns of growing length, on each
// independent part of f: either may be far the quicker.
func (s *Solver) satisfiable(f id) bool {
	f = s.compiler.defined(f)
	if answer, err := s.meter.attempt(firstTry, func() bool { return s.searchLabels(f) }); err == nil {
		return answer
	}
	type search struct {
		part  id
		run   func(id) bool
		share int64
	}
	var open []search
	for _, part := range s.compiler.independent(f) {
		open = append(open, search{part, s.searchLabels, 1}, search{part, s.searchSets, 2})
	}
	for turn := int64(firstTry); len(open) > 0; turn = min(8*turn, math.MaxInt64/8) {
		for _, current := range slices.Clone(open) {
			samePart := func(other search) bool { return other.part == current.part }
			if !slices.ContainsFunc(open, samePart) {
				continue
			}
			s.meter.check()
			switch answer, err := s.meter.attempt(turn*current.share, func() bool { return current.run(current.part) }); {
			case err == nil && !answer:
				return false
			case err == nil:
				open = slices.DeleteFunc(open, samePart)
			case errors.Is(err, ErrMemory):
				open = slices.DeleteFunc(open, func(other search) bool { return samePart(other) && other.share == current.share })
				if !slices.ContainsFunc(open, samePart) {
					panic(exhausted{err})
				}
			}
		}
	}
	return true
}

func (s *Solver) searchLabels(f id) bool { return s.searcher.feasible(s.compiler.conjuncts(f)) }

func (s *Solver) searchSets(f id) bool {
	sets := newSymbolic(&s.compiler.closure, &s.meter, f)
	return sets.feasible(sets.start)
}

func (s *Solver) violable(f *ltl.Formula) bool {
	safe := safetyPart(f)
	if safe == f {
		return s.possible(f, false)
	}
	if s.shortcut(true, func() bool { return s.mendable(f) }) {
		return false
	}
	if s.shortcut(true, func() bool { return s.possible(safe, false) }) {
		return true
	}
	for _, longest := range shortBounds {
		stronger := shortened(f, longest, true)
		if stronger == f {
			break
		}
		if s.shortcut(false, func() bool { return s.violableExactly(stronger) }) {
			return false
		}
		if s.shortcut(true, func() bool { return s.violableExactly(shortened(f, longest, false)) }) {
			return true
		}
	}
	return s.violableExactly(f)
}

func (s *Solver) violableExactly(f *ltl.Formula) bool {
	return slices.ContainsFunc(s.compiler.independent(s.compiler.defined(s.compiler.compile(f).is)), func(part id) bool {
		return newSymbolic(&s.compiler.closure, &s.meter, part).violable()
	})
}
