// Package check finds what can be known of formulas and specs before any event.
package check

import (
	"context"
	"errors"
	"fmt"
	"time"

	"ringwatch/ltl"
	"ringwatch/ltl/tableau"
)

// quickSteps settles any rule written by hand, and costs a few milliseconds where it does not.
const quickSteps = 100_000

// Answers is what is known of a formula. An answer is nil where a budget ran out.
type Answers struct {
	Satisfiable *bool `json:"satisfiable"`
	Tautology   *bool `json:"tautology"`
	// CanBeViolated and CanBeSatisfied speak of finite traces.
	CanBeViolated  *bool `json:"can_be_violated"`
	CanBeSatisfied *bool `json:"can_be_satisfied"`
	// Stopped names the budget that left an answer open.
	Stopped string `json:"stopped,omitempty"`
}

func is(answer *bool, value bool) bool { return answer != nil && *answer == value }

// Formula answers what it can within the timeout.
func Formula(ctx context.Context, f *ltl.Formula, timeout time.Duration) Answers {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	var a Answers
	var err error
	// Easy questions go first, so that a hard one does not use up their time.
	for _, steps := range [...]int64{quickSteps, 0} {
		err = a.fill(f, tableau.Budget{Steps: steps, Done: ctx.Done()})
	}
	switch {
	case errors.Is(err, tableau.ErrMemory):
		a.Stopped = fmt.Sprintf("the memory budget of %d MiB", tableau.MemoryBudget>>20)
	case err != nil:
		a.Stopped = fmt.Sprintf("the time budget of %v (see --timeout)", timeout)
	}
	return a
}

// fill asks the open questions, and returns the error of the last that stays open.
func (a *Answers) fill(f *ltl.Formula, budget tableau.Budget) error {
	solver := tableau.NewSolver(budget)
	negation := &ltl.Formula{Op: ltl.Not, Left: f}
	questions := []struct {
		answer **bool
		ask    func() (bool, error)
		err    error
	}{
		{answer: &a.Satisfiable, ask: func() (bool, error) { return solver.Satisfiable(f) }},
		{answer: &a.Tautology, ask: func() (bool, error) {
			falsifiable, err := solver.Falsifiable(f)
			return !falsifiable, err
		}},
		{answer: &a.CanBeViolated, ask: func() (bool, error) { return solver.Violable(f) }},
		{answer: &a.CanBeSatisfied, ask: func() (bool, error) { return solver.Violable(negation) }},
	}
	for i, q := range questions {
		if *q.answer != nil {
			continue
		}
		answer, err := q.ask()
		if questions[i].err = err; err == nil {
			*q.answer = &answer
			a.conclude()
		}
	}
	var err error
	for _, q := range questions {
		if *q.answer == nil {
			err = q.err
		}
	}
	return err
}

// conclude fills in the answers that follow from others.
func (a *Answers) conclude() {
	switch {
	case is(a.Satisfiable, false):
		a.Tautology, a.CanBeViolated, a.CanBeSatisfied = new(false), new(true), new(false)
	case is(a.Tautology, true):
		a.Satisfiable, a.CanBeViolated, a.CanBeSatisfied = new(true), new(false), new(true)
	}
	if is(a.CanBeViolated, true) || is(a.CanBeSatisfied, false) {
		a.Tautology = new(false)
	}
	if is(a.CanBeSatisfied, true) || is(a.CanBeViolated, false) {
		a.Satisfiable = new(true)
	}
}

// Fault says why no event can matter to the formula's verdict, or is empty.
// Bounds are suggested in epochs of the given length.
func (a Answers) Fault(f *ltl.Formula, epoch time.Duration) string {
	switch {
	case is(a.Satisfiable, false):
		return "is unsatisfiable: it is violated whatever happens"
	case is(a.Tautology, true):
		return "is a tautology: it is satisfied whatever happens"
	case !is(a.CanBeViolated, false) || !is(a.CanBeSatisfied, false):
		return ""
	}
	const fault = "can never get a verdict: no finite trace violates or satisfies it; try a bound"
	bound := &ltl.Bound{High: 30}
	if epoch > 0 && 30*time.Minute%epoch == 0 {
		bound.High = int64(30 * time.Minute / epoch)
	}
	bounded := withDeadlines(f, bound, true)
	example := bounded.Text(epoch)
	if len(example) > maxShown {
		return fault
	}
	// An example is given only if it is known to help.
	if then := quickly(bounded); is(then.Satisfiable, false) || is(then.Tautology, true) || !is(then.CanBeViolated, true) && !is(then.CanBeSatisfied, true) {
		return fault
	}
	return fault + ", as in " + example
}

// maxShown is the longest formula that a message repeats.
const maxShown = 200

// withDeadlines bounds each wait that f could leave open for ever.
func withDeadlines(f *ltl.Formula, bound *ltl.Bound, positive bool) *ltl.Formula {
	if f == nil {
		return nil
	}
	out := *f
	out.Left = withDeadlines(f.Left, bound, positive != (f.Op == ltl.Not || f.Op == ltl.Implies))
	out.Right = withDeadlines(f.Right, bound, positive)
	if f.Bound == nil && (positive && (f.Op == ltl.Eventually || f.Op == ltl.Until) || !positive && f.Op == ltl.Always) {
		out.Bound = bound
	}
	return &out
}
