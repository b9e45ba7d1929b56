package monitor

import (
	"strings"
	"testing"

	"ringwatch/internal/event/record"
	"ringwatch/schemas"
)

func TestAnUpdateIsKnownByItsOwnID(t *testing.T) {
	other := strings.Repeat("ab", len(verdictID{}))
	update := schemas.Update{VerdictID: other, Sequence: 1, Key: new(`"id":"` + other + `"`), Update: schemas.Retracted}
	update.Identify()
	value, err := schemas.UpdateJSON(update)
	if err != nil {
		t.Fatal(err)
	}
	p := newPublished()
	p.addUpdate(&record.Record{Value: []byte("junk")})
	if p.addUpdate(&record.Record{Value: value}); !p.has(update.ID) || len(p.recent) != 1 {
		t.Errorf("%s gave the ids %x", value, p.recent)
	}
}
