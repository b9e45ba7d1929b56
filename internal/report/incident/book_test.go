package incident

import (
	"fmt"
	"testing"

	"pgregory.net/rapid"

	"ringwatch/schemas"
)

type testBook struct{ *Book[struct{}] }

func newTestBook(incidents int) testBook {
	return testBook{NewBook[struct{}](Limits{Incidents: incidents, Bytes: 1 << 20, Repeats: 100, Updates: 100})}
}

func (b testBook) add(records ...any) {
	for _, record := range records {
		switch record := record.(type) {
		case schemas.Update:
			b.AddUpdate(record)
		case *schemas.Verdict:
			value, _ := schemas.VerdictJSON(*record)
			b.AddVerdict(plan, record, value)
		}
	}
}

func (b testBook) states() string {
	var states []State
	for _, incident := range b.Incidents(schemas.Violated) {
		states = append(states, incident.State())
	}
	return fmt.Sprint(states)
}

func updateOf(v *schemas.Verdict, sequence int64, kind schemas.UpdateKind) schemas.Update {
	u := schemas.Update{VerdictID: v.ID, Sequence: sequence, Property: v.Property, Key: v.Key, Update: kind, Detail: "why"}
	u.Identify()
	return u
}

func TestTheHighestSequenceWinsInAnyOrder(t *testing.T) {
	wanted := map[schemas.UpdateKind]State{schemas.Retracted: Retracted, schemas.Reinstated: Open, schemas.MetLate: MetLate}
	rapid.Check(t, func(t *rapid.T) {
		v := final(5).verdict("once", new("k"))
		records := []any{v, v}
		var last schemas.Update
		kinds := rapid.SliceOfN(rapid.SampledFrom([]schemas.UpdateKind{schemas.Retracted, schemas.Reinstated, schemas.MetLate}), 1, 4).Draw(t, "kinds")
		for i, kind := range kinds {
			last = updateOf(v, int64(i+1), kind)
			records = append(records, last, last)
		}
		book := newTestBook(10)
		book.add(rapid.Permutation(records).Draw(t, "order")...)
		_, got := book.Incidents(schemas.Violated)[0].Records()
		if book.states() != fmt.Sprint([]State{wanted[last.Update]}) || got.ID != last.ID || got.VerdictID != v.ID || *got.Key != "k" {
			t.Fatalf("got %s with %+v, want %+v", book.states(), got, last)
		}
	})
}

func TestAFinalVerdictSpeaksForItsPartialReports(t *testing.T) {
	early, confirming, later := partial(7).verdict("once", nil), final(5).verdict("once", nil), final(9).verdict("once", nil)
	undone := updateOf(early, 1, schemas.Retracted)
	for want, records := range map[string][]any{
		"[retracted]":      {early, undone},
		"[met_late]":       {early, updateOf(confirming, 1, schemas.MetLate), confirming},
		"[open]":           {early, undone, confirming},
		"[retracted open]": {early, later, undone},
	} {
		book := newTestBook(10)
		if book.add(records...); book.states() != want || book.Incidents(schemas.Violated)[0].Opener().ID != early.ID {
			t.Errorf("got %s, want %s", book.states(), want)
		}
	}
}

func TestABookForgetsItsOldestIncidents(t *testing.T) {
	book := newTestBook(2)
	for epoch := range int64(5) {
		book.add(final(epoch).verdict("repeats", nil))
	}
	_, changed := book.AddUpdate(updateOf(final(0).verdict("repeats", nil), 1, schemas.Retracted))
	if changed || book.Dropped != 3 || len(book.byID) != 2 || book.states() != "[open open]" {
		t.Errorf("dropped %d, indexed %d, holds %s", book.Dropped, len(book.byID), book.states())
	}
}
