package observe

import (
	"bytes"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"unicode/utf8"

	"ringwatch/internal/event/decode"
	"ringwatch/internal/event/field"
	"ringwatch/internal/event/record"
)

// lineReader takes the fields out of lines of text. They are untyped, like a table's cells.
type lineReader struct {
	// pattern is nil for logfmt.
	pattern *regexp.Regexp
	// members is used again for the next line.
	members map[string]any
}

func (s *source) isLine(rec *record.Record) bool {
	if format := s.process.Format; format != "logfmt" && format != "text" || rec.IsJSON {
		return false
	}
	// A logger's JSON lines must not pass for logfmt without fields.
	claimed := isJSONType(header(rec.Headers, JSONHeader.Key)) || s.lines.pattern == nil && bytes.HasPrefix(rec.Value, []byte("{"))
	return !claimed || field.ScanJSON(field.View(rec.Value), nil, nil) != nil
}

// readLine leaves the event missing if the line has no fields, as one of a stack trace has none.
func (s *source) readLine(line string) error {
	if s.whole.Used {
		s.lines.members = nil // The rows of a run each keep theirs.
	}
	members, err := s.lines.read(line)
	if s.shapeless = members == nil && err == nil; members != nil {
		s.whole.Fill(members, s.values)
	}
	return err
}

func (r *lineReader) read(line string) (map[string]any, error) {
	if clear(r.members); r.members == nil || len(line) > 1<<16 {
		r.members = map[string]any{} // clearing takes as long as the map was ever large
	}
	if line = strings.TrimRight(strings.TrimPrefix(line, "\ufeff"), "\r\n"); r.pattern == nil {
		return r.logfmt(line)
	}
	match := r.pattern.FindStringSubmatchIndex(line)
	if match == nil {
		return nil, nil
	}
	for i, name := range r.pattern.SubexpNames() {
		if name != "" && match[2*i] >= 0 {
			r.set(name, strings.TrimSpace(line[match[2*i]:match[2*i+1]]))
		}
	}
	return r.members, nil
}

func (r *lineReader) set(name, text string) {
	r.members[field.Composed(name)] = field.Cell{Text: text, Tabled: true}
}

// logfmt reads name=value and name="a value", and a name alone as true. The
// libraries refuse a whole line for the free text that loggers put before the pairs.
func (r *lineReader) logfmt(line string) (map[string]any, error) {
	hasPair := false
	for rest := strings.TrimLeft(line, " \t"); rest != ""; rest = strings.TrimLeft(rest, " \t") {
		if len(r.members) == decode.MaxValues {
			return nil, fmt.Errorf("more than %d fields", decode.MaxValues)
		}
		var name, text string
		if end := quotedLength(rest); end > 0 {
			rest = rest[end:] // a message, in which a=b is no pair
			continue
		}
		if name, rest = cutAtAny(rest, "= \t"); !strings.HasPrefix(rest, "=") {
			if _, taken := r.members[name]; !taken {
				r.set(name, "true")
			}
			continue
		}
		switch rest = rest[1:]; {
		case !strings.HasPrefix(rest, `"`):
			text, rest = cutAtAny(rest, " \t")
		case quotedLength(rest) == 0:
			return nil, fmt.Errorf("invalid logfmt: the quote after %s is never closed", field.Quote(name+"="))
		default:
			end := quotedLength(rest)
			text, rest = unescape(rest[:end]), rest[end:]
		}
		if name != "" {
			r.set(name, text)
			hasPair = true
		}
	}
	if !hasPair {
		return nil, nil
	}
	return r.members, nil
}

func cutAtAny(text, separators string) (before, rest string) {
	if i := strings.IndexAny(text, separators); i >= 0 {
		return text[:i], text[i:]
	}
	return text, ""
}

// quotedLength is that of the quoted text at the start, or 0.
func quotedLength(text string) int {
	for i := 1; i < len(text) && text[0] == '"'; i++ {
		switch text[i] {
		case '\\':
			i++
		case '"':
			return i + 1
		}
	}
	return 0
}

// unescape takes Go's escapes or JSON's, and leaves others, such as a Windows path, as they are.
func unescape(quoted string) string {
	if text, err := strconv.Unquote(quoted); err == nil {
		return text
	}
	if field.ScanJSON(quoted, nil, nil) == nil {
		return field.Unquote(quoted).Text
	}
	return strings.ReplaceAll(quoted[1:len(quoted)-1], `\"`, `"`)
}

const maxPrefixBytes = 1024

// afterPrefix is text from its first brace on, if what comes before is a container
// runtime's or a logger's prefix. That has a word, no quote and no binary byte, so
// that neither damaged JSON nor Avro passes for it.
func afterPrefix(text string) (object string, ok bool) {
	start := strings.IndexByte(text[:min(len(text), maxPrefixBytes+1)], '{')
	if start <= 0 {
		return "", false
	}
	isForeign := func(r rune) bool { return r == '"' || r == utf8.RuneError || r < ' ' && r != '\t' && r != '\x1b' }
	return text[start:], lettersAndDigits(text[:start]) != "" && !strings.ContainsFunc(text[:start], isForeign)
}
