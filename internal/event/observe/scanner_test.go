package observe

import (
	"encoding/json"
	"math/rand/v2"
	"reflect"
	"strings"
	"testing"

	"ringwatch/internal/event/field"
)

func nestedFields() *field.Set {
	fields := field.NewSet()
	fields.Add(fields.Add(fields.Event, "o"), "a")
	return fields
}

// checkScanner takes fields that remember the names of earlier texts, as in production.
func checkScanner(t *testing.T, fields *field.Set, text string) {
	if strings.Contains(text, "NaN") || strings.Contains(text, "Infinity") {
		_, _ = field.ParseJSON(text) // the standard library has no opinion, but it must not panic
		return
	}
	err := field.ScanJSON(text, fields.Event, make([]field.Value, len(fields.All)))
	if valid := json.Valid([]byte(text)); valid != (err == nil) && (!valid || !strings.Contains(err.Error(), "deep")) {
		t.Fatalf("%q: json.Valid is %v, but the scanner says %v", text, valid, err)
	}
	if got, err := field.ParseJSON(text); err == nil {
		if want, _ := standardJSON(text); !reflect.DeepEqual(got, want) {
			t.Fatalf("%q is %#v, not %#v", text, want, got)
		}
	}
}

func TestScannerAcceptsExactlyValidJSON(t *testing.T) {
	g, fields := generator{rand.New(rand.NewPCG(3, 4))}, nestedFields()
	const damage = "{}[]\",:\\ue-+.01a \x00\x1f\x7f\xa2\xdc\f"
	for range 400 {
		text := g.object(2)
		for i := range len(text) + 1 {
			checkScanner(t, fields, text[:i])
			checkScanner(t, fields, text[:i]+string(damage[g.IntN(len(damage))])+text[min(i+g.IntN(2), len(text)):])
		}
	}
}

func FuzzScanner(f *testing.F) {
	f.Add(order)
	fields := nestedFields()
	f.Fuzz(func(t *testing.T, text string) { checkScanner(t, fields, text) })
}
