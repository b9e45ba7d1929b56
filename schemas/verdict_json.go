package schemas

import (
	"bytes"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"time"
)

// VerdictJSON returns v as one line of JSON with no newline. Unlike
// json.Marshal it keeps keys that are not UTF-8 apart, and never writes null
// for the labels or the evidence.
func VerdictJSON(v Verdict) ([]byte, error) { return AppendVerdictJSON(make([]byte, 0, 512), &v) }

// AppendVerdictJSON appends what VerdictJSON returns. A replay may print a verdict
// for every key, and reflection would then take more time than judging.
func AppendVerdictJSON(dst []byte, v *Verdict) ([]byte, error) {
	line := appendString(append(dst, `{"id":`...), v.ID)
	line = append(appendString(append(line, `,"property":`...), v.Property), `,"key":`...)
	if v.Key == nil {
		line = append(line, "null"...)
	} else {
		line = appendString(line, KeyText(*v.Key))
	}
	line = appendString(append(line, `,"verdict":`...), string(v.Verdict))
	line, err := appendWhen(append(line, ','), v.Epoch, v.Time)
	line = strconv.AppendBool(append(line, `,"partial":`...), v.Partial)
	line = appendString(append(line, `,"severity":`...), v.Severity)
	line = append(appendStrings(append(line, `,"labels":`...), v.Labels), `,"evidence":[`...)
	for i := 0; i < len(v.Evidence) && err == nil; i++ {
		if i > 0 {
			line = append(line, ',')
		}
		item := &v.Evidence[i]
		line, err = appendWhen(append(line, '{'), item.Epoch, item.Time)
		line = appendString(append(line, `,"process":`...), item.Process)
		line = append(appendString(append(line, `,"proposition":`...), item.Proposition), '}')
	}
	if err != nil {
		return nil, fmt.Errorf("encoding verdict %s: %w", v.ID, err)
	}
	if line = append(line, ']'); len(v.Values) > 0 {
		line = appendStrings(append(line, `,"values":`...), v.Values)
	}
	return append(line, '}'), nil
}

func appendWhen(dst []byte, epoch int64, t *time.Time) ([]byte, error) {
	dst = append(strconv.AppendInt(append(dst, `"epoch":`...), epoch, 10), `,"time":`...)
	if t == nil {
		return append(dst, "null"...), nil
	}
	dst, err := t.AppendText(append(dst, '"'))
	return append(dst, '"'), err
}

func appendStrings(dst []byte, members map[string]string) []byte {
	if len(members) == 0 {
		return append(dst, "{}"...)
	}
	before := byte('{')
	for _, name := range slices.Sorted(maps.Keys(members)) {
		dst, before = appendString(append(appendString(append(dst, before), name), ':'), members[name]), ','
	}
	return append(dst, '}')
}

// appendString leaves all escaping to the library.
func appendString(dst []byte, text string) []byte {
	for _, c := range []byte(text) {
		if c < ' ' || c > '~' || c == '"' || c == '\\' {
			line := bytes.NewBuffer(dst)
			encoder := json.NewEncoder(line)
			encoder.SetEscapeHTML(false)
			_ = encoder.Encode(text) // cannot fail for a string
			return bytes.TrimSuffix(line.Bytes(), []byte("\n"))
		}
	}
	return append(append(append(dst, '"'), text...), '"')
}
