package plain

import (
	"slices"

	"ringwatch/internal/report/blame"
	"ringwatch/schemas"
	"ringwatch/topology"
)

// Absence is a range of epochs, ends included, in which a proposition was wanted and did not come.
type Absence struct {
	Atom     topology.Atom
	From, To int64
}

// Absences lists what is certain to have been missing for a violation. Where
// the evidence leaves a choice of causes, that is nothing.
func Absences(plan *topology.Plan, v schemas.Verdict) []Absence {
	_, causes := inferCauses(plan, v)
	index, err := plan.PropertyIndex(v.Property)
	if err != nil || len(causes) != 1 {
		return nil
	}
	var absences []Absence
	for _, finding := range causes[0].Findings {
		for _, atom := range plan.Properties[index].Atoms {
			absence := Absence{atom, finding.From, finding.To}
			if !finding.Value && slices.Contains(blame.Alternatives(finding.Formula), atom.Name) && !slices.Contains(absences, absence) {
				absences = append(absences, absence)
			}
		}
	}
	return absences
}
