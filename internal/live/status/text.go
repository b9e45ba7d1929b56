package status

import (
	"fmt"
	"io"
	"strconv"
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
	fmt.Fprintln(table, "PROCESS\tSHARD\tSTATE\tWATERMARK\tLAG\tJUDGED BELOW\tUNREAD\tINSTANCES\tREJECTS")
	for _, m := range r.Monitors {
		lag, state := "-", string(m.State)
		if m.LagSeconds != nil {
			lag = time.Duration(*m.LagSeconds * float64(time.Second)).Round(100 * time.Millisecond).String()
		}
		if m.Ahead && m.State == Running {
			state = "paused (ahead)"
		}
		fmt.Fprintf(table, "%s\t%d\t%s\t%s\t%s\t%s\t%s\t%d\t%d\n",
			m.Process, m.Shard, state, stamp(m.Watermark), lag, stamp(m.Judged), m.unread(), m.Instances, m.Rejects)
	}
	fmt.Fprintln(table)
	for _, hold := range r.Holds {
		lead := "Time is waiting for"
		if hold.Fault {
			lead = "Time is held back by"
		}
		fmt.Fprintf(table, "%s %s: %s.\n", lead, hold.Process, hold.Why)
	}
	return table.Flush()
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
