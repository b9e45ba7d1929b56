package decode

import (
	"encoding/binary"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"math/big"
	"strconv"
	"strings"
	"time"
)

// maxDecimalBytes holds over a thousand digits, and keeps division quick.
const maxDecimalBytes = 512

var errShort = errors.New("the data ends early")

// Decode reads one datum from the front of data and returns what follows it.
// Unions are unwrapped and logical types converted. Bytes share memory with data.
func (s *AvroSchema) Decode(data []byte) (value any, rest []byte, err error) {
	r := avroReader{data: data, budget: MaxValues}
	value = r.read(s.root, 0)
	if r.err != nil {
		return nil, nil, r.failure()
	}
	return value, r.data, nil
}

// Skip is Decode without the value, which it does not build.
func (s *AvroSchema) Skip(data []byte) (rest []byte, err error) {
	r := avroReader{data: data, budget: MaxValues}
	r.skip(s.root, 0)
	return r.data, r.failure()
}

// readAll reads a datum that must fill data.
func (s *AvroSchema) readAll(data []byte, to *Target) (value any, err error) {
	r := avroReader{data: data, budget: MaxValues, typeNames: to.TypeNames}
	if to.Root == nil {
		value = r.read(s.root, 0)
	} else {
		plan := to.avro.of(s.root)
		plan.avroType, plan.path = s.root, to.Root
		r.fill(plan, to.Values, 0)
	}
	if err = r.failure(); err == nil && len(r.data) > 0 {
		err = fmt.Errorf("bad Avro: %d bytes are left over, so this is not the writer's schema", len(r.data))
	}
	if err == nil {
		return value, nil
	}
	if to.Root != nil {
		to.Root.Clear(to.Values) // another reading may be tried
	}
	return nil, err
}

// avroReader keeps its first error, and reads zeros after it.
type avroReader struct {
	data      []byte
	budget    int64
	err       error
	field     string
	typeNames bool
}

func (r *avroReader) failure() error {
	switch {
	case r.err == nil:
		return nil
	case r.field != "":
		return fmt.Errorf("bad Avro in field %q: %w", r.field, r.err)
	}
	return fmt.Errorf("bad Avro: %w", r.err)
}

// failedIn says whether there is an error, and puts it down to the innermost field.
func (r *avroReader) failedIn(name string) bool {
	if r.err != nil && r.field == "" {
		r.field = name
	}
	return r.err != nil
}

func (r *avroReader) fail(err error) {
	if r.err == nil {
		r.err = err
	}
	r.data = nil
}

func (r *avroReader) long() int64 {
	if len(r.data) > 0 && r.data[0] < 0x80 {
		b := int64(r.data[0])
		r.data = r.data[1:]
		return b>>1 ^ -(b & 1)
	}
	n, size := binary.Varint(r.data)
	switch {
	case size == 0:
		r.fail(errShort)
	case size < 0:
		r.fail(errors.New("an integer is longer than 64 bits"))
	default:
		r.data = r.data[size:]
	}
	return n
}

func (r *avroReader) take(n int64) []byte {
	if n < 0 || n > int64(len(r.data)) {
		r.fail(fmt.Errorf("a value claims %d bytes where %d remain", n, len(r.data)))
		return make([]byte, 8)
	}
	taken := r.data[:n:n]
	r.data = r.data[n:]
	return taken
}

func (r *avroReader) choose(what string, among int) (int, bool) {
	index := r.long()
	if index < 0 || index >= int64(among) {
		r.fail(fmt.Errorf("%s index %d is not among the schema's %d", what, index, among))
	}
	return int(index), r.err == nil
}

// enter counts a value, and says whether to go on.
func (r *avroReader) enter(depth int) bool {
	if r.budget--; r.budget < 0 {
		r.fail(errTooManyValues)
	}
	if depth > MaxDepth {
		r.fail(errTooDeep)
	}
	return r.err == nil
}

func (r *avroReader) boolean() bool {
	b := r.take(1)[0]
	if b > 1 {
		r.fail(fmt.Errorf("%d is not a boolean", b))
	}
	return b == 1
}

func (r *avroReader) read(t *avroType, depth int) any {
	if !r.enter(depth) {
		return nil
	}
	switch t.kind {
	case "boolean":
		return r.boolean()
	case "int", "long":
		return LogicalInteger(t.logical, r.long())
	case "float":
		return Widen(math.Float32frombits(binary.LittleEndian.Uint32(r.take(4))))
	case "double":
		return math.Float64frombits(binary.LittleEndian.Uint64(r.take(8)))
	case "string":
		return string(r.take(r.long()))
	case "bytes":
		return r.logicalBytes(t, r.take(r.long()))
	case "fixed":
		return r.logicalBytes(t, r.take(int64(t.size)))
	case "enum":
		if index, ok := r.choose("enum", len(t.symbols)); ok {
			return t.symbols[index]
		}
	case "union":
		if index, ok := r.choose("union", len(t.members)); ok {
			r.budget++
			return r.read(t.members[index], depth)
		}
	case "record":
		return r.record(t, depth)
	case "array":
		items := []any{}
		r.blocks(func() { items = append(items, r.read(t.members[0], depth+1)) })
		return items
	case "map":
		entries := map[string]any{}
		r.blocks(func() {
			key := string(r.take(r.long()))
			entries[key] = r.read(t.members[0], depth+1)
		})
		return entries
	}
	return nil
}

func (r *avroReader) record(t *avroType, depth int) any {
	fields := make(map[string]any, len(t.fields))
	for i, name := range t.fields {
		fields[name] = r.read(t.members[i], depth+1)
		if r.failedIn(name) {
			return nil
		}
	}
	if r.typeNames {
		fields[typeNameMember] = t.name
	}
	return fields
}

// blocks calls item for each item of an array or map. Nothing is allocated
// for a count, only for the items that turn out to be there.
func (r *avroReader) blocks(item func()) {
	for count := r.long(); count != 0 && r.err == nil; count = r.long() {
		if count < 0 {
			count = -count
			r.long() // the block's size in bytes
		}
		if count < 0 || count > r.budget {
			r.fail(fmt.Errorf("a block claims %d items: %w", uint64(count), errTooManyValues))
		}
		for ; count > 0 && r.err == nil; count-- {
			item()
		}
	}
}

// LogicalInteger is the value of a number of one of Avro's logical types, such as timestamp-millis.
func LogicalInteger(logical string, n int64) any {
	switch logical {
	case "date":
		return time.Unix(int64(int32(n))*24*60*60, 0).UTC()
	case "timestamp-millis":
		return time.UnixMilli(n).UTC()
	case "timestamp-micros":
		return time.UnixMicro(n).UTC()
	case "timestamp-nanos":
		return time.Unix(0, n).UTC()
	case "local-timestamp-millis":
		return withoutZone(time.UnixMilli(n))
	case "local-timestamp-micros":
		return withoutZone(time.UnixMicro(n))
	case "local-timestamp-nanos":
		return withoutZone(time.Unix(0, n))
	case "time-millis":
		return time.Duration(n) * time.Millisecond
	case "time-micros":
		return time.Duration(n) * time.Microsecond
	}
	return n
}

// withoutZone spells a local time as JSON would, so the process's timezone applies to it.
func withoutZone(t time.Time) string { return t.UTC().Format("2006-01-02T15:04:05.999999999") }

func (r *avroReader) logicalBytes(t *avroType, b []byte) any {
	switch {
	case t.logical == "decimal":
		value, err := Decimal(b, t.scale)
		if err != nil {
			r.fail(err)
		}
		return value
	case t.logical == "uuid" && len(b) == 16:
		return fmt.Sprintf("%x-%x-%x-%x-%x", b[:4], b[4:6], b[6:8], b[8:10], b[10:])
	}
	return b
}

// Decimal is the number that the same digits would be in JSON. Whole numbers
// beyond 64 bits may be ids, so they keep their digits.
func Decimal(twosComplement []byte, scale int) (any, error) {
	if len(twosComplement) > maxDecimalBytes || scale < -maxDecimalScale || scale > maxDecimalScale {
		return nil, fmt.Errorf("a decimal is longer than %d bytes, or its scale is beyond %d", maxDecimalBytes, maxDecimalScale)
	}
	n := new(big.Int).SetBytes(twosComplement)
	if len(twosComplement) > 0 && twosComplement[0] >= 0x80 {
		n.Sub(n, new(big.Int).Lsh(big.NewInt(1), uint(8*len(twosComplement))))
	}
	exact, _ := new(big.Rat).SetString(n.String() + "e" + strconv.Itoa(-scale))
	switch {
	case exact.IsInt() && exact.Num().IsInt64():
		return exact.Num().Int64(), nil
	case exact.IsInt():
		return json.Number(exact.Num().String()), nil
	case len(strings.Trim(n.String(), "-0")) > 15:
		// A double would lose digits that an exact sum needs.
		return json.Number(exact.FloatString(scale)), nil
	}
	nearest, _ := exact.Float64()
	return nearest, nil
}

// Widen gives the double with a float's shortest digits, so that a float 19.99 equals 19.99.
func Widen(f float32) float64 {
	wide, _ := strconv.ParseFloat(strconv.FormatFloat(float64(f), 'g', -1, 32), 64)
	return wide
}
