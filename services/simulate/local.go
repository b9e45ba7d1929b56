package simulate

import (
	"math/bits"
	"slices"

	"ringwatch/internal/live/ring"
	"ringwatch/ltl"
	"ringwatch/ltl/monitor"
	"ringwatch/schemas"
)

// A monitor tries completions of what it lacks for at most maxGuesses steps a
// round. Then it asks the tableau, for at most completionSteps, or with bounds
// or past evaluates with three values. Failing that it waits for the facts.
const (
	maxGuesses      = 1 << 8
	completionSteps = 10_000_000
)

// local is one process's monitor.
type local struct {
	*System
	process int
	// frontiers gives, for each process, the epoch below which all its facts are known.
	frontiers []int64
	// outbox holds the frames that the next message passes on.
	outbox []schemas.Frame
	inbox  []schemas.Frame
	// state has read the epochs below judged, which are known in full.
	state  monitor.State
	judged int64
	// negated is the state of the negation, or nil if that has none or has ended.
	negated *monitor.State
	// window is what is known of the epochs from judged on.
	window []glimpse
	// verdict is that of state; the epoch before judged decided it.
	verdict monitor.Verdict
	// extremes complete the window with false and with true. One that stays
	// undecided, as is usual, saves trying the others.
	extremes [2]completion
}

// completion has read the epochs below to, with guesses for what was unknown.
type completion struct {
	state *monitor.State
	to    int64
	ended bool
}

// glimpse is part of a letter.
type glimpse struct{ letter, unknown uint64 }

func (l *local) learn(d ring.Entry) {
	l.frontiers[d.Origin] = d.To
	clear(l.extremes[:])
	for epoch := max(d.From, l.judged); epoch < d.To; epoch++ {
		l.at(epoch).unknown &^= l.masks[d.Origin]
	}
	for _, f := range d.Facts {
		if f.Epoch >= l.judged {
			l.at(f.Epoch).letter |= scatter(f.Bits, l.masks[d.Origin])
		}
	}
}

// see is the process's own observation, which a batch may hold back from the ring.
func (l *local) see(epoch int64, letter uint64) {
	g := l.at(epoch)
	g.letter, g.unknown = g.letter|letter&l.masks[l.process], g.unknown&^l.masks[l.process]
}

func (l *local) at(epoch int64) *glimpse {
	for int64(len(l.window)) <= epoch-l.judged {
		l.window = append(l.window, glimpse{unknown: 1<<len(l.atoms) - 1})
	}
	return &l.window[epoch-l.judged]
}

// advance reads the epochs that are now known in full.
func (l *local) advance() error {
	for l.verdict == monitor.Undecided && len(l.window) > 0 && l.window[0].unknown == 0 {
		result, err := l.monitor.Step(&l.state, l.judged, l.window[0].letter)
		if err != nil {
			return err
		}
		if l.negated != nil {
			if opposite, err := l.negation.Step(l.negated, l.judged, l.window[0].letter); err != nil || opposite.Verdict != monitor.Undecided {
				l.negated = nil
			}
		}
		l.verdict, l.judged, l.window = result.Verdict, l.judged+1, l.window[1:]
	}
	return nil
}

// foresee gives the verdict on which every completion of the window agrees, if any.
func (l *local) foresee() (monitor.Verdict, error) {
	if l.verdict != monitor.Undecided || len(l.window) == 0 {
		return l.verdict, nil
	}
	if l.staysOpen(&l.extremes[0], 0) || l.staysOpen(&l.extremes[1], ^uint64(0)) {
		return monitor.Undecided, nil
	}
	g := guesser{local: l, left: maxGuesses}
	if g.agrees(&l.state, 0) {
		return g.common, nil
	}
	if g.left > 0 {
		return monitor.Undecided, g.err
	}
	if l.inevitable(g.common) {
		return g.common, nil
	}
	return monitor.Undecided, nil
}

// staysOpen takes c to the end of the window, guessing that the unknown atoms in trues are true.
func (l *local) staysOpen(c *completion, trues uint64) bool {
	if c.state == nil || c.to < l.judged {
		*c = completion{state: l.state.Clone(), to: l.judged}
	}
	for ; !c.ended && c.to-l.judged < int64(len(l.window)); c.to++ {
		g := l.window[c.to-l.judged]
		result, err := l.monitor.Step(c.state, c.to, g.letter|g.unknown&trues)
		c.ended = err != nil || result.Verdict != monitor.Undecided
	}
	return !c.ended
}

// inevitable tries to prove, without listing them, that all completions give the verdict.
func (l *local) inevitable(verdict monitor.Verdict) bool {
	rest := l.monitor.Residual(&l.state)
	switch {
	case rest == nil && verdict == monitor.Violated:
		return l.surelyViolates(l.monitor, &l.state)
	case rest == nil:
		return l.negated != nil && l.surelyViolates(l.negation, l.negated)
	case verdict == monitor.Satisfied:
		rest = &ltl.Formula{Op: ltl.Not, Left: rest}
	}
	// A question left open only delays the verdict.
	escapes, err := l.solver.Satisfiable(&ltl.Formula{Op: ltl.And, Left: l.known(), Right: rest})
	return err == nil && !escapes
}

func (l *local) surelyViolates(m *monitor.Monitor, state *monitor.State) bool {
	belief := m.AssumeStart(0, 0, 0)
	if l.judged > 0 {
		belief = m.Assume(state)
	}
	for i, g := range l.window {
		if belief.Step(l.judged+int64(i), g.letter, g.unknown).Verdict == monitor.Violated {
			return true
		}
	}
	return false
}

// known is the window as a formula.
func (l *local) known() *ltl.Formula {
	f := &ltl.Formula{Op: ltl.True}
	for _, g := range slices.Backward(l.window) {
		f = &ltl.Formula{Op: ltl.Next, Left: f}
		for i, name := range l.atoms {
			literal := &ltl.Formula{Op: ltl.Atom, Name: name}
			if g.letter>>i&1 == 0 {
				literal = &ltl.Formula{Op: ltl.Not, Left: literal}
			}
			if g.unknown>>i&1 == 0 {
				f = &ltl.Formula{Op: ltl.And, Left: f, Right: literal}
			}
		}
	}
	return f
}

// guesser tries completions until two disagree or one is undecided.
type guesser struct {
	*local
	left   int
	common monitor.Verdict
	err    error
}

func (g *guesser) agrees(from *monitor.State, depth int) bool {
	if depth == len(g.window) {
		return false
	}
	known := g.window[depth]
	for guess := uint64(0); ; {
		// The first completion is always finished, however long the window.
		if g.common != monitor.Undecided {
			if g.left--; g.left == 0 {
				return false
			}
		}
		state := from.Clone()
		var result monitor.Result
		switch result, g.err = g.monitor.Step(state, g.judged+int64(depth), known.letter|guess); {
		case g.err != nil, result.Verdict*g.common < 0:
			return false
		case result.Verdict != monitor.Undecided:
			g.common = result.Verdict
		case !g.agrees(state, depth+1):
			return false
		}
		if guess = (guess - known.unknown) & known.unknown; guess == 0 {
			return true
		}
	}
}

// symbolBits is the cost of a formula's node, as for the progression monitors compared with.
const symbolBits = 4

// memory is the bits of the formula left to meet and of the window: as rows of
// the truth table, and as one bit for each atom that is known.
func (l *local) memory() (table, raw int) {
	seen := map[*ltl.Formula]bool{nil: true}
	var visit func(f *ltl.Formula)
	visit = func(f *ltl.Formula) {
		if !seen[f] {
			seen[f] = true
			visit(f.Left)
			visit(f.Right)
		}
	}
	visit(l.monitor.Residual(&l.state))
	raw = symbolBits * (len(seen) - 1)
	table = raw + len(l.window)*l.layout.Table.Len()*valueBits
	for _, g := range l.window {
		raw += len(l.atoms) - bits.OnesCount64(g.unknown)
	}
	return table, raw
}
