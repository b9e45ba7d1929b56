package plain

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"testing"

	"ringwatch/schemas"
	"ringwatch/topology"
)

func TestAPrinterKeepsTheOrderAndReportsAFailedWrite(t *testing.T) {
	plan, err := topology.Parse("spec.yaml", []byte(`{version: 1, name: shop, epoch: step,
  processes: {shop: {topic: t, time: event.at, key: event.id, propositions: {a: "true", b: "false"}}},
  properties: {soon: {formula: "G(a -> F[0,3] b)"}}}`))
	if err != nil {
		t.Fatal(err)
	}
	var got, want bytes.Buffer
	reader, closed := io.Pipe()
	_ = reader.Close()
	printer, failing := NewPrinter(&got, plan, false), NewPrinter(closed, plan, true)
	for i := range int64(20*pageVerdicts + 7) {
		v := schemas.Verdict{Property: "soon", Key: new(fmt.Sprint(i)), Verdict: schemas.Violated, Epoch: i + 3,
			Evidence: []schemas.Evidence{{Epoch: i, Process: "shop", Proposition: "a"}}}
		if err := errors.Join(WriteVerdict(&want, plan, v, false), printer.Add(v)); err != nil {
			t.Fatal(err)
		}
		_ = failing.Add(v)
	}
	if err := printer.Flush(); err != nil || got.String() != want.String() {
		t.Errorf("wrote %d bytes of %d, or other ones; error %v", got.Len(), want.Len(), err)
	}
	if err := failing.Flush(); !errors.Is(err, io.ErrClosedPipe) {
		t.Errorf("got %v", err)
	}
}
