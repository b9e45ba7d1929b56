package intake

import (
	"fmt"
	"slices"
	"strconv"
	"time"

	"ringwatch/internal/live/watermark"
	"ringwatch/ltl"
	"ringwatch/topology"
)

// manyLate is the least number of late events that suggests a fault in the set-up.
const manyLate = 10

// lateTally counts events since the last log line.
type lateTally struct {
	taken, late int
	byCause     [watermark.ShortReach + 1]int
	// least and greatest are epochs of the late ones.
	least, greatest int64
	last            watermark.TooLate
}

func (t *lateTally) countEvents(observations []watermark.Observation) {
	last := int64(watermark.Unset)
	for i := range observations {
		if offset := observations[i].Offset; offset != last {
			t.taken, last = t.taken+1, offset
		}
	}
}

func (t *lateTally) countLate(event watermark.TooLate) {
	if t.late == 0 {
		t.least, t.greatest = event.Epoch, event.Epoch
	}
	t.late++
	t.byCause[event.Cause]++
	t.least, t.greatest, t.last = min(t.least, event.Epoch), max(t.greatest, event.Epoch), event
}

var remedies = [...]struct{ setting, why string }{
	watermark.OutOfOrder: {"lateness", "later events of their partition came first. If that is usual, raise `revise_within`, " +
		"or `lateness` to wait for them; if it is not, check `time` and `timezone`"},
	watermark.AfterQuiet: {"idle_after", "their partition was quiet, so its time had followed the wall clock. Raise `revise_within`, " +
		"or `idle_after` to wait for them. Publish history before starting monitors, or set `idle_after: never`; " +
		"for live events check `time` and `timezone`"},
	watermark.AfterGrace: {"recovery_grace", "their producer took longer to recover than the others. Raise `revise_within`, " +
		"or `recovery_grace` to wait for it"},
	watermark.ShortReach: {"--revise-memory", "they are within `revise_within`, but less history than that is kept. " +
		"Raise --revise-memory; after an upgrade, the history has yet to fill"},
}

func (c *Collector) logLate() {
	t, plan := &c.tally, c.config.Plan
	remedy := remedies[slices.Index(t.byCause[:], slices.Max(t.byCause[:]))]
	what := "late events were rejected"
	if t.late >= manyLate && t.late*10 >= t.taken*9 {
		what = "nearly all events are late, and were rejected"
	}
	c.config.Logger.Warn(what+": "+remedy.why, "cause", remedy.setting, "late", t.late, "of", max(t.taken, t.late),
		"topic", t.last.Topic, "partition", t.last.Partition, "offset", t.last.Offset, "epoch", t.last.Epoch, "watermark", c.Closed(),
		"rejects", plan.RejectTopic(), "to_judge_them", replayCommand(plan, c.config.Process, t.least, t.greatest))
}

// replayCommand covers a process's epochs from least to greatest, and as much
// on either side as its rules' bounds can reach.
func replayCommand(plan *topology.Plan, process int, least, greatest int64) string {
	var margin int64
	for _, property := range plan.Properties {
		if slices.Contains(property.Processes, process) {
			margin = max(margin, reach(property.Formula))
		}
	}
	if plan.Epoch > 0 {
		margin = min(margin, int64(maxMargin/plan.Epoch))
	}
	return fmt.Sprintf("ringwatch replay SPEC --brokers BROKERS --from %s --until %s",
		epochText(plan, least-margin), epochText(plan, greatest+margin))
}

// maxMargin keeps a time within what nanoseconds can count.
const maxMargin = 10 * 365 * 24 * time.Hour

// reach adds up a formula's nested bounds, in epochs.
func reach(f *ltl.Formula) int64 {
	if f == nil {
		return 0
	}
	inner := max(reach(f.Left), reach(f.Right))
	switch {
	case f.Bound != nil:
		return inner + f.Bound.High
	case f.Op == ltl.Next || f.Op == ltl.Yesterday:
		return inner + 1
	}
	return inner
}

// epochText spells an epoch as --from takes it.
func epochText(plan *topology.Plan, epoch int64) string {
	if plan.Epoch == 0 {
		return strconv.FormatInt(epoch, 10)
	}
	return plan.StartOf(epoch).Format(time.RFC3339Nano)
}
