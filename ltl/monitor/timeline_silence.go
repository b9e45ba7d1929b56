package monitor

import "slices"

// catchUp takes the empty steps before an epoch that were put off after an event
// (see foresee). One pass would give the same verdicts, but what is forgotten, and
// so the evidence, depends on the steps.
func (t *timeline) catchUp(s *State, epoch int64) error {
	if s.epoch+1 >= epoch || !t.hadEvent(s) {
		return nil
	}
	for wake := s.epoch + 1; wake < epoch; {
		result, err := t.read(s, wake, input{}, 0)
		if err != nil || result.Verdict != Undecided {
			return err
		}
		s.epoch, wake = wake, result.Wake
	}
	return nil
}

// hadEvent says whether a proposition was true in the epoch last read.
func (t *timeline) hadEvent(s *State) bool {
	for i := range t.nodes {
		if t.nodes[i].kind == atomNode && s.more.sheet.signals[i].at(s.epoch) == Satisfied {
			return true
		}
	}
	return false
}

// steadyFor is how many empty epochs can be skipped after the empty one just read.
//
// In silence each change is a front that moves one epoch a step, and a node
// depends only on the order of its own edges and its operands'. So nothing new
// happens until some front comes up to an edge that stands still.
func (t *timeline) steadyFor(sh *sheet) int64 {
	steady := Never
	for i := range t.nodes {
		for _, c := range t.changes[i] {
			if c.from != c.to || sh.signals[i].at(shift(c.to, 1)) != Undecided {
				return 0
			}
		}
	}
	for i := range t.nodes {
		n := &t.nodes[i]
		for _, operand := range [...]ref{n.left, n.right} {
			for _, c := range t.changes[operand.node()] {
				steady = min(steady, t.clearance(sh, n.right.node(), c.to), t.clearance(sh, i, shift(c.to, -n.low)))
				if n.kind == windowNode {
					steady = min(steady, t.clearance(sh, n.right.node(), shift(c.to, n.low-n.high-1)), t.clearance(sh, i, shift(c.to, -n.high)))
				} else {
					steady = min(steady, t.clearance(sh, n.left.node(), c.to))
				}
			}
		}
	}
	for _, choice := range sh.residual.choices {
		for _, c := range t.changes[choice.variable.node()] {
			if position := t.position(sh, choice.variable); c.to < position {
				steady = min(steady, shift(position, -c.to-1))
			}
		}
	}
	return max(steady, 0)
}

// clearance is how far a front that has reached an epoch can go on without
// touching a fixed edge of node i.
func (t *timeline) clearance(sh *sheet, i int, reached int64) int64 {
	signal := &sh.signals[i]
	for _, r := range signal.runs()[signal.find(shift(reached, -1))+1:] {
		if !slices.ContainsFunc(t.changes[i], func(c change) bool { return c.to+1 == r.from }) {
			return shift(shift(r.from, -2), -max(reached, -Never))
		}
	}
	return Never
}

func (t *timeline) idle(s *State) bool {
	sh, next := s.more.sheet, s.epoch+1
	if !s.disarmed && !t.owesOnlyTheFormula(sh, s.epoch) {
		return false
	}
	for i := range t.nodes {
		switch n, signal := &t.nodes[i], &sh.signals[i]; {
		case n.kind == sinceNode && signal.at(s.epoch) != Violated:
			return false
		case n.low < 0:
			fresh := &t.fresh.signals[i]
			same := func(a, b run) bool { return a.value == b.value && max(a.from, next) == shift(next, max(b.from, 0)) }
			if !slices.EqualFunc(signal.runs()[signal.find(next):], fresh.runs()[fresh.find(0):], same) {
				return false
			}
		}
	}
	return true
}

// owesOnlyTheFormula says whether the residual has come back to the formula
// itself, which only an until or its negation can.
func (t *timeline) owesOnlyTheFormula(sh *sheet, now int64) bool {
	at := sh.residual.root
	for at > yes {
		c := sh.residual.choices[at-2]
		switch t.anchored(sh, c.variable) {
		case Satisfied:
			at = c.high
		case Violated:
			at = c.low
		default:
			n, position := &t.nodes[t.root.node()], t.position(sh, t.root)
			if c != t.obligation.choices[0] || n.kind != untilNode {
				return false
			}
			held, holds := sh.of(n.left).around(position, n.left.sign(Satisfied))
			missed, misses := sh.of(n.right).around(position, n.right.sign(Violated))
			return position > now || holds && misses && min(held.to, missed.to) >= now
		}
	}
	return false
}

// awaited is, by node, the span of undecided epochs that the residual depends
// on. It follows an unbounded wait only as far as epoch last.
func (t *timeline) awaited(sh *sheet, last int64) []span {
	spans := slices.Repeat([]span{{Never, always}}, len(t.nodes))
	need := func(r ref, epochs span) {
		if first, ok := sh.of(r).first(epochs, Undecided); ok {
			final, _ := sh.of(r).last(epochs, Undecided)
			spans[r.node()] = span{min(spans[r.node()].from, first.from), max(spans[r.node()].to, final.to)}
		}
	}
	for _, c := range sh.residual.choices {
		need(c.variable, span{t.position(sh, c.variable), t.position(sh, c.variable)})
	}
	for i, n := range slices.Backward(t.nodes) {
		if epochs := spans[i]; n.future && epochs.from <= epochs.to {
			epochs = span{shift(epochs.from, n.low), shift(epochs.to, n.high)}
			if n.kind == untilNode {
				epochs.to = max(epochs.to, last)
			}
			need(n.left, epochs)
			need(n.right, epochs)
		}
	}
	return spans
}

func (t *timeline) deadline(s *State, last int64) int64 {
	until := always
	for i, epochs := range t.awaited(s.more.sheet, last) {
		if high := t.nodes[i].high; high > 0 {
			until = max(until, shift(epochs.to, high))
		}
	}
	return until
}
