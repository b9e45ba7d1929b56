package field

import (
	"fmt"
	"math/rand/v2"
	"strconv"
	"testing"
)

func TestNumbersInCells(t *testing.T) {
	for _, c := range []struct{ text, withPoint, withComma string }{
		{"12.5", "12.5", "12.5"}, {"12,5", "12.5", "12.5"}, {"1,234", "1234", "1.234"}, {"1.234", "1.234", "1234"},
		{"0,123", "0.123", "0.123"}, {"0.123", "0.123", "0.123"}, {"1.234,5", "1234.5", "1234.5"}, {"1,234.5", "1234.5", "1234.5"},
		{"1 234,5", "1234.5", "1234.5"}, {"1'234", "1234", "1234"}, {"1.234.567", "1234567", "1234567"}, {"+5", "5", "5"},
		{"−5", "-5", "-5"}, {"1,5E3", "1.5E3", "1.5E3"}, {"1,2,3", "", ""}, {"1.2.3", "", ""}, {"NaN", "", ""}, {"0x10", "", ""},
	} {
		for comma, want := range map[bool]string{false: c.withPoint, true: c.withComma} {
			if got, ok := CellNumeral(c.text, comma); ok != (want != "") || ok && got != want {
				t.Errorf("%q with decimal comma %v is %q, %v; want %q", c.text, comma, got, ok, want)
			}
		}
	}
}

func TestShortDecimalsRoundAsTheStandardLibraryDoes(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	for range 20_000 {
		v := Value{Kind: KindNumeral, Text: fmt.Sprintf("%d.%0*d", r.Int64N(1<<r.IntN(40)), 1+r.IntN(12), r.Int64N(1<<r.IntN(30)))}
		want, _ := strconv.ParseFloat(v.Text, 64)
		if got, ok := v.Number(); !ok || got.Float != want {
			t.Fatalf("%s is %v, not %v", v.Text, got.Float, want)
		}
	}
}
