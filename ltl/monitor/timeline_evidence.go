package monitor

import "slices"

// maxVisits is how often one node is asked for its reasons, so that shared
// nodes cannot make an explanation exponential.
const maxVisits = 2

// inquiry collects the true propositions that a node's value rests on.
type inquiry struct {
	*timeline
	sheet  *sheet
	now    int64
	visits []int
	facts  []Fact
}

func (t *timeline) inquire(sh *sheet, now int64) *inquiry {
	return &inquiry{timeline: t, sheet: sh, now: now, visits: make([]int, len(t.nodes))}
}

func (t *timeline) evidence(sh *sheet, now int64, verdict Verdict) []Fact {
	q := t.inquire(sh, now)
	for _, c := range sh.residual.choices {
		if position := t.position(sh, c.variable); t.anchored(sh, c.variable) == verdict {
			q.explain(c.variable, position)
			if c.variable != t.root {
				// What brought this obligation about has been compacted away.
				q.recall(t.nodes[t.root.node()].atoms, position)
			}
		}
	}
	return q.facts
}

// open explains the oldest undecided conjunctions: their decided side is what
// set the other one going.
func (t *timeline) open(s *State) []Fact {
	q := t.inquire(s.more.sheet, s.epoch)
	for i, epochs := range t.awaited(q.sheet, s.epoch) {
		if n := &t.nodes[i]; n.kind == andNode && epochs.from <= s.epoch {
			q.explain(n.left, epochs.from)
			q.explain(n.right, epochs.from)
		}
	}
	return q.facts
}

func (q *inquiry) explain(r ref, epoch int64) {
	n, signal := &q.nodes[r.node()], q.sheet.of(r)
	value := signal.at(epoch)
	if value == Undecided || q.visits[r.node()] >= maxVisits {
		return
	}
	q.visits[r.node()]++
	switch {
	case epoch < signal.runs()[0].from:
		q.recall(n.atoms, shift(epoch, n.ahead))
	case n.kind == atomNode && value == Satisfied:
		q.facts = append(q.facts, Fact{epoch, n.atom})
	case n.kind == andNode:
		for _, operand := range []ref{n.left, n.right} {
			q.witness(operand, span{epoch, epoch}, value, false)
		}
	case n.kind == windowNode:
		q.witness(n.right, span{shift(epoch, n.low), shift(epoch, n.high)}, value, n.looksBack())
		if value == Violated && !n.looksBack() {
			q.attempt(n.right, span{shift(epoch, n.low), min(shift(epoch, n.high), q.now)})
		}
	case n.kind == untilNode && value == Satisfied:
		q.witness(n.right, span{epoch, Never}, value, false)
	case n.kind == untilNode:
		q.witness(n.left, span{epoch, Never}, value, false)
	case n.kind == sinceNode && value == Satisfied:
		q.witness(n.right, span{always, epoch}, value, true)
	case n.kind == sinceNode && n.left != truth:
		q.witness(n.left, span{always, epoch}, value, true)
	}
}

// witness explains the first or the last of some epochs in which r has a value.
func (q *inquiry) witness(r ref, epochs span, value Verdict, latest bool) {
	signal := q.sheet.of(r)
	remembered := epochs.clip(span{signal.runs()[0].from, Never})
	if found, ok := signal.last(remembered, r.sign(value)); ok && latest {
		q.explain(r, found.to)
	} else if found, ok := signal.first(remembered, r.sign(value)); ok {
		q.explain(r, found.from)
	} else if n := &q.nodes[r.node()]; remembered != epochs && r.sign(value) == Satisfied {
		q.recall(n.atoms, shift(epochs.to, n.ahead))
	}
}

// attempt explains the last of some epochs in which a goal such as b & F[0,5] c
// was begun, since a deadline ran from there.
func (q *inquiry) attempt(goal ref, epochs span) {
	n := &q.nodes[goal.node()]
	if goal.negated() || n.kind != andNode || !n.future {
		return
	}
	for _, operand := range []ref{n.left, n.right} {
		signal := q.sheet.of(operand)
		remembered := epochs.clip(span{signal.runs()[0].from, Never})
		if found, ok := signal.last(remembered, operand.sign(Satisfied)); ok && !q.nodes[operand.node()].future {
			q.explain(operand, found.to)
		}
	}
}

// recall stands in for reasons that have been forgotten: the last time each of
// the atoms is remembered to have been true, up to an epoch.
func (q *inquiry) recall(atoms uint64, until int64) {
	for i, n := range slices.Backward(q.nodes) {
		if signal := &q.sheet.signals[i]; n.kind == atomNode && n.atoms&atoms != 0 {
			if found, ok := signal.last(span{signal.runs()[0].from, min(until, q.now)}, Satisfied); ok {
				q.facts = append(q.facts, Fact{found.to, n.atom})
			}
		}
	}
}
