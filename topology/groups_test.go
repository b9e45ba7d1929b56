package topology_test

import (
	"reflect"
	"testing"

	"ringwatch/topology"
)

func TestEachPropertyGetsTheRingOfItsOwnProcesses(t *testing.T) {
	plan, err := topology.Parse("groups.yaml", []byte(`
version: 1
name: groups
epoch: 1s
order: propositions
processes:
  a: {topic: a, key: key, propositions: {a1: event.x, a2: event.y, a3: event.z}}
  b: {topic: b, key: key, propositions: {b1: event.x}}
  c: {topic: c, key: key, propositions: {c1: event.x, c2: event.y}}
  d: {topic: d, key: key, propositions: {d1: event.x}}
properties:
  r0: {formula: "G(a1 & a2 & a3 -> F b1)"}
  r1: {formula: "G(b1 -> O a1)", scope: global}
  r2: {formula: "G(a1 & b1 -> F(c1 & c2))"}
  r3: {formula: "G F[0,5] d1", scope: global}
  r4: {formula: "G !d1"}
`))
	if err != nil {
		t.Fatal(err)
	}
	want := []topology.Group{
		{Properties: []int{0, 1}, Ring: []int{0, 1}},
		{Properties: []int{2}, Ring: []int{2, 0, 1}},
		{Properties: []int{3}, Ring: []int{3}, Witnesses: []int{0, 1, 2}},
		{Properties: []int{4}, Ring: []int{3}},
	}
	if got := plan.Groups(); !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v, want %+v", got, want)
	}
}
