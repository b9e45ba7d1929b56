package expr

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"cel.dev/cel-go/cel"

	"ringwatch/internal/event/field"
	"ringwatch/internal/text/suggest"
	"ringwatch/topology"
)

var (
	undeclared = regexp.MustCompile(`^undeclared reference to '([^']*)'`)
	loneEquals = regexp.MustCompile(`[^=!<>]=([^=]|$)`)
	sqlWord    = regexp.MustCompile(`(?i)\b(and|or|not)\b`)
	expecting  = regexp.MustCompile(` expecting \{.*\}$`)
)

// elsewhere gives CEL's way to write some functions of other languages.
var elsewhere = map[string]string{
	"toLowerCase": "lowerAscii", "lower": "lowerAscii", "toUpperCase": "upperAscii", "upper": "upperAscii",
	"len": "size", "length": "size", "str": "string", "toString": "string(x)", "any": "exists", "some": "exists", "every": "all",
	"includes": "contains for text, or `item in list`", "equals": "==", "abs": "math.abs",
	"extract": "regex.extract(text, pattern)", "regexp_extract": "regex.extract(text, pattern)", "match": "matches, or regex.extract(text, pattern)",
	"orValue": "has(x) ? x : other, or text.matches(pattern) ? regex.extract(text, pattern) : other",
	"now":     "timestamp for the record's own time",
}

// explainIssue places one of cel-go's complaints in the spec, with a hint for the common slips.
func explainIssue(source topology.Expression, label string, issue *cel.Error) error {
	position := source.At(max(issue.Location.Line(), 1), max(issue.Location.Column(), 0)+1)
	message := expecting.ReplaceAllString(strings.Replace(issue.Message, "Syntax error", "syntax error", 1), "")
	switch name := undeclared.FindStringSubmatch(message); {
	case name != nil:
		message = explainName(name[1], source.Text)
	case strings.Contains(message, "(type(type)") || strings.Contains(message, " type(type))"):
		message = "`type` is a name of CEL's own; write event.type for the field"
	case strings.HasPrefix(message, "unsupported syntax") && strings.Contains(message, "?"):
		message += "; a missing field makes a condition false, and has(event.x) tests for one"
	case message == "invalid matches argument":
		message = "matches needs a valid regular expression, in RE2 syntax"
	case strings.Contains(message, "overload for 'contains'"):
		message += "; contains is for text, and `item in list` for lists"
	case !strings.HasPrefix(message, "syntax error"):
	case strings.ContainsAny(source.Text, "“”‘’"):
		message += `; use straight quotes`
	case loneEquals.MatchString(source.Text):
		message += "; write == to compare"
	case sqlWord.MatchString(source.Text):
		message += "; write &&, || and ! for and, or and not"
	}
	return fmt.Errorf("%s: %s: %s", position, label, message)
}

func explainName(name, text string) string {
	if strings.Contains(text, name+"(") {
		if instead := elsewhere[name]; instead != "" {
			return fmt.Sprintf("unknown function %q; write %s", name, instead)
		}
		known := []string{"has", "exists", "exists_one", "all", "filter", "map"}
		if env, err := language(); err == nil {
			known = slices.AppendSeq(known, maps.Keys(env.Functions()))
		}
		if similar, ok := suggest.Nearest(name, slices.Sorted(slices.Values(known))); ok && similar != name {
			return fmt.Sprintf("unknown function %q; did you mean %s?", name, similar)
		}
		return fmt.Sprintf("unknown function %q, or wrong number of arguments", name)
	}
	if similar, ok := suggest.Nearest(name, []string{"event", "headers", "timestamp", "true", "false", "null"}); ok && len(similar) <= len(name)+1 && len(name) <= len(similar)+1 {
		return fmt.Sprintf("unknown name %q; did you mean %s?", name, similar)
	}
	return fmt.Sprintf("unknown name %q; write event.%s for a field or %q for text", name, name, name)
}

// Blame names the expression in an error about an event.
func (e *Expression) Blame(err error) error {
	return fmt.Errorf("%s (%.200s): %w", e.Label, e.text, err)
}

func (e *Expression) describeFields(values []field.Value) string {
	var parts []string
	for name, f := range e.variables.byName {
		if v := &values[f.Index]; strings.HasPrefix(name, fieldPrefix) && !v.Absent() {
			parts = append(parts, f.String()+" is "+field.Describe(v.Native()))
		}
	}
	if slices.Sort(parts); parts == nil {
		return ""
	}
	return ": " + strings.Join(parts, ", ")
}
