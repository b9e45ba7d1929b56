package console

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"math"

	"ringwatch/internal/replay"
	"ringwatch/internal/report/plain"
	"ringwatch/schemas"
	"ringwatch/topology"
)

const (
	// maxTrails is how many of a report's verdicts show their keys' other events, which can triple a row.
	maxTrails = 10_000
	// maxTrailsOfKey bounds the work for each event of a key with many verdicts.
	maxTrailsOfKey = 100
)

// Report gathers verdicts, in bounded memory, for the console's page as one file.
type Report struct {
	store   *store
	events  *spool
	summary *replay.Summary
}

// inputView is what a replay read.
type inputView struct {
	Read      int64          `json:"read"`
	Skipped   int64          `json:"skipped"`
	Outside   int64          `json:"outside"`
	From      string         `json:"from"`
	To        string         `json:"to"`
	Processes []processInput `json:"processes"`
	Warnings  []string       `json:"warnings"`
}

type processInput struct {
	Process  string `json:"process"`
	Accepted int64  `json:"accepted"`
	Ignored  int64  `json:"ignored"`
	Skipped  int64  `json:"skipped"`
}

// NewReport starts an empty report.
func NewReport(plan *topology.Plan) *Report {
	return &Report{store: newStore(plan), events: newSpool()}
}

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

// AddEvent is for a replay's OnEvent. It lets timelines show their keys' other
// events. Many go to a temporary file, so call Close.
func (r *Report) AddEvent(e replay.Event) {
	for _, key := range e.Keys {
		r.events.add(key, sightingOf(r.store.plan, e))
	}
}

// Summarize adds what the replay read, skipped and warned of, and its waits.
func (r *Report) Summarize(summary replay.Summary) { r.summary = &summary }

// Close deletes what AddEvent has written.
func (r *Report) Close() { r.events.close() }

// Write writes the HTML, which needs no server and no other file.
func (r *Report) Write(w io.Writer) error {
	out, plan := bufio.NewWriter(w), r.store.plan
	entries, _, _ := r.store.search(query{before: math.MaxInt64, limit: len(outcomes) * keptPerOutcome})
	trails, err := r.trails(entries)
	if err != nil {
		return err
	}
	thePage().writeTop(out, plan.Name, "'none'")
	// The encoder escapes < and >, so no text can end the element.
	encoder := json.NewEncoder(out)
	fmt.Fprint(out, `<script type="application/json" id="report">[`)
	if err := encoder.Encode(r.overview()); err != nil {
		return err
	}
	for _, e := range entries {
		row := newRow(plan, e)
		if t := trails[e.Number]; t != nil {
			row.addTrail(plan, e, *t)
		}
		fmt.Fprint(out, ",")
		if err := encoder.Encode(row); err != nil {
			return err
		}
	}
	fmt.Fprint(out, "]</script>\n")
	thePage().writeBottom(out)
	return out.Flush()
}

// trails are by the entry's number. Violations have the first claim to one.
func (r *Report) trails(entries []entry) (map[int64]*trail, error) {
	byNumber, byKey := map[int64]*trail{}, map[uint64][]*trail{}
	for _, outcome := range outcomes {
		for _, e := range entries {
			if e.Own.outcome != outcome || len(byNumber) == maxTrails {
				continue
			}
			v, _ := e.Records()
			key, keyed := keyOf(r.store.plan, v)
			if hash := r.events.hash(key); keyed && len(byKey[hash]) < maxTrailsOfKey {
				byNumber[e.Number] = &trail{around: v.Epoch}
				byKey[hash] = append(byKey[hash], byNumber[e.Number])
			}
		}
	}
	return byNumber, r.events.fill(byKey)
}

func (r *Report) overview() overview {
	o, plan := r.store.overview(), r.store.plan
	o.Ring, o.Rules = bareRing(plan), map[string]ruleView{}
	o.Ring.Groups = groupViews(plan)
	var covered *period
	summary := r.summary
	if summary != nil {
		o.Input = &inputView{Read: summary.Records, Skipped: summary.Skipped, Outside: summary.Outside, Warnings: summary.Warnings}
		for _, p := range summary.Processes {
			o.Input.Processes = append(o.Input.Processes, processInput{p.Process, p.Accepted, p.Ignored, p.Unreadable})
		}
		if summary.Judged {
			covered = &period{summary.First, summary.Last}
			o.Input.From, o.Input.To = plain.Stamp(plan, summary.First), plain.Stamp(plan, summary.Last)
		}
	}
	for i, property := range o.Properties {
		rule := newRuleView(plan, r.store.violations(property.Name), covered)
		if index, err := plan.PropertyIndex(property.Name); err == nil && summary != nil && index < len(summary.Waits) && summary.Waits[index] != nil {
			rule.Waits = newWaitsView(plan, property.Name, *summary.Waits[index])
			o.Properties[i].addWaits(*summary.Waits[index])
		}
		o.Rules[property.Name] = rule
	}
	return o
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
