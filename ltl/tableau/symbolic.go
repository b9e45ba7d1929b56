package tableau

import "slices"

// maxVariables keeps long bounds out of the diagrams, where each epoch of one is a variable.
const maxVariables = 2048

// symbolic is the tableau searched a set of labels at a time. A set is a
// diagram over obligations: one variable for each formula that a label can hold.
type symbolic struct {
	diagrams
	*closure
	// expansions gives, for an obligation's variable, what it asks of this
	// epoch's propositions and of the next epoch's obligations.
	expansions []set
	// isProposition and isMemory are by variable. Memories are propositions too.
	isProposition, isMemory []bool
	variables               map[id]int32
	expanded                map[id]set
	eventualities           []eventuality
	// start is the first label. invariant is the expansion of the G formulas
	// that are in it, and so in every label.
	start, invariant set
}

type eventuality struct {
	variable  int32
	fulfilled set
}

func newSymbolic(c *closure, m *meter, f id) *symbolic {
	s := &symbolic{diagrams: newDiagrams(m), closure: c, variables: map[id]int32{}, expanded: map[id]set{}}
	var start, invariant []set
	for _, g := range c.conjuncts(f) {
		if n := c.nodes[g]; n.kind == release && !n.bounded() && n.args[0] == bottom {
			invariant = append(invariant, s.expansion(n.args[1]))
		}
	}
	for _, g := range c.conjuncts(f) {
		if n := c.nodes[g]; n.kind != release || n.bounded() || n.args[0] != bottom {
			start = append(start, s.obligation(g))
		}
	}
	s.start, s.invariant = s.fold(conjunction, start), s.fold(conjunction, invariant)
	return s
}

// fold joins sets by halves, which keeps the intermediate diagrams small.
func (s *symbolic) fold(k kind, sets []set) set {
	switch len(sets) {
	case 0:
		return full
	case 1:
		return sets[0]
	}
	a, b := s.fold(k, sets[:len(sets)/2]), s.fold(k, sets[len(sets)/2:])
	if k == conjunction {
		return s.both(a, b)
	}
	return s.either(a, b)
}

func (s *symbolic) newVariable(proposition, memory bool) int32 {
	if len(s.expansions) == maxVariables {
		panic(exhausted{ErrMemory})
	}
	s.expansions = append(s.expansions, empty)
	s.isProposition, s.isMemory = append(s.isProposition, proposition), append(s.isMemory, memory)
	return int32(len(s.expansions) - 1)
}

// variable returns the obligation to meet f. That of a proposition comes
// right after the variable of the proposition itself.
func (s *symbolic) variable(f id) int32 {
	v, ok := s.variables[f]
	if ok {
		return v
	}
	if n := s.nodes[f]; n.kind == literal {
		s.newVariable(true, n.atom == nil)
	}
	v = s.newVariable(false, false)
	s.variables[f] = v
	expansion := s.expansion(f)
	s.expansions[v] = expansion
	if n := s.nodes[f]; n.kind == until && !n.bounded() {
		fulfilled := s.expansion(n.args[1])
		s.eventualities = append(s.eventualities, eventuality{v, fulfilled})
	}
	return v
}

// boolean builds f from the sets of its literals and temporal parts. A
// literal's variable lies so far before its obligation's.
func (s *symbolic) boolean(f id, before int32, part func(id) set) (set, bool) {
	switch n := s.nodes[f]; n.kind {
	case constant:
		return set(f ^ 1), true
	case literal:
		return s.vertex(s.variable(f&^1)-before, set(f&1), set(f&1^1)), true
	case conjunction, disjunction:
		sets := make([]set, len(n.args))
		for i, arg := range n.args {
			sets[i] = part(arg)
		}
		return s.fold(n.kind, sets), true
	}
	return empty, false
}

// obligation is the set of labels that require f.
func (s *symbolic) obligation(f id) set {
	s.spend(1)
	if out, ok := s.boolean(f, 0, s.obligation); ok {
		return out
	}
	return s.vertex(s.variable(f), empty, full)
}

func (s *symbolic) expansion(f id) set {
	out, ok := s.expanded[f]
	if ok {
		return out
	}
	if out, ok = s.boolean(f, 1, s.expansion); !ok {
		switch n := s.nodes[f]; {
		case n.kind == next:
			out = s.obligation(n.args[0])
		case n.bounded():
			out = s.expansion(s.unfold(f))
		case n.kind == until:
			again := s.obligation(f)
			out = s.either(s.both(s.expansion(n.args[0]), again), s.expansion(n.args[1]))
		default:
			again := s.obligation(f)
			out = s.both(s.either(s.expansion(n.args[0]), again), s.expansion(n.args[1]))
		}
	}
	s.expanded[f] = out
	return out
}

// advance replaces each obligation by its expansion.
func (s *symbolic) advance(labels set) set {
	if labels <= full {
		return labels
	}
	if answer, ok := s.recall(labels, empty, opAdvance); ok {
		return answer
	}
	v := s.vertices[labels]
	return s.remember(labels, empty, opAdvance, s.choose(s.expansions[v.variable], s.advance(v.high), s.advance(v.low)))
}

// successors returns the next labels of branches, under any letter.
func (s *symbolic) successors(branches set) set {
	return s.project(branches, s.invariant, opProject, s.isProposition)
}

func (s *symbolic) reachable(labels set) set {
	for {
		more := s.either(labels, s.successors(s.advance(labels)))
		if more == labels {
			return labels
		}
		labels = more
	}
}

// feasible reports whether a loop that fulfils every eventuality can be
// reached. It keeps dropping the labels that no such loop leads to (Emerson and Lei).
func (s *symbolic) feasible(start set) bool {
	labels := s.reachable(start)
	for before := empty; labels != empty && labels != before; {
		for last := empty; labels != last; {
			last, labels = labels, s.successors(s.advance(labels))
		}
		before = labels
		for _, e := range s.eventualities {
			without, with := s.restrict(labels, e.variable, 0), s.restrict(labels, e.variable, 1)
			if without != with {
				labels = s.reachable(s.successors(s.choose(e.fulfilled, s.advance(with), s.advance(without))))
			}
		}
	}
	return labels != empty
}

// violable reports whether some finite trace leaves no feasible label. A set
// that includes one already met need not be followed: it fails no sooner.
func (s *symbolic) violable() bool {
	var met []set
	var letters func(branches set, from int) bool
	pending := []set{}
	visit := func(labels set) bool {
		s.spend(len(met))
		if slices.ContainsFunc(met, func(m set) bool { return s.implies(m, labels) }) {
			return false
		}
		met, pending = append(met, labels), append(pending, labels)
		return !s.feasible(labels)
	}
	split := map[set]bool{}
	letters = func(branches set, from int) bool {
		if split[branches] {
			return false
		}
		split[branches] = true
		for v := from; v < len(s.expansions); v++ {
			if !s.isProposition[v] || s.isMemory[v] {
				continue
			}
			switch low, high := s.restrict(branches, int32(v), 0), s.restrict(branches, int32(v), 1); {
			case s.implies(low, high):
				branches = low
			case s.implies(high, low):
				branches = high
			default:
				return letters(low, v+1) || letters(high, v+1)
			}
		}
		return visit(branches)
	}
	found := visit(s.start)
	for !found && len(pending) > 0 {
		labels := pending[len(pending)-1]
		pending = pending[:len(pending)-1]
		found = letters(s.project(s.advance(labels), s.invariant, opHide, s.isMemory), 0)
	}
	return found
}
