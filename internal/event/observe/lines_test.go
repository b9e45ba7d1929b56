package observe

import (
	"strconv"
	"strings"
	"testing"

	"ringwatch/internal/event/field"
)

func TestLogfmt(t *testing.T) {
	line := jsonRecord(`2026/01/01 INFO "a=b said" level=info  msg="say \"hi\"\n" n=1.0 url=/a?b=c empty= none=null dry http.status=200 ` +
		`path="C:\dir" body="{\"id\":7}" level=warn` + "\r\n")
	expectConditions(t, line, `
		event.level == "warn" && event.msg == "say \"hi\"\n" && event.n == 1 && event.url == "/a?b=c" && event.dry => true
		!has(event.empty) && !has(event.none) && !has(event.a) && event.http.status == 200 && event.body.id == 7 => true
		event.path == r"C:\dir" => true`, "format: logfmt")
	o := observerOf(t, "event.n == 1", "format: logfmt")
	for _, c := range cases(`
		n=1 => true
		m=1 => false
		{"n":1} => true
		goroutine 1 [running]: => ignored
		n=1 msg="cut => error: the quote after "msg=" is never closed`) {
		expect(t, c[0], firstOutcome(t, o, c[0]), c[1])
	}
}

func firstOutcome(t *testing.T, o *Observer, value string) string {
	got, _ := outcomeText(t, o, jsonRecord(value))
	return got
}

func TestPattern(t *testing.T) {
	o := observerOf(t, `event.status >= 500 && !has(event.user) && event.rest.n == 1`, "format: text", "time: event.at",
		`pattern: '^\[(?<at>[^\]]+)\] (?P<status>\d+)(?: user=(?<user>\w+))? (?<rest>.*)$'`)
	expect(t, "time", timeText(t, o, jsonRecord("[31/Jan/2026:10:05:07 +0100] 503 {\"n\":1}\n")), "2026-01-31 09:05:07")
	expect(t, "user", firstOutcome(t, o, `[2026-01-31] 503 user=ann {"n":1}`), "false")
	expect(t, "stack trace", firstOutcome(t, o, "\tat Shop.pay(Shop.java:1)"), "ignored")
	if warnings := strings.Join(o.Stats().Warnings(), "\n"); !strings.Contains(warnings, "fitting no `pattern`") {
		t.Errorf("warnings: %s", warnings)
	}
}

func TestAPrefixBeforeJSON(t *testing.T) {
	o := observerOf(t, "event.n == 1")
	for value, want := range map[string]string{
		`2026-01-01T10:00:00Z stdout F {"n":1}`: "true", "\x1b[32mINFO\x1b[0m\t[main] {\"n\":1}": "true", `[pod/shop-1] {"n":2}`: "false",
		`[{"n":1}`: "error: invalid JSON", `id":7,"inner":{"n":1}`: "error: invalid JSON", `7,{"n":1}}`: "error: invalid JSON",
		"\x02\x0eid{\"n\":1}": "error: invalid JSON", `INFO {"n":1`: "error: invalid JSON", `{"n":2{"n":1}`: "error: invalid JSON",
	} {
		expect(t, value, firstOutcome(t, o, value), want)
	}
}

// FuzzLogfmt wants any text to come back from a quoted value, and no line to do harm.
func FuzzLogfmt(f *testing.F) {
	f.Add(`a=1 "b" c="d\"" =e f`)
	f.Fuzz(func(t *testing.T, text string) {
		var r lineReader
		_, _ = r.read(text)
		members, err := r.read("a=" + strconv.Quote(text) + " b=1")
		if err != nil || len(members) != 2 || members["a"].(field.Cell).Text != text {
			t.Errorf("%q came back as %v, %v", text, members, err)
		}
	})
}
