package ltltest

import (
	"slices"

	"ringwatch/ltl"
)

// LTL3 gives the exact verdict of a plain formula and the earliest epoch after
// which every continuation agrees, or Inconclusive and -1. A tautology or a
// contradiction is decided in epoch 0. The cost is exponential in the number of
// temporal operators plus atoms: keep that under about 12.
func LTL3(f *ltl.Formula, trace Trace) (Verdict, int) {
	atoms := f.Atoms()
	futures := possibleFutures(f, atoms)
	return firstVerdict(trace, func(known Trace) truth {
		var canHold, canFail bool
		for _, future := range futures {
			var holds bool
			for _, letter := range slices.Backward(known) {
				step := backStep{letter: letter, later: future}
				holds = step.evaluate(f)
				future = step.now
			}
			canHold, canFail = canHold || holds, canFail || !holds
		}
		return (truthOf(canHold) - truthOf(canFail)) / 2
	})
}

// backStep computes an epoch from the one after it. A future has a bit for each
// temporal operator: its value, or for X that of its operand.
type backStep struct {
	letter     []string
	later, now int
	// owing marks the operators whose value rests on the later epoch alone in a
	// way that cannot go on for ever.
	owing     int
	operators int
}

func (s *backStep) evaluate(f *ltl.Formula) bool {
	if f == nil {
		return false
	}
	left, right := s.evaluate(f.Left), s.evaluate(f.Right)
	switch f.Op {
	case ltl.True, ltl.False:
		return f.Op == ltl.True
	case ltl.Atom:
		return slices.Contains(s.letter, f.Name)
	case ltl.Not:
		return !left
	case ltl.And:
		return left && right
	case ltl.Or:
		return left || right
	case ltl.Implies:
		return !left || right
	case ltl.Iff:
		return left == right
	}
	bit := 1 << s.operators
	s.operators++
	later := s.later&bit != 0
	var value, owing bool
	switch f.Op {
	case ltl.Next:
		if left {
			s.now |= bit
		}
		return later
	case ltl.Eventually:
		value, owing = left || later, !left && later
	case ltl.Always:
		value, owing = left && later, left && !later
	case ltl.Until:
		value, owing = right || left && later, !right && left && later
	case ltl.WeakUntil:
		value, owing = right || left && later, !right && left && !later
	case ltl.Release:
		value, owing = right && (left || later), right && !left && !later
	}
	if value {
		s.now |= bit
	}
	if owing {
		s.owing |= bit
	}
	return value
}

type edge struct{ now, later, owing int }

// possibleFutures lists the futures that some infinite trace has: those with a
// path on which no operator is owing for ever.
func possibleFutures(f *ltl.Formula, atoms []string) []int {
	var probe backStep
	probe.evaluate(f)
	count := 1 << probe.operators
	var edges []edge
	for chosen := range 1 << len(atoms) {
		var letter []string
		for i, atom := range atoms {
			if chosen>>i&1 != 0 {
				letter = append(letter, atom)
			}
		}
		for later := range count {
			step := backStep{letter: letter, later: later}
			step.evaluate(f)
			edges = append(edges, edge{step.now, later, step.owing})
		}
	}
	for before := -1; before != len(edges); {
		before = len(edges)
		for operator := range probe.operators {
			edges = leadingToPayment(edges, count, 1<<operator)
		}
	}
	var futures []int
	for _, e := range edges {
		futures = append(futures, e.now)
	}
	slices.Sort(futures)
	return slices.Compact(futures)
}

// leadingToPayment keeps the edges after which one can be reached that does not owe bit.
func leadingToPayment(edges []edge, futures, bit int) []edge {
	reaches := make([]bool, futures)
	for grew := true; grew; {
		grew = false
		for _, e := range edges {
			if !reaches[e.now] && (e.owing&bit == 0 || reaches[e.later]) {
				reaches[e.now], grew = true, true
			}
		}
	}
	return slices.DeleteFunc(edges, func(e edge) bool { return !reaches[e.later] })
}
