package monitor

import (
	"slices"

	"ringwatch/ltl"
)

// wiring builds the circuit of a formula.
type wiring struct {
	circuit
	graph *graph
	// foreseeable is the graph's. A circuit never looks ahead, so it takes only
	// formulas that three-valued evaluation cannot find false ahead of time.
	foreseeable []bool
	wires       map[ref]ref
}

// claim says that a formula must have a value.
type claim struct {
	f     *ltl.Formula
	holds bool
}

// newCircuit is nil unless f is a conjunction of invariants that can only be
// violated, and in which no obligation leaves a choice between two futures.
func newCircuit(g *graph, f *ltl.Formula, canDisarm bool) *circuit {
	w := wiring{graph: g, foreseeable: g.foreseeable(false), wires: map[ref]ref{}}
	w.atoms, w.gates = g.atoms, []gate{{kind: trueGate}}
	armed := truth
	if canDisarm {
		armed = w.add(gate{kind: armedGate})
	}
	if g.foreseeable(true)[g.lower(f)] {
		return nil
	}
	for _, c := range (claim{f, true}).split(true) {
		if !c.is(ltl.Always, ltl.Eventually) || c.f.Bound != nil || !w.require(armed, claim{c.f.Left, c.holds}, 0) {
			return nil
		}
	}
	c := w.finish()
	c.response = newResponse(c)
	return c
}

// is says whether c asserts one operator or denies its dual.
func (c claim) is(asserted, denied ltl.Op) bool {
	return c.holds && c.f.Op == asserted || !c.holds && c.f.Op == denied
}

// split lists the claims of which c needs all, or else any one.
func (c claim) split(all bool) []claim {
	switch op := c.f.Op; {
	case op == ltl.Not:
		return claim{c.f.Left, !c.holds}.split(all)
	case op == ltl.And && c.holds == all, (op == ltl.Or || op == ltl.Implies) && c.holds != all:
		left, right := claim{c.f.Left, c.holds}, claim{c.f.Right, c.holds}
		if op == ltl.Implies {
			left.holds = !left.holds
		}
		return append(left.split(all), right.split(all)...)
	}
	return []claim{c}
}

// hasFuture goes by the text: the graph may have simplified an operator away.
func hasFuture(f *ltl.Formula) bool {
	return f != nil && (f.Op.IsFuture() || hasFuture(f.Left) || hasFuture(f.Right))
}

// observable is the wire of a claim about the present, if it cannot be refuted early.
func (w *wiring) observable(c claim) (ref, bool) {
	refuted := w.graph.lower(c.f)
	if c.holds {
		refuted = refuted.not()
	}
	if hasFuture(c.f) || w.foreseeable[refuted] {
		return falsehood, false
	}
	return w.present(c), true
}

// require wires alarms for the failure of c in any epoch in which active holds.
// That can be up to lead epochs after the event that asked for it.
func (w *wiring) require(active ref, c claim, lead int64) bool {
	if !hasFuture(c.f) {
		met, ok := w.observable(c)
		w.alarms = append(w.alarms, w.and(active, met.not()))
		return ok
	}
	if all := c.split(true); len(all) > 1 || all[0] != c {
		return !slices.ContainsFunc(all, func(c claim) bool { return !w.require(active, c, lead) })
	}
	if ways := c.split(false); len(ways) > 1 {
		var future []claim
		for _, way := range ways {
			if hasFuture(way.f) {
				future = append(future, way)
			} else {
				active = w.and(active, w.present(way).not())
			}
		}
		return len(future) == 1 && w.require(active, future[0], lead)
	}
	return w.requireTemporal(active, c, lead)
}

func (w *wiring) requireTemporal(active ref, c claim, lead int64) bool {
	timer := gate{kind: awaitGate, trigger: active, obligation: true, lead: lead}
	timer.low, timer.high = limits(c.f)
	if timer.high != Never {
		lead += timer.high
	}
	left, right := claim{c.f.Left, c.holds}, claim{c.f.Right, c.holds}
	goals, meanwhile := []claim{right}, left
	switch {
	case c.is(ltl.Next, ltl.Next), c.is(ltl.Always, ltl.Eventually):
		timer.kind, timer.other = historyGate, truth
		return w.require(w.add(timer), left, lead)
	case c.is(ltl.Eventually, ltl.Always):
		goals, meanwhile = []claim{left}, claim{}
	case c.is(ltl.Release, ltl.Until) && c.f.Bound == nil, !c.holds && c.f.Op == ltl.WeakUntil:
		goals, meanwhile = []claim{left, right}, right
	case !c.is(ltl.Until, ltl.Release) && c.f.Op != ltl.WeakUntil:
		return false
	}
	for _, goal := range goals {
		reached, ok := w.observable(goal)
		if !ok {
			return false
		}
		timer.other = w.and(timer.other, reached)
	}
	waiting := w.add(timer)
	if timer.high != Never {
		w.alarms = append(w.alarms, w.add(gate{kind: overdueGate, trigger: waiting}))
	}
	return meanwhile.f == nil || w.require(waiting, meanwhile, lead)
}

func limits(f *ltl.Formula) (low, high int64) {
	switch {
	case f.Op == ltl.Next || f.Op == ltl.Yesterday:
		return 1, 1
	case f.Bound == nil:
		return 0, Never
	}
	return f.Bound.Low, f.Bound.High
}

// present is the wire of a claim with no future operator.
func (w *wiring) present(c claim) ref {
	r := w.graph.lower(c.f)
	wire, ok := w.wires[r]
	if !ok {
		wire = w.connect(c.f)
		w.wires[r] = wire
	}
	if !c.holds {
		return wire.not()
	}
	return wire
}

func (w *wiring) connect(f *ltl.Formula) ref {
	var left, right ref
	if f.Left != nil {
		left = w.present(claim{f.Left, true})
	}
	if f.Right != nil {
		right = w.present(claim{f.Right, true})
	}
	history := gate{kind: historyGate, trigger: left, other: truth}
	history.low, history.high = limits(f)
	switch f.Op {
	case ltl.True:
		return truth
	case ltl.False:
		return falsehood
	case ltl.Atom:
		return w.add(gate{kind: atomGate, atoms: 1 << slices.Index(w.graph.atoms, f.Name)})
	case ltl.Not:
		return left.not()
	case ltl.And:
		return w.and(left, right)
	case ltl.Or:
		return w.or(left, right)
	case ltl.Implies:
		return w.or(left.not(), right)
	case ltl.Iff:
		return w.and(w.or(left.not(), right), w.or(left, right.not()))
	case ltl.Historically:
		history.trigger = left.not()
		return w.add(history).not()
	case ltl.Since:
		history.trigger, history.other = right, left
	}
	return w.add(history)
}

func (c *circuit) and(a, b ref) ref {
	switch {
	case a == truth:
		return b
	case b == truth:
		return a
	}
	return c.add(gate{kind: andGate, trigger: a, other: b})
}

func (c *circuit) or(a, b ref) ref { return c.and(a.not(), b.not()).not() }

func (c *circuit) add(g gate) ref {
	trigger, other := &c.gates[g.trigger.node()], &c.gates[g.other.node()]
	switch g.kind {
	case andGate:
		g.atoms = trigger.shown() | other.shown()
		g.sources = slices.Compact(slices.Sorted(slices.Values(append(trigger.feeds(), other.feeds()...))))
	case historyGate, awaitGate:
		g.atoms, g.sources, g.queue = trigger.shown(), trigger.feeds(), c.queues
		c.queues++
	case overdueGate:
		g.queue, g.high = trigger.queue, trigger.high
	}
	c.gates = append(c.gates, g)
	return ref(len(c.gates)-1) << 1
}

// shown is the propositions that reach a gate's output in the same epoch.
func (g *gate) shown() uint64 {
	if g.hasQueue() {
		return 0
	}
	return g.atoms
}

// feeds is the queues that reach a gate's output through no other queue.
func (g *gate) feeds() []int {
	if g.hasQueue() {
		return []int{g.queue}
	}
	return slices.Clone(g.sources)
}

func (c *circuit) finish() *circuit {
	done := *c
	done.values = make([]bool, 2*len(c.gates))
	return &done
}
