package main

import (
	"encoding/json"
	"testing"
)

func TestWorkloadKnowsItsViolations(t *testing.T) {
	times := map[string]*[3]int64{}
	var events, size int
	var last int64
	claimed := shop(30_000).generate(workloadStartMs, func(event shopEvent) {
		var fields struct {
			Order string `json:"order_id"`
			At    int64
		}
		text := event.appendJSON(nil)
		if err := json.Unmarshal(text, &fields); err != nil || fields.At < last {
			t.Fatalf("%s after %d: %v", text, last, err)
		}
		if times[fields.Order] == nil {
			times[fields.Order] = new([3]int64)
		}
		times[fields.Order][event.service], last = fields.At, fields.At
		events, size = events+1, size+len(text)
	})
	var broken []violation
	for order, at := range times {
		for i, rule := range rules {
			if at[i] != 0 && (at[i+1] == 0 || at[i+1]-at[i] > rule.deadlineMs) {
				broken = append(broken, violation{rule.name, order})
			}
		}
	}
	if err := sameViolations("a direct check", broken, claimed); err != nil {
		t.Error(err)
	}
	if share := float64(len(claimed)) / float64(len(times)); share < 0.007 || share > 0.013 || size/events < 167 || size/events > 180 {
		t.Errorf("%.3f of the orders break a rule, and an event has %d bytes", share, size/events)
	}
	if sameViolations("x", claimed[1:], claimed) == nil || sameViolations("x", append(broken, broken[0]), claimed) == nil {
		t.Error("a missing or repeated violation went unnoticed")
	}
}
