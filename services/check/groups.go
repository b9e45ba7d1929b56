package check

import (
	"fmt"
	"io"
	"strings"

	"ringwatch/internal/report/plain"
	"ringwatch/topology"
)

// lineWidth is where a long ring or list of properties goes on in the next line.
const lineWidth = 100

// Group is the properties that share a ring.
type Group struct {
	// Ring lists the processes in the order in which frames travel.
	Ring       []string `json:"ring"`
	Properties []string `json:"properties"`
	// Witnesses tell the ring only when their first event was.
	Witnesses []string `json:"witnesses"`
}

func groups(plan *topology.Plan) []Group {
	names := func(processes []int) []string {
		list := []string{}
		for _, process := range processes {
			list = append(list, plan.Processes[process].Name)
		}
		return list
	}
	all := []Group{}
	for _, g := range plan.Groups() {
		group := Group{Ring: names(g.Ring), Witnesses: names(g.Witnesses)}
		for _, property := range g.Properties {
			group.Properties = append(group.Properties, plan.Properties[property].Name)
		}
		all = append(all, group)
	}
	return all
}

func (r Report) writeGroups(w io.Writer) {
	fmt.Fprintln(w, "The monitors that share a rule form a ring:")
	for _, g := range r.Groups {
		text := g.Ring[0] + " alone"
		if len(g.Ring) > 1 {
			text = strings.Join(g.Ring, " -> ") + " -> " + g.Ring[0]
		}
		if text += ": " + strings.Join(g.Properties, ", "); len(g.Witnesses) > 0 {
			text += " (the others tell it only when their first event was)"
		}
		line := " "
		for word := range strings.FieldsSeq(plain.Text(text)) {
			if len(line)+1+len(word) > lineWidth && line != " " {
				fmt.Fprintln(w, line)
				line = "     "
			}
			line += " " + word
		}
		fmt.Fprintln(w, line)
	}
	fmt.Fprintln(w)
}
