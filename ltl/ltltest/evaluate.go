package ltltest

import (
	"slices"

	"ringwatch/ltl"
)

// Verdict is an evaluator's answer, spelled as in the verdict record.
type Verdict string

// The verdicts.
const (
	Satisfied    Verdict = "satisfied"
	Violated     Verdict = "violated"
	Inconclusive Verdict = "inconclusive"
)

// truth is ordered so that min is "and" and max is "or".
type truth int8

const (
	no truth = iota - 1
	maybe
	yes
)

func truthOf(holds bool) truth {
	if holds {
		return yes
	}
	return no
}

// Holds says whether the formula is true of the infinite trace that is prefix
// and then loop, which is not empty, for ever.
func Holds(f *ltl.Formula, prefix, loop Trace) bool {
	w := word{known: slices.Clone(prefix), period: len(loop)}
	for range reach(f) + 1 {
		w.known = append(w.known, loop...)
	}
	w.length = len(w.known)
	return w.evaluate(f)[0] == yes
}

// ThreeValued evaluates the formula by Kleene's logic after each epoch, with
// every proposition unknown from then on. It gives the first definite verdict
// and its epoch, or Inconclusive and -1.
func ThreeValued(f *ltl.Formula, trace Trace) (Verdict, int) {
	return firstVerdict(trace, func(known Trace) truth {
		return word{known: known, length: len(known) + reach(f) + 1, period: 1}.evaluate(f)[0]
	})
}

// firstVerdict bisects, since a definite value never changes.
func firstVerdict(trace Trace, value func(Trace) truth) (Verdict, int) {
	final := value(trace)
	if len(trace) == 0 || final == maybe {
		return Inconclusive, -1
	}
	low, high := 0, len(trace)-1
	for low < high {
		if middle := (low + high) / 2; value(trace[:middle+1]) == maybe {
			low = middle + 1
		} else {
			high = middle
		}
	}
	if final == yes {
		return Satisfied, low
	}
	return Violated, low
}

// reach is a number of turns of a loop after which past operators repeat with it.
func reach(f *ltl.Formula) int {
	if f == nil {
		return 0
	}
	turns := max(reach(f.Left), reach(f.Right))
	if f.Op.IsPast() {
		turns++
		if f.Bound != nil {
			turns += int(f.Bound.High)
		}
	}
	return turns
}

// word is an infinite trace: length epochs, of which the last period repeat.
type word struct {
	known          Trace
	length, period int
}

// fold is the stored epoch that stands for any epoch.
func (w word) fold(epoch int) int {
	if epoch < w.length {
		return epoch
	}
	return w.length - w.period + (epoch-w.length)%w.period
}

func (w word) evaluate(f *ltl.Formula) []truth {
	if f == nil {
		return nil
	}
	left, right := w.evaluate(f.Left), w.evaluate(f.Right)
	values := make([]truth, w.length)
	for i := range values {
		values[i] = w.at(f, i, left, right)
	}
	return values
}

func (w word) at(f *ltl.Formula, i int, left, right []truth) truth {
	switch f.Op {
	case ltl.True, ltl.False:
		return truthOf(f.Op == ltl.True)
	case ltl.Atom:
		if i >= len(w.known) {
			return maybe
		}
		return truthOf(slices.Contains(w.known[i], f.Name))
	case ltl.Not:
		return -left[i]
	case ltl.And:
		return min(left[i], right[i])
	case ltl.Or:
		return max(left[i], right[i])
	case ltl.Implies:
		return max(-left[i], right[i])
	case ltl.Iff:
		return left[i] * right[i]
	case ltl.Next:
		return left[w.fold(i+1)]
	case ltl.Yesterday:
		if i == 0 {
			return no
		}
		return left[i-1]
	case ltl.Eventually, ltl.Once:
		return w.search(f, i, func(j int) (truth, truth) { return yes, left[j] })
	case ltl.Always, ltl.Historically:
		return -w.search(f, i, func(j int) (truth, truth) { return yes, -left[j] })
	case ltl.Release:
		return -w.search(f, i, func(j int) (truth, truth) { return -left[j], -right[j] })
	case ltl.WeakUntil:
		return -w.search(f, i, func(j int) (truth, truth) { return -right[j], min(-left[j], -right[j]) })
	}
	return w.search(f, i, func(j int) (truth, truth) { return left[j], right[j] })
}

// search walks from epoch i in the operator's direction, looking for a goal
// within its bounds with hold true all the way there.
func (w word) search(f *ltl.Formula, i int, at func(epoch int) (hold, goal truth)) truth {
	low, high, direction := 0, w.length, 1
	if f.Bound != nil {
		low, high = int(f.Bound.Low), int(f.Bound.High)
	}
	if f.Op.IsPast() {
		high, direction = min(high, i), -1
	}
	found, held := no, yes
	for distance := 0; distance <= high && found < held; distance++ {
		hold, goal := at(w.fold(i + direction*distance))
		if distance >= low {
			found = max(found, min(held, goal))
		}
		held = min(held, hold)
	}
	return found
}
