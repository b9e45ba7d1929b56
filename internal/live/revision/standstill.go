package revision

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"time"

	"ringwatch/internal/kafka/stream"
)

// StandstillLength is the longest that the monitors wait for a revision that has been announced.
const StandstillLength = 10 * time.Second

// Standstill asks the monitors to judge no further until a revision comes. Where
// epochs do not follow the wall clock, only that makes it safe to choose a cut-over
// from what they report. On the specs topic it is a record with no revision of its own.
type Standstill struct {
	ID string `json:"id"`
	// Before is the number of the revision that ends it. Until ends it if that never comes.
	Before int       `json:"before"`
	Until  time.Time `json:"until"`
}

type standstillRecord struct {
	Version    int         `json:"version"`
	Standstill *Standstill `json:"standstill"`
}

// AskStandstill announces the next revision, and gives the id by which the monitors answer.
func (s *Store) AskStandstill(ctx context.Context) (id string, err error) {
	asked := Standstill{ID: rand.Text(), Before: len(s.History) + 1, Until: time.Now().Add(StandstillLength).UTC()}
	value, err := json.Marshal(standstillRecord{recordVersion, &asked})
	if err != nil {
		return "", err
	}
	_, _, err = s.Client.Append(ctx, s.Plan.SpecTopic(), 0, []stream.Message{{Value: value}})
	return asked.ID, err
}

// Standstill is the id of the one in force, or empty.
func (s *Store) Standstill(now time.Time) string {
	if s.standstill.Before > len(s.History) && now.Before(s.standstill.Until) {
		return s.standstill.ID
	}
	return ""
}

func (s *Store) noteStandstill(value []byte, now time.Time) {
	var record standstillRecord
	if json.Unmarshal(value, &record) != nil || record.Standstill == nil || record.Standstill.Before <= len(s.History) {
		return
	}
	s.standstill = *record.Standstill
	// The writer's clock may be ahead.
	if latest := now.Add(StandstillLength); s.standstill.Until.After(latest) {
		s.standstill.Until = latest
	}
}
