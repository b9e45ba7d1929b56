package shape

import (
	"fmt"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"ringwatch/ltl"
)

// Snake is the words of text in lower case, joined by _.
func Snake(text string) string {
	var out []rune
	runes := []rune(text)
	for i, r := range runes {
		isWord := unicode.IsLetter(r) || unicode.IsDigit(r)
		begins := i > 0 && unicode.IsUpper(r) && (!unicode.IsUpper(runes[i-1]) || i+1 < len(runes) && unicode.IsLower(runes[i+1]))
		if (!isWord || begins) && len(out) > 0 && out[len(out)-1] != '_' {
			out = append(out, '_')
		}
		if isWord {
			out = append(out, unicode.ToLower(r))
		}
	}
	return strings.TrimSuffix(string(out), "_")
}

// Names are those that are taken.
type Names map[string]bool

// ruleWords would make a sentence hard to read, or a name in YAML something other than text.
var ruleWords = strings.Fields("after expect within never until only at most least every whenever require always null count sum min max avg first last prev distinct")

// Plain is text as a name of at most 48 ASCII letters, digits and _, which may be empty.
func Plain(text string) string {
	name := Snake(strings.Map(func(r rune) rune {
		if r > unicode.MaxASCII {
			return -1
		}
		return r
	}, norm.NFKD.String(text)))
	return strings.TrimSuffix(name[:min(len(name), 48)], "_")
}

// Claim makes a new name of text that is safe in any place of a spec. Where text will not do, it begins with stem.
func (n Names) Claim(text, stem string) string {
	name := Plain(text)
	if !ltl.IsName(name) || slices.Contains(ruleWords, name) {
		name = strings.TrimSuffix(stem+"_"+name, "_")
	}
	free := name
	for i := 2; n[free]; i++ {
		free = fmt.Sprintf("%s_%d", name, i)
	}
	n[free] = true
	return free
}
