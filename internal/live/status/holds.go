package status

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"time"

	"ringwatch/internal/fact"
	"ringwatch/internal/live/watermark"
	"ringwatch/internal/report/plain"
	"ringwatch/topology"
)

// Hold is one reason why later epochs are not judged yet.
type Hold struct {
	Process string `json:"process"`
	// Partition is of the process's event topic, or nil where the monitor itself is the cause.
	Partition *int `json:"partition"`
	// Fault is false where the wait is the normal one, for `lateness` or `idle_after`.
	Fault bool   `json:"fault"`
	Why   string `json:"why"`
}

func findHolds(plan *topology.Plan, report Report, ends []extents, now time.Time) []Hold {
	holds := []Hold{}
	var running []Monitor
	for _, m := range report.Monitors {
		var reasons []string
		if why := absence(plan, m, now); why != "" {
			reasons = append(reasons, why)
		}
		for _, topic := range slices.Sorted(maps.Keys(ends[m.process])) {
			if len(ends[m.process][topic]) == 0 {
				reasons = append(reasons, fmt.Sprintf("its topic %s does not exist", topic))
			}
		}
		if reasons == nil {
			running, reasons = append(running, m), hindrances(m)
		}
		for _, why := range reasons {
			if hold := (Hold{Process: m.Process, Fault: true, Why: why}); !slices.Contains(holds, hold) {
				holds = append(holds, hold)
			}
		}
	}
	if len(running) == 0 {
		return holds
	}
	last := slices.MinFunc(running, func(a, b Monitor) int { return compareEpochs(a.Watermark, b.Watermark) })
	if len(holds) > 0 && last.Watermark != nil {
		return holds
	}
	if len(last.Partitions) == 0 {
		return append(holds, Hold{Process: last.Process, Why: "its monitor has not read its topic yet"})
	}
	partition := slices.MinFunc(last.Partitions, func(a, b Partition) int { return compareEpochs(a.Watermark, b.Watermark) })
	why, fault := wait(plan, partition)
	return append(holds, Hold{
		Process: last.Process, Partition: &partition.Partition, Fault: fault,
		Why: fmt.Sprintf("partition %d of %s %s", partition.Partition, partition.Topic, why),
	})
}

func compareEpochs(a, b *int64) int {
	nothing := fact.Beginning
	return cmp.Compare(*cmp.Or(a, &nothing), *cmp.Or(b, &nothing))
}

// absence says why a monitor is not at work, or nothing if it is.
func absence(plan *topology.Plan, m Monitor, now time.Time) string {
	subject := "its monitor"
	if plan.Shards > 1 && m.State != NotStarted {
		subject = fmt.Sprintf("shard %d of its monitor", m.Shard)
	}
	ago := now.Sub(m.HeardAt).Round(time.Second)
	switch m.State {
	case NotStarted:
		return fmt.Sprintf("%s has never started; start it with `ringwatch run SPEC --process %s`", subject, m.Process)
	case Stopped:
		return fmt.Sprintf("%s was stopped %s ago", subject, ago)
	case Silent:
		return fmt.Sprintf("%s has been silent for %s; it last ran on %s", subject, ago, plain.Text(m.Host))
	case Recovering:
		return subject + " is catching up after a restart"
	case OtherSpec:
		return subject + " runs a spec with another meaning than this file's; use the file that it runs"
	case Crashing:
		return fmt.Sprintf("%s has crashed %d times in two minutes, most recently on %s; see its log", subject, m.Crashes, plain.Text(m.Host))
	}
	return ""
}

// hindrances says what keeps a monitor that is at work from judging all its rules in time.
func hindrances(m Monitor) (reasons []string) {
	if m.Refuses {
		reasons = append(reasons, fmt.Sprintf("its monitor's own file does not have the section that revision %d gives it, so its new and changed rules wait; "+
			"update that file, or run it with --trust-applied", m.Revision))
	}
	if m.Quota != "" {
		reasons = append(reasons, fmt.Sprintf("its monitor is throttled by Kafka's %s quota", plain.Text(m.Quota)))
	}
	for _, name := range slices.Sorted(maps.Keys(m.StoppedRules)) {
		reasons = append(reasons, fmt.Sprintf("the rule %s has stopped: %s", plain.Text(name), plain.Text(m.StoppedRules[name])))
	}
	return reasons
}

func wait(plan *topology.Plan, p Partition) (why string, fault bool) {
	switch p.State {
	case watermark.Behind.String():
		if p.Unread != nil {
			return fmt.Sprintf("has a backlog of %s", plain.Count(int(*p.Unread), "record")), false
		}
		return "has a backlog", false
	case watermark.InTransaction.String():
		return "is held by a producer's open transaction, which must commit, abort or time out", true
	case watermark.Recovering.String():
		return fmt.Sprintf("waits up to `recovery_grace` (%s) for producers that may still hold events", plan.RecoveryGrace), false
	case watermark.Idle.String():
		return fmt.Sprintf("is idle, and follows the wall clock %s behind", max(plan.IdleAfter, time.Duration(plan.Lateness))), false
	case watermark.AtEnd.String():
		if plan.IdleAfter == 0 {
			return "is read to its end; with the wall clock off, only a later event on it moves time", p.Watermark == nil
		}
		return fmt.Sprintf("is read to its end; time moves with its next event, less `lateness` (%s), or after `idle_after` (%s) of quiet",
			time.Duration(plan.Lateness), plan.IdleAfter), false
	}
	return "has not been read yet", false
}
