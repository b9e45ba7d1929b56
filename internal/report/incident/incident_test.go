package incident

import (
	"slices"
	"testing"

	"pgregory.net/rapid"

	"ringwatch/schemas"
	"ringwatch/topology"
)

var plan = &topology.Plan{Properties: []topology.Property{
	{Name: "once"}, {Name: "repeats", Repeat: true}, {Name: "retires", RetireAfter: 5},
}}

type report struct {
	partial  bool
	epoch    int64
	evidence []int64
}

func partial(epoch int64, evidence ...int64) report { return report{true, epoch, evidence} }
func final(epoch int64) report                      { return report{epoch: epoch} }

func (r report) verdict(property string, key *string) *schemas.Verdict {
	v := &schemas.Verdict{Property: property, Key: key, Verdict: schemas.Violated, Epoch: r.epoch, Partial: r.partial}
	for _, epoch := range r.evidence {
		v.Evidence = append(v.Evidence, schemas.Evidence{Epoch: epoch})
	}
	v.Identify("shop")
	return v
}

func TestReportsOfOneViolationAreOneIncident(t *testing.T) {
	for _, c := range []struct {
		name, property string
		reports        []report
		want           []Relation
	}{
		{"copies", "once", []report{final(5), final(5)}, []Relation{Opens, Duplicate}},
		{"two monitors, then an earlier final", "once", []report{partial(7), partial(9), final(5)}, []Relation{Opens, Echoes, Confirms}},
		{"a monitor that was behind", "once", []report{final(5), partial(9)}, []Relation{Opens, Echoes}},
		{"violated again", "repeats", []report{partial(7), partial(9), final(8), final(9), partial(20, 20), final(20)},
			[]Relation{Opens, Echoes, Confirms, Opens, Opens, Confirms}},
		{"violated twice in one outage", "repeats", []report{partial(7, 2), partial(20, 15), partial(8, 2), partial(21, 15), final(7), final(20)},
			[]Relation{Opens, Opens, Echoes, Echoes, Confirms, Confirms}},
		{"heard of out of order", "repeats", []report{partial(20, 20), partial(7, 7), final(20), final(7)}, []Relation{Opens, Opens, Confirms, Confirms}},
		{"behind, by its epoch", "repeats", []report{final(5), partial(5)}, []Relation{Opens, Echoes}},
		{"behind, by its evidence", "repeats", []report{final(5), partial(9, 3)}, []Relation{Opens, Echoes}},
		{"a stray partial hides no later violation", "repeats", []report{final(5), partial(9), final(30)}, []Relation{Opens, Opens, Opens}},
		{"a copy of a confirmed partial", "repeats", []report{partial(9), final(5), partial(9)}, []Relation{Opens, Confirms, Duplicate}},
		{"a key that came back", "retires", []report{final(5), partial(50, 50)}, []Relation{Opens, Opens}},
		{"a property that left the spec", "gone", []report{final(5), partial(50), final(50)}, []Relation{Opens, Opens, Confirms}},
	} {
		tracker := NewTracker(plan, 100)
		var got []Relation
		for _, r := range c.reports {
			relation, _ := tracker.Add(r.verdict(c.property, new("k")))
			got = append(got, relation)
		}
		if !slices.Equal(got, c.want) {
			t.Errorf("%s: got %v, want %v", c.name, got, c.want)
		}
	}
}

func TestInstancesAreKeptApart(t *testing.T) {
	tracker := NewTracker(plan, 100)
	keys := []*string{nil, new(""), new("a")}
	for _, r := range []report{partial(3), final(3)} {
		for i, key := range keys {
			if _, number := tracker.Add(r.verdict("once", key)); number != int64(i) {
				t.Errorf("key %d is in incident %d", i, number)
			}
		}
	}
}

func TestNoTwoFinalViolationsShareAnIncident(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		tracker, finals := NewTracker(plan, 100), map[int64]int{}
		property := rapid.SampledFrom([]string{"once", "repeats"}).Draw(t, "property")
		for range 30 {
			r := report{partial: rapid.Bool().Draw(t, "partial"), epoch: rapid.Int64Range(0, 9).Draw(t, "epoch")}
			if relation, number := tracker.Add(r.verdict(property, nil)); !r.partial && relation != Duplicate {
				if finals[number]++; finals[number] > 1 || relation == Echoes {
					t.Fatalf("final verdict at %d was swallowed", r.epoch)
				}
			}
		}
	})
}

func TestMemoryIsBounded(t *testing.T) {
	for distance, want := range map[int64]Relation{10: Duplicate, 21: Opens} {
		tracker := NewTracker(plan, 10)
		for epoch := range int64(95) {
			tracker.Add(final(epoch).verdict("repeats", nil))
		}
		if got, _ := tracker.Add(final(95-distance).verdict("repeats", nil)); got != want {
			t.Errorf("%d verdicts back: got %v, want %v", distance, got, want)
		}
	}
}

func TestALongOutageStillGivesOneIncidentAViolation(t *testing.T) {
	tracker, opened := NewTracker(plan, 1000), 0
	for _, isPartial := range []bool{true, false} {
		for epoch := range int64(3 * maxUnconfirmed) {
			if relation, _ := tracker.Add(report{isPartial, epoch, []int64{epoch}}.verdict("repeats", nil)); relation == Opens {
				opened++
			}
		}
		if want := map[bool]int{true: maxUnconfirmed, false: 3 * maxUnconfirmed}[isPartial]; opened != want {
			t.Errorf("%d incidents, want %d", opened, want)
		}
	}
}
