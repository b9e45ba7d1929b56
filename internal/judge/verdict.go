package judge

import (
	"fmt"
	"time"

	"ringwatch/internal/fact"
	"ringwatch/internal/judge/measure"
	"ringwatch/ltl/monitor"
	"ringwatch/schemas"
	"ringwatch/topology"
)

// noLabels makes a verdict print {} rather than null.
var noLabels = map[string]string{}

// Verdict is the record of one of the judge's properties, without evidence or values.
func (j *Judge) Verdict(property int, key string, outcome schemas.Outcome, epoch int64, partial bool) schemas.Verdict {
	return j.property(property).verdict(key, outcome, epoch, partial)
}

func (r *rule) verdict(key string, outcome schemas.Outcome, epoch int64, partial bool) schemas.Verdict {
	v := schemas.Verdict{
		Property: r.Name, Verdict: outcome, Epoch: epoch, Time: r.timeOf(epoch), Partial: partial,
		Severity: r.Severity, Labels: r.Labels, Evidence: []schemas.Evidence{},
	}
	if !r.Global {
		v.Key = &key
	}
	if v.Labels == nil {
		v.Labels = noLabels
	}
	v.Identify(r.plan.Name)
	return v
}

// explain adds a monitor's evidence to a verdict and, for a rule with a program, what its latest step measured.
func (r *rule) explain(v *schemas.Verdict, facts []monitor.Fact, measures *measure.State, latest step) {
	v.Evidence = make([]schemas.Evidence, 0, len(facts))
	add := func(epoch int64, atom topology.Atom) {
		v.Evidence = append(v.Evidence, schemas.Evidence{Epoch: epoch, Time: r.timeOf(epoch), Process: r.plan.Processes[atom.Process].Name, Proposition: atom.Name})
	}
	if r.program == nil {
		for _, f := range facts {
			add(f.Epoch, r.Atoms[f.Atom])
		}
		return
	}
	for _, sighting := range r.program.Evidence(facts, v.Epoch, latest) {
		add(sighting.Epoch, sighting.Atom)
	}
	v.Values = r.program.Values(measures)
}

func (r *rule) timeOf(epoch int64) *time.Time {
	if r.plan.Epoch == 0 {
		return nil
	}
	return new(r.plan.StartOf(epoch))
}

// when names an epoch in an error.
func (r *rule) when(epoch int64) string {
	switch {
	case epoch == fact.Beginning:
		return "its start"
	case r.plan.Epoch == 0:
		return fmt.Sprint("step ", epoch)
	}
	return r.plan.StartOf(epoch).Format(time.RFC3339Nano)
}
