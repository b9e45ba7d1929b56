package console

import (
	"maps"
	"slices"
	"strings"
	"time"

	"ringwatch/internal/report/plain"
	"ringwatch/ltl"
	"ringwatch/schemas"
	"ringwatch/topology"
)

// maxMarks is more evidence than a monitor gives, or a timeline can show.
const maxMarks = 64

// overview is everything on the page but the verdicts.
type overview struct {
	Name       string         `json:"name"`
	Epoch      string         `json:"epoch"`
	Ring       ringView       `json:"ring"`
	Properties []propertyView `json:"properties"`
	Dropped    int            `json:"dropped"`
	Unreadable int            `json:"unreadable"`
	// Notice says why the verdicts may not be current.
	Notice string `json:"notice"`
}

type propertyView struct {
	Name         string   `json:"name"`
	Formula      string   `json:"formula"`
	Description  string   `json:"description"`
	Processes    []string `json:"processes"`
	Violated     int      `json:"violated"`
	Satisfied    int      `json:"satisfied"`
	Inconclusive int      `json:"inconclusive"`
}

func (s *store) overview() overview {
	s.mu.RLock()
	defer s.mu.RUnlock()
	o := overview{Name: s.plan.Name, Epoch: "one step", Ring: bareRing(s.plan), Dropped: s.dropped, Unreadable: s.unreadable}
	if s.plan.Epoch > 0 {
		o.Epoch = ltl.FormatDuration(s.plan.Epoch)
	}
	for _, name := range slices.Sorted(maps.Keys(s.counts)) {
		count := s.counts[name]
		view := propertyView{Name: name, Description: "No longer in the spec.", Violated: count[0], Satisfied: count[1], Inconclusive: count[2]}
		if index, err := s.plan.PropertyIndex(name); err == nil {
			property := &s.plan.Properties[index]
			view.Formula, view.Description = strings.TrimSpace(property.Text), property.Description
			for _, process := range property.Processes {
				view.Processes = append(view.Processes, s.plan.Processes[process].Name)
			}
		}
		o.Properties = append(o.Properties, view)
	}
	return o
}

// row is one incident as the page shows it. Epochs are text, since a browser's
// numbers are not exact above 2^53.
type row struct {
	Number   int64             `json:"number"`
	ID       string            `json:"id"`
	Property string            `json:"property"`
	Key      *string           `json:"key"`
	Verdict  schemas.Outcome   `json:"verdict"`
	Epoch    int64             `json:"epoch,string"`
	Stamp    string            `json:"stamp"`
	Partial  bool              `json:"partial,omitempty"`
	Severity string            `json:"severity,omitempty"`
	Labels   map[string]string `json:"labels,omitempty"`
	Story    string            `json:"story"`
	// At is the deciding epoch, as the marks write theirs. Deadline says that a bound ran out in it.
	At       string       `json:"at"`
	Deadline bool         `json:"deadline,omitempty"`
	Marks    []mark       `json:"marks,omitempty"`
	Partials []partialRow `json:"partials,omitempty"`
}

// mark is something in a process's lane: an event, or a stretch without one.
type mark struct {
	Process string `json:"process"`
	Label   string `json:"label"`
	At      string `json:"at"`
	// From and To count epochs from the deciding one. Only a stretch has To.
	From float64  `json:"from"`
	To   *float64 `json:"to,omitempty"`
	// Before is From in words.
	Before string `json:"before,omitempty"`
}

type partialRow struct {
	ID    string `json:"id"`
	Stamp string `json:"stamp"`
}

func newRow(plan *topology.Plan, e entry) row {
	// The store keeps only records that decode.
	v, _ := schemas.DecodeVerdict(e.record)
	v.Evidence = v.Evidence[max(0, len(v.Evidence)-maxMarks):]
	r := row{
		Number: e.number, ID: v.ID, Property: v.Property, Verdict: v.Verdict, Epoch: v.Epoch, Stamp: plain.Stamp(plan, v.Epoch),
		Partial: v.Partial, Severity: v.Severity, Labels: v.Labels, Story: plain.Sentence(plan, v),
	}
	if v.Key != nil {
		r.Key = new(plain.Text(*v.Key))
	}
	_, r.Deadline = plain.Deadline(plan, v)
	r.At, r.Marks = timeline(plan, v)
	for _, p := range e.partials {
		r.Partials = append(r.Partials, partialRow{p.id, plain.Stamp(plan, p.epoch)})
	}
	return r
}

func timeline(plan *topology.Plan, v schemas.Verdict) (decided string, marks []mark) {
	absences, epochs := plain.Absences(plan, v), []int64{v.Epoch}
	for _, evidence := range v.Evidence {
		epochs = append(epochs, evidence.Epoch)
	}
	for _, absence := range absences {
		epochs = append(epochs, absence.From)
	}
	clock := plain.NewClock(plan, epochs...)
	add := func(process, label string, epoch int64, to *float64) {
		m := mark{Process: process, Label: label, At: clock.At(epoch), From: float64(epoch - v.Epoch), To: to}
		if epoch < v.Epoch {
			m.Before = span(plan, v.Epoch-epoch)
		}
		marks = append(marks, m)
	}
	for _, evidence := range v.Evidence {
		add(evidence.Process, evidence.Proposition, evidence.Epoch, nil)
	}
	for _, absence := range absences {
		add(plan.Processes[absence.Atom.Process].Name, "no "+absence.Atom.Name, absence.From, new(float64(absence.To-v.Epoch)))
	}
	return clock.At(v.Epoch), marks
}

func span(plan *topology.Plan, epochs int64) string {
	if plan.Epoch == 0 {
		return plain.Count(int(epochs), "step")
	}
	return ltl.FormatDuration(time.Duration(epochs) * plan.Epoch)
}
