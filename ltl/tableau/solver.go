// Package tableau decides formulas with Reynolds's tableau. Labels are first
// searched one at a time, which finds most models at once; a formula that
// resists is searched a set of labels at a time, with decision diagrams.
package tableau

import (
	"math"

	"ringwatch/ltl"
)

// maxRemembered is how many formulas and labels, of some hundred bytes each, a
// solver keeps between questions before it starts afresh.
const maxRemembered = 1 << 18

// firstTry is the steps after which a search is taken to be a hard one.
const firstTry = 20_000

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
	return s.ask(func() bool { return s.satisfiable(s.compiler.compile(f).is) })
}

// Falsifiable reports whether some infinite trace violates f: whether it is no tautology.
func (s *Solver) Falsifiable(f *ltl.Formula) (bool, error) {
	return s.ask(func() bool { return s.satisfiable(s.compiler.compile(f).not) })
}

func (s *Solver) ask(question func() bool) (bool, error) {
	if len(s.compiler.nodes)+len(s.compiler.compiled)+len(s.searcher.status) > maxRemembered {
		s.forget(s.compiler.opaquePast)
	}
	s.meter = newMeter(s.budget)
	return s.meter.attempt(math.MaxInt64, question)
}

func (s *Solver) satisfiable(f id) bool {
	f = s.compiler.defined(f)
	if answer, err := s.searchLabels(f, firstTry); err == nil {
		return answer
	}
	for _, part := range s.compiler.independent(f) {
		if !s.searcher.feasible(s.compiler.conjuncts(part)) {
			return false
		}
	}
	return true
}

func (s *Solver) searchLabels(f id, steps int64) (bool, error) {
	return s.meter.attempt(steps, func() bool { return s.searcher.feasible(s.compiler.conjuncts(f)) })
}
