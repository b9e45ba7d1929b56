package input

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"math"
	"time"
	"unicode/utf8"

	"github.com/parquet-go/parquet-go"
	"github.com/parquet-go/parquet-go/format"

	"ringwatch/internal/event/decode"
)

func logicalType(t parquet.Type) any {
	if logical := t.LogicalType(); logical != nil {
		return logical.Value
	}
	return nil
}

// parquetConverter gives a column's values the types that the same values have in Avro.
func parquetConverter(t parquet.Type) func(parquet.Value) (any, error) {
	asAvro := func(logical string) func(parquet.Value) (any, error) {
		return func(v parquet.Value) (any, error) { return decode.LogicalInteger(logical, integerOf(v)), nil }
	}
	switch logical := logicalType(t).(type) {
	case *format.DateType:
		return asAvro("date")
	case *format.TimestampType:
		name := "timestamp-" + unitNames[logical.Unit.Value.Duration()]
		if !logical.IsAdjustedToUTC {
			name = "local-" + name
		}
		return asAvro(name)
	case *format.TimeType:
		return func(v parquet.Value) (any, error) {
			return time.Duration(integerOf(v)) * logical.Unit.Value.Duration(), nil
		}
	case *format.DecimalType:
		return func(v parquet.Value) (any, error) {
			if v.Kind() == parquet.Int32 || v.Kind() == parquet.Int64 {
				return decode.Decimal(binary.BigEndian.AppendUint64(nil, uint64(integerOf(v))), int(logical.Scale))
			}
			return decode.Decimal(v.ByteArray(), int(logical.Scale))
		}
	case *format.UUIDType:
		return func(v parquet.Value) (any, error) {
			b := v.ByteArray()
			return fmt.Sprintf("%x-%x-%x-%x-%x", b[:4], b[4:6], b[6:8], b[8:10], b[10:]), nil
		}
	case *format.IntType:
		if !logical.IsSigned {
			return unsignedOf
		}
	}
	return physicalOf
}

var unitNames = map[time.Duration]string{time.Millisecond: "millis", time.Microsecond: "micros", time.Nanosecond: "nanos"}

func integerOf(v parquet.Value) int64 {
	if v.Kind() == parquet.Int32 {
		return int64(v.Int32())
	}
	return v.Int64()
}

func unsignedOf(v parquet.Value) (any, error) {
	switch {
	case v.Kind() == parquet.Int32:
		return int64(v.Uint32()), nil
	case v.Uint64() > math.MaxInt64:
		return v.Uint64(), nil
	}
	return v.Int64(), nil
}

func physicalOf(v parquet.Value) (any, error) {
	switch v.Kind() {
	case parquet.Boolean:
		return v.Boolean(), nil
	case parquet.Int32, parquet.Int64:
		return integerOf(v), nil
	case parquet.Int96:
		// Spark's and Hive's timestamp: the nanoseconds into a Julian day, and the day.
		const unixJulianDay, daySeconds = 2440588, 24 * 60 * 60
		parts := v.Int96()
		return time.Unix((int64(parts[2])-unixJulianDay)*daySeconds, int64(parts[1])<<32|int64(parts[0])).UTC(), nil
	case parquet.Float:
		return decode.Widen(v.Float()), nil
	case parquet.Double:
		return v.Double(), nil
	}
	// Several writers do not mark their text as text.
	if v.Kind() == parquet.ByteArray && utf8.Valid(v.ByteArray()) {
		return string(v.ByteArray()), nil
	}
	return bytes.Clone(v.ByteArray()), nil
}
