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
	// maxDrawnSize is the most nodes of a state's formula.
	maxDrawnSize = 2000
	// maxStateText is the longest formula that is still a readable name for a state.
	maxStateText = 60
)

var errTooLargeToDraw = errors.New("the monitor is too large to draw; try --draw tableau, or a part of the formula")

// drawnState is a state of the monitor, or a verdict.
type drawnState struct {
	// state is nil for a verdict.
	state *monitor.State
	// text is the verdict or the formula left to meet, and path a shortest trace that leads here.
	text, path string
	// targets gives the next state for each letter. It is nil if the state was not followed.
	targets []int
}

// DrawMonitor shows the smallest automaton that gives the monitor's verdicts. A state
// is named by what the rest of the trace must satisfy, or else by how it is reached.
func DrawMonitor(ctx context.Context, f *ltl.Formula, epoch time.Duration) (Drawing, error) {
	var d Drawing
	short, epoch := d.shorten(f, epoch)
	spelled := spellOut(short, epoch)
	states, err := explore(ctx, spelled)
	if err != nil {
		return Drawing{}, err
	}
	classes, atoms := merge(states), spelled.Atoms()
	for i, s := range states {
		if classes[i] < len(d.nodes) {
			continue
		}
		switch {
		case s.state == nil:
		case i == 0:
			s.text = short.Text(epoch)
		case len(s.text) > maxStateText || len(endpoints(nil, short)) > 0:
			s.text = "after" + s.path
		}
		if s.state != nil && s.targets == nil {
			s.text += "\n…"
			d.note(partialNote)
		}
		d.nodes = append(d.nodes, s.text)
		targets := make([]int, len(s.targets))
		for letter, target := range s.targets {
			targets[letter] = classes[target]
		}
		for _, to := range slices.Compact(slices.Sorted(slices.Values(targets))) {
			d.edges = append(d.edges, edge{classes[i], to, edgeLabel(atoms, targets, to)})
		}
	}
	return d, nil
}

// explore finds states breadth first, until there are more than a drawing holds.
func explore(ctx context.Context, f *ltl.Formula) (states []drawnState, err error) {
	if room := maxDrawnSize; !hasRoom(f, &room) || len(f.Atoms()) > maxDrawnAtoms {
		return nil, errTooLargeToDraw
	}
	m, err := monitor.New(f, monitor.Options{})
	if err != nil {
		return nil, err
	}
	numbers := map[string]int{}
	place := func(state *monitor.State, verdict monitor.Verdict, path string) (int, error) {
		text := verdict.String()
		if verdict != monitor.Undecided {
			state = nil
		} else if room, rest := maxDrawnSize, m.Residual(state); hasRoom(rest, &room) {
			text = rest.String()
		} else {
			return 0, errTooLargeToDraw
		}
		// A proposition may be named as a verdict is.
		key := fmt.Sprint(verdict, " ", text)
		if _, known := numbers[key]; !known {
			numbers[key], states = len(states), append(states, drawnState{state: state, text: text, path: path})
		}
		return numbers[key], nil
	}
	if _, err := place(new(monitor.State), m.Foregone(), ""); err != nil {
		return nil, err
	}
	letters := letterTexts(f.Atoms())
	for from := 0; from < len(states) && len(states) <= maxNodes && ctx.Err() == nil; from++ {
		if states[from].state == nil {
			continue
		}
		targets := make([]int, len(letters))
		for letter, text := range letters {
			state := states[from].state.Clone()
			result, err := m.Step(state, int64(strings.Count(states[from].path, "{")), uint64(letter))
			if err == nil {
				targets[letter], err = place(state, result.Verdict, states[from].path+" "+text)
			}
			if err != nil {
				return nil, err
			}
		}
		states[from].targets = targets
	}
	return states, nil
}

// letterTexts names each letter by its true propositions.
func letterTexts(atoms []string) []string {
	texts := make([]string, 1<<len(atoms))
	for letter := range texts {
		var names []string
		for bit, name := range atoms {
			if letter>>bit&1 == 1 {
				names = append(names, name)
			}
		}
		texts[letter] = "{" + strings.Join(names, ", ") + "}"
	}
	return texts
}

// merge numbers the states so that those that no trace tells apart share a
// number (Moore's algorithm). Numbers ascend by first appearance.
func merge(states []drawnState) []int {
	classes := make([]int, len(states))
	for count := 0; ; {
		numbers, next := map[string]int{}, make([]int, len(states))
		for i, s := range states {
			signature := []int{classes[i]}
			if s.targets == nil {
				signature[0] = -1 - i
			}
			for _, target := range s.targets {
				signature = append(signature, classes[target])
			}
			key := fmt.Sprint(signature)
			if _, known := numbers[key]; !known {
				numbers[key] = len(numbers)
			}
			next[i] = numbers[key]
		}
		if len(numbers) == count {
			return next
		}
		classes, count = next, len(numbers)
	}
}

// hasRoom takes the nodes of f from room, and reports whether there were enough.
func hasRoom(f *ltl.Formula, room *int) bool {
	*room--
	return *room >= 0 && (f.Left == nil || hasRoom(f.Left, room)) && (f.Right == nil || hasRoom(f.Right, room))
}

// edgeLabel describes the letters whose target is to, as a short sum of products.
func edgeLabel(atoms []string, targets []int, to int) string {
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
