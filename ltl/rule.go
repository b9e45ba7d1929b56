package ltl

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"
)

// sentences are the forms of a rule in words. A, B and C stand for propositions
// or conditions joined by and, or and not; P for one proposition; D for a
// duration; N for a number; and "few" for the condition that P came at most N times.
var sentences = []struct{ form, meaning string }{
	{"after A expect B within D", "G(A -> F[0,D] B)"},
	{"after A never B", "G(A -> X G !B)"},
	{"after A never B within D", "G(A -> G[1,D] !B)"},
	{"after A never B until C", "G(A -> X(!B W C))"},
	{"B only after A", "G(B -> O A)"},
	{"B only after A within D", "G(B -> O[0,D] A)"},
	{"at most N P", "G(P -> few)"},
	{"at most N P within D", "G(P -> few)"},
	{"A at least every D", "G(A -> F[1,D] A)"},
	{"A at least every D until C", "G(A & !C -> F[1,D] (A | C))"},
	{"whenever A require B", "G(A -> B)"},
	{"always A", "G A"},
	{"never A", "G !A"},
}

// ParseRule reads a rule in words, such as "after paid expect shipped within
// 30m", as the formula that it means. Durations are converted as by Parse. Any
// error is a *SyntaxError, which gives the right form of a sentence that nearly fits.
func ParseRule(text string, epoch time.Duration) (*Formula, error) {
	if len(text) > maxText {
		return nil, &SyntaxError{1, 1, fmt.Sprintf("the rule is longer than %d bytes", maxText)}
	}
	text = strings.TrimSuffix(strings.TrimRight(text, " \t\r\n"), ".")
	f, closest := readSentence(text, epoch)
	if f != nil {
		return f, nil
	}
	if closest.final {
		return nil, closest.err
	}
	syntax, _ := errors.AsType[*SyntaxError](closest.err)
	if other, err := Parse(text, epoch); err == nil && other.isTemporal() {
		return nil, &SyntaxError{1, 1, `this is a formula, not a rule in words; write "formula:" in place of "rule:"`}
	}
	switch reworded := reword(text, epoch); {
	case reworded != "":
		syntax.Msg = fmt.Sprintf("this is not quite one of the sentences; did you mean %q?", reworded)
	case closest.keywords > 0:
		syntax.Msg += fmt.Sprintf("; the form is %q", closest.form)
	default:
		syntax.Msg = "this is not one of the sentences: " + listSentences()
	}
	return nil, syntax
}

func listSentences() string {
	var forms []string
	for _, s := range sentences {
		forms = append(forms, strconv.Quote(s.form))
	}
	return strings.Join(forms, ", ")
}

func (f *Formula) isTemporal() bool {
	return !f.every(func(part *Formula) bool { return !part.Op.IsFuture() && !part.Op.IsPast() })
}

// reading is an attempt to read a text in one form.
type reading struct {
	parser
	form string
	// slots has the formulas of A, B, C and P. Span and most are D and N.
	slots      map[string]*Formula
	span       token
	spanEpochs int64
	most       uint64
	// keywords counts the form's own words that were found.
	keywords int
	err      error
	// final says that the sentence fits, and err is about one of its parts.
	final bool
}

// readSentence gives the formula, or else the attempt that came closest. Each
// form is tried in turn, so a proposition may be named like one of their words.
func readSentence(text string, epoch time.Duration) (*Formula, *reading) {
	var closest *reading
	for _, s := range sentences {
		r := &reading{parser: parser{text: text, epoch: epoch}, form: s.form, slots: map[string]*Formula{}}
		if r.err = r.read(); r.err == nil {
			f, err := r.mean(s.meaning)
			r.err, r.final = err, true
			return f, r
		}
		if closest == nil || r.keywords > closest.keywords || r.keywords == closest.keywords && r.token.offset > closest.token.offset {
			closest = r
		}
	}
	return nil, closest
}

func (r *reading) read() error {
	r.advance()
	for element := range strings.FieldsSeq(r.form) {
		if err := r.element(element); err != nil {
			return err
		}
	}
	if r.token.kind != endToken {
		return r.wanted("the end of the rule")
	}
	return nil
}

func (r *reading) element(element string) (err error) {
	switch element {
	case "A", "B", "C":
		r.slots[element], err = r.either()
		return err
	case "P":
		if r.token.kind != wordToken {
			return r.wanted("one proposition to count")
		}
		r.slots[element] = &Formula{Op: Atom, Name: r.token.text}
	case "D":
		if r.token.kind != numberToken {
			return r.wanted("a duration such as 30m")
		}
		r.span = r.token
	case "N":
		if r.most, err = strconv.ParseUint(r.token.text, 10, 63); err != nil {
			return r.wanted("a whole number")
		}
	default:
		if !r.at(element) {
			return r.wanted(strconv.Quote(element))
		}
		r.keywords++
	}
	r.advance()
	return nil
}

// wanted is like unexpected, in the terms of a rule.
func (p *parser) wanted(expected string) error {
	if p.token.kind == endToken {
		return p.errorAt(p.token, "the rule ends where it needs %s", expected)
	}
	before := strings.TrimRightFunc(p.text[:p.token.offset], unicode.IsSpace)
	if last, _ := utf8.DecodeLastRuneInString(before); p.token.text == "(" && len(before) == p.token.offset && isWordPart(last) {
		return p.errorAt(p.token, "a condition stands in braces, as in {count(paid) <= 1}")
	}
	if p.at("per") {
		return p.errorAt(p.token, `a rule's key is a field of its own, as in "per: order"`)
	}
	return p.unexpected(expected)
}

func (p *parser) at(word string) bool { return strings.EqualFold(p.token.text, word) }

// either reads propositions and conditions joined by or, and, not and brackets.
func (p *parser) either() (*Formula, error) { return p.joined(Or, p.both) }

func (p *parser) both() (*Formula, error) { return p.joined(And, p.single) }

func (p *parser) joined(op Op, operand func() (*Formula, error)) (*Formula, error) {
	left, err := operand()
	for err == nil && p.infix().op == op {
		p.advance()
		var right *Formula
		if right, err = operand(); err == nil {
			left, err = p.build(Formula{Op: op, Left: left, Right: right})
		}
	}
	return left, err
}

func (p *parser) single() (*Formula, error) {
	switch t := p.token; {
	case p.prefix().op == Not:
		p.advance()
		operand, err := p.nested(p.single)
		if err != nil {
			return nil, err
		}
		return p.build(Formula{Op: Not, Left: operand})
	case t.kind == wordToken || t.kind == conditionToken:
		p.advance()
		return p.build(Formula{Op: Atom, Name: t.text})
	case t.text == "(":
		p.advance()
		f, err := p.nested(p.either)
		if err != nil {
			return nil, err
		}
		return f, p.expect(")", `"and", "or" or ")"`)
	}
	return nil, p.wanted("a proposition or a condition in braces")
}

// mean is the formula of a sentence that has been read.
func (r *reading) mean(meaning string) (*Formula, error) {
	window := ""
	if r.span.text != "" {
		r.token = r.span
		var err error
		if r.spanEpochs, err = r.epochs(); err != nil {
			return nil, err
		}
		if r.spanEpochs == 0 && strings.Contains(meaning, "[1,D]") {
			return nil, r.errorAt(r.span, "this time counts from the next epoch, so it must be one epoch or more")
		}
		window = ", " + r.span.text
	}
	if counted := r.slots["P"]; counted != nil {
		r.slots["few"] = &Formula{Op: Atom, Name: fmt.Sprintf("{count(%s%s) <= %d}", counted.Name, window, r.most)}
	}
	template, err := Parse(strings.Replace(meaning, "D", strconv.FormatInt(r.spanEpochs, 10), 1), 0)
	if err != nil {
		return nil, err
	}
	return template.fill(r.slots), nil
}

// fill is f with a formula in the place of each atom.
func (f *Formula) fill(slots map[string]*Formula) *Formula {
	switch {
	case f == nil:
		return nil
	case f.Op == Atom:
		return slots[f.Name]
	}
	return &Formula{Op: f.Op, Bound: f.Bound, Left: f.Left.fill(slots), Right: f.Right.fill(slots)}
}
