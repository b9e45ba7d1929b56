// Package ltltest makes seeded random formulas and traces, and evaluates
// formulas in slow and obvious ways, for tests to compare faster code with.
package ltltest

import (
	"math/rand/v2"

	"ringwatch/ltl"
)

// Trace lists the propositions that are true in each epoch, from epoch 0.
type Trace [][]string

// Rand is a generator that depends on the seed alone.
func Rand(seed int) *rand.Rand { return rand.New(rand.NewPCG(uint64(seed), 0)) }

// Shape says what random formulas may hold. The zero values give plain LTL.
type Shape struct {
	Atoms []string
	// MaxBound above zero puts bounds up to it on most operators that take them.
	MaxBound int64
	Past     bool
}

var (
	booleanOps = []ltl.Op{ltl.Not, ltl.And, ltl.Or, ltl.Implies, ltl.Not, ltl.And, ltl.Or, ltl.Iff}
	futureOps  = []ltl.Op{ltl.Next, ltl.Eventually, ltl.Always, ltl.Until, ltl.Eventually, ltl.Always, ltl.WeakUntil, ltl.Release}
	pastOps    = []ltl.Op{ltl.Yesterday, ltl.Once, ltl.Historically, ltl.Since}
)

// RandomFormula draws a formula with exactly that many operators.
func RandomFormula(r *rand.Rand, shape Shape, operators int) *ltl.Formula {
	return shape.draw(r, operators, false)
}

func (s Shape) draw(r *rand.Rand, operators int, inPast bool) *ltl.Formula {
	if operators <= 0 {
		if r.IntN(40) == 0 {
			return &ltl.Formula{Op: pick(r, []ltl.Op{ltl.True, ltl.False})}
		}
		return &ltl.Formula{Op: ltl.Atom, Name: pick(r, s.Atoms)}
	}
	ops := futureOps
	switch roll := r.IntN(10); {
	case roll < 4:
		ops = booleanOps
	case inPast || s.Past && roll < 6:
		ops = pastOps
	}
	f := &ltl.Formula{Op: pick(r, ops)}
	inPast = inPast || f.Op.IsPast()
	switch f.Op {
	case ltl.Not, ltl.Next, ltl.Eventually, ltl.Always, ltl.Yesterday, ltl.Once, ltl.Historically:
		f.Left = s.draw(r, operators-1, inPast)
	default:
		left := r.IntN(operators)
		f.Left, f.Right = s.draw(r, left, inPast), s.draw(r, operators-1-left, inPast)
	}
	switch f.Op {
	case ltl.Eventually, ltl.Always, ltl.Until, ltl.Once, ltl.Historically, ltl.Since:
		if s.MaxBound > 0 && r.IntN(4) > 0 {
			f.Bound = &ltl.Bound{High: r.Int64N(s.MaxBound + 1)}
			if r.IntN(2) == 0 {
				f.Bound.Low = r.Int64N(f.Bound.High + 1)
			}
		}
	}
	return f
}

func pick[T any](r *rand.Rand, choices []T) T { return choices[r.IntN(len(choices))] }

// RandomTrace draws a trace in which each atom is rare, common or in between,
// so that verdicts do not all come in the first epochs.
func RandomTrace(r *rand.Rand, atoms []string, length int) Trace {
	trace := make(Trace, length)
	for _, atom := range atoms {
		chance := pick(r, []float64{0.1, 0.3, 0.5, 0.9})
		for epoch := range trace {
			if r.Float64() < chance {
				trace[epoch] = append(trace[epoch], atom)
			}
		}
	}
	return trace
}

// SparseTrace is a RandomTrace of that many epochs, with empty stretches of up
// to maxGap epochs put between them.
func SparseTrace(r *rand.Rand, atoms []string, epochs, maxGap int) Trace {
	var trace Trace
	for _, letter := range RandomTrace(r, atoms, epochs) {
		trace = append(trace, letter)
		if r.IntN(2) == 0 {
			trace = append(trace, make(Trace, r.IntN(maxGap+1))...)
		}
	}
	return trace
}
