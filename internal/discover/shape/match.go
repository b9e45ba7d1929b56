package shape

import (
	"cmp"
	"math"
	"slices"
)

// match is two fields that have many values in common.
type match struct {
	a, b *ID
	// shared estimates those values.
	shared float64
	// respelled says that they differ in prefix, case or leading zeros.
	respelled bool
	// byChance says that unrelated fields could share as many, so only the times speak for the match.
	byChance bool
	// scatter is how far apart a value's first events in the two are, in nanoseconds.
	scatter float64
	// drifts says that this grows steadily, as between two counters.
	drifts bool
	// later is the field that gets a value last.
	later *ID
}

// traits are worked out once for each id.
type traits struct{ isDense, isCounter, isGapless bool }

// middle is the median of some numbers, and their mean distance from it without the farthest tenth.
func middle(numbers []float64) (median, spread float64) {
	numbers = slices.Sorted(slices.Values(numbers))
	median = numbers[len(numbers)/2]
	inner := numbers[len(numbers)/20 : len(numbers)-len(numbers)/20]
	for _, n := range inner {
		spread += math.Abs(n-median) / float64(len(inner))
	}
	return median, spread
}

func compare(a, b *ID, known map[*ID]traits) (m match, ok bool) {
	level := max(a.level, b.level)
	var pairs [][2]int64
	alike := 0
	for hash, inA := range a.values {
		if inB := b.values[hash]; inB != nil {
			pairs, alike = append(pairs, [2]int64{inA.first, inB.first}), alike+int(points(inA.spelling == inB.spelling, 1))
		}
	}
	m = match{a: a, b: b, shared: float64(len(pairs) << level), respelled: 2*alike < len(pairs), byChance: known[a].isDense || known[b].isDense}
	if len(pairs) < 2 || m.shared < 0.3*min(a.distinct(allTypes), b.distinct(allTypes)) {
		return m, false
	}
	slices.SortFunc(pairs, func(x, y [2]int64) int { return cmp.Or(cmp.Compare(x[0], y[0]), cmp.Compare(x[1], y[1])) })
	var delays, shuffled []float64
	for i, pair := range pairs {
		delays = append(delays, float64(pair[1])-float64(pair[0]))
		shuffled = append(shuffled, float64(pairs[mix(uint64(i))%uint64(len(pairs))][1])-float64(pair[0]))
	}
	median, spread := middle(delays)
	against := 0.0
	for _, delay := range delays {
		against += points(delay*median < 0, 1) / float64(len(delays))
	}
	// An id that is handed on is nearly always seen by the same one of the two first.
	m.scatter, m.later = (spread+math.Abs(median)/100)*(1+20*against), b
	if median < 0 {
		m.later = a
	}
	if third := len(delays) / 3; third >= 10 {
		early, earlySpread := middle(delays[:third])
		late, lateSpread := middle(delays[2*third:])
		m.drifts = math.Abs(late-early) > 2*max(earlySpread, lateSpread)
		// Numbers that only happen to be equal are about as far apart in time as any two. Equal spellings with a prefix are no accident.
		if _, chance := middle(shuffled); m.byChance && spread > chance/2 && (m.respelled || a.isBareNumber()) {
			return m, false
		}
	}
	m.byChance = m.byChance && (m.respelled || a.isBareNumber())
	return m, true
}

// group is the fields that hold one kind of id.
type group struct {
	ids       []*ID
	respelled bool
}

func (g *group) contradicts(other *group) bool {
	return slices.ContainsFunc(g.ids, func(a *ID) bool {
		return slices.ContainsFunc(other.ids, func(b *ID) bool { return a.Service == b.Service && slices.Contains(a.differs, b.Field) })
	})
}

// groupIDs joins fields by their best matches first, and never two that differ within one event. It returns the matches that it used.
func groupIDs(ids []*ID) (groups []*group, used []match) {
	known, groupOf := map[*ID]traits{}, map[*ID]*group{}
	var matches []match
	for i, id := range ids {
		faults := id.counterFaults()
		known[id], groupOf[id] = traits{id.isDense(), faults < 0.05, faults < 0.002}, &group{ids: []*ID{id}}
		for _, earlier := range ids[:i] {
			if m, ok := compare(earlier, id, known); ok {
				matches = append(matches, m)
			}
		}
	}
	// A counter is made where it stands. That it has values which another service had just before means little.
	rank := func(m match) float64 {
		return points(m.byChance, 1+points(known[m.later].isCounter, 1)+points(known[m.later].isGapless, 1)+points(m.drifts, 3))
	}
	slices.SortStableFunc(matches, func(x, y match) int { return cmp.Or(cmp.Compare(rank(x), rank(y)), cmp.Compare(x.scatter, y.scatter)) })
	isAccident := func(m match) bool {
		// A field has its values from one place.
		hasSource := slices.ContainsFunc(used, func(better match) bool { return better.later == m.later })
		return hasSource || known[m.later].isCounter && (m.drifts || m.isNeedless(used))
	}
	for _, m := range matches {
		a, b := groupOf[m.a], groupOf[m.b]
		if a == b || a.contradicts(b) || m.byChance && isAccident(m) {
			continue
		}
		a.ids, a.respelled, used = append(a.ids, b.ids...), a.respelled || b.respelled || m.respelled, append(used, m)
		for _, id := range b.ids {
			groupOf[id] = a
		}
	}
	for _, id := range ids {
		if !slices.Contains(groups, groupOf[id]) {
			groups = append(groups, groupOf[id])
		}
	}
	return groups, used
}

// isNeedless says that better matches, of ids about as fine, already lead from one service to the other.
func (m match) isNeedless(better []match) bool {
	reached := map[*Service]bool{m.a.Service: true}
	for range better {
		for _, other := range better {
			if other.shared > 0.8*m.shared && weight(other.a, other.b) == 1 && (reached[other.a.Service] || reached[other.b.Service]) {
				reached[other.a.Service], reached[other.b.Service] = true, true
			}
		}
	}
	return reached[m.b.Service]
}
