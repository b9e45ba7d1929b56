package schemas

import (
	"reflect"
	"testing"

	"github.com/linkedin/goavro/v2"
)

func TestValuesSurviveEveryFraming(t *testing.T) {
	codec, err := goavro.NewCodec(VerdictSchemaWithValues)
	if err != nil {
		t.Fatal(err)
	}
	for _, values := range []map[string]string{nil, {"sum(refunded.amount)": "120.00", "last(paid.at)": "missing"}} {
		want := Verdict{ID: "1", Property: "p", Verdict: Violated, Values: values}.portable()
		for _, framing := range []struct {
			format     string
			id, header int
		}{{"json", 0, 0}, {"avro", 0, 10}, {"avro", 7, registryHeaderLen}} {
			encoder, err := NewVerdictEncoder(framing.format, framing.id)
			if err != nil {
				t.Fatal(err)
			}
			encoded, err := encoder.WithValues().Encode(want)
			if err != nil {
				t.Fatal(err)
			}
			if got, err := DecodeVerdict(encoded); err != nil || !reflect.DeepEqual(got, want) {
				t.Errorf("%v: got %+v, %v", framing, got, err)
			}
			if framing.format == "avro" {
				if _, rest, err := codec.NativeFromBinary(encoded[framing.header:]); err != nil || len(rest) > 0 {
					t.Errorf("%v: goavro leaves %d bytes: %v", framing, len(rest), err)
				}
			}
		}
	}
}
