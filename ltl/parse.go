package ltl

import (
	"errors"
	"fmt"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"
)

const (
	// maxText and maxNodes are far above any rule that a person can read, and
	// keep every later pass over a formula cheap.
	maxText  = 1 << 20
	maxNodes = 10_000
	// maxNesting bounds the parser's recursion.
	maxNesting = 1000
	// maxBound leaves room to add a bound to an epoch in 64 bits.
	maxBound = 1 << 60
)

// SyntaxError says where a formula is wrong and why. Lines and columns count
// from 1, and columns count characters.
type SyntaxError struct {
	Line, Column int
	Msg          string
}

func (e *SyntaxError) Error() string {
	if e.Line == 1 {
		return fmt.Sprintf("column %d: %s", e.Column, e.Msg)
	}
	return fmt.Sprintf("line %d, column %d: %s", e.Line, e.Column, e.Msg)
}

// Parse reads a formula. Durations in bounds are converted to epochs of the
// given length, and refused if that is zero. Any error is a *SyntaxError.
func Parse(text string, epoch time.Duration) (*Formula, error) {
	p := parser{text: text, epoch: epoch}
	if len(text) > maxText {
		return nil, p.errorAt(token{}, "the formula is longer than %d bytes", maxText)
	}
	p.advance()
	f, err := p.binary(implicationLevel)
	if err != nil {
		return nil, err
	}
	if p.token.kind != endToken {
		return nil, p.unexpected("an operator or the end of the formula")
	}
	return f, nil
}

type parser struct {
	text           string
	epoch          time.Duration
	token          token
	nodes, nesting int
	// past is the innermost past operator whose operand is being read, and
	// future the latest future operator that was read.
	past, future token
}

func (p *parser) advance() { p.token = scan(p.text, p.token.end()) }

func (p *parser) errorAt(t token, format string, args ...any) error {
	before := p.text[:t.offset]
	return &SyntaxError{
		Line:   1 + strings.Count(before, "\n"),
		Column: 1 + utf8.RuneCountInString(before[strings.LastIndexByte(before, '\n')+1:]),
		Msg:    fmt.Sprintf(format, args...),
	}
}

func (p *parser) unexpected(expected string) error {
	found, hint := fmt.Sprintf("%.40q", p.token.text), ""
	switch p.token.text {
	case "":
		found = "the end of the formula"
	case "=", "<", ">", ".", `"`, "'":
		hint = "; conditions on events belong in a proposition, and those on counts and values in braces"
	case "{":
		return p.errorAt(p.token, `this "{" has no "}" to close its condition`)
	case "-":
		hint = `; a name has letters, digits and "_", and implication is "->"`
	}
	return p.errorAt(p.token, "found %s, expected %s%s", found, expected, hint)
}

func (p *parser) expect(text, expected string) error {
	if p.token.text != text {
		return p.unexpected(expected)
	}
	p.advance()
	return nil
}

func (p *parser) build(f Formula) (*Formula, error) {
	if p.nodes++; p.nodes > maxNodes {
		return nil, p.errorAt(p.token, "the formula has more than %d operators and propositions", maxNodes)
	}
	return &f, nil
}

// binary reads a formula whose operators bind at least as tightly as level.
func (p *parser) binary(level int) (*Formula, error) {
	start := p.token.offset
	left, err := p.unary()
	for err == nil {
		operator := p.infix()
		if !operator.op.isBinary() || operator.op.level() < level {
			break
		}
		if operator.op == Since && p.future.text != "" && p.future.offset >= start {
			return nil, p.futureInPast(p.future, operator)
		}
		p.token = operator
		p.advance()
		left, err = p.apply(operator, left, func() (*Formula, error) { return p.binary(operator.op.rightLevel()) })
	}
	return left, err
}

// infix reads the current token as it is meant after an operand.
func (p *parser) infix() token {
	t := p.token
	if t.kind != wordToken {
		return t
	}
	if next := scan(p.text, t.end()); strings.EqualFold(t.text, "weak") && strings.EqualFold(next.text, "until") {
		t.op, t.text = WeakUntil, p.text[t.offset:next.end()]
	} else if op, ok := operatorWords[strings.ToLower(t.text)]; ok {
		t.op = op
	}
	return t
}

// prefix reads the current token as it is meant before an operand. Of a word
// such as GF it takes the first letter.
func (p *parser) prefix() token {
	t := p.token
	if t.kind == numberToken && (t.text == "0" || t.text == "1") {
		t.kind, t.op = operatorToken, True
		if t.text == "0" {
			t.op = False
		}
	}
	if t.kind != wordToken || !scan(p.text, t.end()).startsOperand() {
		return t
	}
	if op, ok := operatorWords[strings.ToLower(t.text)]; ok && !op.isBinary() {
		t.kind, t.op = operatorToken, op
	} else if strings.Trim(t.text, "XFGYOH") == "" {
		t.kind, t.op, t.text = operatorToken, reserved[t.text[:1]], t.text[:1]
	}
	return t
}

func (p *parser) unary() (*Formula, error) {
	t := p.prefix()
	p.token = t
	switch {
	case t.kind == wordToken, t.kind == conditionToken:
		p.advance()
		return p.build(Formula{Op: Atom, Name: t.text})
	case t.text == "(":
		p.advance()
		f, err := p.nested(func() (*Formula, error) { return p.binary(implicationLevel) })
		if err != nil {
			return nil, err
		}
		return f, p.expect(")", `an operator or ")"`)
	case t.kind != operatorToken || t.op.isBinary():
		return nil, p.unexpected(`a proposition, a prefix operator or "("`)
	}
	p.advance()
	if t.op == True || t.op == False {
		return p.build(Formula{Op: t.op})
	}
	return p.apply(t, nil, p.unary)
}

func (p *parser) nested(read func() (*Formula, error)) (*Formula, error) {
	if p.nesting++; p.nesting > maxNesting {
		return nil, p.errorAt(p.token, "the formula is nested more than %d deep", maxNesting)
	}
	defer func() { p.nesting-- }()
	return read()
}

// apply reads what follows an operator: its bound, if any, and its last operand.
func (p *parser) apply(operator token, left *Formula, read func() (*Formula, error)) (*Formula, error) {
	outer := p.past
	defer func() { p.past = outer }()
	switch {
	case operator.op.IsPast():
		p.past = operator
	case operator.op.IsFuture() && outer.text != "":
		return nil, p.futureInPast(operator, outer)
	case operator.op.IsFuture():
		p.future = operator
	}
	bound, err := p.bound(operator)
	if err != nil {
		return nil, err
	}
	operand, err := p.nested(read)
	if err != nil {
		return nil, err
	}
	if left == nil {
		return p.build(Formula{Op: operator.op, Left: operand, Bound: bound})
	}
	return p.build(Formula{Op: operator.op, Left: left, Right: operand, Bound: bound})
}

func (p *parser) futureInPast(future, past token) error {
	return p.errorAt(future, "the future operator %q cannot be inside the past operator %q", future.text, past.text)
}

func (p *parser) bound(operator token) (*Bound, error) {
	open := p.token
	if open.text != "[" {
		return nil, nil
	}
	if !operator.op.takesBound() {
		return nil, p.errorAt(open, "%q takes no bounds; F, G, U, O, H and S do", operator.text)
	}
	p.advance()
	low, err := p.epochs()
	if err != nil {
		return nil, err
	}
	if err := p.expect(",", `"," as in [0,30]`); err != nil {
		return nil, err
	}
	high, err := p.epochs()
	if err != nil {
		return nil, err
	}
	if low > high {
		return nil, p.errorAt(open, "the lower bound (%d epochs) is above the upper bound (%d epochs)", low, high)
	}
	return &Bound{low, high}, p.expect("]", `"]"`)
}

func (p *parser) epochs() (int64, error) {
	t := p.token
	if t.kind != numberToken {
		return 0, p.unexpected("a number of epochs or a duration such as 30s")
	}
	p.advance()
	count, err := strconv.ParseInt(t.text, 10, 64)
	if errors.Is(err, strconv.ErrSyntax) {
		length, err := ParseDuration(t.text)
		switch {
		case err != nil:
			return 0, p.errorAt(t, "%v", err)
		case p.epoch <= 0:
			return 0, p.errorAt(t, "%.40s is a duration, but epochs have no length here; give a number of epochs", t.text)
		case length%p.epoch != 0:
			return 0, p.errorAt(t, "%.40s is not a whole number of epochs of %s", t.text, FormatDuration(p.epoch))
		}
		count = int64(length / p.epoch)
	}
	if count > maxBound {
		return 0, p.errorAt(t, "a bound is at most %d epochs", int64(maxBound))
	}
	return count, nil
}
