package simulate

import (
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"

	"ringwatch/ltl/ltltest"
)

func traceSystem(t *testing.T) *System {
	return newSystem(t, ltltest.Parse(t, "paid U shipped"), []Process{{"A", []string{"paid", "spare"}}, {"B", []string{"shipped"}}}, "branches")
}

func TestSpellingsOfOneTrace(t *testing.T) {
	for _, text := range []string{
		"[\"paid\"]\n[]\n[\"shipped\",\"paid\",\"spare\"]",
		"\xef\xbb\xbf# by hand\r\n [\"paid\"]\r\n[ ]\r\n[\"paid\", \"shipped\"]\r\n\r\n",
		"[\"paid\"]\r[]\r[\"paid\",\"shipped\"]\r",
		"paid,shipped\n1,0\n0,0\n1,1\n",
		"\nshipped, paid\r0, 1\r0, 0\r1, 1",
		"sep=;\npaid;shipped;\nTRUE;FALSE;\n0;0;\n1;1;\n;;\n",
		"\tpaid\tshipped\n0\t1.0\t0.0\n1\t0\t0\n2\t1E+00\t1\n",
		"\"paid\",\"remark\",\"shipped\"\n1,\"a, b\",0\n0,,0\n1,x,1,\n",
	} {
		got, err := traceSystem(t).ReadTrace("t", iotest.OneByteReader(strings.NewReader(text)), io.Discard)
		if err != nil || !slices.Equal(got, Trace{1, 0, 3}) {
			t.Errorf("%q: %v, %v", text, got, err)
		}
	}
}

func TestBadTracesAreRefusedWithTheirLine(t *testing.T) {
	for text, want := range map[string]string{
		"[]\n[\"payd\"]":                  `t:2: no process has the proposition "payd"; did you mean "paid"?`,
		"[]\n\n[]":                        "t:2: the line is blank",
		"\n[]":                            "t:1: the line is blank",
		"[]\nnull":                        "t:2: want one JSON array",
		"[1]":                             "t:1: want one JSON array",
		`{"paid":true}`:                   "t:1: want one JSON array",
		"[] []":                           "t:1: want one JSON array",
		"1,0\n0,1":                        "t:1: the line is not a JSON array, and as a CSV header it has no column for the proposition paid",
		"Paid,shipped":                    `is "Paid" meant to be that?`,
		"paid,shipped,paid":               "the column paid twice",
		"paid,shipped\n1":                 "t:2: want 2 cells",
		"paid,shipped\n1,0,1":             "t:2: want 2 cells",
		"paid,shipped\n1,":                `t:2: column shipped: want 0 or 1, and found ""`,
		"paid,shipped\n2,0":               `t:2: column paid: want 0 or 1, and found "2"`,
		"paid,shipped\n#N/A,0":            "t:2: column paid: want 0 or 1",
		"paid,shipped\n,\n1,1":            "t:2: the line is blank",
		"paid,shipped\n1\",0":             "t:2: it has a quote out of place",
		strings.Repeat("x", maxLineBytes): "t:1: the line is longer",
	} {
		if _, err := traceSystem(t).ReadTrace("t", strings.NewReader(text), io.Discard); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40q: %v, want %s", text, err, want)
		}
	}
}

func FuzzReadTrace(f *testing.F) {
	f.Add("[\"paid\"]\r\n[]\n")
	f.Add("paid;\"shipped\"\r1;0\n\t\n")
	f.Fuzz(func(t *testing.T, text string) {
		trace, err := traceSystem(t).ReadTrace("t", strings.NewReader(text), io.Discard)
		if err == nil && slices.ContainsFunc(trace, func(letter uint64) bool { return letter > 3 }) {
			t.Errorf("letters %b for two propositions", trace)
		}
	})
}
