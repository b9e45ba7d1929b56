package console

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"math"

	"ringwatch/schemas"
	"ringwatch/topology"
)

// Report gathers verdicts, in bounded memory, for the console's page as one file.
type Report struct {
	store *store
}

// NewReport starts an empty report.
func NewReport(plan *topology.Plan) *Report { return &Report{newStore(plan)} }

// Add takes the next verdict; the page lists the last one first.
func (r *Report) Add(v schemas.Verdict) error {
	if v.ID == "" {
		v.Identify(r.store.plan.Name)
	}
	record, err := schemas.VerdictJSON(v)
	if err == nil {
		r.store.add(record)
	}
	return err
}

// Write writes the HTML, which needs no server and no other file.
func (r *Report) Write(w io.Writer) error {
	out, plan := bufio.NewWriter(w), r.store.plan
	thePage().writeTop(out, plan.Name, "'none'")
	// The encoder escapes < and >, so no text can end the element.
	encoder := json.NewEncoder(out)
	fmt.Fprint(out, `<script type="application/json" id="report">[`)
	if err := encoder.Encode(r.store.overview()); err != nil {
		return err
	}
	entries, _, _ := r.store.search(query{before: math.MaxInt64, limit: len(outcomes) * keptPerOutcome})
	for _, e := range entries {
		fmt.Fprint(out, ",")
		if err := encoder.Encode(newRow(plan, e)); err != nil {
			return err
		}
	}
	fmt.Fprint(out, "]</script>\n")
	thePage().writeBottom(out)
	return out.Flush()
}

// WriteReport writes the Report of verdicts that are already in memory.
func WriteReport(w io.Writer, plan *topology.Plan, verdicts ...schemas.Verdict) error {
	report := NewReport(plan)
	for _, v := range verdicts {
		if err := report.Add(v); err != nil {
			return err
		}
	}
	return report.Write(w)
}
