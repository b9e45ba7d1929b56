package replay

import (
	"fmt"

	"ringwatch/ltl"
	"ringwatch/topology"
)

// cutHistoryWarnings names the violated properties that --from may have wronged.
func cutHistoryWarnings(plan *topology.Plan, counts []PropertySummary) []string {
	var warnings []string
	for i, property := range plan.Properties {
		if counts[i].Violated > 0 && (property.Measured || len(property.Links) > 0 || !holdsOnEverySuffix(property.Formula)) {
			warnings = append(warnings, fmt.Sprintf("%s depends on earlier events, which --from leaves out; check its violations with an earlier --from", property.Name))
		}
	}
	return warnings
}

// holdsOnEverySuffix recognises rules whose violations stand wherever the trace is begun.
func holdsOnEverySuffix(f *ltl.Formula) bool {
	if f.Op == ltl.And {
		return holdsOnEverySuffix(f.Left) && holdsOnEverySuffix(f.Right)
	}
	return f.Op == ltl.Always && f.Bound == nil && !looksBack(f)
}

func looksBack(f *ltl.Formula) bool {
	return f != nil && (f.Op.IsPast() || looksBack(f.Left) || looksBack(f.Right))
}
