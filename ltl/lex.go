package ltl

import (
	"strings"
	"unicode"
	"unicode/utf8"
)

type tokenKind uint8

const (
	endToken       tokenKind = iota
	operatorToken            // an operator or a constant, whatever its place
	wordToken                // a name, or in the right place an operator
	conditionToken           // text in braces
	numberToken              // digits, perhaps with units
	otherToken               // punctuation, or a character with no meaning
)

type token struct {
	kind   tokenKind
	op     Op
	text   string
	offset int
}

// symbols are tried in order, so a spelling comes before its own prefixes.
var symbols = []struct {
	op        Op
	spellings []string
}{
	{Iff, []string{"<-->", "<->", "<=>", "↔", "⇔", "⟷"}},
	{Implies, []string{"-->", "==>", "->", "=>", "→", "⇒", "⟶", "⟹"}},
	{And, []string{"&&", "&", `/\`, "∧"}},
	{Or, []string{"||", "|", `\/`, "∨"}},
	{Not, []string{"!", "~", "¬"}},
	{Always, []string{"[]", "[ ]", "□", "◻", "☐"}},
	{Eventually, []string{"<>", "◇", "◊", "⋄", "♢"}},
	{Next, []string{"○", "◯"}},
	{True, []string{"⊤"}},
	{False, []string{"⊥"}},
}

// reserved words are never names.
var reserved = map[string]Op{
	"X": Next, "F": Eventually, "G": Always, "Y": Yesterday, "O": Once, "H": Historically,
	"U": Until, "W": WeakUntil, "R": Release, "S": Since,
	"true": True, "True": True, "TRUE": True, "false": False, "False": False, "FALSE": False,
	"not": Not, "and": And, "or": Or, "always": Always, "eventually": Eventually, "until": Until,
}

// operatorWords, in any case, are operators only where a name cannot stand, so
// that G(acquire -> F release) means what it seems to.
var operatorWords = map[string]Op{
	"not": Not, "and": And, "or": Or, "implies": Implies, "iff": Iff,
	"next": Next, "eventually": Eventually, "finally": Eventually, "always": Always, "globally": Always,
	"until": Until, "weak_until": WeakUntil, "unless": WeakUntil, "release": Release, "releases": Release, "v": Release,
	"yesterday": Yesterday, "previously": Yesterday, "once": Once, "historically": Historically, "since": Since,
}

// IsName says whether a formula can use text as the name of a proposition.
func IsName(text string) bool {
	t := scan(text, 0)
	return t.kind == wordToken && t.text == text
}

func isWordPart(r rune) bool {
	return r == '_' || unicode.IsLetter(r) || unicode.IsDigit(r) || unicode.IsMark(r)
}

// scan reads the first token at or after offset.
func scan(text string, offset int) token {
	rest := strings.TrimLeftFunc(text[offset:], unicode.IsSpace)
	offset = len(text) - len(rest)
	if rest == "" {
		return token{kind: endToken, offset: offset}
	}
	first, size := utf8.DecodeRuneInString(rest)
	switch {
	case first == '_' || unicode.IsLetter(first):
		word := leading(rest, isWordPart)
		if op, ok := reserved[word]; ok {
			return token{operatorToken, op, word, offset}
		}
		return token{wordToken, Atom, word, offset}
	case first == '{':
		if length := conditionLength(rest); length > 0 {
			return token{conditionToken, Atom, rest[:length], offset}
		}
	case '0' <= first && first <= '9':
		return token{numberToken, Atom, leading(rest, func(r rune) bool { return r == '.' || isWordPart(r) }), offset}
	}
	for _, symbol := range symbols {
		for _, spelling := range symbol.spellings {
			if strings.HasPrefix(rest, spelling) {
				return token{operatorToken, symbol.op, spelling, offset}
			}
		}
	}
	return token{otherToken, Atom, rest[:size], offset}
}

func leading(text string, belongs func(rune) bool) string {
	return text[:len(text)-len(strings.TrimLeftFunc(text, belongs))]
}

func (t token) end() int { return t.offset + len(t.text) }

// startsOperand says whether t can follow a prefix operator.
func (t token) startsOperand() bool {
	switch t.kind {
	case operatorToken:
		return !t.op.isBinary()
	case wordToken, conditionToken, numberToken:
		return true
	}
	return t.text == "(" || t.text == "["
}
