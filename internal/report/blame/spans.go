package blame

import (
	"cmp"
	"math"
	"slices"
	"sort"
)

// Forever stands for an epoch, or a distance, with no end.
const Forever = math.MaxInt64

// span is an inclusive range of epochs.
type span struct{ from, to int64 }

// spans is a set of epochs: ascending ranges that neither overlap nor touch.
type spans []span

var always = spans{{0, Forever}}

// plus adds, and stays at plus or minus Forever once there.
func plus(a, b int64) int64 {
	switch {
	case a == Forever || a == -Forever:
		return a
	case b == Forever || b > 0 && a > Forever-b:
		return Forever
	case b == -Forever || b < 0 && a < -Forever-b:
		return -Forever
	}
	return a + b
}

// union is the set of all the ranges, which may come in any order or be empty.
func union(sets ...spans) spans {
	all := slices.Concat(sets...)
	slices.SortFunc(all, func(a, b span) int { return cmp.Compare(a.from, b.from) })
	merged := all[:0]
	for _, next := range all {
		switch last := len(merged) - 1; {
		case next.from > next.to:
		case last >= 0 && next.from <= plus(merged[last].to, 1):
			merged[last].to = max(merged[last].to, next.to)
		default:
			merged = append(merged, next)
		}
	}
	return merged
}

// complement is the epochs from 0 on that are not in s.
func (s spans) complement() spans {
	var rest spans
	next := int64(0)
	for _, taken := range s {
		if taken.from > next {
			rest = append(rest, span{next, taken.from - 1})
		}
		next = plus(taken.to, 1)
	}
	if next != Forever {
		rest = append(rest, span{next, Forever})
	}
	return rest
}

// within is the part of s from one epoch to another.
func (s spans) within(from, to int64) spans {
	var part spans
	first := sort.Search(len(s), func(i int) bool { return s[i].to >= from })
	for _, next := range s[first:] {
		if next.from > to || from > to {
			break
		}
		part = append(part, span{max(next.from, from), min(next.to, to)})
	}
	return part
}

func (s spans) has(epoch int64) bool { return len(s.within(epoch, epoch)) > 0 }

// mirror runs time backwards, which turns "since" into "until".
func (s spans) mirror() spans {
	mirrored := make(spans, len(s))
	for i, next := range s {
		mirrored[len(s)-1-i] = span{-next.to, -next.from}
	}
	return mirrored
}

// until is the epochs from which goal is from low to high epochs away, with hold true on the way.
func until(hold, goal spans, low, high int64) spans {
	var found spans
	for _, held := range hold {
		for _, met := range goal.within(held.from, plus(held.to, 1)) {
			found = append(found, span{max(held.from, plus(met.from, -high)), min(held.to, plus(met.to, -low))})
		}
	}
	if low == 0 {
		return union(found, goal)
	}
	return union(found)
}

func since(hold, goal spans, low, high int64) spans {
	return until(hold.mirror(), goal.mirror(), low, high).mirror()
}
