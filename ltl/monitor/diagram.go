package monitor

import (
	"fmt"
	"math"
)

// maxDiagram bounds the nodes and steps of one calculation, to some 100 MB.
const maxDiagram = 1 << 20

// bdd is a Boolean function in a workspace, as a reduced ordered decision diagram.
type bdd int32

const (
	no bdd = iota
	yes
)

func constant(holds bool) bdd {
	if holds {
		return yes
	}
	return no
}

type choice struct {
	variable  ref
	low, high bdd
}

// diagram is a bdd taken out of its workspace, in a form that depends only on its
// function. Number i is choices[i-2], and comes after those it leads to.
type diagram struct {
	choices []choice
	root    bdd
}

func literal(variable ref) diagram { return diagram{[]choice{{variable, no, yes}}, 2} }

// holds evaluates c with the given values of its variables.
func (c diagram) holds(value func(ref) bool) bool {
	at := c.root
	for at > yes {
		if next := c.choices[at-2]; value(next.variable) {
			at = next.high
		} else {
			at = next.low
		}
	}
	return at == yes
}

// fold computes something for each choice of c from its two outcomes.
func fold[T any](c diagram, ifNo, ifYes T, choose func(variable ref, high, low T) T) T {
	values := append(make([]T, 0, 2+len(c.choices)), ifNo, ifYes)
	for _, next := range c.choices {
		values = append(values, choose(next.variable, values[next.high], values[next.low]))
	}
	return values[c.root]
}

func (c diagram) save(dst []int64) []int64 {
	dst = append(dst, int64(len(c.choices)))
	for _, next := range c.choices {
		dst = append(dst, int64(next.variable), int64(next.low), int64(next.high))
	}
	return append(dst, int64(c.root))
}

func loadDiagram(r *reader, g *graph) diagram {
	c := diagram{choices: make([]choice, r.count())}
	for i := range c.choices {
		next := &c.choices[i]
		next.variable = ref(r.within(0, int64(2*len(g.nodes)-1)))
		next.low = bdd(r.within(0, int64(i+1)))
		next.high = bdd(r.within(0, int64(i+1)))
	}
	c.root = bdd(r.within(0, int64(len(c.choices)+1)))
	return c
}

// workspace holds the diagrams of one calculation. Nothing in it outlives
// that, so it needs no collector. Once it is full its answers mean nothing,
// and export says so.
type workspace struct {
	choices []choice
	unique  map[choice]bdd
	results map[[3]bdd]bdd
}

func newWorkspace() *workspace {
	leaf := choice{variable: math.MaxInt32}
	return &workspace{choices: []choice{leaf, leaf}, unique: map[choice]bdd{}, results: map[[3]bdd]bdd{}}
}

func (w *workspace) intern(c choice) bdd {
	if c.low == c.high {
		return c.low
	}
	b, ok := w.unique[c]
	if !ok {
		b = bdd(len(w.choices))
		w.unique[c] = b
		w.choices = append(w.choices, c)
	}
	return b
}

func (w *workspace) variable(v ref) bdd { return w.intern(choice{v, no, yes}) }
func (w *workspace) and(a, b bdd) bdd   { return w.choose(a, b, no) }
func (w *workspace) or(a, b bdd) bdd    { return w.choose(a, yes, b) }

func (w *workspace) negatedIf(b bdd, negate bool) bdd {
	if negate {
		return w.choose(b, no, yes)
	}
	return b
}

// choose is if-then-else.
func (w *workspace) choose(test, high, low bdd) bdd {
	switch {
	case test == yes || high == low:
		return high
	case test == no:
		return low
	case high == yes && low == no:
		return test
	}
	operands := [3]bdd{test, high, low}
	if b, ok := w.results[operands]; ok || len(w.results) >= maxDiagram {
		return b
	}
	top := min(w.choices[test].variable, w.choices[high].variable, w.choices[low].variable)
	off, on := operands, operands
	for i, b := range operands {
		if c := w.choices[b]; c.variable == top {
			off[i], on[i] = c.low, c.high
		}
	}
	b := w.intern(choice{top, w.choose(off[0], off[1], off[2]), w.choose(on[0], on[1], on[2])})
	w.results[operands] = b
	return b
}

// substitute is c with a function in the place of each variable.
func (w *workspace) substitute(c diagram, value func(ref) bdd) bdd {
	return fold(c, no, yes, func(v ref, high, low bdd) bdd { return w.choose(value(v), high, low) })
}

func (w *workspace) export(root bdd) (diagram, error) {
	if len(w.results) >= maxDiagram {
		return diagram{}, fmt.Errorf("%w: one state needs more than %d decision nodes; split it into several properties", ErrTooHard, maxDiagram)
	}
	var c diagram
	numbers := map[bdd]bdd{no: no, yes: yes}
	var number func(b bdd) bdd
	number = func(b bdd) bdd {
		if _, ok := numbers[b]; !ok {
			next := w.choices[b]
			next.low, next.high = number(next.low), number(next.high)
			c.choices = append(c.choices, next)
			numbers[b] = bdd(len(c.choices) + 1)
		}
		return numbers[b]
	}
	c.root = number(root)
	return c, nil
}
