package observe

import (
	"math"
	"strconv"
	"time"

	"ringwatch/internal/event/expr"
	"ringwatch/internal/event/field"
	"ringwatch/internal/event/record"
)

// These headers carry to a monitor what a replay knows from a record's place in its file.
const (
	positionHeader = "ringwatch-position"
	streamedHeader = "ringwatch-streamed"
	timeHeader     = "ringwatch-time"
)

// PlaceHeaders are those with which a monitor reads rec as a replay did that found the time at in it.
func PlaceHeaders(rec *record.Record, at int64) []record.Header {
	headers := []record.Header{
		{Key: positionHeader, Value: strconv.AppendInt(nil, rec.Position, 10)},
		{Key: timeHeader, Value: strconv.AppendInt(nil, at, 10)},
	}
	if rec.Streamed {
		headers = append(headers, record.Header{Key: streamedHeader, Value: []byte("true")})
	}
	return headers
}

func (s *source) readPosition(rec *record.Record) {
	position := rec.Position
	if position == 0 {
		position, _ = field.ParseInt(field.View(header(rec.Headers, positionHeader)))
	}
	if position > 0 {
		s.values[s.fields.Position.Index] = field.Value{Kind: field.KindInt, N: position}
	}
	if s.itemsBefore = 0; rec.Streamed || header(rec.Headers, streamedHeader) != nil {
		s.itemsBefore = max(position-1, 0)
	}
}

// stamp is a time near that of the current event, or zero.
func (s *source) stamp() time.Time {
	if n, ok := field.ParseInt(field.View(header(s.record.Headers, timeHeader))); ok {
		return time.Unix(0, n)
	}
	return s.record.Timestamp
}

// NoTime stands for the time of an event that there has not been.
const NoTime = math.MinInt64

// Follow says that the records to come are consecutive ones of a file, so that
// their order may place a local time in the hour that clocks repeat. before gives
// the LastTime of the records ahead of them; it is called only for such a time, and may wait.
// With nil, the order says nothing.
func (o *Observer) Follow(before func() int64) {
	if o.lastTime, o.clock.Context.Previous = NoTime, nil; before == nil {
		return
	}
	o.clock.Context.Previous = func() int64 {
		if o.lastTime == NoTime {
			return before()
		}
		return o.lastTime
	}
}

// LastTime is that of the last event accepted since Follow, or NoTime.
func (o *Observer) LastTime() int64 { return o.lastTime }

// positionHint is for an event without a time, where its place could serve as one.
func (o *Observer) positionHint(e *expr.Expression) string {
	switch {
	case e != o.time || e.Field == nil:
		return ""
	case e.Field == o.fields.Position:
		return "; only the events of a file or of a split record have a position"
	case e.Field.Name == "time:timestamp" || o.clock.Steps() && o.record.Position > 0:
		return "; to count its place in the trace or file instead, set `epoch: step` and `time: position`"
	}
	return ""
}
