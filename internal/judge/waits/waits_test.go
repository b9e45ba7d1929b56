package waits

import (
	"encoding/json"
	"math"
	"reflect"
	"slices"
	"testing"

	"ringwatch/ltl"
	"ringwatch/ltl/ltltest"
)

func TestRuleOf(t *testing.T) {
	// Character i of a table is for the letter i, in which a is 1, b is 2 and c is 4.
	for text, want := range map[string]string{
		"G(a -> F[0,9] b)":                    "01010101 00110011",
		"G(F[0,9] b | !a)":                    "01010101 00110011",
		"!F(a & G[0,9] !b)":                   "01010101 00110011",
		"G G(a -> true U[0,9] b)":             "01010101 00110011",
		"G(a -> !b U[0,9] b)":                 "01010101 00110011",
		"G(G[0,9] !b -> !a)":                  "01010101 00110011",
		"G(a -> (!c -> F[0,9] b))":            "01010000 00110011",
		"G(a -> F[0,9] b | F[0,9] c)":         "01010101 00111111",
		"G(a & (b <-> c) -> F[0,9](!b & !c))": "01000001 11000000",
		"G(a -> F[0,9] b | F[0,8] c)":         "",
		"G(a -> F[0,9] b & F[0,9] c)":         "",
		"G(a -> F[1,9] b)":                    "",
		"G(a -> F b)":                         "",
		"G(a -> c U[0,9] b)":                  "",
		"G(a -> F[0,9] X b)":                  "",
		"G(O a -> F[0,9] b)":                  "",
		"G[0,99](a -> F[0,9] b)":              "",
		"a -> F[0,9] b":                       "",
		"G(!a -> F[0,9] b)":                   "",
		"G(a -> b)":                           "",
	} {
		f, err := ltl.Parse(text, 0)
		if err != nil {
			t.Fatal(err)
		}
		got := ""
		if rule, ok := RuleOf(f); ok && rule.Deadline == 9 {
			got = tableOf(rule.Opens) + " " + tableOf(rule.Ends)
		} else if ok {
			got = "another deadline"
		}
		if got != want {
			t.Errorf("%s: got %q, want %q", text, got, want)
		}
	}
}

func tableOf(holds func(uint64) bool) (table string) {
	for letter := range uint64(8) {
		table += map[bool]string{false: "0", true: "1"}[holds(letter) && holds(letter|1<<20)]
	}
	return table
}

func TestQuantilesSurviveMergingAndJSON(t *testing.T) {
	for seed := range 200 {
		r := ltltest.Rand(seed)
		var parts [2]Histogram
		lengths, scale := make([]int64, 1+r.IntN(300)), r.IntN(63)
		for i := range lengths {
			lengths[i] = r.Int64() >> scale >> r.IntN(4)
			parts[i%2].Add(Wait{Met: true, Epochs: lengths[i]})
			parts[i%2].Add(Wait{Epochs: math.MaxInt64})
		}
		slices.Sort(lengths)
		parts[0].Merge(parts[1])
		text, err := json.Marshal(parts[0])
		var h Histogram
		if err != nil || json.Unmarshal(text, &h) != nil || !reflect.DeepEqual(h, parts[0]) || h.Met != int64(len(lengths)) || h.Missed != h.Met {
			t.Fatalf("seed %d: %s, %v", seed, text, err)
		}
		for _, percent := range []int{1, 7, 50, 99, 100} {
			want := float64(lengths[(percent*len(lengths)+99)/100-1])
			if got := h.Quantile(float64(percent) / 100); math.Abs(got-want) > want/100 {
				t.Fatalf("seed %d: p%d is %v, want %v", seed, percent, got, want)
			}
		}
	}
}
