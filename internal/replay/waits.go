package replay

import (
	"encoding/json"
	"fmt"
	"io"
	"math"
	"time"

	"ringwatch/internal/judge/waits"
	"ringwatch/ltl"
	"ringwatch/topology"
)

// waitsOf is nil for a property that has no waits.
func (s Summary) waitsOf(property int) *waits.Histogram {
	if property >= len(s.Waits) {
		return nil
	}
	return s.Waits[property]
}

// waitCells are a property's columns MET, MISSED, P50 and P99.
func waitCells(plan *topology.Plan, property int, h *waits.Histogram) string {
	switch {
	case h == nil:
		return "-\t-\t-\t-"
	case h.Met+h.Missed == 0:
		return "0\t0\t-\t-"
	case h.Met == 0:
		return fmt.Sprintf("0 (0%%)\t%d\t-\t-", h.Missed)
	}
	// Rounded down, so that 100% means all.
	share := math.Floor(1000*float64(h.Met)/float64(h.Met+h.Missed)) / 10
	return fmt.Sprintf("%d (%g%%)\t%d\t%s\t%s", h.Met, share, h.Missed, lengthText(plan, quantile(plan, property, h, 0.5)), lengthText(plan, quantile(plan, property, h, 0.99)))
}

// quantile is in epochs. The middle of a bucket may lie beyond the deadline, as no met wait does.
func quantile(plan *topology.Plan, property int, h *waits.Histogram, q float64) float64 {
	rule, _ := waits.RuleOf(plan.Properties[property].Formula)
	return min(h.Quantile(q), float64(rule.Deadline))
}

// lengthText keeps about three digits, which is all that a histogram knows.
func lengthText(plan *topology.Plan, epochs float64) string {
	if plan.Epoch == 0 {
		return fmt.Sprintf("%.0f", epochs)
	}
	length := time.Duration(epochs * float64(plan.Epoch))
	for _, unit := range []time.Duration{time.Hour, time.Minute, time.Second} {
		if length >= 60*unit {
			return ltl.FormatDuration(length.Round(unit))
		}
	}
	return fmt.Sprintf("%.3gs", length.Seconds())
}

type propertyJSON struct {
	Violated  int `json:"violated"`
	Satisfied int `json:"satisfied"`
	Open      int `json:"open"`
	*waitsJSON
}

// waitsJSON is the part of a summary file that only rules with waits have. The
// percentiles are null where no wait was met, or epochs are steps.
type waitsJSON struct {
	Met    int64    `json:"met"`
	Missed int64    `json:"missed"`
	P50    *float64 `json:"p50_seconds"`
	P99    *float64 `json:"p99_seconds"`
}

// WriteJSON writes the counts of each property, as --summary has them.
func (s Summary) WriteJSON(w io.Writer, plan *topology.Plan) error {
	properties := map[string]propertyJSON{}
	for i, counts := range s.Properties {
		property := propertyJSON{Violated: counts.Violated, Satisfied: counts.Satisfied, Open: counts.Open}
		if h := s.waitsOf(i); h != nil {
			property.waitsJSON = &waitsJSON{Met: h.Met, Missed: h.Missed}
			if h.Met > 0 && plan.Epoch > 0 {
				seconds := func(q float64) *float64 {
					return new(quantile(plan, i, h, q) * float64(plan.Epoch) / float64(time.Second))
				}
				property.P50, property.P99 = seconds(0.5), seconds(0.99)
			}
		}
		properties[counts.Name] = property
	}
	encoder := json.NewEncoder(w)
	encoder.SetEscapeHTML(false)
	encoder.SetIndent("", "  ")
	return encoder.Encode(map[string]any{"properties": properties})
}
