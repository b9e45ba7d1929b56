package check

import (
	"cmp"
	"fmt"
	"io"
	"strings"
	"text/tabwriter"

	"ringwatch/internal/report/plain"
)

func word(answer *bool) string {
	switch {
	case answer == nil:
		return "unknown"
	case *answer:
		return "yes"
	}
	return "no"
}

// Write prints the answers for people.
func (a Answers) Write(w io.Writer) {
	fmt.Fprintf(w, "satisfiable       %s\ntautology         %s\ncan be violated   %s\ncan be satisfied  %s\n",
		word(a.Satisfiable), word(a.Tautology), word(a.CanBeViolated), word(a.CanBeSatisfied))
}

var orderReasons = map[string]string{
	"branches":     "a process in more branches of the properties' tableaux goes earlier; ties go by name",
	"propositions": "a process with more propositions in the properties goes earlier; ties go by name",
	"listed":       "as the spec lists it",
}

// Write prints the report for people. The truth table, if asked for, comes with the tableau's figures.
func (r Report) Write(out io.Writer, withTable bool) error { return r.write(out, withTable, withTable) }

// WriteWithTableau is Write with the tableau's answers, and the scores that order the processes.
func (r Report) WriteWithTableau(out io.Writer, withTable bool) error {
	return r.write(out, true, withTable)
}

func (r Report) write(out io.Writer, withTableau, withTable bool) error {
	w := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	r.writeRules(w)
	r.writeExports(w)
	r.writeGroups(w)
	if withTableau {
		r.writeTableau(w, withTable)
	}
	for _, cost := range r.Costs {
		fmt.Fprintln(w, "cost:", cost)
	}
	for _, fault := range r.Faults {
		fmt.Fprintln(w, "fault:", fault)
	}
	for _, warning := range r.Warnings {
		fmt.Fprintln(w, "warning:", warning)
	}
	fmt.Fprintf(w, "%s, %s\n", plain.Count(len(r.Faults), "fault"), plain.Count(len(r.Warnings), "warning"))
	return w.Flush()
}

func (r Report) writeRules(w io.Writer) {
	for _, p := range r.Properties {
		scope := "for each " + p.Per
		if p.Per == "" {
			scope = "over all events"
		}
		fmt.Fprintf(w, "%s, %s\n  %s\n", plain.Text(p.Name), plain.Text(scope), p.Meaning)
		if p.Terms != "" {
			fmt.Fprintf(w, "  %s\n", p.Terms)
		}
		fmt.Fprintln(w)
	}
}

func (r Report) writeExports(w io.Writer) {
	list := func(names []string) string { return cmp.Or(plain.Text(strings.Join(names, ", ")), "-") }
	fmt.Fprintln(w, "Only these leave a monitor:\n  PROCESS\tKEYS\tPROPOSITIONS\tVALUES")
	for _, e := range r.Exports {
		fmt.Fprintf(w, "  %s\t%s\t%s\t%s\n", e.Process, list(e.Keys), list(e.Propositions), list(e.Values))
	}
	fmt.Fprintln(w)
}

func (r Report) writeTableau(w io.Writer, withTable bool) {
	fmt.Fprintln(w, "PROPERTY\tSCOPE\tSATISFIABLE\tTAUTOLOGY\tCAN BE VIOLATED\tCAN BE SATISFIED")
	for _, p := range r.Properties {
		fmt.Fprintf(w, "%s\t%s\t%s\t%s\t%s\t%s\n", plain.Text(p.Name), p.Scope,
			word(p.Satisfiable), word(p.Tautology), word(p.CanBeViolated), word(p.CanBeSatisfied))
	}
	fmt.Fprintf(w, "\nOrder: %s\n\n", orderReasons[r.Order])
	fmt.Fprintln(w, "PROCESS\tBRANCHES\tPROPOSITIONS")
	for _, place := range r.Ring {
		fmt.Fprintf(w, "%s\t%d\t%d\n", place.Process, place.Branches, place.Propositions)
	}
	if withTable {
		fmt.Fprintln(w, "\nINDEX\tFORMULA")
		for index, entry := range r.Table {
			fmt.Fprintf(w, "%d\t%s\n", index, entry)
		}
	}
	fmt.Fprintln(w)
}
