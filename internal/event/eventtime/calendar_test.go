package eventtime

import (
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

func TestBusinessTimeAgreesWithCountingMinutes(t *testing.T) {
	weekday := func(t time.Time) bool { return t.Weekday() >= time.Monday && t.Weekday() <= time.Friday }
	// Each has the hours and what they say of a clock's reading.
	schedules := map[string]func(time.Time) bool{
		"Mon-Fri 09:00-17:00":                 func(t time.Time) bool { return weekday(t) && t.Hour() >= 9 && t.Hour() < 17 },
		"Sun-Sat 0:00-24:00":                  func(time.Time) bool { return true },
		"sat, Sunday 02:00 - 03:00 1:00-2:30": func(t time.Time) bool { return !weekday(t) && t.Hour() >= 1 && t.Hour() < 3 },
		"Sat 22:00-06:00; Wed 12:00-00:00": func(t time.Time) bool {
			return t.Weekday() == time.Saturday && t.Hour() >= 22 || t.Weekday() == time.Sunday && t.Hour() < 6 || t.Weekday() == time.Wednesday && t.Hour() >= 12
		},
	}
	random := rand.New(rand.NewPCG(7, 8))
	// Clocks change in these weeks: by half an hour on Lord Howe, and at midnight in Santiago.
	weeks := []string{"2026-03-05", "2026-03-26", "2026-04-02", "2026-09-03", "2026-10-01", "2026-10-22", "2026-10-29", "2040-12-28"}
	for _, hours := range slices.Sorted(maps.Keys(schedules)) {
		for _, zone := range []string{"Europe/Berlin", "America/New_York", "Australia/Lord_Howe", "America/Santiago", "+05:30"} {
			for _, week := range slices.Repeat(weeks, 2) {
				start, _ := time.Parse(time.DateOnly, week)
				holiday := start.AddDate(0, 0, random.IntN(7)).Format(time.DateOnly)
				start = start.Add(time.Duration(random.IntN(4*24*4)) * 15 * time.Minute)
				c, err := NewCalendar(hours, zone, []string{holiday})
				if err != nil {
					t.Fatal(err)
				}
				quarters, want := 1+random.IntN(60), start
				for left := quarters; left > 0; want = want.Add(15 * time.Minute) {
					if shown := want.In(c.zone); schedules[hours](shown) && shown.Format(time.DateOnly) != holiday {
						left--
					}
				}
				if got, err := c.Add(start, time.Duration(quarters)*15*time.Minute); err != nil || !got.Equal(want) {
					t.Fatalf("%s in %s but %s: %d quarters after %v is %v, %v; want %v", hours, zone, holiday, quarters, start, got.UTC(), err, want)
				}
			}
		}
	}
}

func TestHoursThatCannotBeRead(t *testing.T) {
	for _, hours := range []string{"", "Mon-Fri", "09:00-17:00", "Mon-Fri 9-17", "Mon 09:00-09:00", "Mon 09:00-25:00", "Mo 09:00-17:00", "Mon 09:00-17:00 Sat"} {
		if _, err := NewCalendar(hours, "UTC", nil); err == nil {
			t.Errorf("%q was read", hours)
		}
	}
}
