// Package infer lets a few truth values stand for many. A monitor evaluates a
// compound formula on the atoms it knows; a receiver that knows which atoms
// those are deduces their values from the result.
package infer

import "ringwatch/ltl"

// Value is a truth value of Kleene's logic.
type Value uint8

// The values. Unknown is that of an atom the sender cannot observe.
const (
	False Value = iota
	True
	Unknown
)

func (v Value) String() string {
	switch v {
	case False:
		return "false"
	case True:
		return "true"
	}
	return "?"
}

// values is a set of Value.
type values uint8

const (
	mayBeFalse values = 1 << iota
	mayBeTrue
	mayBeUnknown
	definite = mayBeFalse | mayBeTrue
)

func only(v Value) values { return 1 << v }

func (s values) not() values { return s&mayBeUnknown | s&mayBeFalse<<1 | s&mayBeTrue>>1 }

func (s values) and(t values) values {
	out := (s|t)&mayBeFalse | s&t&mayBeTrue
	if s&^mayBeFalse != 0 && t&^mayBeFalse != 0 {
		out |= (s | t) & mayBeUnknown
	}
	return out
}

func (s values) or(t values) values { return s.not().and(t.not()).not() }

func (s values) iff(t values) values {
	out := (s | t) & mayBeUnknown
	if s&t&definite != 0 {
		out |= mayBeTrue
	}
	if s&t.not()&definite != 0 {
		out |= mayBeFalse
	}
	return out
}

// term is a propositional formula with negations pushed to the atoms and
// chains of one operator flattened.
type term struct {
	op      ltl.Op // True, False, Atom, And, Or or Iff
	atom    int
	negated bool
	args    []term
}

// circuit is a term with its atoms numbered in order of appearance.
type circuit struct {
	root  term
	atoms []string
	// uses counts each atom's occurrences.
	uses []int
	size int
}

func newCircuit(f *ltl.Formula) *circuit {
	c := &circuit{}
	c.root = c.term(f, false, map[string]int{})
	return c
}

func (c *circuit) term(f *ltl.Formula, negated bool, numbers map[string]int) term {
	c.size++
	switch f.Op {
	case ltl.True, ltl.False:
		if (f.Op == ltl.True) != negated {
			return term{op: ltl.True}
		}
		return term{op: ltl.False}
	case ltl.Atom:
		atom, ok := numbers[f.Name]
		if !ok {
			atom = len(c.atoms)
			numbers[f.Name] = atom
			c.atoms, c.uses = append(c.atoms, f.Name), append(c.uses, 0)
		}
		c.uses[atom]++
		return term{op: ltl.Atom, atom: atom, negated: negated}
	case ltl.Not:
		return c.term(f.Left, !negated, numbers)
	case ltl.Iff:
		return term{op: ltl.Iff, args: []term{c.term(f.Left, negated, numbers), c.term(f.Right, false, numbers)}}
	}
	out := term{op: ltl.Or}
	if (f.Op == ltl.And) != negated {
		out.op = ltl.And
	}
	for _, arg := range [...]term{c.term(f.Left, negated != (f.Op == ltl.Implies), numbers), c.term(f.Right, negated, numbers)} {
		if arg.op == out.op {
			out.args = append(out.args, arg.args...)
		} else {
			out.args = append(out.args, arg)
		}
	}
	return out
}

// possible returns the values that t can take when each occurrence of an atom
// takes any of its values. That is exact if no undecided atom occurs twice.
func (t *term) possible(atoms []values) values {
	switch t.op {
	case ltl.True:
		return mayBeTrue
	case ltl.False:
		return mayBeFalse
	case ltl.Atom:
		if t.negated {
			return atoms[t.atom].not()
		}
		return atoms[t.atom]
	}
	out := t.args[0].possible(atoms)
	for i := 1; i < len(t.args); i++ {
		switch arg := t.args[i].possible(atoms); t.op {
		case ltl.And:
			out = out.and(arg)
		case ltl.Or:
			out = out.or(arg)
		default:
			out = out.iff(arg)
		}
	}
	return out
}

// maxCaseWork bounds the node visits spent on the cases of repeated atoms, at
// about a millisecond. Beyond it deductions stay sound, but some are missed.
const maxCaseWork = 1 << 18

// explanations returns, for each result, the values that each atom has in the
// assignments giving that result: none if there is no such assignment. The
// atoms that the sender knows are definite in start, and the others unknown.
func (c *circuit) explanations(start []values) (byResult [3][]values) {
	for result := range byResult {
		byResult[result] = make([]values, len(start))
	}
	var repeated []int
	for atom, uses := range c.uses {
		if uses > 1 && start[atom] == definite && (4*c.size*len(start))<<len(repeated) <= maxCaseWork {
			repeated = append(repeated, atom)
		}
	}
	atoms := append([]values(nil), start...)
	for choice := range 1 << len(repeated) {
		for i, atom := range repeated {
			atoms[atom] = only(Value(choice >> i & 1))
		}
		for atom, allowed := range atoms {
			for value := False; value <= Unknown; value++ {
				if allowed&only(value) == 0 {
					continue
				}
				atoms[atom] = only(value)
				results := c.root.possible(atoms)
				for result := range byResult {
					if results&only(Value(result)) != 0 {
						byResult[result][atom] |= only(value)
					}
				}
			}
			atoms[atom] = allowed
		}
	}
	return byResult
}

// view gives each atom the values that a receiver must reckon with.
func (c *circuit) view(known func(atom string) bool) []values {
	start := make([]values, len(c.atoms))
	for atom, name := range c.atoms {
		start[atom] = mayBeUnknown
		if known(name) {
			start[atom] = definite
		}
	}
	return start
}

// connective reports whether op is one of propositional logic.
func connective(op ltl.Op) bool { return op <= ltl.Iff }

func propositional(f *ltl.Formula) bool {
	return f == nil || connective(f.Op) && propositional(f.Left) && propositional(f.Right)
}
