package monitor

import (
	"encoding/binary"
	"strings"

	"ringwatch/ltl"
	"ringwatch/ltl/tableau"
)

// part is a deterministic automaton, built by progression as traces reach it.
type part struct {
	*graph
	atoms uint64
	// memories are the nodes that look back. Each needs one bit of the epoch before.
	memories []int
	formula  diagram
	start    *place
	cache    *cache
	solver   *tableau.Solver
	// rendered and samples are by ref, and definitions by memory.
	rendered    []*ltl.Formula
	samples     []uint64
	definitions *ltl.Formula
}

// place is a state of a part. States keep theirs when the cache forgets it, so
// two of them may be equal.
type place struct {
	// residual is what the rest of the trace must satisfy. Its variables are
	// nodes, taken at the next epoch to be read.
	residual diagram
	memory   string
	key      string
	verdict  Verdict
	edges    map[uint64]edge
}

func (p *place) is(other *place) bool { return p == other || p.key == other.key }

type edge struct {
	to *place
	// matters is the letter if it is evidence for coming here, or zero. It is never
	// only a part, since readers take a proposition's absence to mean false.
	matters uint64
	// forgets says that how the trace came here makes no difference any more.
	forgets bool
	// steady says that an empty epoch leads from to back to it.
	steady bool
}

type placeKey struct {
	part *part
	key  string
}

// cache holds the places and edges of all parts, and starts afresh when full.
type cache struct {
	places      map[placeKey]*place
	withEdges   []*place
	used, limit int
}

// Roughly what the cache pays for an entry, in bytes.
const (
	edgeCost   = 100
	placeCost  = 300
	choiceCost = 16
)

func (c *cache) reserve(bytes int) {
	c.used += bytes
	if c.used <= c.limit {
		return
	}
	for _, p := range c.withEdges {
		p.edges = nil
	}
	clear(c.places)
	c.withEdges, c.used = nil, bytes
}

func newPart(g *graph, root ref, solver *tableau.Solver, shared *cache) (*part, error) {
	p := &part{graph: g, atoms: g.nodes[root.node()].atoms, cache: shared, solver: solver}
	for i := range g.nodes {
		if g.nodes[i].looksBack() {
			p.memories = append(p.memories, i)
		}
	}
	p.prepare()
	w := newWorkspace()
	formula, err := w.export(p.later(w, map[int]bdd{}, root))
	if err != nil {
		return nil, err
	}
	p.formula = formula
	p.start, err = p.place(formula, strings.Repeat("\x00", len(p.memories)))
	return p, err
}

// place finds or makes a place. One that is decided keeps only its memory.
func (p *part) place(residual diagram, memory string) (*place, error) {
	text := []byte(memory)
	for _, word := range residual.save(nil) {
		text = binary.AppendVarint(text, word)
	}
	key := placeKey{p, string(text)}
	if found, ok := p.cache.places[key]; ok {
		return found, nil
	}
	verdict, err := p.decide(residual, memory)
	made := &place{residual: residual, memory: memory, key: key.key, verdict: verdict}
	if err == nil && verdict != Undecided && residual.root > yes {
		made, err = p.place(diagram{root: constant(verdict == Satisfied)}, memory)
	}
	if err != nil {
		return nil, err
	}
	p.cache.reserve(placeCost + 2*len(memory) + choiceCost*len(residual.choices))
	p.cache.places[key] = made
	return made, nil
}

func (p *part) follow(from *place, letter uint64) (edge, error) {
	if e, ok := from.edges[letter]; ok {
		return e, nil
	}
	e, err := p.explore(from, letter)
	if err != nil {
		return e, err
	}
	p.cache.reserve(edgeCost)
	if from.edges == nil {
		from.edges = map[uint64]edge{}
		p.cache.withEdges = append(p.cache.withEdges, from)
	}
	from.edges[letter] = e
	return e, nil
}

func (p *part) explore(from *place, letter uint64) (edge, error) {
	var failure error
	next := func(from *place, letter uint64) *place {
		if e, ok := from.edges[letter]; ok {
			return e.to
		}
		if failure == nil {
			var to *place
			if to, failure = p.progress(from, letter); failure == nil {
				return to
			}
		}
		return from
	}
	e := edge{to: next(from, letter)}
	e.steady = next(e.to, 0).is(e.to)
	e.forgets = e.to.is(p.start)
	if letter == 0 || e.forgets {
		return e, failure
	}
	matters := !next(from, 0).is(e.to)
	if !matters && e.to.verdict != Undecided {
		// Silence would have decided too, but perhaps for another reason.
		matters = next(p.start, letter).is(e.to) && next(p.start, 0).is(p.start)
		for rest := letter; rest != 0 && !matters; rest &= rest - 1 {
			oneAtom := rest & -rest
			matters = !next(from, letter&^oneAtom).is(e.to)
		}
	}
	if matters {
		e.matters, e.forgets = letter, next(p.start, letter).is(e.to)
	}
	return e, failure
}

// later says that r holds in the next epoch to be read.
func (p *part) later(w *workspace, done map[int]bdd, r ref) bdd {
	b, ok := done[r.node()]
	if !ok {
		switch n := &p.nodes[r.node()]; n.kind {
		case truthNode:
			b = yes
		case andNode:
			b = w.and(p.later(w, done, n.left), p.later(w, done, n.right))
		default:
			b = w.variable(r.positive())
		}
		done[r.node()] = b
	}
	return w.negatedIf(b, r.negated())
}

// progress reads one letter.
func (p *part) progress(from *place, letter uint64) (*place, error) {
	w, done := newWorkspace(), map[int]bdd{}
	values, memory := make([]bdd, len(p.nodes)), make([]byte, 0, len(p.memories))
	now := func(r ref) bdd { return w.negatedIf(values[r.node()], r.negated()) }
	for i := range p.nodes {
		switch n := &p.nodes[i]; {
		case n.kind == truthNode:
			values[i] = yes
		case n.kind == atomNode:
			values[i] = constant(letter&n.atoms != 0)
		case n.kind == andNode:
			values[i] = w.and(now(n.left), now(n.right))
		case n.kind == untilNode:
			values[i] = w.or(now(n.right), w.and(now(n.left), w.variable(ref(i<<1))))
		case n.kind == sinceNode:
			values[i] = w.or(now(n.right), w.and(now(n.left), bdd(from.memory[len(memory)])))
			memory = append(memory, byte(values[i]))
		case n.looksBack():
			values[i] = bdd(from.memory[len(memory)])
			memory = append(memory, byte(now(n.right)))
		default:
			values[i] = p.later(w, done, n.right)
		}
	}
	residual, err := w.export(w.substitute(from.residual, now))
	if err != nil {
		return nil, err
	}
	return p.place(residual, string(memory))
}
