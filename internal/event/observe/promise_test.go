package observe

import (
	"testing"

	"ringwatch/internal/event/record"
	"ringwatch/topology"
)

// A replay's worker gives one Event to the observers of all processes.
func TestAnEventKeepsNoPromiseOfAnotherProcess(t *testing.T) {
	plan, err := topology.Parse("spec.yaml", []byte(`{version: 1, name: s, epoch: step, properties: {r: {rule: due only after done}}, processes: {
  a: {topic: a, time: event.at, key: event.key, propositions: {due: {when: "true", at: event.by}}},
  b: {topic: b, time: event.at, key: event.key, propositions: {done: "true"}}}}`))
	if err != nil {
		t.Fatal(err)
	}
	var event Event
	for process, want := range []int{1, 0} {
		observer, err := New(plan, process, Options{})
		if err != nil {
			t.Fatal(err)
		}
		accepted, err := observer.Observe(t.Context(), &record.Record{Value: []byte(`{"at":1,"by":9,"key":"k"}`)}, &event)
		if !accepted || len(event.Promises) != want {
			t.Errorf("process %d: %v, %v", process, event.Promises, err)
		}
	}
}
