package ltl_test

import (
	"errors"
	"reflect"
	"strings"
	"testing"
	"time"

	"ringwatch/ltl"
	"ringwatch/ltl/ltltest"
)

func TestSpellingsAndGrouping(t *testing.T) {
	for text, want := range map[string]string{
		"a -> b <-> c -> d":       "a -> (b <-> (c -> d))",
		"a | b & c U d":           "a | (b & (c U d))",
		"a & b & c | d | e":       "(((a & b) & c) | d) | e",
		"a U b W c R d S e":       "a U (b W (c R (d S e)))",
		"!a U X b":                "(!a) U (X b)",
		"[](a => <>b) && c || ~d": "G(a -> F b) & c | !d",
		"□(a → ◇ ¬b ∧ c ∨ ○⊤ ↔ ⊥)":                "G(a -> F !b & c | X true <-> false)",
		"GF p & FG(q) & XX!r & GF[0,2] s":         "G F p & F G q & X X !r & G F[0,2] s",
		"always (a implies eventually not b)":     "G(a -> F !b)",
		"a until b AND c weak until d or e V f":   "a U b & c W d | e R f",
		"once a since historically yesterday b":   "O a S H Y b",
		"always(acquire -> release release next)": "G(acquire -> (release) R (next))",
		"<>[1s, 1m30s] a U[0,0.5s] [][1,2] b":     "F[2,180] a U[0,1] G[1,2] b",
		"<>[] 1 | 0":                              "F G true | false",
		"F a & b S c":                             "(F a) & (b S c)",
	} {
		got, err := ltl.Parse(text, 500*time.Millisecond)
		if err != nil || !reflect.DeepEqual(got, ltltest.Parse(t, want)) {
			t.Errorf("%s: got %v, %v; want %s", text, got, err, want)
		}
	}
}

func TestNamesAreWholeWords(t *testing.T) {
	names := []string{"Failed", "GO", "Xu", "bezahlt_ä", "next", "release"}
	if got := ltltest.Parse(t, strings.Join(names, " U ")).Atoms(); !reflect.DeepEqual(got, names) {
		t.Errorf("atoms %v, want %v", got, names)
	}
	for text, want := range map[string]bool{"GO": true, "_a1": true, "G": false, "true": false, "a-b": false, " a": false, "1a": false, "": false} {
		if ltl.IsName(text) != want {
			t.Errorf("IsName(%q) is not %v", text, want)
		}
	}
}

func TestErrorsNameTheirPlace(t *testing.T) {
	for text, want := range map[string]string{
		"":                                "column 1: found the end of the formula, expected a proposition",
		"G(a -> )":                        `column 8: found ")", expected a proposition`,
		"□(a ∧ b":                         `column 8: found the end of the formula, expected an operator or ")"`,
		"a &\n  b c":                      `line 2, column 5: found "c", expected an operator`,
		"order-paid":                      `column 6: found "-"`,
		"a \x1b":                          `column 3: found "\x1b"`,
		"F[3,1] a":                        "column 2: the lower bound (3 epochs) is above",
		"F[5] a":                          `column 4: found "]", expected ","`,
		"F[-1,2] a":                       `column 3: found "-", expected a number`,
		"F[0,1500ms] a":                   "column 5: 1500ms is not a whole number of epochs of 1s",
		"F[0,3x] a":                       `column 5: "3x" is not a duration`,
		"F[0,99999999999999999999] a":     "column 5: a bound is at most",
		"a W[0,1] b":                      `column 4: "W" takes no bounds`,
		"O(a & F b)":                      `column 7: the future operator "F" cannot be inside the past operator "O"`,
		"(a U b) S c":                     `column 4: the future operator "U" cannot be inside the past operator "S"`,
		"a S b U c":                       `column 7: the future operator "U"`,
		strings.Repeat("(", 5000):         "nested more than 1000 deep",
		strings.Repeat("a&", 6000) + "a":  "more than 10000 operators",
		strings.Repeat(" ", 2<<20) + "a":  "longer than",
		strings.Repeat("G", 5000) + " a":  "nested more than 1000 deep",
		strings.Repeat("a->", 2000) + "a": "nested more than 1000 deep",
	} {
		_, err := ltl.Parse(text, time.Second)
		if syntax := new(ltl.SyntaxError); !errors.As(err, &syntax) || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40q: got %v, want %s", text, err, want)
		}
	}
	if _, err := ltl.Parse("F[0,1s] a", 0); err == nil {
		t.Error("a duration was accepted where epochs have no length")
	}
}

func TestDurations(t *testing.T) {
	for text, want := range map[string]string{"250ms": "250ms", "90m": "1h30m", "1.5s": "1s500ms", "2w": "14d", "010s": "10s", "0": "0s"} {
		if d, err := ltl.ParseDuration(text); err != nil || ltl.FormatDuration(d) != want {
			t.Errorf("%s: got %v, %v; want %s", text, d, err, want)
		}
	}
	for _, text := range []string{"", "5", "s", "-1s", "1.2.3s", "1s ", "0.5ns", "200000d", "1y"} {
		if d, err := ltl.ParseDuration(text); err == nil {
			t.Errorf("%q was read as %v", text, d)
		}
	}
}

func checkRoundTrip(t *testing.T, f *ltl.Formula) {
	for _, text := range []string{f.String(), f.Text(time.Second)} {
		if again, err := ltl.Parse(text, time.Second); err != nil || !reflect.DeepEqual(again, f) {
			t.Fatalf("%s reads back as %v, %v", text, again, err)
		}
	}
}

func TestPrintedFormulasReadBack(t *testing.T) {
	shape := ltltest.Shape{Atoms: []string{"a", "GF", "once", "since", "weak"}, MaxBound: 100, Past: true}
	for seed := range 2000 {
		checkRoundTrip(t, ltltest.RandomFormula(ltltest.Rand(seed), shape, seed%12))
	}
	const text = "G(paid -> F[0,30m] shipped)"
	if f, err := ltl.Parse(text, time.Second); err != nil || f.Text(time.Second) != text {
		t.Errorf("%s prints as %v, %v", text, f, err)
	}
}

func FuzzParse(f *testing.F) {
	for _, text := range []string{"G(paid -> F[0,30m] shipped)", "□(a → ◇¬b) weak until GF c", "a S[1,2] Y b <-> once\n1"} {
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		formula, err := ltl.Parse(text, time.Second)
		if err == nil {
			checkRoundTrip(t, formula)
		} else if syntax := new(ltl.SyntaxError); !errors.As(err, &syntax) || syntax.Line < 1 || syntax.Column > len(text)+1 {
			t.Fatalf("an error with no place: %v", err)
		}
	})
}
