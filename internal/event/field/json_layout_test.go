package field

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"
)

func scanFields(fields *Set, text string) string {
	values := make([]Value, len(fields.All))
	if ScanJSON(text, fields.Event, values) != nil {
		return "invalid"
	}
	var all []string
	for _, v := range values {
		all = append(all, fmt.Sprint(v.Kind, v.Text))
	}
	return strings.Join(all, "|")
}

func someFields() *Set {
	fields := NewSet()
	for _, name := range []string{"type", "at", "a_rather_long_name", "m70"} {
		fields.Add(fields.Event, name)
	}
	fields.Add(fields.Add(fields.Event, "order"), "id")
	return fields
}

// What the last event looked like must never show in how the next is read.
func TestAKnownLayoutChangesNothing(t *testing.T) {
	var wide strings.Builder
	for i := range 2 * len(layout{}) {
		fmt.Fprintf(&wide, `"m%d":1,`, i)
	}
	for _, event := range []string{
		`{"type":"PaymentCaptured","amount":149.09,"zero":0,"order":{"n":10,"id":"0123456789abcdef"},"at":1767225603125}`,
		`{ "at": 0.5, "a_rather_long_name": "x", "order.id" : 7, "a name that is longer than any lead": 1, "type": "the last one" }`,
		`{"items":[{"sku":"A-1","n":[10,2.5e1 , -0,[],{ }]},null,true,"a\u00e9\n"],"o":{"a":{"b":false}},"type":{"c":[1]}}`,
		`{"at":1,"at":22,"at":333,"at":4444,"type":"012345678"}`,
		"{" + wide.String() + `"type":"the last one"}`,
	} {
		taught := someFields()
		for at := range len(event) {
			for _, c := range []string{"", " ", `"`, `\`, "{", "}", "[", "]", ",", ":", ".", "e", "E", "-", "0", "9", "/", "!", "#", "\x00", "\x1f", "\x7f", "é", "\xff"} {
				for _, text := range []string{event[:at] + c + event[at+1:], event[:at] + c + event[at:], event[:at] + c} {
					scanFields(taught, event)
					got, want := scanFields(taught, text), scanFields(someFields(), text)
					if got != want || (got != "invalid") != json.Valid([]byte(text)) {
						t.Fatalf("%q:\n got %s\nwant %s", text, got, want)
					}
				}
				if len(event) > 200 && c == "{" {
					break
				}
			}
		}
	}
}
