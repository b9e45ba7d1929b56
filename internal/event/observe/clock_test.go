package observe

import (
	"strconv"
	"strings"
	"testing"
	"time"

	"ringwatch/internal/event/record"
)

func timeText(t *testing.T, o *Observer, rec *record.Record) string {
	got, event := outcomeText(t, o, rec)
	switch {
	case got != "true":
		return got
	case o.clock.Steps():
		return strconv.FormatInt(event.Time, 10)
	}
	return time.Unix(0, event.Time).UTC().Format("2006-01-02 15:04:05.999999999")
}

// expectTimes reads each JSON value as a time, and each JSON text or number again as a cell.
func expectTimes(t *testing.T, table string, settings ...string) {
	t.Helper()
	o := observerOf(t, "true", append(settings, "time: event.at")...)
	for _, c := range cases(table) {
		expect(t, c[0], timeText(t, o, jsonRecord(`{"at":`+c[0]+`}`)), c[1])
		if !strings.HasPrefix(c[1], "error") && c[0][0] != '[' {
			expect(t, "cell "+c[0], timeText(t, o, rowRecord("At", strings.Trim(c[0], `"`), false)), c[1])
		}
	}
}

func TestTimeSpellings(t *testing.T) {
	for want, spellings := range map[string]string{
		"2026-01-31 09:05:07": `"2026-01-31T09:05:07Z"|"2026-01-31t09:05:07z"|"2026-01-31 09:05:07"|" 2026-01-31  9:05:07 "|
			"2026-01-31T10:05:07+01:00"|"2026-01-31T10:35:07+0130"|"2026-01-31 04:05:07-05"|"2026-01-31 10:05:07 +01:00"|
			"2026-01-31 09:05:07 UTC"|"2026-01-31 10:05:07 +0100 CET"|"2026-01-31 09:05:07 +0000 UTC m=+0.01"|
			"2026-01-31T10:05:07+01:00[Europe/Paris]"|"2026-01-31 10:05:07 Europe/Paris"|"20260131T090507Z"|"20260131 090507"|
			"2026/01/31 09:05:07"|"2026.1.31 9:05:07"|"2026-01-31-09.05.07"|"2026-01-31_09:05:07"|"31.01.2026 09:05:07"|"31.01.2026, 09:05:07"|
			"31/01/2026 09:05:07"|"1/31/2026 9:05:07 AM"|"1/31/2026, 9:05:07 a.m."|"31-Jan-2026 09:05:07"|"31/Jan/2026:10:05:07 +0100"|
			"Sat, 31 Jan 2026 09:05:07 GMT"|"Sat Jan 31 09:05:07 2026"|"Sat Jan 31 09:05:07 UTC 2026"|"Sat Jan 31 10:05:07 +0100 2026"|
			"Sat Jan 31 2026 10:05:07 GMT+0100 (Central European Standard Time)"|"January 31st, 2026 at 9:05:07 am"|
			1769850307|1769850307000|1769850307000000|1769850307000000000|"1769850307"|1.769850307e9|1769850307.0|20260131090507`,
		"2026-01-31 09:05:07.1":         `"2026-01-31T09:05:07.1Z"|"2026-01-31 09:05:07,100"|"Jan 31, 2026 @ 09:05:07.100"|[2026,1,31,9,5,7,100000000]|1769850307.1|1769850307100|"1769850307,1"`,
		"2026-01-31 09:05:07.123456789": `"2026-01-31T09:05:07.1234567899Z"|1769850307123456789|1769850307.123456789|1769850307123.456789`,
		"2026-01-31 00:00:00":           `"2026-01-31"|"31 Jan 2026"|[2026,1,31]|[2026,1,31,0,0]|"1/31/2026 12:00 AM"|"2026-01-30T24:00:00Z"|"2026-01-30T23:59:60Z"|"2026-01-31T00:00Z"`,
		"2026-04-04 12:30:00":           `"04/04/2026 12:30 PM"`,
		"2026-04-03 00:00:00":           `"03.04.2026"`,
		"1969-12-31 23:59:59.5":         `-0.5|"1969-12-31T23:59:59.5Z"`,
		"error: time_format":            `"03/04/2026"|"03-04-2026 10:00"|"31/01/26"|"yesterday"|"10:00:00"|"Jan 31 09:05:07"|"2026-01-31T09:05:07+25:00"|"2026-01-31T09:05:07Zx1"|"2026-01-31 13:00 PM"`,
		"error: that exist":             `"2026-02-30T00:00:00Z"|"2026-13-01"|"2026-01-31 25:00:00"`,
		"error: 1678 to 2261":           `"9999-12-31T00:00:00Z"|"0001-01-01T00:00:00Z"|99999999999|9223372036854775808|1e400|-9223372036854775808`,
		"error: process's timezone":     `"2026-01-31 09:05:07 CST"`,
		"error: not a time":             `true|{}|[1]|[2026,2,30]|[2026,1,"31"]|[2026,1,31,0,0,0,0,0]`,
		"error: the event has no time":  `null|""`,
	} {
		var table strings.Builder
		for spelling := range strings.SplitSeq(spellings, "|") {
			table.WriteString(strings.TrimSpace(spelling) + " => " + want + "\n")
		}
		expectTimes(t, table.String())
	}
}

func TestTimeSettings(t *testing.T) {
	expectTimes(t, `
		"2026-07-01 12:00:00" => 2026-07-01 10:00:00
		"01.01.2026 12:00" => 2026-01-01 11:00:00
		"2026-10-25 02:30:00 CEST" => 2026-10-25 00:30:00
		"2026-10-25 02:30:00 CET" => 2026-10-25 01:30:00
		"2026-07-01T12:00:00Z" => 2026-07-01 12:00:00`, "timezone: Europe/Berlin")
	expectTimes(t, `1500 => 1970-01-01 00:00:01.5`, "time_format: ms")
	expectTimes(t, `1769850307000 => error: 1678 to 2261`, "time_format: s")
	for _, format := range []string{"02/01/2006 15:04:05", "%d/%m/%Y %H:%M:%S", "dd/MM/yyyy HH:mm:ss", "DD/MM/YYYY HH:mm:ss.SSS", "%d/%m/%Y %H:%M:%S.%f"} {
		expectTimes(t, `
			"03/04/2026 09:05:07" => 2026-04-03 09:05:07
			"3/4/2026 9:05:07.25" => 2026-04-03 09:05:07.25
			"2026-04-03T09:05:07Z" => 2026-04-03 09:05:07
			"04/13/2026 09:05:07" => error: not in the time_format`, "time_format: '"+format+"'")
	}
	expectTimes(t, `20260403 => 2026-04-03 00:00:00`, "time_format: yyyyMMdd")
	expectTimes(t, `
		"2026-04-03 10:00 GMT" => 2026-04-03 10:00:00
		"2026-04-03 10:00 GMT+0" => 2026-04-03 10:00:00
		"2026-04-03 10:00 GMT+2" => 2026-04-03 08:00:00
		"2026-04-03 10:00 GMT-5" => 2026-04-03 15:00:00
		"2026-04-03 10:00 PST" => error: timezone`, "time_format: 2006-01-02 15:04 MST")
	expectTimes(t, `
		0 => 0
		-3 => -3
		"17" => 17
		4.0 => 4
		20260131 => 20260131
		4.5 => error: whole step number
		9223372036854775807 => error: whole step number
		"2026-01-31T09:05:07Z" => error: whole step number`, "epoch: step")
	for _, format := range []string{"15:04:05", "yyyy-mm-dd", "%Y-%m-%d %Q", "dd/MM/yyyy HH:MM"} {
		plan, err := planOf("true", "time_format: '"+format+"'")
		if err != nil {
			t.Fatal(err)
		}
		if err := Check(plan); err == nil || !strings.Contains(err.Error(), "time_format") {
			t.Errorf("time_format %s: got %v", format, err)
		}
	}
}
