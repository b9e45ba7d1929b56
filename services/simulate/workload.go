package simulate

import (
	"fmt"
	"math/rand/v2"
	"slices"

	"ringwatch/ltl"
)

// family is a row of the paper's tables: a way to draw formulas.
type family struct {
	name string
	draw func(r *rand.Rand, atoms []string) *ltl.Formula
}

func apply(op ltl.Op, left, right *ltl.Formula) *ltl.Formula {
	return &ltl.Formula{Op: op, Left: left, Right: right}
}

func randomAtom(r *rand.Rand, atoms []string) *ltl.Formula {
	return &ltl.Formula{Op: ltl.Atom, Name: atoms[r.IntN(len(atoms))]}
}

// sizeFamilies are the rows of the first table. As in the paper, a formula's size is its number of temporal operators.
func sizeFamilies() (families []family) {
	for size := 1; size <= 6; size++ {
		families = append(families, family{fmt.Sprint(size), func(r *rand.Rand, atoms []string) *ltl.Formula { return randomFormula(r, atoms, size) }})
	}
	return families
}

func randomFormula(r *rand.Rand, atoms []string, size int) *ltl.Formula {
	connective := ltl.And + ltl.Op(r.IntN(2))
	if size == 0 {
		switch r.IntN(3) {
		case 0:
			return apply(connective, randomFormula(r, atoms, 0), randomFormula(r, atoms, 0))
		case 1:
			return apply(ltl.Not, randomAtom(r, atoms), nil)
		}
		return randomAtom(r, atoms)
	}
	left := r.IntN(size)
	switch op := [...]ltl.Op{ltl.Next, ltl.Eventually, ltl.Always, ltl.Until, connective, connective}[r.IntN(6)]; op {
	case ltl.Until:
		return apply(op, randomFormula(r, atoms, left), randomFormula(r, atoms, size-1-left))
	case connective:
		return apply(op, randomFormula(r, atoms, left), randomFormula(r, atoms, size-left))
	default:
		return apply(op, randomFormula(r, atoms, size-1), nil)
	}
}

// patterns are those of Dwyer, Avrunin and Corbett, in their global scope.
var patterns = []struct {
	name   string
	bodies []string
}{
	{"abs", []string{"G !p"}},
	{"exis", []string{"F p"}},
	{"bexis", []string{"!p W p W !p W p W G !p"}},
	{"univ", []string{"G p"}},
	{"prec", []string{"!p W s"}},
	{"resp", []string{"G(p -> F s)"}},
	{"precc", []string{"F p -> !p U (s & !p & X(!p U t))", "F(s & X F t) -> !s U p"}},
	{"respc", []string{"G(p -> F(s & X F t))", "G(s & X F t -> X F(t & F p))"}},
	{"consc", []string{"G(p -> F(s & !z & X(!z U t)))"}},
}

// patternFamilies are the rows of the second table: a pattern in one of its
// five scopes, with a random proposition for each parameter.
func patternFamilies() (families []family, err error) {
	for _, pattern := range patterns {
		var forms []*ltl.Formula
		for _, text := range pattern.bodies {
			body, err := ltl.Parse(text, 0)
			if err != nil {
				return nil, err
			}
			forms = append(forms, inScopes(body)...)
		}
		families = append(families, family{pattern.name, func(r *rand.Rand, atoms []string) *ltl.Formula {
			chosen := map[string]*ltl.Formula{}
			return rewrite(forms[r.IntN(len(forms))], func(f *ltl.Formula) *ltl.Formula {
				if f.Op != ltl.Atom {
					return f
				}
				if chosen[f.Name] == nil {
					chosen[f.Name] = randomAtom(r, atoms)
				}
				return chosen[f.Name]
			})
		}})
	}
	return families, nil
}

// rewrite changes each node, operands first.
func rewrite(f *ltl.Formula, change func(*ltl.Formula) *ltl.Formula) *ltl.Formula {
	if f == nil {
		return nil
	}
	return change(&ltl.Formula{Op: f.Op, Name: f.Name, Left: rewrite(f.Left, change), Right: rewrite(f.Right, change)})
}

// inScopes gives body globally, before r, after q, between q and r, and after q until r.
func inScopes(body *ltl.Formula) []*ltl.Formula {
	q, r := &ltl.Formula{Op: ltl.Atom, Name: "q"}, &ltl.Formula{Op: ltl.Atom, Name: "r"}
	open, closes := apply(ltl.Not, r, nil), apply(ltl.Eventually, r, nil)
	untilR := rewrite(body, func(f *ltl.Formula) *ltl.Formula {
		switch f.Op {
		case ltl.Always:
			return apply(ltl.WeakUntil, f.Left, r)
		case ltl.Eventually:
			return apply(ltl.Until, open, apply(ltl.And, f.Left, open))
		case ltl.Until:
			return apply(ltl.Until, apply(ltl.And, f.Left, open), apply(ltl.And, f.Right, open))
		case ltl.WeakUntil:
			return apply(ltl.WeakUntil, f.Left, apply(ltl.Or, f.Right, r))
		}
		return f
	})
	opens := apply(ltl.And, q, open)
	return []*ltl.Formula{
		body,
		apply(ltl.Implies, closes, untilR),
		apply(ltl.WeakUntil, apply(ltl.Not, q, nil), apply(ltl.And, q, body)),
		apply(ltl.Always, apply(ltl.Implies, apply(ltl.And, opens, closes), untilR), nil),
		apply(ltl.Always, apply(ltl.Implies, opens, untilR), nil),
	}
}

func anyOf(name string, families []family) family {
	return family{name, func(r *rand.Rand, atoms []string) *ltl.Formula {
		return families[r.IntN(len(families))].draw(r, atoms)
	}}
}

// maxChain keeps the six parameters of the largest pattern within a formula's 64 propositions.
const maxChain = 10

// widened favours compounds: each proposition becomes a conjunction or a
// disjunction of all atoms of its process, which has so many. Half are negated.
func widened(narrow family, each int) family {
	return family{"wide", func(r *rand.Rand, atoms []string) *ltl.Formula {
		chains := map[string]*ltl.Formula{}
		return rewrite(narrow.draw(r, atoms), func(f *ltl.Formula) *ltl.Formula {
			if f.Op != ltl.Atom {
				return f
			}
			if chains[f.Name] == nil {
				first := slices.Index(atoms, f.Name) / each * each
				chains[f.Name] = randomChain(r, atoms[first:first+min(each, maxChain)])
			}
			return chains[f.Name]
		})
	}}
}

func randomChain(r *rand.Rand, atoms []string) (chain *ltl.Formula) {
	connective := ltl.And + ltl.Op(r.IntN(2))
	for _, name := range atoms {
		literal := &ltl.Formula{Op: ltl.Atom, Name: name}
		if r.IntN(2) == 0 {
			literal = apply(ltl.Not, literal, nil)
		}
		if chain != nil {
			literal = apply(connective, chain, literal)
		}
		chain = literal
	}
	return chain
}
