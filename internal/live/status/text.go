package status

import (
	"fmt"
	"io"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"

	"ringwatch/internal/report/plain"
	"ringwatch/topology"
)

// WriteText prints a table of the monitors, then what holds time back.
func (r Report) WriteText(w io.Writer, plan *topology.Plan) error {
	stamp := func(epoch *int64) string {
		if epoch == nil {
			return "-"
		}
		return plain.Stamp(plan, *epoch)
	}
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "PROCESS\tSHARD\tSTATE\tWATERMARK\tLAG\tJUDGED BELOW\tUNREAD\tINSTANCES\tREJECTS\tREVISION")
	for _, m := range r.Monitors {
		lag, state := "-", string(m.State)
		if m.LagSeconds != nil {
			lag = time.Duration(*m.LagSeconds * float64(time.Second)).Round(100 * time.Millisecond).String()
		}
		if m.Ahead && m.State == Running {
			state = "running (ahead)"
		}
		fmt.Fprintf(table, "%s\t%d\t%s\t%s\t%s\t%s\t%s\t%d\t%d\t%s\n",
			m.Process, m.Shard, state, stamp(m.Watermark), lag, stamp(m.Judged), m.unread(), m.Instances, m.Rejects, m.revision())
	}
	fmt.Fprintln(table, "\nRING\tJUDGED BELOW\tRULES")
	for _, group := range r.Groups {
		fmt.Fprintf(table, "%s\t%s\t%s\n", strings.Join(group.Ring, " -> "), stamp(group.Judged), someOf(group.Properties))
	}
	fmt.Fprintln(table)
	r.writeNotes(table, plan)
	for _, hold := range r.Holds {
		lead := "Time is waiting for"
		if hold.Fault {
			lead = "Time is held back by"
		}
		fmt.Fprintf(table, "%s %s: %s.\n", lead, hold.Process, hold.Why)
	}
	return table.Flush()
}

func (r Report) writeNotes(w io.Writer, plan *topology.Plan) {
	if r.FileRevision == 0 {
		fmt.Fprintf(w, "This file has not been applied; the above is about revision %d.\n", r.Revision)
	} else if r.FileRevision < r.Revision {
		fmt.Fprintf(w, "This file is revision %d; the above is about revision %d.\n", r.FileRevision, r.Revision)
	}
	for _, m := range r.Monitors {
		if !m.Shortened {
			continue
		}
		reach := plain.Count(int(m.Reach), "step")
		if plan.Epoch > 0 {
			reach = (time.Duration(m.Reach) * plan.Epoch).Round(time.Second).String()
		}
		fmt.Fprintf(w, "Late events of %s (shard %d) count for only %s, less than `revise_within`: raise --revise-memory in its rings.\n", m.Process, m.Shard, reach)
	}
}

// someOf keeps a line short.
func someOf(names []string) string {
	const shown = 3
	text := plain.Text(strings.Join(names[:min(len(names), shown)], ", "))
	if len(names) > shown {
		text += fmt.Sprintf(" and %d more", len(names)-shown)
	}
	return text
}

func (m Monitor) revision() string {
	switch {
	case m.Revision == 0:
		return "-"
	case m.Reads > 0 && m.Reads < m.Revision:
		return fmt.Sprintf("%d (reads %d)", m.Revision, m.Reads)
	}
	return strconv.Itoa(m.Revision)
}

func (m Monitor) unread() string {
	var total int64
	for _, p := range m.Partitions {
		if p.Unread == nil {
			return "-"
		}
		total += *p.Unread
	}
	if len(m.Partitions) == 0 {
		return "-"
	}
	return strconv.FormatInt(total, 10)
}
