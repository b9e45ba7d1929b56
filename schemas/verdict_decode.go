package schemas

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"time"
	"unicode/utf8"
)

// maxVerdictBytes is sixteen times Kafka's default limit for a record.
const maxVerdictBytes = 16 << 20

// DecodeVerdict reads a value of the verdict topic in any of its framings:
// JSON, Avro's single-object encoding, or Avro behind a schema registry's
// header. The result shares no memory with value.
func DecodeVerdict(value []byte) (Verdict, error) {
	v, err := decodeFramed(value)
	switch {
	case err != nil:
	case v.ID == "" || v.Property == "":
		err = errors.New("it has no id or no property")
	case v.Verdict != Satisfied && v.Verdict != Violated && v.Verdict != Inconclusive:
		err = fmt.Errorf("unknown outcome %.40q", v.Verdict)
	}
	if err != nil {
		return Verdict{}, fmt.Errorf("not a verdict: %w", err)
	}
	return v.portable(), nil
}

// MayBePartial is false if a value of the verdict topic is surely no partial verdict. It costs far less than DecodeVerdict.
func MayBePartial(value []byte) bool {
	r := avroReader{}
	switch {
	case bytes.HasPrefix(value, singleObjectHeader()), bytes.HasPrefix(value, valuesHeader()):
		r.rest = value[len(valuesHeader()):]
	case len(value) >= registryHeaderLen && value[0] == registryMagic:
		r.rest = value[registryHeaderLen:]
	default:
		return bytes.Contains(value, []byte("true"))
	}
	// The id, property, key, outcome, epoch and time come first.
	r.bytes()
	if r.bytes(); r.flag() {
		r.bytes()
	}
	r.flag()
	if r.long(); r.flag() {
		r.bytes()
	}
	return r.boolean()
}

func decodeFramed(value []byte) (Verdict, error) {
	switch header := singleObjectHeader(); {
	case len(value) > maxVerdictBytes:
		return Verdict{}, fmt.Errorf("%d bytes is over the limit of %d", len(value), maxVerdictBytes)
	case bytes.HasPrefix(value, header):
		return decodeAvroVerdict(value[len(header):], false)
	case bytes.HasPrefix(value, valuesHeader()):
		return decodeAvroVerdict(value[len(header):], true)
	case bytes.HasPrefix(value, []byte(singleObjectMagic)):
		return Verdict{}, fmt.Errorf("its Avro schema is not that of version %d; a newer ringwatch may have written it", VerdictVersion)
	case len(value) >= registryHeaderLen && value[0] == registryMagic:
		// Only the registry could say which schema the id names, but no body fits both.
		if v, err := decodeAvroVerdict(value[registryHeaderLen:], true); err == nil {
			return v, nil
		}
		return decodeAvroVerdict(value[registryHeaderLen:], false)
	case bytes.HasPrefix(bytes.TrimSpace(value), []byte("{")):
		return decodeJSONVerdict(value)
	}
	return Verdict{}, errors.New("neither JSON nor framed Avro")
}

func decodeJSONVerdict(value []byte) (Verdict, error) {
	var record struct {
		Verdict
		Version int `json:"version"`
	}
	if err := json.Unmarshal(value, &record); err != nil {
		return Verdict{}, err
	}
	if record.Version > VerdictVersion {
		return Verdict{}, fmt.Errorf("format version %d is newer than this ringwatch's %d", record.Version, VerdictVersion)
	}
	return record.Verdict, nil
}

// decodeAvroVerdict follows verdict.avsc by hand, because goavro allocates
// whatever a block count claims. Here memory follows the bytes that are present.
func decodeAvroVerdict(body []byte, withValues bool) (Verdict, error) {
	r := avroReader{rest: body}
	v := Verdict{ID: r.text(), Property: r.text(), Labels: map[string]string{}}
	if r.flag() {
		v.Key = new(r.text())
	}
	v.Verdict = Satisfied
	if r.flag() {
		v.Verdict = Violated
	}
	v.Epoch, v.Time, v.Partial, v.Severity = r.long(), r.optionalTime(), r.boolean(), r.text()
	r.items(func() {
		name := r.text()
		v.Labels[name] = r.text()
	})
	r.items(func() {
		v.Evidence = append(v.Evidence, Evidence{Epoch: r.long(), Time: r.optionalTime(), Process: r.text(), Proposition: r.text()})
	})
	if withValues {
		r.items(func() {
			if v.Values == nil {
				v.Values = map[string]string{}
			}
			name := r.text()
			v.Values[name] = r.text()
		})
	}
	if len(r.rest) > 0 {
		r.fail("bytes after the record")
	}
	return v, r.err
}

// avroReader keeps its first error and reads zero values from then on.
type avroReader struct {
	rest []byte
	err  error
}

func (r *avroReader) fail(cause string) {
	if r.err == nil {
		r.err = errors.New("damaged Avro: " + cause)
	}
	r.rest = nil
}

func (r *avroReader) long() int64 {
	n, size := binary.Varint(r.rest)
	if size <= 0 {
		r.fail("a number is cut short or too long")
		return 0
	}
	r.rest = r.rest[size:]
	return n
}

func (r *avroReader) int() int {
	n := r.long()
	if n != int64(int32(n)) {
		r.fail("an int is out of range")
	}
	return int(n)
}

func (r *avroReader) bytes() []byte { return r.take(r.long()) }

// flag reads the index of a union or an enum that has two members.
func (r *avroReader) flag() bool {
	index := r.long()
	if index != 0 && index != 1 {
		r.fail("an index is out of range")
	}
	return index == 1
}

func (r *avroReader) take(n int64) []byte {
	if n < 0 || n > int64(len(r.rest)) {
		r.fail("a field runs past the end")
		return nil
	}
	taken := r.rest[:n]
	r.rest = r.rest[n:]
	return taken
}

func (r *avroReader) boolean() bool {
	b := r.take(1)
	if len(b) == 1 && b[0] > 1 {
		r.fail("a boolean is neither 0 nor 1")
	}
	return len(b) == 1 && b[0] == 1
}

func (r *avroReader) text() string {
	text := r.take(r.long())
	if !utf8.Valid(text) {
		r.fail("a string is not UTF-8")
	}
	return string(text)
}

func (r *avroReader) optionalTime() *time.Time {
	if !r.flag() {
		return nil
	}
	var t time.Time
	if t.UnmarshalText(r.take(r.long())) != nil {
		r.fail("a time is not RFC 3339")
	}
	return &t
}

// items calls read for each item of an array or a map.
func (r *avroReader) items(read func()) {
	for count := r.long(); count != 0; count = r.long() {
		if count < 0 {
			count = -count
			r.long() // the block's size in bytes
		}
		for ; count > 0 && r.err == nil; count-- {
			read()
		}
	}
}
