package input

import (
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"strings"
	"testing"
	"testing/iotest"
)

// Most of a large file goes past the line reader's buffer, and is given back to it at any line that is unlike the others.
func TestNoLineIsLostBetweenBatches(t *testing.T) {
	errCut := errors.New("the pipe broke")
	for seed := range uint64(12) {
		random := rand.New(rand.NewPCG(seed, 0))
		isTable, oddity := seed%2 == 0, []int{20, 3000, 30_000}[seed/2%3]
		var text strings.Builder
		var want []string
		line := 0
		write := func(s string) { text.WriteString(s); line += strings.Count(s, "\n") }
		if isTable {
			write("id,note\n")
		}
		for id := 0; text.Len() < 5*batchBytes; id++ {
			note, odd := strings.Repeat("n", random.IntN(1+int(seed)*20)), random.IntN(oddity)
			switch {
			case odd == 0:
				write("\n")
			case odd == 1 && oddity > 20:
				note = strings.Repeat("l", batchBytes+random.IntN(100))
			case odd == 2 && isTable:
				want = append(want, fmt.Sprintf("%d [%d a\nb]", line+1, id))
				write(fmt.Sprintf("%d,\"a\nb\"\n", id))
				continue
			}
			if value := fmt.Sprintf(`{"id":%d,"note":%q}`, id, note); isTable {
				want = append(want, fmt.Sprintf("%d [%d %s]", line+1, id, note))
				write(fmt.Sprintf("%d,%s\n", id, note))
			} else {
				want = append(want, fmt.Sprint(line+1, " ", value))
				write(value + "\r\n")
			}
		}
		wantErr := []error{io.EOF, errCut}[seed/6]
		file, err := Open(t.Context(), "-", Options{Stdin: io.MultiReader(strings.NewReader(text.String()), iotest.ErrReader(wantErr))})
		if err != nil {
			t.Fatal(err)
		}
		count := 0
		for batch := new(Batch); err == nil; {
			err = file.Fill(batch)
			for i := range batch.Len() {
				rec, bad := batch.Record(i)
				got := fmt.Sprint(rec.Offset, " ", string(rec.Value))
				if rec.Row != nil {
					got = fmt.Sprint(rec.Offset, " ", rec.Row.Cells)
				}
				if count++; bad != nil || count > len(want) || got != want[count-1] {
					t.Fatalf("seed %d, record %d: got %.100q, %v", seed, count, got, bad)
				}
			}
		}
		if file.Close(); count != len(want) || !errors.Is(err, wantErr) {
			t.Errorf("seed %d: read %d records of %d, and then %v", seed, count, len(want), err)
		}
	}
}
