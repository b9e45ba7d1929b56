package console

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"ringwatch/internal/judge/waits"
	"ringwatch/internal/report/incident"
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
	Revision   int            `json:"revision,omitempty"`
	Ring       ringView       `json:"ring"`
	Properties []propertyView `json:"properties"`
	Dropped    int            `json:"dropped"`
	Unreadable int            `json:"unreadable"`
	// Notice says why the verdicts may not be current.
	Notice string `json:"notice"`
	// Only a report has these.
	Input *inputView          `json:"input,omitempty"`
	Rules map[string]ruleView `json:"rules,omitempty"`
}

type propertyView struct {
	Name        string `json:"name"`
	Formula     string `json:"formula"`
	Description string `json:"description"`
	// Reading restates the formula in English.
	Reading   string   `json:"reading"`
	Processes []string `json:"processes"`
	// Until is the revision that changed or removed an earlier rule.
	Until int `json:"until,omitempty"`
	tally
	// Met and Missed count a deadline's waits.
	Met    int64 `json:"met"`
	Missed int64 `json:"missed"`
}

func describeProperty(plan *topology.Plan, name string) propertyView {
	index, err := plan.PropertyIndex(name)
	if err != nil {
		return propertyView{Name: name, Description: "No longer in the spec."}
	}
	property := &plan.Properties[index]
	view := propertyView{Name: name, Formula: strings.TrimSpace(property.Text), Description: property.Description, Reading: plain.Rule(plan, property)}
	for _, process := range property.Processes {
		view.Processes = append(view.Processes, plan.Processes[process].Name)
	}
	return view
}

func (p *propertyView) addWaits(counted waits.Histogram) {
	p.Met, p.Missed = counted.Met, counted.Missed
}

func (s *store) overview() overview {
	s.mu.RLock()
	defer s.mu.RUnlock()
	o := overview{Name: s.plan.Name, Epoch: "one step", Dropped: s.book.Dropped, Unreadable: s.unreadable}
	if s.plan.Epoch > 0 {
		o.Epoch = ltl.FormatDuration(s.plan.Epoch)
	}
	for _, name := range slices.Sorted(maps.Keys(s.counts)) {
		view := describeProperty(s.plan, name)
		view.tally = *s.counts[name]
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
	// State is open unless an update has changed it, which Update then tells of.
	State  incident.State `json:"state"`
	Update string         `json:"update,omitempty"`
	// Silence says why what was waited for may never have been seen.
	Silence string `json:"silence,omitempty"`
	// EarlierRule gave the verdict, if a revision has since changed or removed it.
	EarlierRule *propertyView `json:"earlier_rule,omitempty"`
	// TrailNote says which of the key's other events the marks lack.
	TrailNote string `json:"trail_note,omitempty"`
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
	// Other is an event of the key that the verdict does not rest on.
	Other bool `json:"other,omitempty"`
}

type partialRow struct {
	ID    string `json:"id"`
	Stamp string `json:"stamp"`
}

func newRow(plan *topology.Plan, e entry) row {
	v, update := shown(e)
	r := row{
		Number: e.Number, ID: v.ID, Property: v.Property, Verdict: v.Verdict, Epoch: v.Epoch, Stamp: plain.Stamp(plan, v.Epoch),
		Partial: v.Partial, Severity: v.Severity, Labels: v.Labels, Story: plain.Sentence(plan, v), State: e.State(),
	}
	if update != nil {
		r.Update = plain.UpdateSentence(update)
	}
	if v.Key != nil {
		r.Key = new(plain.Text(*v.Key))
	}
	_, r.Deadline = plain.Deadline(plan, v)
	r.At, r.Marks = timeline(plan, v, nil)
	for _, p := range e.Partials {
		r.Partials = append(r.Partials, partialRow{p.ID, plain.Stamp(plan, p.Epoch)})
	}
	return r
}

func shown(e entry) (schemas.Verdict, *schemas.Update) {
	v, update := e.Records()
	v.Evidence = v.Evidence[max(0, len(v.Evidence)-maxMarks):]
	return v, update
}

// addTrail puts the key's other events into the timeline.
func (r *row) addTrail(plan *topology.Plan, e entry, t trail) {
	v, _ := shown(e)
	// An event stands for its evidence once. A second one in that epoch is another event.
	cited := slices.Clone(v.Evidence)
	others := slices.DeleteFunc(slices.Clone(t.nearest), func(seen sighting) bool {
		before := len(cited)
		cited = slices.DeleteFunc(cited, func(evidence schemas.Evidence) bool {
			return evidence.Epoch == seen.epoch && slices.Contains(strings.Split(seen.label, ", "), evidence.Proposition)
		})
		return len(cited) < before
	})
	r.At, r.Marks = timeline(plan, v, others)
	if t.omitted > 0 {
		r.TrailNote = "The key has " + plain.Count(t.omitted, "more event") + " further from the verdict."
	}
}

func timeline(plan *topology.Plan, v schemas.Verdict, others []sighting) (decided string, marks []mark) {
	absences, epochs := plain.Absences(plan, v), []int64{v.Epoch}
	for _, evidence := range v.Evidence {
		epochs = append(epochs, evidence.Epoch)
	}
	for _, absence := range absences {
		epochs = append(epochs, absence.From)
	}
	for _, seen := range others {
		epochs = append(epochs, seen.epoch)
	}
	clock := plain.NewClock(plan, epochs...)
	add := func(process, label string, epoch int64, to *float64) {
		m := mark{Process: process, Label: label, At: clock.At(epoch), From: float64(epoch - v.Epoch), To: to}
		if epoch < v.Epoch {
			m.Before = plain.Length(plan.Epoch, v.Epoch-epoch)
		}
		marks = append(marks, m)
	}
	for _, evidence := range v.Evidence {
		add(evidence.Process, evidence.Proposition, evidence.Epoch, nil)
	}
	for _, absence := range absences {
		add(plan.Processes[absence.Atom.Process].Name, "no "+absence.Atom.Name, absence.From, new(float64(absence.To-v.Epoch)))
	}
	for _, seen := range others {
		add(seen.process, seen.label, seen.epoch, nil)
		marks[len(marks)-1].Other = true
	}
	slices.SortStableFunc(marks, func(a, b mark) int { return cmp.Compare(a.From, b.From) })
	return clock.At(v.Epoch), marks
}
