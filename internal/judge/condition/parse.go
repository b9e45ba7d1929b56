// Package condition reads and evaluates what stands in braces in a rule: CEL
// over measures, such as {sum(refunded.amount) <= sum(charged.amount)}.
//
// Measures and durations are not CEL, so Parse first puts a placeholder in the
// place of each, and then lets cel-go parse the rest. Operators are evaluated
// here, on exact values; cel-go's library supplies the functions.
package condition

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"cel.dev/cel-go/common"
	"cel.dev/cel-go/common/ast"
	"cel.dev/cel-go/common/operators"
	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/parser"

	"ringwatch/internal/fact/value"
	"ringwatch/internal/text/suggest"
	"ringwatch/ltl"
)

// maxBytes keeps a condition cheap enough to evaluate at every event.
const maxBytes = 16 << 10

// Error says what is wrong with a condition, and at which byte of its text.
type Error struct {
	Offset int
	Msg    string
}

func (e *Error) Error() string { return e.Msg }

// Parse reads a condition with its braces. It gives each measure to bind, which
// returns the measure's index among the values that Holds will get. Errors are of type *Error.
func Parse(text string, epoch time.Duration, bind func(Call) (int, error)) (*Expr, error) {
	if len(text) > maxBytes {
		return nil, &Error{0, fmt.Sprintf("a condition is limited to %d KiB", maxBytes>>10)}
	}
	r := reader{text: text, epoch: epoch, bind: bind, operands: map[int]*Expr{}}
	source, err := r.mask()
	if err != nil {
		return nil, err
	}
	celParser, err := parser.NewParser()
	if err != nil {
		return nil, &Error{0, err.Error()}
	}
	tree, issues := celParser.Parse(source)
	for _, issue := range issues.GetErrors() {
		place, _ := source.LocationOffset(issue.Location)
		return nil, r.syntaxError(r.offsetOf(place), issue.Message)
	}
	r.places = tree.SourceInfo()
	e, err := r.convert(tree.Expr())
	switch {
	case err != nil:
		return nil, err
	case len(e.Measures()) == 0:
		return nil, &Error{0, "a condition needs a measure, as in {count(declined) <= 4}"}
	case !e.mayBe(value.Bool):
		return nil, &Error{0, "a condition must be true or false, as in {count(declined) <= 4}"}
	}
	return e, nil
}

type reader struct {
	text  string
	epoch time.Duration
	bind  func(Call) (int, error)
	// operands are what the placeholders stand for, by their offsets in text.
	operands map[int]*Expr
	places   *ast.SourceInfo
}

var (
	// token matches what mask must take as a whole: a comment, text in quotes, a number or a name.
	token = regexp.MustCompile(`//.*|[rR]"[^"]*"|[rR]'[^']*'|"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*'|` +
		`[0-9][0-9.]*[eE][-+]?[0-9]+|[0-9][\pL0-9.]*|\.?` + name)
	celInteger = regexp.MustCompile(`^(0[xX][0-9a-fA-F]+[uU]?|[0-9]+[uU])$`)
)

// mask gives CEL with as many characters as the text, so that places in it are the text's.
func (r *reader) mask() (common.Source, error) {
	inner := " " + r.text[1:len(r.text)-1]
	var masked strings.Builder
	for done := 0; ; {
		found := token.FindStringIndex(inner[done:])
		if found == nil {
			return common.NewTextSource(masked.String() + inner[done:]), nil
		}
		start, end := done+found[0], done+found[1]
		operand, length, err := r.operand(inner[start:end], inner[end:], start)
		if err != nil {
			return nil, &Error{start, err.Error()}
		}
		if end += length; operand == nil {
			masked.WriteString(inner[done:end])
		} else {
			r.operands[start] = operand
			masked.WriteString(inner[done:start] + "_" + strings.Repeat(" ", utf8.RuneCountInString(inner[start:end])-1))
		}
		done = end
	}
}

// operand reads a measure, a duration or an exact number, and says how much of rest it took.
// It is nil for any other word.
func (r *reader) operand(word, rest string, offset int) (e *Expr, length int, err error) {
	if slices.Contains(funcs, Func(word)) && strings.HasPrefix(strings.TrimSpace(rest), "(") {
		call, length, err := readCall(Func(word), rest, r.epoch)
		if err != nil {
			return nil, 0, err
		}
		call.Offset = offset
		index, err := r.bind(call)
		return &Expr{Op: Measure, Call: call, Index: index}, length, err
	}
	if word[0] < '0' || word[0] > '9' || celInteger.MatchString(word) {
		return nil, 0, nil
	}
	if number, ok := value.ParseNumber(word); ok {
		return &Expr{Op: Literal, Value: number}, 0, nil
	}
	duration, err := ltl.ParseDuration(word)
	return &Expr{Op: Literal, Value: value.OfDuration(duration)}, 0, err
}

// offsetOf turns a count of characters into one of bytes.
func (r *reader) offsetOf(characters int32) int {
	for offset := range r.text {
		if characters <= 0 {
			return offset
		}
		characters--
	}
	return len(r.text) - 1
}

var slips = map[string]string{"=": "==", "&": "&&", "|": "||", "and": "&&", "or": "||", "AND": "&&", "OR": "||", "≤": "<=", "≥": ">="}

var leadingWord = regexp.MustCompile(`^(\pL+|.)`)

func (r *reader) syntaxError(offset int, message string) error {
	found := leadingWord.FindString(r.text[offset:])
	switch {
	case slips[found] != "":
		message = fmt.Sprintf("inside braces, %q is written %s", found, slips[found])
	case offset >= len(r.text)-1:
		message = "the condition ends too early"
	case strings.HasPrefix(message, "Syntax error"):
		message = fmt.Sprintf("%q cannot stand here in a condition", found)
	}
	return &Error{offset, message}
}

func (r *reader) convert(node ast.Expr) (*Expr, error) {
	place, _ := r.places.GetOffsetRange(node.ID())
	offset := r.offsetOf(place.Start)
	var e *Expr
	var args []ast.Expr
	switch node.Kind() {
	case ast.IdentKind:
		if operand := r.operands[offset]; operand != nil {
			return operand, nil
		}
		return nil, &Error{offset, fmt.Sprintf("%q is not a measure; a condition reads events through measures, such as count(%[1]s)", node.AsIdent())}
	case ast.SelectKind:
		if selected := node.AsSelect(); selected.Operand().AsIdent() != "event" && selected.Operand().AsIdent() != "_" && selected.Operand().Kind() == ast.IdentKind {
			return nil, &Error{offset, fmt.Sprintf("say which event's value is meant, as in last(%s.%s)", selected.Operand().AsIdent(), selected.FieldName())}
		}
		return nil, &Error{offset, "a condition cannot read fields; name the field under `values`, and use a measure such as last(charged.amount)"}
	case ast.LiteralKind:
		if node.AsLiteral() == types.NullValue {
			return nil, &Error{offset, "to ask whether a measure is missing, use has(), as in !has(last(charged.amount))"}
		}
		e = &Expr{Op: Literal, Value: fromCEL(node.AsLiteral())}
	case ast.ListKind:
		e, args = &Expr{Op: List}, node.AsList().Elements()
	case ast.CallKind:
		e, args = called(node.AsCall())
		if !isFunction(e.Op) {
			return nil, &Error{offset, unknownFunction(e.Op)}
		}
	default:
		return nil, &Error{offset, "a condition cannot hold an object"}
	}
	for _, arg := range args {
		converted, err := r.convert(arg)
		if err != nil {
			return nil, err
		}
		e.Args = append(e.Args, converted)
	}
	if err := e.prepare(); err != nil {
		return nil, &Error{offset, err.Error()}
	}
	return e, nil
}

// called takes the target of a method as its first argument.
func called(call ast.CallExpr) (*Expr, []ast.Expr) {
	name := call.FunctionName()
	switch {
	case name == "abs":
		return &Expr{Op: abs}, call.Args()
	case !call.IsMemberFunction():
		return &Expr{Op: name}, call.Args()
	case call.Target().AsIdent() == "math":
		return &Expr{Op: "math." + name}, call.Args()
	}
	return &Expr{Op: name, method: true}, append([]ast.Expr{call.Target()}, call.Args()...)
}

func unknownFunction(name string) string {
	if name == operators.Index {
		return "a condition cannot take an item of a list"
	}
	known := make([]string, len(funcs))
	for i, f := range funcs {
		known[i] = string(f)
	}
	return fmt.Sprintf("unknown measure %q%s", name, suggest.Hint(name, known))
}
