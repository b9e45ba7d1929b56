package field

import "testing"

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
