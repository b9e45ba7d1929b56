package monitor

import (
	"slices"
	"strconv"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"ringwatch/internal/fact"
	"ringwatch/internal/judge/waits"
	"ringwatch/internal/live/shard"
	"ringwatch/schemas"
	"ringwatch/topology"
)

type metric struct {
	*prometheus.Desc
	kind prometheus.ValueType
}

func describe(kind prometheus.ValueType, name, help string, labels ...string) metric {
	return metric{prometheus.NewDesc("ringwatch_"+name, help, append([]string{"spec", "process"}, labels...), nil), kind}
}

const counter, gauge = prometheus.CounterValue, prometheus.GaugeValue

var (
	eventsMetric     = describe(counter, "events_total", "Records read from the event topic.")
	eventBytesMetric = describe(counter, "event_bytes_total", "Bytes of their keys and values.")
	rejectsMetric    = describe(counter, "rejects_total", "Events put on the rejects topic.", "reason")
	ringBytesMetric  = describe(counter, "ring_bytes_total", "Bytes of the frames sent to the successor.")
	verdictsMetric   = describe(counter, "verdicts_total", "Verdicts that this monitor published.", "property", "verdict")
	watermarkMetric  = describe(gauge, "watermark_lag_seconds", "How far this process's closed epochs trail the wall clock.", "shard")
	frontierMetric   = describe(gauge, "frontier_lag_seconds", "How far what is known of a process trails the wall clock.", "shard", "origin")
	stalledMetric    = describe(gauge, "frontier_stalled_seconds", "How long a frontier has stood still behind another.", "shard", "origin")
	instancesMetric  = describe(gauge, "instances", "Keys held in memory, decided ones included.", "shard", "property")
	checkpointMetric = describe(gauge, "checkpoint_age_seconds", "Time since the last checkpoint was saved or restored.", "shard")

	lateMetric     = describe(counter, "late_events_total", "Facts of events that came after their epoch had closed, and still counted.")
	updatesMetric  = describe(counter, "updates_total", "Updates that this monitor published.", "property", "update")
	waitsMetric    = describe(counter, "waits_total", "Waits for a deadline, as they first ended: late events change no count. Each counts in one monitor.", "property", "outcome")
	waitMetric     = describe(prometheus.UntypedValue, "wait_seconds", "How long the waits that were met took.", "property")
	silentMetric   = describe(gauge, "silent_seconds", "Time since the latest event of this process.", "shard")
	withinMetric   = describe(gauge, "revise_within_seconds", "How late the spec allows an event to be.", "shard")
	reachMetric    = describe(gauge, "revise_reach_seconds", "How late an event may be now, for the memory that there is.", "shard")
	historyMetric  = describe(gauge, "revise_memory_bytes", "History that is kept for late events.", "shard")
	stoppedMetric  = describe(gauge, "rule_stopped", "1 if a rule has stopped at a limit, and gives no verdicts.", "shard", "property")
	revisionMetric = describe(gauge, "revision", "The revision of the spec that has been taken up.", "shard")
)

// waitBounds are the buckets of waitMetric, in seconds. They are the same for
// every rule, so that a changed deadline keeps its series.
var waitBounds = []float64{0.01, 0.05, 0.1, 0.25, 0.5, 1, 2, 5, 10, 20, 30, 60, 120, 300, 600, 1200, 1800, 3600, 3 * 3600, 8 * 3600, 86400, 3 * 86400, 7 * 86400, 30 * 86400}

// collector reads the counters and the shards' latest statuses at each scrape.
type collector struct{ *Stats }

// Describe names nothing, which makes this an unchecked collector: its series come and go with the shards.
func (collector) Describe(chan<- *prometheus.Desc) {}

// scrape is the collection of one process's metrics.
type scrape struct {
	out     chan<- prometheus.Metric
	plan    *topology.Plan
	process string
}

func (s scrape) emit(m metric, value float64, labels ...string) {
	s.out <- prometheus.MustNewConstMetric(m.Desc, m.kind, value, append([]string{s.plan.Name, s.process}, labels...)...)
}

// seconds is the length of some epochs. Steps count as seconds.
func (s scrape) seconds(epochs float64) float64 {
	if s.plan.Epoch == 0 {
		return epochs
	}
	return epochs * s.plan.Epoch.Seconds()
}

func (c collector) Collect(out chan<- prometheus.Metric) {
	for process, p := range c.hosted() {
		// The history is never older than a status that was read before it.
		statuses, history := p.statuses(), c.history.Load()
		if history == nil {
			scrape{out, c.plan, process}.counters(p.Counters)
			continue
		}
		scrape{out, history.Latest().Plan, process}.counters(p.Counters)
		for index, status := range statuses {
			scrape{out, history.Plan(status.Revision), process}.shard(strconv.Itoa(index), status)
		}
	}
}

func (s scrape) counters(counters *shard.Counters) {
	s.emit(eventsMetric, float64(counters.Events.Load()))
	s.emit(eventBytesMetric, float64(counters.EventBytes.Load()))
	s.emit(ringBytesMetric, float64(counters.RingBytes.Load()))
	s.emit(lateMetric, float64(counters.Late.Load()))
	for reason, count := range counters.Rejects() {
		s.emit(rejectsMetric, float64(count), string(reason))
	}
	for name, rule := range counters.Rules() {
		s.emit(verdictsMetric, float64(rule.Satisfied.Load()), name, string(schemas.Satisfied))
		s.emit(verdictsMetric, float64(rule.Violated.Load()), name, string(schemas.Violated))
		s.emit(verdictsMetric, float64(rule.Partial.Load()), name, "partial")
		s.emit(updatesMetric, float64(rule.Retracted.Load()), name, string(schemas.Retracted))
		s.emit(updatesMetric, float64(rule.Reinstated.Load()), name, string(schemas.Reinstated))
		s.emit(updatesMetric, float64(rule.MetLate.Load()), name, string(schemas.MetLate))
		if index, err := s.plan.PropertyIndex(name); err == nil {
			if _, ok := waits.RuleOf(s.plan.Properties[index].Formula); ok {
				s.waits(name, rule.Waits())
			}
		}
	}
}

func (s scrape) waits(property string, counted waits.Histogram) {
	s.emit(waitsMetric, float64(counted.Met), property, "met")
	s.emit(waitsMetric, float64(counted.Missed), property, "missed")
	buckets, sum := map[float64]uint64{}, 0.0
	for _, bound := range waitBounds {
		buckets[bound] = 0
	}
	for _, bucket := range counted.Buckets() {
		length := s.seconds(float64(bucket.Upper))
		sum += length * float64(bucket.Count)
		first, _ := slices.BinarySearch(waitBounds, length)
		for _, bound := range waitBounds[first:] {
			buckets[bound] += uint64(bucket.Count)
		}
	}
	s.out <- prometheus.MustNewConstHistogram(waitMetric.Desc, uint64(counted.Met), sum, buckets, s.plan.Name, s.process, property)
}

func (s scrape) shard(index string, status shard.Status) {
	s.emit(checkpointMetric, time.Since(status.CheckpointAt).Seconds(), index)
	s.emit(revisionMetric, float64(status.Revision), index)
	s.emit(withinMetric, s.seconds(float64(s.plan.ReviseWithin)), index)
	s.emit(reachMetric, s.seconds(float64(status.Reach)), index)
	s.emit(historyMetric, float64(status.HistoryBytes), index)
	if !status.LastEventAt.IsZero() {
		s.emit(silentMetric, max(0, time.Since(status.LastEventAt).Seconds()), index)
	}
	for i, property := range s.plan.Properties {
		if !slices.ContainsFunc(property.Processes, func(p int) bool { return s.plan.Processes[p].Name == s.process }) && status.Held[i] == 0 {
			continue
		}
		stopped := 0.0
		if status.StoppedRules[property.Name] != "" {
			stopped = 1
		}
		s.emit(instancesMetric, float64(status.Held[i]), index, property.Name)
		s.emit(stoppedMetric, stopped, index, property.Name)
	}
	for origin, frontier := range status.Frontiers {
		name := s.plan.Processes[origin].Name
		if frontier != fact.Beginning || status.StalledSeconds[origin] > 0 {
			s.emit(stalledMetric, status.StalledSeconds[origin], index, name)
		}
		if frontier == fact.Beginning || s.plan.Epoch == 0 {
			continue
		}
		lag := time.Since(s.plan.StartOf(frontier)).Seconds()
		s.emit(frontierMetric, lag, index, name)
		if name == s.process {
			s.emit(watermarkMetric, lag, index)
		}
	}
}
