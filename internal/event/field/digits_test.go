package field

import (
	"strconv"
	"strings"
	"testing"
)

func TestLongRunsOfDigitsWithAnyByteAnywhere(t *testing.T) {
	for _, digits := range []string{"9223372036854775807", "99999999999999999", "00000000", "1767225600123"} {
		for at := range len(digits) {
			for c := range 256 {
				text := digits[:at] + string([]byte{byte(c)}) + digits[at+1:]
				want, err := strconv.ParseInt(text, 10, 64)
				if got, ok := ParseInt(text); ok != (err == nil && text[0] != '+') || ok && got != want {
					t.Fatalf("ParseInt(%q) = %d, %t", text, got, ok)
				}
				if got, want := ScanDigits(text, 0), len(text)-len(strings.TrimLeft(text, "0123456789")); max(got, 0) != want {
					t.Fatalf("ScanDigits(%q) = %d, want %d", text, got, want)
				}
			}
		}
	}
}
