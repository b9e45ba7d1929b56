package console

import (
	"math"
	"slices"
	"time"

	"ringwatch/internal/judge/waits"
	"ringwatch/internal/report/plain"
	"ringwatch/ltl"
	"ringwatch/topology"
)

const (
	// maxTimeBars and waitBars fit a phone.
	maxTimeBars = 48
	waitBars    = 20
)

// ruleView is how well one rule holds.
type ruleView struct {
	// Waits is nil unless the rule is a deadline whose waits are known.
	Waits *waitsView `json:"waits"`
	// Violations counts those that stand, in periods of the length Each.
	Violations []bar  `json:"violations"`
	Each       string `json:"each"`
	From       string `json:"from"`
	To         string `json:"to"`
}

type waitsView struct {
	Met      int64  `json:"met"`
	Missed   int64  `json:"missed"`
	Deadline string `json:"deadline"`
	Halfway  string `json:"halfway"`
	Median   string `json:"median"`
	P99      string `json:"p99"`
	// Spread counts the met waits in equal parts of the time up to the deadline.
	Spread []bar `json:"spread"`
}

type bar struct {
	Label string `json:"label"`
	Count int64  `json:"count"`
}

// period is a first and a last epoch.
type period struct{ first, last int64 }

// newRuleView spreads the violations over their own period, widened to cover a given one.
func newRuleView(plan *topology.Plan, violations []int64, covered *period) ruleView {
	if len(violations) == 0 {
		return ruleView{}
	}
	whole := period{slices.Min(violations), slices.Max(violations)}
	if covered != nil {
		whole = period{min(whole.first, covered.first), max(whole.last, covered.last)}
	}
	width := barWidth(plan, uint64(whole.last-whole.first))
	start := whole.first - (whole.first%width+width)%width
	start = min(start, whole.first)
	view := ruleView{Each: plain.Length(plan.Epoch, width), Violations: make([]bar, uint64(whole.last-start)/uint64(width)+1)}
	clock := plain.NewClock(plan, whole.first, whole.last)
	view.From, view.To = clock.At(start), clock.At(whole.last)
	for i := range view.Violations {
		view.Violations[i].Label = "from " + clock.At(start+int64(i)*width)
	}
	for _, epoch := range violations {
		view.Violations[uint64(epoch-start)/uint64(width)].Count++
	}
	return view
}

// barWidth is a round length, in epochs, at which a period needs few enough bars.
func barWidth(plan *topology.Plan, epochs uint64) int64 {
	const s, m, h, day = time.Second, time.Minute, time.Hour, 24 * time.Hour
	fits := func(width int64) bool { return epochs/uint64(width) < maxTimeBars-1 }
	for _, round := range []time.Duration{s, 2 * s, 5 * s, 10 * s, 30 * s, m, 2 * m, 5 * m, 10 * m, 30 * m, h, 3 * h, 6 * h, 12 * h, day, 7 * day, 30 * day} {
		if plan.Epoch > 0 && round%plan.Epoch == 0 && fits(int64(round/plan.Epoch)) {
			return int64(round / plan.Epoch)
		}
	}
	for power := int64(1); ; power *= 10 {
		for _, width := range []int64{power, 2 * power, 5 * power} {
			if fits(width) {
				return width
			}
		}
	}
}

// newWaitsView is nil for a rule that is no deadline.
func newWaitsView(plan *topology.Plan, name string, counted waits.Histogram) *waitsView {
	index, err := plan.PropertyIndex(name)
	if err != nil {
		return nil
	}
	rule, isDeadline := waits.RuleOf(plan.Properties[index].Formula)
	if !isDeadline {
		return nil
	}
	rounded := func(epochs float64) string { return roughSpan(plan, math.Min(epochs, float64(rule.Deadline))) }
	view := &waitsView{
		Met: counted.Met, Missed: counted.Missed, Deadline: plain.Length(plan.Epoch, rule.Deadline), Halfway: rounded(float64(rule.Deadline) / 2),
		Median: rounded(counted.Quantile(0.5)), P99: rounded(counted.Quantile(0.99)),
		Spread: make([]bar, max(1, min(waitBars, rule.Deadline))),
	}
	width := float64(max(1, rule.Deadline)) / float64(len(view.Spread))
	for i := range view.Spread {
		view.Spread[i].Label = "up to " + rounded(float64(i+1)*width)
	}
	for _, bucket := range counted.Buckets() {
		i := int(math.Ceil(float64(bucket.Upper)/width)) - 1
		view.Spread[max(0, min(i, len(view.Spread)-1))].Count += bucket.Count
	}
	return view
}

// roughSpan is a length to two or three figures: "1.2s", "14m30s".
func roughSpan(plan *topology.Plan, epochs float64) string {
	if plan.Epoch == 0 {
		return plain.Length(plan.Epoch, int64(math.Round(epochs)))
	}
	length := time.Duration(epochs * float64(plan.Epoch))
	switch {
	case length < time.Second:
		return length.Round(min(plan.Epoch, time.Millisecond)).String()
	case length < time.Minute:
		return length.Round(10 * time.Millisecond).String()
	case length < time.Hour:
		return ltl.FormatDuration(length.Round(time.Second))
	}
	return ltl.FormatDuration(length.Round(time.Minute))
}
