package monitor

import (
	"fmt"
	"math/rand/v2"
	"strconv"

	"ringwatch/ltl"
)

var (
	trueFormula  = &ltl.Formula{Op: ltl.True}
	falseFormula = &ltl.Formula{Op: ltl.False}
)

func apply(op ltl.Op, left, right *ltl.Formula) *ltl.Formula {
	return &ltl.Formula{Op: op, Left: left, Right: right}
}

func conjoin(a, b *ltl.Formula) *ltl.Formula {
	switch {
	case a == trueFormula || b == falseFormula:
		return b
	case b == trueFormula || a == falseFormula:
		return a
	}
	return apply(ltl.And, a, b)
}

func disjoin(a, b *ltl.Formula) *ltl.Formula {
	switch {
	case a == falseFormula || b == trueFormula:
		return b
	case b == falseFormula || a == trueFormula:
		return a
	}
	return apply(ltl.Or, a, b)
}

// memoryAtom stands for a bit of memory. No proposition can have its name.
func memoryAtom(node int, set bool) *ltl.Formula {
	f := &ltl.Formula{Op: ltl.Atom, Name: "#" + strconv.Itoa(node)}
	if !set {
		return apply(ltl.Not, f, nil)
	}
	return f
}

// prepare spells every ref in plain LTL, with a proposition for each bit of
// memory and a definition that ties it to the epoch before.
func (p *part) prepare() {
	p.definitions = trueFormula
	for i := range p.nodes {
		is, not := p.spell(i)
		p.rendered = append(p.rendered, is, not)
		if n := &p.nodes[i]; n.looksBack() {
			if n.kind == windowNode {
				is = p.rendered[n.right]
			}
			defined := apply(ltl.Iff, apply(ltl.Next, memoryAtom(i, true), nil), is)
			p.definitions = conjoin(p.definitions, apply(ltl.Always, defined, nil))
		}
	}
	if len(p.memories) == 0 {
		p.sample()
	}
}

func (p *part) spell(i int) (is, not *ltl.Formula) {
	n := &p.nodes[i]
	if n.kind == truthNode {
		return trueFormula, falseFormula
	}
	left, notLeft := p.rendered[n.left], p.rendered[n.left.not()]
	right, notRight := p.rendered[n.right], p.rendered[n.right.not()]
	switch {
	case n.kind == atomNode:
		is = &ltl.Formula{Op: ltl.Atom, Name: p.graph.atoms[n.atom]}
		return is, apply(ltl.Not, is, nil)
	case n.kind == andNode:
		return conjoin(left, right), disjoin(notLeft, notRight)
	case n.kind == untilNode && n.left == truth:
		return apply(ltl.Eventually, right, nil), apply(ltl.Always, notRight, nil)
	case n.kind == untilNode:
		return apply(ltl.Until, left, right), apply(ltl.Release, notLeft, notRight)
	case n.kind == sinceNode:
		return disjoin(right, conjoin(left, memoryAtom(i, true))), conjoin(notRight, disjoin(notLeft, memoryAtom(i, false)))
	case n.looksBack():
		return memoryAtom(i, true), memoryAtom(i, false)
	}
	return apply(ltl.Next, right, nil), apply(ltl.Next, notRight, nil)
}

// sample evaluates every ref on 64 traces that repeat one letter for ever: the
// empty one, the full one and 62 others. Most states hold on one of them and
// fail on another, and so need no tableau.
func (p *part) sample() {
	letters := rand.NewPCG(0, 0)
	for _, n := range p.nodes {
		var holds uint64
		switch n.kind {
		case truthNode:
			holds = ^holds
		case atomNode:
			holds = letters.Uint64()&^1 | 2
		case andNode:
			holds = p.samples[n.left] & p.samples[n.right]
		default:
			holds = p.samples[n.right]
		}
		p.samples = append(p.samples, holds, ^holds)
	}
}

func (p *part) render(c diagram) *ltl.Formula {
	return fold(c, falseFormula, trueFormula, func(v ref, high, low *ltl.Formula) *ltl.Formula {
		switch {
		case high == trueFormula:
			return disjoin(p.rendered[v], low)
		case low == trueFormula:
			return disjoin(p.rendered[v.not()], high)
		}
		return disjoin(conjoin(p.rendered[v], high), conjoin(p.rendered[v.not()], low))
	})
}

// decide says whether every continuation agrees on the residual.
func (p *part) decide(residual diagram, memory string) (Verdict, error) {
	canHold, canFail := residual.root == yes, residual.root == no
	if residual.root > yes {
		if p.samples != nil {
			holds := fold(residual, 0, ^uint64(0), func(v ref, high, low uint64) uint64 { return p.samples[v]&high | ^p.samples[v]&low })
			canHold, canFail = holds != 0, ^holds != 0
		}
		given, f := p.definitions, p.render(residual)
		for bit, node := range p.memories {
			given = conjoin(given, memoryAtom(node, memory[bit] != 0))
		}
		var err error
		if !canHold {
			canHold, err = p.solver.Satisfiable(conjoin(given, f))
		}
		if canHold && !canFail {
			canFail, err = p.solver.Satisfiable(conjoin(given, apply(ltl.Not, f, nil)))
		}
		if err != nil {
			return Undecided, fmt.Errorf("%w: the tableau cannot decide one of its states in %d steps; split it into several properties", ErrTooHard, decisionSteps)
		}
	}
	switch {
	case !canHold:
		return Violated, nil
	case !canFail:
		return Satisfied, nil
	}
	return Undecided, nil
}
