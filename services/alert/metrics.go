package alert

import (
	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/promauto"
)

// metrics are those of one receiver.
type metrics struct {
	delivered, deadLetters, failures prometheus.Counter
	failing                          prometheus.Gauge
}

func newMetrics(registry prometheus.Registerer, spec, receiver string) metrics {
	factory, labels := promauto.With(registry), prometheus.Labels{"spec": spec, "receiver": receiver}
	counter := func(name, help string) prometheus.Counter {
		return factory.NewCounter(prometheus.CounterOpts{Name: name, Help: help, ConstLabels: labels})
	}
	return metrics{
		delivered:   counter("ringwatch_alert_delivered_total", "Verdicts and updates that the receiver accepted."),
		deadLetters: counter("ringwatch_alert_dead_letters_total", "Records written to the dead-letter topic."),
		failures:    counter("ringwatch_alert_failures_total", "Requests that failed and will be tried again."),
		failing: factory.NewGauge(prometheus.GaugeOpts{
			Name: "ringwatch_alert_failing", Help: "1 while a delivery is being retried, otherwise 0.", ConstLabels: labels,
		}),
	}
}
