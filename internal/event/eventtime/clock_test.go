package eventtime

import (
	"flag"
	"math/rand/v2"
	"strconv"
	"testing"
	"time"

	"pgregory.net/rapid"

	"ringwatch/internal/event/field"
	"ringwatch/topology"
)

// seed makes rapid repeat the same cases, unless its own flags say otherwise.
func seed(t *testing.T, checks int) {
	if flag.Lookup("rapid.seed").Value.String() == "0" {
		for name, value := range map[string]int{"rapid.seed": 1, "rapid.checks": checks} {
			if err := flag.Set(name, strconv.Itoa(value)); err != nil {
				t.Fatal(err)
			}
		}
	}
}

// checkNumeric says whether the quick reader took the text.
func checkNumeric(t *testing.T, text string) bool {
	got, ok := parseNumeric(text, time.UTC)
	if want, err := parseSpelled(text, time.UTC); ok && (err != nil || !got.Equal(want)) {
		t.Fatalf("%q is %v, but by the general reader %v, %v", text, got, want, err)
	}
	return ok
}

func TestNumericDatesAgreeWithTheGeneralReader(t *testing.T) {
	random, taken := rand.New(rand.NewPCG(5, 6)), 0
	layouts := []string{"02.01.2006 15:04:05,000", "1/2/2006 3:04:05 PM", "2/1/2006 15:04", "2006/01/02 15:04:05.999999", "2006-01-02", "02-01-2006"}
	const damage, rounds = "0139:./- T", 5000
	for range rounds {
		text := time.Unix(0, random.Int64()).UTC().Format(layouts[random.IntN(len(layouts))])
		if checkNumeric(t, text) {
			taken++
		}
		i := random.IntN(len(text))
		checkNumeric(t, text[:i]+string(damage[random.IntN(len(damage))])+text[i+random.IntN(2):])
	}
	if taken < rounds*3/4 {
		t.Errorf("the quick reader took %d of %d", taken, rounds)
	}
}

func TestRFC3339AgreesWithTheStandardLibrary(t *testing.T) {
	plan := &topology.Plan{Epoch: time.Second}
	seed(t, 2000)
	rapid.Check(t, func(t *rapid.T) {
		want := rapid.Int64Range(-9e18, 9e18).Draw(t, "nanoseconds")
		zone := time.FixedZone("", 60*rapid.IntRange(-12*60, 14*60).Draw(t, "offset"))
		text := time.Unix(0, want).In(zone).Format(time.RFC3339Nano)
		if got, err := Parse(text, plan); err != nil || got != want {
			t.Fatalf("%s is %d, %v; want %d", text, got, err, want)
		}
	})
}

func FuzzTime(f *testing.F) {
	f.Add("Sat Jan 31 2026 10:05:07 GMT+0100 (CET)")
	f.Add("2026-01-31T10:05:07.5+01:00")
	f.Add("-1.5e9")
	f.Add("1/31/2026 9:05:07.5 PM")
	c, _ := NewClock(false, "", nil)
	f.Fuzz(func(t *testing.T, text string) {
		checkNumeric(t, text)
		if _, err := c.Read(&field.Value{Kind: field.KindText, Text: text}); err != nil && len(err.Error()) > 600 {
			t.Errorf("the message for %q is too long: %v", text, err)
		}
	})
}
