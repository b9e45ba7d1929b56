package check

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"ringwatch/ltl"
	"ringwatch/ltl/monitor"
)

const (
	// maxDrawnAtoms keeps the letters tried from each state at about a thousand.
	maxDrawnAtoms = 10
	// maxDrawnSize is the most nodes of a formula that is printed in a state.
	maxDrawnSize = 2000
	// drawnBound is what longer bounds are cut to, since each epoch of one is a state.
	drawnBound = 3
)

var errTooLargeToDraw = errors.New("the monitor is too large to draw; try --draw tableau, or a part of the formula")

// DrawMonitor shows the monitor's states, each with what the rest of the trace
// must satisfy, and the letters that lead from one to another.
func DrawMonitor(ctx context.Context, f *ltl.Formula, epoch time.Duration) (Drawing, error) {
	var d Drawing
	f = d.plain(f, epoch)
	if room := maxDrawnSize; !hasRoom(f, &room) || len(f.Atoms()) > maxDrawnAtoms {
		return d, errTooLargeToDraw
	}
	m, err := monitor.New(f, monitor.Options{})
	if err != nil {
		return d, err
	}
	// states has nil for a verdict.
	var states []*monitor.State
	place := func(state *monitor.State, verdict monitor.Verdict) (int, error) {
		text := verdict.String()
		if verdict != monitor.Undecided {
			state = nil
		} else if room, rest := maxDrawnSize, m.Residual(state); hasRoom(rest, &room) {
			text = rest.String()
		} else {
			return 0, errTooLargeToDraw
		}
		if !slices.Contains(d.nodes, text) {
			d.nodes, states = append(d.nodes, text), append(states, state)
		}
		return slices.Index(d.nodes, text), nil
	}
	if _, err := place(new(monitor.State), m.Foregone()); err != nil {
		return d, err
	}
	atoms := f.Atoms()
	for from := 0; from < len(states); from++ {
		if len(states) > maxNodes || ctx.Err() != nil {
			d.Notes = append(d.Notes, partialNote)
			break
		}
		if states[from] == nil {
			continue
		}
		targets := make([]int, 1<<len(atoms))
		for letter := range targets {
			state := states[from].Clone()
			result, err := m.Step(state, int64(from), uint64(letter))
			if err == nil {
				targets[letter], err = place(state, result.Verdict)
			}
			if err != nil {
				return d, err
			}
		}
		for _, to := range slices.Compact(slices.Sorted(slices.Values(targets))) {
			d.edges = append(d.edges, edge{from, to, condition(atoms, targets, to)})
		}
	}
	return d, nil
}

// hasRoom takes the nodes of f from room, and reports whether there were enough.
func hasRoom(f *ltl.Formula, room *int) bool {
	*room--
	return *room >= 0 && (f.Left == nil || hasRoom(f.Left, room)) && (f.Right == nil || hasRoom(f.Right, room))
}

// plain makes f fit to draw: a past formula becomes an input, and a bound is cut short and spelled out.
func (d *Drawing) plain(f *ltl.Formula, epoch time.Duration) *ltl.Formula {
	switch {
	case f == nil:
		return nil
	case f.Op.IsPast():
		return &ltl.Formula{Op: ltl.Atom, Name: "(" + f.Text(epoch) + ")"}
	}
	left, right := d.plain(f.Left, epoch), d.plain(f.Right, epoch)
	if f.Bound == nil {
		return &ltl.Formula{Op: f.Op, Name: f.Name, Left: left, Right: right}
	}
	low, high := f.Bound.Low, f.Bound.High
	if high > drawnBound {
		low, high = min(low, drawnBound-min(high-low, 1)), drawnBound
		d.Notes = append(d.Notes, fmt.Sprintf("the bound [%d,%d] is drawn as [%d,%d]", f.Bound.Low, f.Bound.High, low, high))
	}
	goal, join := left, ltl.Or
	if f.Op == ltl.Until {
		goal = right
	} else if f.Op == ltl.Always {
		join = ltl.And
	}
	out := goal
	for at := high - 1; at >= 0; at-- {
		if out = (&ltl.Formula{Op: ltl.Next, Left: out}); f.Op == ltl.Until {
			out = &ltl.Formula{Op: ltl.And, Left: left, Right: out}
		}
		if at >= low {
			out = &ltl.Formula{Op: join, Left: goal, Right: out}
		}
	}
	return out
}

// condition describes the letters whose target is to, as a short sum of products.
func condition(atoms []string, targets []int, to int) string {
	leadsThere := func(letter, free int) bool {
		for others := free; targets[letter&^free|others] == to; others = (others - 1) & free {
			if others == 0 {
				return true
			}
		}
		return false
	}
	var products []string
	covered := make([]bool, len(targets))
	for letter, target := range targets {
		if target != to || covered[letter] {
			continue
		}
		var literals []string
		free := 0
		for bit, name := range atoms {
			switch {
			case leadsThere(letter, free|1<<bit):
				free |= 1 << bit
			case letter>>bit&1 == 1:
				literals = append(literals, name)
			default:
				literals = append(literals, "!"+name)
			}
		}
		if len(literals) == 0 {
			return "true"
		}
		for other := range covered {
			covered[other] = covered[other] || other&^free == letter&^free
		}
		products = append(products, strings.Join(literals, " & "))
	}
	return strings.Join(products, " | ")
}
