package integration

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"

	"ringwatch/integration/kafkatest"
)

// inBatches puts three events at a time into a wrapper, one a line.
func inBatches(wrapper string, item func(scenarioEvent) string) (lines string) {
	for batch := range slices.Chunk(scenarioEvents(), 3) {
		var items []string
		for _, e := range batch {
			items = append(items, item(e))
		}
		lines += fmt.Sprintf(wrapper+"\n", strings.Join(items, ","))
	}
	return lines
}

func TestWhatAppliesToARecordWorksLive(t *testing.T) {
	t.Parallel()
	pairs := scenarioLines(func(e scenarioEvent) string {
		return fmt.Sprintf("type=%s order_id=%d.0 at=%d amount=%v coupon=%s", e.Type, e.OrderID, e.At.UnixMilli(), e.Amount, e.Coupon)
	})
	for name, form := range map[string]struct {
		event, content string
		settings       []string
	}{
		"split": {"event", inBatches(`{"Records":[%s]}`, scenarioEvent.json), []string{"split: event.Records"}},
		"otlp with JSON in its bodies": {"event.body", inBatches(`{"resourceLogs":[{"scopeLogs":[{"logRecords":[%s]}]}]}`, func(e scenarioEvent) string {
			return `{"body":{"stringValue":` + strconv.Quote(e.json()) + `}}`
		}), []string{"envelope: otlp"}},
		"connect": {"event", scenarioLines(func(e scenarioEvent) string { return `{"schema":{},"payload":` + e.json() + `}` }), []string{"envelope: connect"}},
		"prefix":  {"event", scenarioLines(func(e scenarioEvent) string { return "INFO [main] " + e.json() }), nil},
		"logfmt":  {"event", pairs, []string{"format: logfmt"}},
		"pattern": {"event", pairs, []string{
			"format: text", `pattern: 'type=(?<type>\w+) order_id=(?<order_id>\S+) at=(?<at>\d+) amount=(?<amount>\S+) coupon=(?<coupon>.*)'`,
		}},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			s, path, brokers := newScenario(t, scenarioName, form.event, form.settings...), writeFile(t, "events.log", form.content), kafkatest.Embedded(t)
			s.wantReplayed(path)
			ringwatch(t, 0, "publish", s.spec, path, brokersFlag(brokers))
			s.wantLive(brokers)
		})
	}
}
