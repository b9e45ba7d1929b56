package monitor

import (
	"fmt"
	"net/http"
	"strconv"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promhttp"

	"ringwatch/internal/fact"
	"ringwatch/internal/live/shard"
	"ringwatch/schemas"
)

// Handler serves /metrics, /healthz and /readyz.
func (s *Stats) Handler() http.Handler {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collector{s}, collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", promhttp.HandlerFor(registry, promhttp.HandlerOpts{}))
	// A restart does not mend a broker outage, and a monitor that cannot go on exits.
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") })
	mux.HandleFunc("GET /readyz", func(w http.ResponseWriter, _ *http.Request) {
		if err := s.Ready(time.Now()); err != nil {
			http.Error(w, err.Error(), http.StatusServiceUnavailable)
			return
		}
		fmt.Fprintln(w, "ready")
	})
	return mux
}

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
	instancesMetric  = describe(gauge, "instances", "Instances held in memory.", "shard", "property")
	checkpointMetric = describe(gauge, "checkpoint_age_seconds", "Time since the last checkpoint was saved or restored.", "shard")
)

// collector reads the counters and the shards' latest statuses at each scrape.
type collector struct{ *Stats }

// Describe names nothing, which makes this an unchecked collector: its series come and go with the shards.
func (collector) Describe(chan<- *prometheus.Desc) {}

type emitter func(m metric, value float64, labels ...string)

func (c collector) Collect(out chan<- prometheus.Metric) {
	for process, p := range c.processes {
		hosted, shards := p.statuses()
		if !hosted {
			continue
		}
		emit := func(m metric, value float64, labels ...string) {
			labels = append([]string{c.plan.Name, c.plan.Processes[process].Name}, labels...)
			out <- prometheus.MustNewConstMetric(m.Desc, m.kind, value, labels...)
		}
		c.collectCounters(emit, p.Counters)
		for index, status := range shards {
			c.collectShard(emit, process, strconv.Itoa(index), status)
		}
	}
}

func (c collector) collectCounters(emit emitter, counters *shard.Counters) {
	emit(eventsMetric, float64(counters.Events.Load()))
	emit(eventBytesMetric, float64(counters.EventBytes.Load()))
	emit(ringBytesMetric, float64(counters.RingBytes.Load()))
	emit(rejectsMetric, float64(counters.Late.Load()), string(schemas.Late))
	emit(rejectsMetric, float64(counters.Future.Load()), string(schemas.Future))
	emit(rejectsMetric, float64(counters.Unreadable.Load()), string(schemas.Unreadable))
	for i, property := range c.plan.Properties {
		emit(verdictsMetric, float64(counters.Verdicts[i].Satisfied.Load()), property.Name, string(schemas.Satisfied))
		emit(verdictsMetric, float64(counters.Verdicts[i].Violated.Load()), property.Name, string(schemas.Violated))
		emit(verdictsMetric, float64(counters.Verdicts[i].Partial.Load()), property.Name, "partial")
	}
}

func (c collector) collectShard(emit emitter, process int, index string, status shard.Status) {
	emit(checkpointMetric, time.Since(status.CheckpointAt).Seconds(), index)
	for i, count := range status.Instances {
		emit(instancesMetric, float64(count), index, c.plan.Properties[i].Name)
	}
	for origin, frontier := range status.Frontiers {
		name := c.plan.Processes[origin].Name
		emit(stalledMetric, status.StalledSeconds[origin], index, name)
		if frontier == fact.Beginning || c.plan.Epoch == 0 {
			continue
		}
		lag := time.Since(c.plan.StartOf(frontier)).Seconds()
		emit(frontierMetric, lag, index, name)
		if origin == process {
			emit(watermarkMetric, lag, index)
		}
	}
}
