package yamlfile

import (
	"encoding/json"
	"fmt"
	"reflect"
	"regexp"
	"slices"
	"strings"
)

// needsQuotes matches a field whose value YAML takes for something other than text.
var needsQuotes = regexp.MustCompile(`^\s*(?:- )?[\w.-]+:\s+(` + strings.Join([]string{
	`!.*`, `\[\].+`, // a formula that begins with an operator
	`"[^"]*"\s*[^\s#].*`, `'[^']*'\s*[^\s#'].*`, // CEL that begins with a string
	`[^\s"'{\[].*\s:\s.*`, `[^\s"'{\[].*["'].*:\s.*`, // CEL with ": " in it
}, "|") + `)$`)

// crampedKey matches a line such as "epoch:1s", which gives one of the cramped errors.
var (
	crampedKey = regexp.MustCompile(`^( *(?:- )?[\w.-]+:)[^\s:]`)
	cramped    = []string{"could not find expected ':'", "mapping values are not allowed in this context"}
)

// syntaxFault mirrors the YAML library's errors, whose types are internal to it.
type syntaxFault struct {
	Mark, ContextMark       struct{ Line, Column int }
	Message, ContextMessage string
}

func faultOf(err error) syntaxFault {
	var fault syntaxFault
	if fields, failed := json.Marshal(err); failed != nil || json.Unmarshal(fields, &fault) != nil || fault.Message == "" {
		return syntaxFault{Message: err.Error()}
	}
	// The library counts lines from 0 in its grammar's errors, and from 1 in the rest.
	if reflect.Indirect(reflect.ValueOf(err)).Type().Name() == "ParserError" && !strings.HasPrefix(fault.Message, "unknown anchor") {
		fault.Mark.Line++
		fault.ContextMark.Line++
	}
	return fault
}

func (d *Document) syntaxError(err error) error {
	fault := faultOf(err)
	line, message := max(fault.Mark.Line, 1), fault.Message
	source := string(d.line(line))
	indent := source[:len(source)-len(strings.TrimLeft(source, " \t"))]
	for _, near := range []int{fault.ContextMark.Line, line - 1, line} {
		if key := crampedKey.FindStringSubmatch(string(d.line(near))); key != nil && slices.Contains(cramped, message) {
			return d.errorAt(near, len(key[1])+1, "YAML needs a space after the colon")
		}
	}
	switch value := needsQuotes.FindStringSubmatch(source); {
	case strings.Contains(indent, "\t"):
		return d.errorAt(line, strings.Index(indent, "\t")+1, "YAML is indented with spaces, not tabs")
	case strings.HasPrefix(source[len(indent):], "```"):
		message = "this line is a Markdown code fence, not YAML; remove it"
	case strings.HasPrefix(message, "did not find expected <document start>"):
		message = "the file goes on after its YAML has ended; is it a file of events?"
	case value != nil:
		message = "YAML does not read this value as text; " + quotingAdvice(value[1])
	case fault.ContextMessage != "" && fault.ContextMark.Line != line:
		message += fmt.Sprintf(" (in what began on line %d; check quotes, brackets and indentation)", fault.ContextMark.Line)
	case strings.HasPrefix(message, "did not find expected ','"):
		message += "; within {...} or [...], put text that has a comma or a bracket in quotes"
	case strings.HasPrefix(message, "mapping values are not allowed"):
		message += `; check the indentation, and put text that has ": " in quotes`
	}
	return d.errorAt(line, fault.Mark.Column+1, "%s", message)
}

func quotingAdvice(value string) string {
	value, _, _ = strings.Cut(value, " #")
	return "put it in quotes: '" + strings.ReplaceAll(strings.TrimSpace(value), "'", "''") + "'"
}
