package revision

import (
	"strconv"

	"ringwatch/internal/event/record"
	"ringwatch/topology"
)

// headerName marks the verdicts of a rule that a later revision brought. Those of the first have no header.
const headerName = "ringwatch-revision"

// Headers are those of the verdicts of the revision's rules.
func (r *Revision) Headers() []record.Header {
	if r.Number == 1 {
		return nil
	}
	return []record.Header{{Key: headerName, Value: strconv.AppendInt(nil, int64(r.Number), 10)}}
}

// NumberIn finds, in a verdict's headers, the revision that brought its rule.
func NumberIn(headers []record.Header) int {
	for _, header := range headers {
		if number, err := strconv.Atoi(string(header.Value)); header.Key == headerName && err == nil {
			return max(number, 1)
		}
	}
	return 1
}

// PlanOfRule is the plan by which to show a verdict: the last that has its rule
// as a revision brought it, and so its latest description. It is nil if that revision is unknown.
func (h History) PlanOfRule(number int, property string) *topology.Plan {
	if number > len(h) {
		return nil
	}
	for number < len(h) && h[number-1].keeps(h[number], property) {
		number++
	}
	return h.Plan(number)
}
