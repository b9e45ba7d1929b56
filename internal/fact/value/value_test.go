package value

import (
	"fmt"
	"math"
	"math/big"
	"math/rand/v2"
	"strconv"
	"testing"
	"time"

	"ringwatch/internal/fact/wire"
)

func randomNumeral(r *rand.Rand) string {
	digits := func(most int) string {
		text := ""
		for range 1 + r.IntN(most) {
			text += string("0019995"[r.IntN(7)])
		}
		return text
	}
	most := []int{2, 9, 19, 30}[r.IntN(4)]
	return []string{"", "-"}[r.IntN(2)] + digits(most) + []string{"", "." + digits(most), "e-3", "E+4"}[r.IntN(4)]
}

func TestArithmeticIsThatOfFractions(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 2))
	for range 10_000 {
		x, y := randomNumeral(r), randomNumeral(r)
		a, _ := ParseNumber(x)
		b, _ := ParseNumber(y)
		p, _ := new(big.Rat).SetString(x)
		q, _ := new(big.Rat).SetString(y)
		check := func(op string, got Value, want *big.Rat) {
			if got.Kind() != Number || got.rational().Cmp(want) != 0 {
				t.Fatalf("%s %s %s is %v, want %v", x, op, y, got, want)
			}
			reader := wire.NewReader(Append(nil, got))
			if back := Read(&reader); reader.Err() != nil || Order(back, got) != 0 {
				t.Fatalf("%v comes back as %v", got, back)
			}
		}
		check("+", Add(a, b), new(big.Rat).Add(p, q))
		check("-", Subtract(a, b), new(big.Rat).Sub(p, q))
		check("*", Multiply(a, b), new(big.Rat).Mul(p, q))
		if q.Sign() != 0 {
			check("/", Divide(a, b), new(big.Rat).Quo(p, q))
		}
		if order, _ := Compare(a, b); order != p.Cmp(q) || (a.Identity() == b.Identity()) != (order == 0) {
			t.Fatalf("%s against %s is %d", x, y, order)
		}
		if roundabout := Subtract(Add(a, b), b); roundabout.Identity() != a.Identity() {
			t.Fatalf("%s plus and minus %s is another value, %v", x, y, roundabout)
		}
	}
}

func TestDoublesKeepFifteenDigits(t *testing.T) {
	r := rand.New(rand.NewPCG(3, 4))
	for range 10_000 {
		f := float64(r.IntN(2000)-1000) * (float64(r.IntN(100_000)) / 100) * math.Pow10(r.IntN(30)-15)
		want, _ := new(big.Rat).SetString(strconv.FormatFloat(f, 'e', 14, 64))
		if got := OfFloat(f); got.rational().Cmp(want) != 0 {
			t.Fatalf("%v became %v", f, got)
		}
	}
}

func TestValuesAsVerdictsGiveThem(t *testing.T) {
	numeral := func(text string) Value {
		v, _ := OfNumeral(text)
		return v
	}
	noon := OfTime(time.Date(2026, 1, 1, 12, 0, 0, 0, time.UTC))
	got := fmt.Sprint([]Value{
		Add(numeral("100.00"), numeral("20")), numeral("0.30000000000000004"), numeral("0.10000000000000001"), numeral("12345678901234567.89"),
		numeral("12345678901234567890"), numeral("1e3"), Divide(OfInt(2), OfInt(3)), Divide(OfInt(1), OfInt(0)), OfFloat(math.Inf(1)), numeral("1e999"),
		Remainder(numeral("-7.5"), OfInt(2)), Add(noon, OfDuration(time.Hour)), Subtract(OfText("2026-01-01"), noon), Add(noon, OfInt(1)),
	})
	want := "[120.00 0.3 0.1 12345678901234567.89 12345678901234567890 1000 0.666666667 missing missing missing -1.5 2026-01-01T13:00:00Z -12h missing]"
	if got != want {
		t.Errorf("\n got %s\nwant %s", got, want)
	}
}

func FuzzRead(f *testing.F) {
	f.Add(Append(nil, Divide(OfInt(2), OfInt(3))))
	f.Add(Append(nil, OfText("a")))
	f.Fuzz(func(t *testing.T, data []byte) {
		r := wire.NewReader(data)
		v := Read(&r)
		if again := wire.NewReader(Append(nil, v)); Read(&again).String() != v.String() {
			t.Fatalf("%v does not come back", v)
		}
	})
}
