package replay

import (
	"fmt"
	"io"
	"log/slog"
	"slices"
	"strings"
	"text/tabwriter"

	"ringwatch/internal/judge/waits"
	"ringwatch/internal/report/plain"
	"ringwatch/ltl"
	"ringwatch/topology"
)

// Summary is what a replay read and decided.
type Summary struct {
	Scanned
	// Properties are in the plan's order.
	Properties []PropertySummary
	// Waits has an entry for each property, which is nil unless it means "after A expect B within D".
	Waits []*waits.Histogram
	// Stopped says, for each property, that it reached a limit and was not judged to the end.
	Stopped  []bool
	Unlinked []Unlinked
	// Judged says that some event was accepted, and so epochs First to Last were judged.
	Judged      bool
	First, Last int64
}

// PropertySummary counts a property's verdicts, and its instances that have none yet.
type PropertySummary struct {
	Name                      string
	Satisfied, Violated, Open int
}

// Violated counts the violations.
func (s Summary) Violated() int {
	total := 0
	for _, property := range s.Properties {
		total += property.Violated
	}
	return total
}

// Log gives the counts as one structured record for the whole, each process and each property.
func (s Summary) Log(log *slog.Logger) {
	log.Info("replayed", "read", s.Records, "skipped", s.Skipped, "outside", s.Outside, "violated", s.Violated())
	for _, process := range s.Processes {
		var matched []any
		for _, proposition := range process.Propositions {
			matched = append(matched, proposition.Name, proposition.Matches)
		}
		log.Info("process", "process", process.Process, "read", process.Read, "accepted", process.Accepted, "ignored", process.Ignored,
			"skipped", process.Unreadable, slog.Group("matched", matched...))
	}
	for _, u := range s.Unlinked {
		log.Info("unlinked", "process", u.Process, "from", u.From, "to", u.To, "events", u.Events, "example", u.Example)
	}
	for i, property := range s.Properties {
		counts := []any{"property", property.Name, "violated", property.Violated, "satisfied", property.Satisfied, "open", property.Open}
		if h := s.waitsOf(i); h != nil {
			counts = append(counts, "met", h.Met, "missed", h.Missed)
		}
		log.Info("property", counts...)
	}
}

// Write prints the counts as two tables, without the warnings.
func (s Summary) Write(w io.Writer, plan *topology.Plan) error {
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	fmt.Fprintf(table, "Read %s, skipped %d", plain.Count(int(s.Records), "event"), s.Skipped)
	if s.Outside > 0 {
		fmt.Fprintf(table, ", left out %d outside the time range", s.Outside)
	}
	if s.Judged {
		fmt.Fprintf(table, "; judged %s to %s", plain.Stamp(plan, s.First), plain.Stamp(plan, s.Last))
	}
	fmt.Fprint(table, ".\n\nPROCESS\tREAD\tACCEPTED\tIGNORED\tSKIPPED\tMATCHED\n")
	for _, process := range s.Processes {
		var matched []string
		for _, proposition := range process.Propositions {
			matched = append(matched, fmt.Sprintf("%s %d", proposition.Name, proposition.Matches))
		}
		fmt.Fprintf(table, "%s\t%d\t%d\t%d\t%d\t%s\n", process.Process, process.Read, process.Accepted, process.Ignored,
			process.Unreadable, strings.Join(matched, ", "))
	}
	for i, u := range s.Unlinked {
		if i == 0 {
			fmt.Fprintln(table)
		}
		fmt.Fprintf(table, "Unlinked: %v.\n", u)
	}
	s.writeProperties(table, plan)
	return table.Flush()
}

func (s Summary) writeProperties(table io.Writer, plan *topology.Plan) {
	hasWaits := slices.ContainsFunc(s.Waits, func(h *waits.Histogram) bool { return h != nil })
	fmt.Fprint(table, "\nPROPERTY\tVIOLATED\tSATISFIED\tOPEN")
	if hasWaits {
		fmt.Fprint(table, "\tMET\tMISSED\tP50\tP99")
	}
	neverSatisfied := false
	for i, property := range s.Properties {
		fmt.Fprintf(table, "\n%s\t%d\t%d\t%d", property.Name, property.Violated, property.Satisfied, property.Open)
		if hasWaits {
			fmt.Fprint(table, "\t", waitCells(plan, i, s.waitsOf(i)))
		}
		if i < len(s.Stopped) && s.Stopped[i] {
			fmt.Fprint(table, "\t(stopped early)")
		}
		formula := plan.Properties[i].Formula
		neverSatisfied = neverSatisfied || property.Satisfied == 0 && formula.Op == ltl.Always && formula.Bound == nil
	}
	fmt.Fprintln(table)
	if neverSatisfied {
		fmt.Fprintln(table, "\nA rule that must always hold is never SATISFIED, as a later event could still break it.")
	}
}
