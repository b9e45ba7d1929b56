package schemas

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"encoding/json"
	"flag"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"
)

var updateRecords = flag.Bool("update-records", false, "rewrite the golden verdicts and rejects")

var framings = []struct {
	file, format string
	registryID   int
}{
	{"verdict.v1.json", "json", 0},
	{"verdict.v1.single-object.avro", "avro", 0},
	{"verdict.v1.registry.avro", "avro", 258},
}

func sampleVerdict() Verdict {
	v := Verdict{
		Property: "ships-in-time", Key: new("order-17"), Verdict: Violated, Epoch: 1767227400,
		Time: new(time.Unix(1767227400, 0).UTC()), Severity: "page", Labels: map[string]string{"team": "logistics"},
		Evidence: []Evidence{{Epoch: 1767225600, Time: new(time.Unix(1767225600, 0).UTC()), Process: "payments", Proposition: "paid"}},
	}
	v.Identify("shop")
	return v
}

func encodeVerdict(t rapid.TB, format string, registryID int, v Verdict) []byte {
	t.Helper()
	encoder, err := NewVerdictEncoder(format, registryID)
	if err != nil {
		t.Fatal(err)
	}
	value, err := encoder.Encode(v)
	if err != nil {
		t.Fatal(err)
	}
	return value
}

func matchGoldenRecord(t *testing.T, name string, got []byte) {
	t.Helper()
	path := filepath.Join("testdata", name)
	if *updateRecords {
		if err := os.WriteFile(path, got, 0o644); err != nil {
			t.Fatal(err)
		}
	}
	if want, err := os.ReadFile(path); err != nil || !bytes.Equal(got, want) {
		t.Errorf("%s: got %q, want %q (%v); a changed format needs a new version", name, got, want, err)
	}
}

func TestStoredRecordsMatchTheirGoldenFiles(t *testing.T) {
	for _, f := range framings {
		matchGoldenRecord(t, f.file, encodeVerdict(t, f.format, f.registryID, sampleVerdict()))
	}
	reject, err := json.Marshal(Reject{
		Version: RejectVersion, Process: "payments", Topic: "payments.events", Partition: 3, Offset: 912, Reason: Late,
		Detail: "its epoch was closed", Key: new("order-17"), Epoch: new(int64(1767225600)), Time: new(time.Unix(1767225600, 0).UTC()),
	})
	if err != nil {
		t.Fatal(err)
	}
	matchGoldenRecord(t, "reject.v1.json", reject)
}

func TestIDsMatchTheirGoldenFileAndDiffer(t *testing.T) {
	var ids []string
	for i, change := range []func(*Verdict){
		func(*Verdict) {},
		func(v *Verdict) { v.Key = nil },
		func(v *Verdict) { v.Key = new("") },
		func(v *Verdict) { v.Key = new("\xff") },
		func(v *Verdict) { v.Partial = true },
		func(v *Verdict) { v.Epoch = -1 },
		func(v *Verdict) { v.Verdict = Satisfied },
		func(v *Verdict) { v.Property = "other" },
	} {
		v := sampleVerdict()
		change(&v)
		v.Identify("shop")
		if strings.Contains(strings.Join(ids, " "), v.ID) {
			t.Errorf("change %d repeats an id", i)
		}
		ids = append(ids, v.ID)
	}
	matchGoldenRecord(t, "ids.v1.txt", []byte(strings.Join(ids, "\n")+"\n"))
}

// The expected bytes are fastavro's: fingerprint(to_parsing_canonical_form(schema), "CRC-64-AVRO").
func TestFingerprintIsTheOneOtherAvroLibrariesCompute(t *testing.T) {
	if got, want := hex.EncodeToString(singleObjectHeader()), "c30195b4761d003b4a91"; got != want {
		t.Errorf("header is %s, want %s", got, want)
	}
}

func TestVerdictsSurviveEveryFraming(t *testing.T) {
	instant := rapid.Ptr(rapid.Map(rapid.Int64(), func(ns int64) time.Time { return time.Unix(0, ns).UTC() }), true)
	evidence := rapid.Custom(func(t *rapid.T) Evidence {
		return Evidence{rapid.Int64().Draw(t, "epoch"), instant.Draw(t, "time"), rapid.String().Draw(t, "process"), "paid"}
	})
	rapid.Check(t, func(t *rapid.T) {
		v := Verdict{
			Property: rapid.StringN(1, -1, -1).Draw(t, "property"),
			Key:      rapid.Ptr(rapid.Map(rapid.SliceOf(rapid.Byte()), func(b []byte) string { return string(b) }), true).Draw(t, "key"),
			Verdict:  rapid.SampledFrom([]Outcome{Satisfied, Violated}).Draw(t, "verdict"),
			Epoch:    rapid.Int64().Draw(t, "epoch"), Time: instant.Draw(t, "time"), Partial: rapid.Bool().Draw(t, "partial"),
			Labels:   rapid.MapOf(rapid.String(), rapid.String()).Draw(t, "labels"),
			Evidence: rapid.SliceOf(evidence).Draw(t, "evidence"),
		}
		v.Identify("shop")
		for _, f := range framings {
			encoded := encodeVerdict(t, f.format, f.registryID, v)
			got, err := DecodeVerdict(encoded)
			if err != nil || !reflect.DeepEqual(got, v.portable()) {
				t.Fatalf("%s: got %+v, %v", f.file, got, err)
			}
			if may := MayBePartial(encoded); may != v.Partial && (v.Partial || f.format == "avro") {
				t.Fatalf("%s: MayBePartial is %t", f.file, may)
			}
		}
	})
}

func TestKeysThatAreNotUTF8StayApart(t *testing.T) {
	for key, want := range map[string]string{"é\xff": `é\xff`, "é\xfe": `é\xfe`, "\ufffd\xc3": "\ufffd" + `\xc3`, `a\b`: `a\b`} {
		if got := KeyText(key); got != want {
			t.Errorf("KeyText(%q) = %q, want %q", key, got, want)
		}
	}
}

func TestDamagedVerdictsAreRefused(t *testing.T) {
	whole := encodeVerdict(t, "avro", 0, sampleVerdict())
	bare := encodeVerdict(t, "avro", 0, Verdict{ID: "i", Property: "p", Verdict: Violated})
	cases := map[string]string{
		"":                  "neither JSON nor",
		`{}`:                "no id",
		`{"id":1}`:          "cannot unmarshal",
		`{"version":2}`:     "version 2 is newer",
		"\xc3\x01abcdefgh":  "not that of version 1",
		string(whole) + "x": "after the record",
		`{"id":"i","property":"p","verdict":"maybe"}`:          "unknown outcome",
		string(binary.AppendVarint(bare[:len(bare)-1], 1<<62)): "cut short",
	}
	for end := range whole {
		cases[string(whole[:end])] += ""
	}
	for value, want := range cases {
		if _, err := DecodeVerdict([]byte(value)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want an error with %q", value, err, want)
		}
	}
}

func TestEncoderRefusesWhatItCannotWrite(t *testing.T) {
	if _, err := NewVerdictEncoder("xml", 0); err == nil {
		t.Error("accepted xml")
	}
	if _, err := NewVerdictEncoder("avro", -1); err == nil {
		t.Error("accepted a negative schema id")
	}
}

func FuzzDecodeVerdict(f *testing.F) {
	for _, framing := range framings {
		f.Add(encodeVerdict(f, framing.format, framing.registryID, sampleVerdict()))
	}
	f.Fuzz(func(t *testing.T, value []byte) {
		v, err := DecodeVerdict(value)
		if err != nil || v.Verdict == Inconclusive {
			return
		}
		if again, err := DecodeVerdict(encodeVerdict(t, "avro", 0, v)); err == nil && again.ID != v.ID {
			t.Errorf("id %q came back as %q", v.ID, again.ID)
		}
	})
}
