package observe

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"ringwatch/internal/event/record"
)

func TestDotNetTimes(t *testing.T) {
	expectTimes(t, `
		639028584001234567 => 2026-01-01 10:00:00.1234567
		"/Date(1767261600000+0100)/" => 2026-01-01 10:00:00
		600000000000000000 => 1989-01-05 10:40:00`)
	expectTimes(t, `639028584000000000 => 1990-04-02 03:56:24`, "time_format: ns")
	expectTimes(t, `
		599266080000000000 => 1900-01-01 00:00:00
		0 => error: 1678 to 2261`, "time_format: ticks")
	expectTimes(t, `639028584000000000 => 2026-01-01 09:00:00`, "timezone: Europe/Berlin")
}

func TestSpreadsheetDays(t *testing.T) {
	expectTimes(t, `
		46035.4166666667 => 2026-01-13 09:00:00
		46035 => 2026-01-12 23:00:00
		"2026-01-13T09:00:00Z" => 2026-01-13 09:00:00
		1767261600 => error: 1678 to 2261`, "time_format: excel", "timezone: Europe/Berlin")
	o := observerOf(t, "true", "time: event.at")
	expect(t, "unset", timeText(t, o, rowRecord("at", "46035,4166666667", true)), "error: time_format to excel or s")
	expect(t, "seconds", timeText(t, o, rowRecord("at", "46035.5", false)), "1970-01-01 12:47:15.5")
}

func TestTimesWithoutAYear(t *testing.T) {
	for _, format := range []string{"MMM d HH:mm:ss", "%b %e %H:%M:%S", "Jan _2 15:04:05"} {
		// The records are stamped on the first day of 2026.
		expectTimes(t, `
			"Dec 31 23:59:59" => 2025-12-31 23:59:59
			"Jan  1 00:00:01" => 2026-01-01 00:00:01
			"Jun 15 12:00:00" => 2025-06-15 12:00:00`, "time_format: '"+format+"'")
		expectTimes(t, `
			"Dec 31 23:59:59" => 2023-12-31 23:59:59
			"Feb 29 10:00:00" => 2024-02-29 10:00:00`, "time_format: '"+format+"'", "year: 2023-07")
	}
	unstamped := func(at string) *record.Record { return &record.Record{Value: []byte(`{"at":"` + at + `"}`)} }
	expect(t, "no year", timeText(t, observerOf(t, "true", "time: event.at", "time_format: MMM d HH:mm"), unstamped("Jan 1 10:00")), "error: `year: 2026`")
	o := observerOf(t, "true", "time: event.at", "time_format: MMM d HH:mm", "year: 2025")
	for _, c := range [][2]string{{"Dec 31 10:00", ""}, {"Jan 1 10:00", "first and the last month"}} {
		timeText(t, o, unstamped(c[0]))
		if warnings := strings.Join(o.Stats().Warnings(), ""); !strings.Contains(warnings, c[1]) || (c[1] == "") != (warnings == "") {
			t.Errorf("after %s: %q", c[0], warnings)
		}
	}
}

func TestTheRepeatedHour(t *testing.T) {
	for zone, change := range map[string]string{
		"Europe/Berlin": "2026-10-25T01:00:00Z", "America/New_York": "2026-11-01T06:00:00Z", "Australia/Lord_Howe": "2026-04-04T15:00:00Z",
	} {
		place, _ := time.LoadLocation(zone)
		middle, _ := time.Parse(time.RFC3339, change)
		for _, layout := range []string{time.DateTime, "02.01.2006 15:04", "20060102150405", "Jan 2, 2006 3:04 PM"} {
			for _, setting := range []string{"", "time_format: " + layout} {
				o := observerOf(t, "true", "time: event.at", "timezone: "+zone, setting)
				check := func(way string, want, stamp time.Time) {
					rec := &record.Record{Timestamp: stamp, Value: []byte(`{"at":"` + want.In(place).Format(layout) + `"}`)}
					expect(t, fmt.Sprint(zone, way, string(rec.Value), setting), timeText(t, o, rec), want.Format(time.DateTime))
				}
				for step := range 36 {
					at := middle.Add(time.Duration(step-18) * 5 * time.Minute)
					check(" by its timestamp ", at, at.Add(3*time.Minute))
				}
				if warnings := o.Stats().Warnings(); len(warnings) > 0 {
					t.Errorf("timestamps leave no doubt, but: %v", warnings)
				}
				for _, direction := range []int{1, -1} {
					o.Follow(func() int64 { return NoTime })
					for step := range 90 {
						check(" by its order ", middle.Add(time.Duration(direction*(step-45))*2*time.Minute), time.Time{})
					}
				}
				if warnings := strings.Join(o.Stats().Warnings(), ""); !strings.Contains(warnings, "the hour that clocks repeat") {
					t.Errorf("no warning in %s", zone)
				}
			}
		}
	}
}
