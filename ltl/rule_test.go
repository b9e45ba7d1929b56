package ltl

import (
	"errors"
	"reflect"
	"strings"
	"testing"
	"time"
)

func TestSentencesMeanTheirFormulas(t *testing.T) {
	for sentence, formula := range map[string]string{
		"after a expect b within 1m":               "G(a -> F[0,60] b)",
		"After a or b expect not c WITHIN 5.":      "G(a | b -> F[0,5] !c)",
		"after a never b":                          "G(a -> X G !b)",
		"after a never b or c within 2s":           "G(a -> G[1,2] !(b | c))",
		"after a never b and c until d or e":       "G(a -> X(!(b & c) W (d | e)))",
		"b only after a":                           "G(b -> O a)",
		"b only after (a or c) and d within 0s":    "G(b -> O[0,0]((a | c) & d))",
		"at most 4 p":                              "G(p -> {count(p) <= 4})",
		"at most 0 p within 5m\n":                  "G(p -> {count(p, 5m) <= 0})",
		"a at least every 30s":                     "G(a -> F[1,30] a)",
		"a or b at least every 30s until c or d":   "G((a | b) & !(c | d) -> F[1,30] (a | b | (c | d)))",
		"whenever a require {sum(a.x) < 3} or !b":  "G(a -> {sum(a.x) < 3} | !b)",
		`always {last(a.x) != "}" && {'a':1} > 0}`: `G {last(a.x) != "}" && {'a':1} > 0}`,
		"never a and not b":                        "G !(a & !b)",
		"never only after after":                   "G(never -> O after)",
		"after next expect release within 1":       "G(next -> F[0,1] release)",
		"at at least every 1":                      "G(at -> F[1,1] at)",
	} {
		got, err := ParseRule(sentence, time.Second)
		want, _ := Parse(formula, 0)
		if err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %v, %v; want %s", sentence, got, err, formula)
		}
	}
}

func TestASentenceThatNearlyFitsGetsItsForm(t *testing.T) {
	for text, want := range map[string]string{
		"shipped within 30m after paid":                   "after paid expect shipped within 30m",
		"shipped within 30 minutes of paid":               "after paid expect shipped within 30m",
		"after paid expect shipped within 2hours":         "",
		"after paid expect shipped in 2 days":             "after paid expect shipped within 2d",
		"after paid expect shipped":                       "after paid expect shipped within 30m",
		"if paid then shipped or lost within 1h":          "after paid expect shipped or lost within 1h",
		"whenever paid require shipped within 1h":         "after paid expect shipped within 1h",
		"paid must be followed by shipped within 1h":      "after paid expect shipped within 1h",
		"after paid, shipped within 5":                    "after paid expect shipped within 5",
		"never shipped after cancelled":                   "after cancelled never shipped",
		"no shipped within 1h after cancelled":            "after cancelled never shipped within 1h",
		"after frozen no withdrawn until thawed":          "after frozen never withdrawn until thawed",
		"paid before shipped":                             "shipped only after paid",
		"never shipped before paid":                       "shipped only after paid",
		"shipped only if paid":                            "shipped only after paid",
		"paid only once":                                  "at most 1 paid",
		"after paid never shipped before packed":          "after paid never shipped until packed",
		"paid at most once":                               "at most 1 paid",
		"no more than 4 declined in 5 min":                "at most 4 declined within 5m",
		"at most five declined per 5m":                    "at most 5 declined within 5m",
		"beat every 30s until stopped":                    "beat at least every 30s until stopped",
		"beat at least once every 30s":                    "beat at least every 30s",
		"when refunded require {sum(refunded.x) < 3}":     "whenever refunded require {sum(refunded.x) < 3}",
		"lost must never happen":                          "never lost",
		"after a never b within 1h until c":               "",
		"at least 3 paid within 1h":                       "",
		"more than 3 paid within 1h":                      "",
		"after paid expect shipped within 5m within 10m":  "",
		"the order of things is quite unclear to me here": "",
	} {
		_, err := ParseRule(text, time.Second)
		if err == nil {
			t.Errorf("%s was accepted", text)
			continue
		}
		_, got, _ := strings.Cut(strings.TrimSuffix(err.Error(), `"?`), `did you mean "`)
		if got != want {
			t.Errorf("%s: %v\nwant the suggestion %q", text, err, want)
		}
	}
}

func TestErrorsInRules(t *testing.T) {
	for text, want := range map[string]string{
		"after a expect b within 1500ms":    "column 25: 1500ms is not a whole number of epochs of 1s",
		"a at least every 0s":               "column 18: this time counts from the next epoch",
		"after a expect F b within 1s":      `column 16: found "F", expected a proposition or a condition in braces; the form is "after A expect B within D"`,
		"at most 3 a or b":                  `column 13: found "or", expected the end of the rule; the form is "at most N P"`,
		"always count(paid) <= 1":           "column 13: a condition stands in braces",
		"at most 1 paid per order":          `as in "per: order"`,
		"G(a -> F[0,3] b)":                  `write "formula:" in place of "rule:"`,
		"whenever a require {count(a) < 3":  `column 20: this "{" has no "}"`,
		"after a\n  expect (b within 1s":    `line 2, column 13: found "within", expected "and", "or" or ")"`,
		"orders should really ship quickly": `not one of the sentences: "after A expect B within D", `,
		"":                                  "not one of the sentences",
		"never " + strings.Repeat("(", 2e3): "nested more than",
	} {
		if _, err := ParseRule(text, time.Second); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40s: got %.300v\nwant %s", text, err, want)
		}
	}
}

func TestAConditionIsOneAtom(t *testing.T) {
	for _, condition := range []string{
		`{a}`, `{last(a.x) == "\"}"}`, `{last(a.x) == r'\'}`, `{last(a.x) == """a"}"""}`, "{a // it's }\n}", `{{1: 2}[1] == 2}`,
	} {
		f, err := Parse("GF "+condition+" & next "+condition, 0)
		if err != nil || !reflect.DeepEqual(f.Atoms(), []string{condition}) || !IsCondition(condition) || IsName(condition) {
			t.Errorf("%s: %v, %v", condition, f, err)
		}
	}
}

func FuzzParseRule(f *testing.F) {
	for _, s := range sentences {
		f.Add(strings.NewReplacer("D", "5s", "N", "3").Replace(s.form))
	}
	f.Add("no more than 3 {a} per 5 minutes")
	f.Fuzz(func(t *testing.T, text string) {
		rule, err := ParseRule(text, time.Second)
		if err != nil {
			if _, ok := errors.AsType[*SyntaxError](err); !ok {
				t.Fatalf("%q: %v is no SyntaxError", text, err)
			}
			return
		}
		if rule.Op != Always {
			t.Fatalf("%q is %v", text, rule)
		}
	})
}
