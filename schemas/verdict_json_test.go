package schemas

import (
	"bytes"
	"encoding/json"
	"math/rand/v2"
	"reflect"
	"testing"
	"time"
)

func TestVerdictJSONIsWhatTheLibraryWrites(t *testing.T) {
	if fields := reflect.TypeFor[Verdict]().NumField() + reflect.TypeFor[Evidence]().NumField(); fields != 15 {
		t.Fatalf("there are %d fields; AppendVerdictJSON and this test must know each", fields)
	}
	random := rand.New(rand.NewPCG(1, 0))
	text := func() (text string) {
		for range random.IntN(3) {
			text += []string{"a", "order-7", `"`, `\`, "<&>", "\n", "\x00", "\x7f", "é", "\u2028", "\xff"}[random.IntN(11)]
		}
		return text
	}
	when := func() *time.Time {
		return []*time.Time{nil, new(time.Unix(random.Int64N(3e11), 0).UTC()), new(time.Unix(0, random.Int64()).In(time.FixedZone("", 3600)))}[random.IntN(3)]
	}
	members := func() map[string]string {
		return []map[string]string{nil, {}, {text(): text(), text(): text()}}[random.IntN(3)]
	}
	for range 5000 {
		v := Verdict{
			ID: text(), Property: text(), Key: []*string{nil, new(text())}[random.IntN(2)], Verdict: Outcome(text()), Epoch: int64(random.Uint64()),
			Time: when(), Partial: random.IntN(2) == 0, Severity: text(), Labels: members(), Values: members(),
		}
		for range random.IntN(3) {
			v.Evidence = append(v.Evidence, Evidence{Epoch: random.Int64(), Time: when(), Process: text(), Proposition: text()})
		}
		var want bytes.Buffer
		encoder := json.NewEncoder(&want)
		encoder.SetEscapeHTML(false)
		wantErr := encoder.Encode(v.portable())
		got, err := AppendVerdictJSON([]byte("before"), &v)
		if (err == nil) != (wantErr == nil) || err == nil && string(got)+"\n" != "before"+want.String() {
			t.Fatalf("got %s, %v\nwant %s, %v", got, err, &want, wantErr)
		}
	}
}
