package ruletest

import (
	"encoding/json"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"ringwatch/internal/event/eventtime"
	"ringwatch/internal/event/record"
	"ringwatch/internal/text/yamlfile"
	"ringwatch/ltl"
)

// timeMark stands in an event's content for the event's own "at", and $at+2d for a time after that.
const timeMark = "$at"

func (f *suite) readEvent(node *yamlfile.Node) event {
	fields := node.Fields("at", "process", "key", "headers", "event")
	e := event{process: everyProcess, at: f.readTime(fields.Get("at")), position: node.Position()}
	e.record = record.Record{Offset: int64(e.position.Line), IsJSON: true, Value: []byte("{}")}
	if e.at != nil && f.plan.Epoch != 0 {
		e.record.Timestamp = time.Unix(0, *e.at).UTC()
	}
	timeFormat := ""
	if name := fields.Get("process"); name != nil {
		index, err := f.plan.ProcessIndex(name.Text())
		if err != nil {
			name.Fail("%v", err)
		}
		e.process, timeFormat = index, f.plan.Processes[index].TimeFormat
		if e.at == nil && f.plan.Processes[index].Time.Text == "" {
			fields.Need("at", "90s")
		}
	}
	substitute := func(text *yamlfile.Node) any {
		switch later, isMark := strings.CutPrefix(text.Text(), timeMark); {
		case isMark && later == "":
			return f.spellTime(text, e.at, timeFormat)
		case isMark && later[0] == '+':
			return f.spellTime(text, f.after(text, e.at, later[1:]), timeFormat)
		}
		return text.Text()
	}
	if content := fields.Get("event"); content != nil {
		e.record.Value = encode(content, content.JSONValue(substitute))
	}
	if key := fields.Get("key"); key != nil && !key.IsNull() {
		value := key.JSONValue(substitute)
		if text, isText := value.(string); isText {
			e.record.Key = []byte(text)
		} else {
			e.record.Key = encode(key, value)
		}
	}
	for _, header := range fields.Get("headers").Entries() {
		e.record.Headers = append(e.record.Headers, record.Header{Key: header.Name, Value: fmt.Append(nil, substitute(header))})
	}
	return e
}

func encode(node *yamlfile.Node, value any) []byte {
	text, err := json.Marshal(value)
	if err != nil {
		node.Fail("%v", err)
	}
	return text
}

// after is a time and a duration, or a number of steps, together.
func (f *suite) after(mark *yamlfile.Node, at *int64, length string) *int64 {
	if at == nil {
		return nil
	}
	later, err := strconv.ParseInt(length, 10, 64)
	if f.plan.Epoch != 0 {
		var duration time.Duration
		duration, err = ltl.ParseDuration(length)
		later = int64(duration)
	}
	if err != nil || later < 0 || *at > math.MaxInt64-later {
		mark.Fail("%q is not a time after the event's; write it as in %s+2d, or with epoch: step %[2]s+3", mark.Text(), timeMark)
	}
	return new(*at + later)
}

// spellTime writes an event's time as a process with that time_format reads it.
func (f *suite) spellTime(mark *yamlfile.Node, at *int64, format string) any {
	unit, isUnit := map[string]int64{"s": 1e9, "ms": 1e6, "us": 1e3, "ns": 1}[format]
	switch {
	case at == nil:
		mark.Fail("%s stands for the event's \"at\", and this event has none", timeMark)
		return nil
	case f.plan.Epoch == 0:
		return *at
	case isUnit:
		return *at / unit
	case format != "":
		mark.Fail("%s cannot follow a time_format that is a layout; write the time out", timeMark)
	}
	return time.Unix(0, *at).UTC().Format(time.RFC3339Nano)
}

func (f *suite) readStart(node *yamlfile.Node) {
	start, err := eventtime.Parse(node.Filled(), f.plan)
	switch {
	case f.plan.Epoch == 0:
		node.FailKey("with epoch: step, times are step numbers; remove start")
	case err != nil:
		node.Fail("start: %v", err)
	}
	f.start = time.Unix(0, start)
}

// readTime reads a step number, a duration after the file's start, or a date and time.
func (f *suite) readTime(node *yamlfile.Node) *int64 {
	if node == nil {
		return nil
	}
	if f.plan.Epoch == 0 {
		return new(node.Int(0, math.MaxInt64))
	}
	text := node.Filled()
	if offset, err := ltl.ParseDuration(text); err == nil {
		if at := f.start.Add(offset); at.Before(time.Unix(0, math.MaxInt64)) {
			return new(at.UnixNano())
		}
	}
	// A bare number would be read as a Unix time in 1970.
	at, err := eventtime.Parse(text, f.plan)
	if err != nil || strings.Trim(text, "-.0123456789") == "" && strings.Count(text, "-") < 2 {
		node.Fail("%s must be a time after the start, such as 90s, or a date such as 2026-01-01T10:00:00Z, not %q", node.Name, text)
	}
	return &at
}

// offset writes an epoch as a test would: the time since the start, or the step.
func (f *suite) offset(epoch int64) string {
	if f.plan.Epoch == 0 {
		return fmt.Sprint(epoch)
	}
	switch since := f.plan.StartOf(epoch).Sub(f.start); {
	case since == 0:
		return "0s"
	case since < 0 || since > 365*24*time.Hour:
		return f.plan.StartOf(epoch).Format(time.RFC3339Nano)
	default:
		return ltl.FormatDuration(since)
	}
}
