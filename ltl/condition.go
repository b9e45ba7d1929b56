package ltl

import "strings"

// IsCondition says whether the name of an Atom is a condition, such as
// {count(paid) <= 1}. To a formula that is a proposition like any other.
func IsCondition(name string) bool { return strings.HasPrefix(name, "{") }

// conditionLength is the length of the condition that text begins with, or zero
// if its brace is never closed. Braces in CEL's strings and comments do not count.
func conditionLength(text string) int {
	depth := 0
	for i := 0; i < len(text); i++ {
		switch rest := text[i:]; {
		case rest[0] == '{':
			depth++
		case rest[0] == '}' && depth == 1:
			return i + 1
		case rest[0] == '}':
			depth--
		case rest[0] == '"' || rest[0] == '\'':
			raw := text[i-1] == 'r' || text[i-1] == 'R'
			i += stringLength(rest, raw) - 1
		case strings.HasPrefix(rest, "//"):
			comment, _, _ := strings.Cut(rest, "\n")
			i += len(comment)
		}
	}
	return 0
}

// stringLength is the length of the CEL string that text begins with, quotes included.
func stringLength(text string, raw bool) int {
	quote := text[:1]
	if triple := strings.Repeat(quote, 3); strings.HasPrefix(text, triple) {
		quote = triple
	}
	for i := len(quote); i < len(text); i++ {
		if strings.HasPrefix(text[i:], quote) {
			return i + len(quote)
		}
		if text[i] == '\\' && !raw {
			i++
		}
	}
	return len(text)
}
