package tableau

import "math"

// set is a reduced ordered binary decision diagram. The package has its own
// because every operation must draw on the budget and stop when it is spent.
type set int32

const (
	empty set = iota
	full
)

// maxVertices is the memory budget's share: a vertex takes 12 bytes, its slots
// and cached results 16, and growing holds the old arrays beside the new.
const maxVertices = MemoryBudget / 64

type vertex struct {
	variable  int32
	low, high set
}

// result caches one operation. If-then-else has three sets; the others have a
// negative code in c.
type result struct{ a, b, c, answer set }

const (
	opProject set = -1 - iota
	opHide
	opAdvance
	opRestrict
	opImplies
)

type diagrams struct {
	*meter
	vertices []vertex
	slots    []set
	results  []result
}

func newDiagrams(m *meter) diagrams {
	leaf := vertex{variable: math.MaxInt32}
	return diagrams{meter: m, vertices: []vertex{leaf, leaf}, slots: make([]set, 512), results: make([]result, 256)}
}

func hash(a, b, c set) int {
	h := (uint64(uint32(a))*0x9E3779B97F4A7C15 + uint64(uint32(b))*0xC2B2AE3D27D4EB4F + uint64(uint32(c))) * 0xD6E8FEB86659FD93
	return int(h >> 33)
}

func (d *diagrams) slot(v vertex) *set {
	for i := hash(set(v.variable), v.low, v.high); ; i++ {
		if s := &d.slots[i&(len(d.slots)-1)]; *s == empty || d.vertices[*s] == v {
			return s
		}
	}
}

func (d *diagrams) vertex(variable int32, low, high set) set {
	if low == high {
		return low
	}
	v := vertex{variable, low, high}
	slot := d.slot(v)
	if *slot != empty {
		return *slot
	}
	s := set(len(d.vertices))
	*slot, d.vertices = s, append(d.vertices, v)
	if 2*len(d.vertices) > len(d.slots) {
		d.grow()
	}
	return s
}

func (d *diagrams) grow() {
	if len(d.vertices) >= maxVertices {
		panic(exhausted{ErrMemory})
	}
	d.slots = make([]set, 2*len(d.slots))
	for s := 2; s < len(d.vertices); s++ {
		*d.slot(d.vertices[s]) = set(s)
	}
	old := d.results
	d.results = make([]result, max(len(d.slots)/4, len(old)))
	for _, r := range old {
		d.remember(r.a, r.b, r.c, r.answer)
	}
}

func (d *diagrams) recall(a, b, c set) (set, bool) {
	d.spend(1)
	r := &d.results[hash(a, b, c)&(len(d.results)-1)]
	return r.answer, r.a == a && r.b == b && r.c == c
}

func (d *diagrams) remember(a, b, c, answer set) set {
	d.results[hash(a, b, c)&(len(d.results)-1)] = result{a, b, c, answer}
	return answer
}

func (d *diagrams) cofactors(s set, variable int32) (low, high set) {
	if v := d.vertices[s]; v.variable == variable {
		return v.low, v.high
	}
	return s, s
}

func (d *diagrams) choose(condition, then, otherwise set) set {
	switch {
	case condition == full || then == otherwise:
		return then
	case condition == empty:
		return otherwise
	case (then == full || then == condition) && (otherwise == empty || otherwise == condition):
		return condition
	}
	if answer, ok := d.recall(condition, then, otherwise); ok {
		return answer
	}
	variable := min(d.vertices[condition].variable, d.vertices[then].variable, d.vertices[otherwise].variable)
	c0, c1 := d.cofactors(condition, variable)
	t0, t1 := d.cofactors(then, variable)
	o0, o1 := d.cofactors(otherwise, variable)
	return d.remember(condition, then, otherwise, d.vertex(variable, d.choose(c0, t0, o0), d.choose(c1, t1, o1)))
}

func (d *diagrams) both(a, b set) set { return d.choose(min(a, b), max(a, b), empty) }

func (d *diagrams) either(a, b set) set { return d.choose(min(a, b), full, max(a, b)) }

func (d *diagrams) implies(a, b set) bool {
	if a == empty || b == full || a == b {
		return true
	}
	if a == full || b == empty {
		return false
	}
	if answer, ok := d.recall(a, b, opImplies); ok {
		return answer == full
	}
	variable := min(d.vertices[a].variable, d.vertices[b].variable)
	a0, a1 := d.cofactors(a, variable)
	b0, b1 := d.cofactors(b, variable)
	answer := empty
	if d.implies(a0, b0) && d.implies(a1, b1) {
		answer = full
	}
	return d.remember(a, b, opImplies, answer) == full
}

// restrict fixes a variable to false (0) or true (1).
func (d *diagrams) restrict(s set, variable, value int32) set {
	v := d.vertices[s]
	switch {
	case v.variable > variable:
		return s
	case v.variable == variable && value == 0:
		return v.low
	case v.variable == variable:
		return v.high
	}
	key := set(2*variable + value)
	if answer, ok := d.recall(s, key, opRestrict); ok {
		return answer
	}
	return d.remember(s, key, opRestrict, d.vertex(v.variable, d.restrict(v.low, variable, value), d.restrict(v.high, variable, value)))
}

// project intersects a and b, and forgets some variables: the same for each use of op.
func (d *diagrams) project(a, b, op set, forget []bool) set {
	a, b = min(a, b), max(a, b)
	if a == empty || b == full {
		return a
	}
	if answer, ok := d.recall(a, b, op); ok {
		return answer
	}
	variable := min(d.vertices[a].variable, d.vertices[b].variable)
	a0, a1 := d.cofactors(a, variable)
	b0, b1 := d.cofactors(b, variable)
	answer := d.project(a0, b0, op, forget)
	if !forget[variable] {
		answer = d.vertex(variable, answer, d.project(a1, b1, op, forget))
	} else if answer != full {
		answer = d.either(answer, d.project(a1, b1, op, forget))
	}
	return d.remember(a, b, op, answer)
}
