package tableau

import "slices"

// A branch is one way to meet a label in the current epoch: Reynolds's poised label.
type branch struct {
	// later is the label of the next epoch; postponed are the eventualities put off to it.
	later, postponed []id
}

// The three things that a branch can say of a formula.
const (
	holdsNow = iota
	holdsLater
	isPostponed
	markKinds
)

type mark struct {
	slot   int32
	before int32
}

// expander applies the tableau's static rules. Expansions nest, one for each
// epoch of the path being searched, and share its arrays.
type expander struct {
	*closure
	*meter
	// marks[f*markKinds+kind] is the depth of the expansion that last said so.
	marks []int32
	trail []mark
	// choices stacks the disjunctive formulas of all open expansions.
	choices []id
	depth   int32
}

// expansion is the work on one label.
type expansion struct {
	*expander
	level                  int32
	firstMark, firstChoice int
	// everyBranch keeps the branches that ask more of the future than an earlier one.
	everyBranch bool
	found       []branch
	visit       func(*expansion, branch) (stop bool)
}

// expand visits the consistent branches of label, those that fulfil
// eventualities first, and reports whether visit stopped it.
func (e *expander) expand(label []id, everyBranch bool, visit func(*expansion, branch) bool) bool {
	e.depth++
	x := &expansion{expander: e, level: e.depth, firstMark: len(e.trail), firstChoice: len(e.choices), everyBranch: everyBranch, visit: visit}
	stopped := !slices.ContainsFunc(label, func(f id) bool { return !x.assert(f) }) && x.choose(x.firstChoice)
	e.undo(x.firstMark, x.firstChoice)
	e.depth--
	return stopped
}

func (e *expander) undo(marks, choices int) {
	for _, m := range slices.Backward(e.trail[marks:]) {
		e.marks[m.slot] = m.before
	}
	e.trail, e.choices = e.trail[:marks], e.choices[:choices]
}

// reset clears what an interrupted search left.
func (e *expander) reset() {
	e.undo(0, 0)
	e.depth = 0
}

func (x *expansion) has(f id, kind int32) bool {
	slot := int(f)*markKinds + int(kind)
	return slot < len(x.marks) && x.marks[slot] == x.level
}

func (x *expansion) set(f id, kind int32) {
	slot := int32(f)*markKinds + kind
	if missing := len(x.nodes)*markKinds - len(x.marks); missing > 0 {
		x.marks = append(x.marks, make([]int32, missing)...)
	}
	x.trail = append(x.trail, mark{slot, x.marks[slot]})
	x.marks[slot] = x.level
}

// assert adds f to the branch, and reports whether the branch is still consistent.
func (x *expansion) assert(f id) bool {
	if f == top || x.has(f, holdsNow) {
		return true
	}
	x.spend(1)
	x.set(f, holdsNow)
	n := &x.nodes[f]
	switch {
	case n.kind == constant:
		return false
	case n.kind == literal:
		return !x.has(f^1, holdsNow)
	case n.kind == conjunction:
		return !slices.ContainsFunc(n.args, func(g id) bool { return !x.assert(g) })
	case n.kind == next:
		return x.require(n.args[0])
	case n.bounded():
		return x.assert(x.unfold(f))
	case n.kind == release && n.args[0] == bottom:
		return x.require(f) && x.assert(n.args[1])
	}
	x.choices = append(x.choices, f)
	return n.kind != release || x.assert(n.args[1])
}

// require adds f to the next epoch's label.
func (x *expansion) require(f id) bool {
	n := &x.nodes[f]
	if n.kind == conjunction {
		return !slices.ContainsFunc(n.args, func(g id) bool { return !x.require(g) })
	}
	if !x.has(f, holdsLater) {
		x.set(f, holdsLater)
	}
	return n.kind != literal || !x.has(f^1, holdsLater)
}

// refuted is a quick test that f contradicts the branch.
func (x *expansion) refuted(f id) bool {
	switch n := &x.nodes[f]; n.kind {
	case literal:
		return x.has(f^1, holdsNow)
	case next:
		return x.nodes[n.args[0]].kind == literal && x.has(n.args[0]^1, holdsLater)
	case conjunction:
		return slices.ContainsFunc(n.args, x.refuted)
	case release:
		return n.low == 0 && x.refuted(n.args[1])
	}
	return false
}

// options counts the ways left to meet a choice; met means that it needs none.
func (x *expansion) options(f id) (count int, met bool) {
	n := &x.nodes[f]
	ways := n.args
	switch n.kind {
	case until:
		if x.has(f, isPostponed) || x.has(n.args[1], holdsNow) {
			return 0, true
		}
		if !x.refuted(n.args[0]) {
			count++
		}
		ways = ways[1:]
	case release:
		if x.has(f, holdsLater) {
			return 0, true
		}
		count, ways = 1, ways[:1]
	}
	for _, way := range ways {
		if x.has(way, holdsNow) {
			return 0, true
		}
		if !x.refuted(way) {
			count++
		}
	}
	return count, false
}

// choose splits the branch on its most constrained choice; those before from are met.
func (x *expansion) choose(from int) (stop bool) {
	if !x.everyBranch && x.dominated() {
		return false
	}
	best, bestRank := bottom, 0
	for i := from; i < len(x.choices); i++ {
		x.spend(1)
		f := x.choices[i]
		count, met := x.options(f)
		if met {
			if i == from {
				from++
			}
			continue
		}
		if count <= 1 {
			best = f
			break
		}
		// Eventualities go first, while there is most freedom to fulfil them.
		if x.nodes[f].kind == until {
			count = 0
		}
		if best == bottom || count < bestRank {
			best, bestRank = f, count
		}
	}
	if best == bottom {
		return x.poised()
	}
	return x.split(best, from)
}

func (x *expansion) split(f id, from int) (stop bool) {
	marks, choices := len(x.trail), len(x.choices)
	try := func(consistent bool) bool {
		stop := consistent && x.choose(from)
		x.undo(marks, choices)
		return stop
	}
	args := x.nodes[f].args
	switch x.nodes[f].kind {
	case until:
		if try(x.assert(args[1])) {
			return true
		}
		x.set(f, isPostponed)
		return try(x.require(f) && x.assert(args[0]))
	case release:
		return try(x.assert(args[0])) || try(x.require(f))
	}
	for _, temporal := range [...]bool{false, true} {
		for _, way := range args {
			if x.nodes[way].temporal == temporal && try(x.assert(way)) {
				return true
			}
		}
	}
	return false
}

// dominated reports whether the branch already asks all that an earlier one
// did of the future. Whatever model it leads to, the earlier one leads to one too.
func (x *expansion) dominated() bool {
	x.spend(len(x.found))
	return slices.ContainsFunc(x.found, func(b branch) bool {
		return x.hasAll(b.postponed, isPostponed) && x.hasAll(b.later, holdsLater)
	})
}

func (x *expansion) hasAll(fs []id, kind int32) bool {
	return !slices.ContainsFunc(fs, func(f id) bool { return !x.has(f, kind) })
}

func (x *expansion) marked(kind int32) []id {
	var fs []id
	for _, m := range x.trail[x.firstMark:] {
		if m.slot%markKinds == kind {
			fs = append(fs, id(m.slot/markKinds))
		}
	}
	slices.Sort(fs)
	return fs
}

func (x *expansion) poised() (stop bool) {
	x.spend(len(x.trail) - x.firstMark)
	b := branch{later: x.marked(holdsLater), postponed: x.marked(isPostponed)}
	x.found = append(x.found, b)
	b.later = x.withoutRedundant(b.later)
	return x.visit(x, b)
}

// withoutRedundant keeps, of running deadlines on the same operands, only the
// one that implies the others.
func (x *expansion) withoutRedundant(label []id) []id {
	var running []id
	for _, f := range label {
		if n := &x.nodes[f]; n.bounded() && n.low == 0 {
			running = append(running, f)
		}
	}
	if len(running) < 2 {
		return label
	}
	return slices.DeleteFunc(slices.Clone(label), func(f id) bool {
		n := &x.nodes[f]
		return n.bounded() && n.low == 0 && slices.ContainsFunc(running, func(g id) bool {
			m := &x.nodes[g]
			return m.kind == n.kind && slices.Equal(m.args, n.args) &&
				(n.kind == until && m.high < n.high || n.kind == release && m.high > n.high)
		})
	})
}
