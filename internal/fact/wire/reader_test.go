package wire

import (
	"bytes"
	"encoding/binary"
	"testing"
)

func TestUintAgreesWithTheStandardLibrary(t *testing.T) {
	for length := range 12 {
		for _, filler := range []byte{0x80, 0xff} {
			for last := range 256 {
				data := append(bytes.Repeat([]byte{filler}, length), byte(last))
				want, size := binary.Uvarint(data)
				r := NewReader(data)
				if got := r.Uint(); got != want || (r.Err() == nil) != (size > 0) || r.More() {
					t.Fatalf("%x gave %d, %v; want %d of %d bytes", data, got, r.Err(), want, size)
				}
			}
		}
	}
}
