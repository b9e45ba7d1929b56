package input

import (
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
)

func TestALineWithoutQuotesSplitsAsAnyRowDoes(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	pieces := []string{",", ",", ";", "\t", " ", "a", "-", "order-000017", "\x00", "\u00a0", "é", "\xac", `\`}
	for range 3000 {
		line, separator := "x", ",;\t"[random.IntN(3)]
		for range random.IntN(24) {
			line += pieces[random.IntN(len(pieces))]
		}
		var lines lineReader
		var batch Batch
		if _, err := lines.start(strings.NewReader(line + "\n")); err != nil {
			t.Fatal(err)
		}
		row, err := cellReader{lines: &lines, separator: separator}.row(&batch)
		if got, want := splitLine(nil, line, separator), batch.cellsOf(row); err != nil || !slices.Equal(got, want) {
			t.Fatalf("%q: got %q, want %q; error %v", line, got, want, err)
		}
	}
}
