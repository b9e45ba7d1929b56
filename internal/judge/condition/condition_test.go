package condition

import (
	"errors"
	"slices"
	"testing"
	"time"

	"ringwatch/internal/fact/value"
)

var names = []string{"tenth", "two", "text", "zip", "noon", "none"}

func measures() []value.Value {
	tenth, _ := value.ParseNumber("0.10")
	noon := time.Date(2026, 1, 1, 12, 0, 0, 0, time.UTC)
	return []value.Value{tenth, value.OfInt(2), value.OfText("EUR"), value.OfInt(10115), value.OfTime(noon), {}}
}

func parse(text string) (*Expr, error) {
	return Parse("{"+text+"}", time.Second, func(call Call) (int, error) { return max(0, slices.Index(names, call.Value)), nil })
}

func TestConditions(t *testing.T) {
	for text, want := range map[string]bool{
		"sum(p.tenth) + 0.2 == 0.3":                                                         true,
		"sum(p.tenth) * 3 != 0.3":                                                           false,
		"1 / sum(p.two) == 0.5 && 7 % sum(p.two) == 1":                                      true,
		"sum(p.two) / 3 * 3 == 2 && -sum(p.two) < -1e0":                                     true,
		"sum(p.two) / 0 > 0 || sum(p.two) / 0 <= 0":                                         false,
		"last(p.none) > 1":                                                                  false,
		"!(last(p.none) > 1)":                                                               false,
		"last(p.none) != 1":                                                                 false,
		"last(p.none) > 1 || sum(p.two) == 2":                                               true,
		"!(last(p.none) > 1 && sum(p.two) == 3)":                                            true,
		"!has(last(p.none)) && has(last(p.two))":                                            true,
		"(has(last(p.none)) ? last(p.none) : 5) == 5":                                       true,
		`last(p.text) in ["USD", 'EUR'] // count(`:                                          true,
		`!(last(p.none) in ["USD"])`:                                                        false,
		`last(p.text) != 3 && last(p.text) != "sum(5m"`:                                     true,
		`last(p.text).lowerAscii().startsWith("eu")`:                                        true,
		`last(p.zip) == "10115" && size(last(p.zip)) == 5 && last(p.zip).matches("^10")`:    true,
		"abs(sum(p.tenth) - sum(p.two)) == 1.9 && math.abs(sum(p.two)) == 2":                true,
		"math.greatest(sum(p.tenth), 1, sum(p.two)) == 2 && math.least(sum(p.two), 3) == 2": true,
		`last(p.noon) - timestamp("2026-01-01T11:00:00Z") == 1h`:                            true,
		`last(p.noon) + duration("1d") > "2026-01-02" && last(p.noon).getHours() == 12`:     true,
		"int(sum(p.tenth) + 1) == 0x1 && math.round(sum(größe.tenth, 5m)) == 0":             true,
		"count(void,\n 3) > 0":                                                              true,
	} {
		if e, err := parse(text); err != nil {
			t.Errorf("%s: %v", text, err)
		} else if got := e.Holds(measures()); got != want {
			t.Errorf("%s is %t", text, got)
		}
	}
}

func TestMeasuresThatMayBeMissing(t *testing.T) {
	e, err := parse("(!has(prev(p.two)) || last(p.text) > prev(p.two)) && sum(p.zip) > 0")
	if err != nil {
		t.Fatal(err)
	}
	if calls := e.MayBeMissing(); len(calls) != 1 || calls[0].Text != "last(p.text)" {
		t.Errorf("got %v", calls)
	}
}

func FuzzParse(f *testing.F) {
	for _, text := range []string{`last(p.text).substring(1) in ["UR"]`, "math.abs(sum(p.two, 5m)) / 2 > 1 ? has(min(p.none)) : 1h > 2s", `"é" + last(p.zip)`} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		e, err := parse(text)
		if err == nil {
			e.Holds(measures())
		} else if placed, ok := errors.AsType[*Error](err); !ok || placed.Offset < 0 || placed.Offset > len(text)+1 {
			t.Fatalf("%v has no place in the text", err)
		}
	})
}
