package monitor

import (
	"fmt"
	"math/bits"
	"strconv"
	"strings"
)

// String is the compiled form, for people to read: the engine's name, and then
// its nodes or gates, one a line. Each refers to earlier ones by number.
func (m *Monitor) String() string { return m.engine.String() }

func (r ref) String() string {
	switch {
	case r == truth:
		return "true"
	case r == falsehood:
		return "false"
	case r.negated():
		return "!" + strconv.Itoa(r.node())
	}
	return strconv.Itoa(r.node())
}

func (g *graph) String() string {
	var b strings.Builder
	for i := 1; i < len(g.nodes); i++ {
		fmt.Fprintf(&b, "%d: %s\n", i, g.nodeText(&g.nodes[i]))
	}
	return b.String()
}

func (g *graph) nodeText(n *node) string {
	switch n.kind {
	case atomNode:
		return g.atoms[n.atom]
	case andNode:
		return fmt.Sprintf("%v & %v", n.left, n.right)
	case windowNode:
		return fmt.Sprintf("window%s %v", boundText(n.low, n.high), n.right)
	case untilNode:
		return fmt.Sprintf("%v U %v", n.left, n.right)
	case sinceNode:
		return fmt.Sprintf("%v S %v", n.left, n.right)
	}
	return "true"
}

func boundText(low, high int64) string {
	if high == Never {
		return ""
	}
	return fmt.Sprintf("[%d,%d]", low, high)
}

func (a *automaton) String() string {
	var b strings.Builder
	b.WriteString("automaton\n")
	for _, p := range a.parts {
		fmt.Fprintf(&b, "%vstart: %v\n", p.graph, p.formula)
	}
	return b.String()
}

// String lists the choices, the first to be taken last.
func (c diagram) String() string {
	name := func(b bdd) string {
		if b > yes {
			return "#" + strconv.Itoa(int(b))
		}
		return strconv.FormatBool(b == yes)
	}
	if len(c.choices) == 0 {
		return name(c.root)
	}
	var choices []string
	for i, next := range c.choices {
		choices = append(choices, fmt.Sprintf("%s = if %v then %s else %s", name(bdd(i+2)), next.variable, name(next.high), name(next.low)))
	}
	return strings.Join(choices, "; ")
}

func (t *timeline) String() string { return fmt.Sprintf("timeline\n%vroot: %v\n", t.graph, t.root) }

func (c *circuit) String() string {
	var b strings.Builder
	b.WriteString("circuit\n")
	for i := 1; i < len(c.gates); i++ {
		fmt.Fprintf(&b, "%d: %s\n", i, c.gateText(&c.gates[i]))
	}
	for _, alarm := range c.alarms {
		fmt.Fprintf(&b, "alarm: %v\n", alarm)
	}
	return b.String()
}

func (c *circuit) gateText(g *gate) string {
	switch g.kind {
	case armedGate:
		return "armed"
	case atomGate:
		return c.atoms[bits.TrailingZeros64(g.atoms)]
	case possibleGate:
		return "possibly " + c.atoms[bits.TrailingZeros64(g.atoms)]
	case andGate:
		return fmt.Sprintf("%v & %v", g.trigger, g.other)
	case overdueGate:
		return fmt.Sprintf("overdue %v", g.trigger)
	case historyGate:
		return fmt.Sprintf("%v S%s %v", g.other, boundText(g.low, g.high), g.trigger)
	case awaitGate:
		return fmt.Sprintf("waiting%s from %v for %v", boundText(g.low, g.high), g.trigger, g.other)
	}
	return "true"
}
