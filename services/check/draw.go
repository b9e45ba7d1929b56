package check

import (
	"context"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"ringwatch/ltl"
	"ringwatch/ltl/tableau"
	"ringwatch/topology"
)

// maxNodes is about as much as a picture can show, and drawSteps a second or so of work on it.
const (
	maxNodes  = 64
	drawSteps = 20_000_000
)

// Drawing is a directed graph with text on its nodes and edges.
type Drawing struct {
	nodes []string
	edges []edge
	// Notes say where the drawing departs from the whole truth.
	Notes []string
}

const partialNote = "the whole is too large to draw; this is its beginning"

func (d *Drawing) note(text string) {
	if !slices.Contains(d.Notes, text) {
		d.Notes = append(d.Notes, text)
	}
}

type edge struct {
	from, to int
	text     string
}

// DrawRing shows each monitor, its propositions and the topic to its successor in each of its rings.
func DrawRing(plan *topology.Plan) Drawing {
	var d Drawing
	for _, index := range plan.Ring {
		var names []string
		for _, proposition := range plan.Processes[index].Propositions {
			names = append(names, proposition.Name)
		}
		d.nodes = append(d.nodes, plan.Processes[index].Name+"\n"+strings.Join(names, ", "))
	}
	for _, group := range plan.Groups() {
		for place, from := range group.Ring {
			to := group.Ring[(place+1)%len(group.Ring)]
			if e := (edge{slices.Index(plan.Ring, from), slices.Index(plan.Ring, to), plan.RingTopic(to)}); from != to && !slices.Contains(d.edges, e) {
				d.edges = append(d.edges, e)
			}
		}
	}
	return d
}

// DrawTableau shows the labels of the refined tableau. A line of an edge is a
// successful branch: its literals, and the eventualities that it puts off.
func DrawTableau(ctx context.Context, f *ltl.Formula, epoch time.Duration) Drawing {
	var d Drawing
	f, epoch = d.shorten(f, epoch)
	graph := tableau.Build(f, maxNodes, tableau.Budget{Steps: drawSteps, Done: ctx.Done()})
	if len(graph.Labels) == 0 {
		d.nodes = []string{f.Text(epoch) + "\n✗ every branch fails"}
		return d
	}
	join := func(formulas []*ltl.Formula, separator string) string {
		if len(formulas) == 0 {
			return "true"
		}
		texts := make([]string, len(formulas))
		for i, f := range formulas {
			texts[i] = "(a long formula)"
			if room := maxDrawnSize; hasRoom(f, &room) {
				texts[i] = f.Text(epoch)
			}
		}
		return strings.Join(texts, separator)
	}
	if graph.Partial {
		d.note(partialNote)
	}
	for i, label := range graph.Labels {
		text := join(label.Formulas, "\n")
		if len(label.Formulas) == 0 {
			text += " ✓"
		} else if len(label.Branches) == 0 {
			text += "\n…"
		}
		d.nodes = append(d.nodes, text)
		for _, branch := range label.Branches {
			if slices.ContainsFunc(label.Branches, func(other tableau.Branch) bool { return asksLess(other, branch) }) {
				continue
			}
			text := join(branch.Now, ", ")
			if len(branch.Postponed) > 0 {
				text += " (puts off " + join(branch.Postponed, ", ") + ")"
			}
			// Branches between the same labels share an edge, since Mermaid draws only one loop on a node.
			if same := slices.IndexFunc(d.edges, func(e edge) bool { return e.from == i && e.to == branch.Next }); same >= 0 {
				d.edges[same].text += "\n" + text
			} else {
				d.edges = append(d.edges, edge{i, branch.Next, text})
			}
		}
	}
	return d
}

// asksLess reports whether a makes b redundant: it leads to the same label with fewer literals, and puts off no more.
func asksLess(a, b tableau.Branch) bool {
	within := func(some, all []*ltl.Formula) bool {
		return !slices.ContainsFunc(some, func(f *ltl.Formula) bool { return !slices.Contains(all, f) })
	}
	return a.Next == b.Next && len(a.Now) < len(b.Now) && within(a.Now, b.Now) && within(a.Postponed, b.Postponed)
}

// WriteDOT writes the drawing for Graphviz. The first node, where all starts, is bold.
func (d Drawing) WriteDOT(w io.Writer) {
	escape := strings.NewReplacer(`\`, `\\`, `"`, `\"`, "&", "&amp;", "\n", `\n`).Replace
	fmt.Fprintln(w, "digraph {\n  rankdir=LR\n  node [shape=box, style=rounded]\n  n0 [penwidth=2]")
	if len(d.Notes) > 0 {
		fmt.Fprintf(w, "  label=\"%s\"\n", escape(strings.Join(d.Notes, "\n")))
	}
	for i, text := range d.nodes {
		fmt.Fprintf(w, "  n%d [label=\"%s\"]\n", i, escape(text))
	}
	for _, e := range d.edges {
		fmt.Fprintf(w, "  n%d -> n%d [label=\"%s\"]\n", e.from, e.to, escape(e.text))
	}
	fmt.Fprintln(w, "}")
}

// WriteMermaid writes the drawing as a Mermaid flowchart.
func (d Drawing) WriteMermaid(w io.Writer) {
	escape := strings.NewReplacer("#", "#35;", `"`, "#quot;", "&", "#amp;", "<", "#lt;", ">", "#gt;", "|", "#124;", "_", "#95;", "\n", "<br>").Replace
	fmt.Fprintln(w, "flowchart LR")
	for i, text := range d.nodes {
		fmt.Fprintf(w, "  n%d(\"%s\")\n", i, escape(text))
	}
	for _, e := range d.edges {
		fmt.Fprintf(w, "  n%d -->|\"%s\"| n%d\n", e.from, escape(e.text), e.to)
	}
	if len(d.Notes) > 0 {
		fmt.Fprintf(w, "  notes[\"%s\"]\n", escape(strings.Join(d.Notes, "\n")))
	}
	fmt.Fprintln(w, "  style n0 stroke-width:3px")
}
