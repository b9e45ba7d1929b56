package schemas

import (
	"errors"
	"reflect"
	"strings"
	"testing"
	"time"
)

func sampleUpdate() Update {
	v := sampleVerdict()
	u := Update{
		Version: UpdateVersion, VerdictID: v.ID, Sequence: 1, Property: v.Property, Key: v.Key, Update: Retracted,
		Epoch: 1767226000, Time: new(time.Unix(1767226000, 0).UTC()), Detail: "shipped at 00:06:40 reached Kafka 25m late",
	}
	u.Identify()
	return u
}

func TestUpdateMatchesItsGoldenFileAndReadsBack(t *testing.T) {
	want := sampleUpdate()
	value, err := UpdateJSON(want)
	if err != nil {
		t.Fatal(err)
	}
	matchGoldenRecord(t, "update.v1.json", value)
	if got, err := DecodeUpdate(value); err != nil || !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v (%v), want %+v", got, err, want)
	}
}

func TestUpdateIDFollowsVerdictSequenceAndKindOnly(t *testing.T) {
	for name, c := range map[string]struct {
		change func(*Update)
		same   bool
	}{
		"detail":   {func(u *Update) { u.Detail = "other words" }, true},
		"verdict":  {func(u *Update) { u.VerdictID = "other" }, false},
		"sequence": {func(u *Update) { u.Sequence++ }, false},
		"kind":     {func(u *Update) { u.Update = MetLate }, false},
	} {
		u := sampleUpdate()
		c.change(&u)
		u.Identify()
		if same := u.ID == sampleUpdate().ID; same != c.same {
			t.Errorf("another %s: same id is %v, want %v", name, same, c.same)
		}
	}
}

func TestUpdateWritesKeysAsVerdictsDo(t *testing.T) {
	for want, key := range map[string]*string{`"key":null`: nil, `"key":"a\\xff<"`: new("a\xff<")} {
		u := sampleUpdate()
		u.Key = key
		if value, err := UpdateJSON(u); err != nil || !strings.Contains(string(value), want) {
			t.Errorf("got %s (%v), want %s in it", value, err, want)
		}
	}
}

func TestDecodeUpdateSaysWhatIsWrong(t *testing.T) {
	for value, want := range map[string]string{
		`shipped`: "invalid character",
		`{"id":"a","sequence":1,"update":"retracted"}`:              "no verdict_id",
		`{"id":"a","verdict_id":"b","update":"retracted"}`:          "sequence",
		`{"id":"a","verdict_id":"b","sequence":1,"update":"maybe"}`: `unknown kind "maybe"`,
	} {
		if _, err := DecodeUpdate([]byte(value)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", value, err, want)
		}
	}
	if _, err := DecodeUpdate([]byte(`{"version":2,"sequence":"first"}`)); !errors.Is(err, ErrNewerFormat) {
		t.Errorf("version 2: got %v", err)
	}
}
