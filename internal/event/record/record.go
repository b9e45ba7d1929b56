// Package record holds an event as it was read, from Kafka or from a file.
package record

import "time"

// Header is one Kafka record header.
type Header struct {
	Key   string
	Value []byte
}

// Record is one event before any expression has looked at it. Its content is
// in Row or Decoded if one of them is set, and otherwise in Value.
type Record struct {
	// Offset is the Kafka offset, or the line or ordinal in a file.
	Offset int64
	// Position is the place in an XES trace or a file, from 1. It is 0 on Kafka.
	Position int64
	// Streamed says that the record is a piece of a larger one, cut from the list
	// that its process splits. Position is then the place of its first item there.
	Streamed bool
	// Timestamp is zero where the source has none.
	Timestamp time.Time
	Key       []byte
	Headers   []Header
	// Value is encoded in the process's format; nil is a tombstone.
	Value []byte
	// IsJSON says that Value is JSON text whatever the process's format.
	IsJSON bool
	Row    *Row
	// Decoded is built of map[string]any, []any, string, []byte, bool, int64,
	// uint64, float64, time.Time and nil. From an Avro file it is a *decode.Datum,
	// which decode.Whole turns into those.
	Decoded any
}

// Row is a line of a table, whose cells have no type until an expression uses them.
type Row struct {
	Table *Table
	Cells []string
}

// Table is what the rows of one file share.
type Table struct {
	Columns      []string
	DecimalComma bool
}
