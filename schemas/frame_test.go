package schemas

import (
	"reflect"
	"testing"
)

func TestAFrameIsReadAsItsSchemaWroteIt(t *testing.T) {
	first := Frame{Origin: 1, From: -2, To: 1 << 40, Writer: -4, Part: 5, Parts: 6, Positions: []byte{7}, Pairs: []byte{8, 9}}
	second := first
	second.Sequence, second.Revision, second.Reader, second.Floor = 10, 11, 12, 13
	second.Route, second.Witness, second.Marks = []byte{14}, true, []byte{15}
	truncated := second
	truncated.Since = new(int64(16))
	for _, want := range []Frame{first, second, truncated} {
		data, err := want.Encode(1 << 63)
		if err != nil {
			t.Fatal(err)
		}
		if got, err := DecodeFrame(1<<63, data); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("got %+v (%v), want %+v", got, err, want)
		}
		for size := range len(data) {
			if _, _, err := DecodeAnyFrame(data[:size]); err == nil {
				t.Errorf("%d of %d bytes pass for a frame", size, len(data))
			}
		}
		if _, _, err := DecodeAnyFrame(append(data, 0)); err == nil {
			t.Error("a byte after the end goes unnoticed")
		}
	}
}
