package expr

import (
	"math"
	"strings"
	"unicode/utf8"

	"cel.dev/cel-go/common/ast"
	"cel.dev/cel-go/common/operators"
	"cel.dev/cel-go/common/types"

	"ringwatch/internal/event/field"
)

// A scalar is an operand that is computed: arithmetic, or one of the usual functions of text.
// Its result lies in a field.Value of its own, so that nothing is allocated and all tests of
// fields apply to it. At anything but ordinary numbers and short texts it gives unusual.

// unusual is never changed. Every test leaves it to others.
var unusual = field.Broken(nil)

// maxScalarText keeps a scalar's work too small to count against the budget.
const maxScalarText = 256

// scalar is nil for an expression that has another form.
func (d *directCompiler) scalar(e ast.Expr) operand {
	if isLiteral(e) {
		return literalScalar(e)
	}
	if read := d.operand(e); read != nil || e.Kind() != ast.CallKind {
		return read
	}
	call := e.AsCall()
	args := call.Args()
	if call.IsMemberFunction() {
		args = append([]ast.Expr{call.Target()}, args...)
	}
	switch name := call.FunctionName(); {
	case strings.HasPrefix(name, ours) && verbs[strings.TrimPrefix(name, ours)] != "":
		return calculation(strings.TrimPrefix(name, ours), d.scalar(args[0]), d.scalar(args[1]))
	case name == "size" && isCall(args[0], fnSized):
		return textLength(d.scalar(withoutCall(args[0], fnSized)))
	case name == fnMember && isCall(args[0], "split") && len(args[0].AsCall().Args()) == 1:
		return d.textFunction(args[0].AsCall().Target(), nthPiece(args[0].AsCall().Args()[0], args[1]))
	case name == "lowerAscii":
		return d.textFunction(args[0], changeCase('A'))
	case name == "upperAscii":
		return d.textFunction(args[0], changeCase('a'))
	case name == "trim":
		return d.textFunction(args[0], func(text string) (string, bool) { return strings.TrimSpace(text), true })
	case name == "substring":
		return d.textFunction(args[0], substring(args[1:]))
	}
	return nil
}

func literalScalar(e ast.Expr) operand {
	var v field.Value
	switch constant := e.AsLiteral().(type) {
	case types.Int:
		v = field.Of(int64(constant))
	case types.Double:
		v = field.OfDouble(float64(constant))
	case types.String:
		v = field.Value{Kind: field.KindText, Text: string(constant)}
	default:
		return nil
	}
	return func([]field.Value) *field.Value { return &v }
}

// numbersOf refuses two cells, which may be meant as texts.
func numbersOf(a, b *field.Value) (x, y field.Number, ok bool) {
	if x, ok = a.Number(); ok {
		y, ok = b.Number()
	}
	return x, y, ok && (a.Kind != field.KindCell || b.Kind != field.KindCell)
}

func isText(v *field.Value) bool { return v.Kind == field.KindText || v.Kind == field.KindCell }

// calculation follows promote: whole numbers stay whole, unless they do not divide.
func calculation(operator string, left, right operand) operand {
	if left == nil || right == nil {
		return nil
	}
	sign := operator[1] // as in _+_
	var result field.Value
	return func(values []field.Value) *field.Value {
		x, y, ok := numbersOf(left(values), right(values))
		if !ok || (sign == '/' || sign == '%') && y.Float == 0 {
			return &unusual
		}
		whole := x.Whole && y.Whole
		var n int64
		var f float64
		switch sign {
		case '+':
			n, f = x.Int+y.Int, x.Float+y.Float
		case '-':
			n, f = x.Int-y.Int, x.Float-y.Float
		case '*':
			n, f = x.Int*y.Int, x.Float*y.Float
		case '/':
			f, whole = x.Float/y.Float, whole && x.Int%y.Int == 0
			if whole {
				n = x.Int / y.Int
			}
		default:
			if !whole || y.Int < 0 {
				return &unusual
			}
			n = x.Int % y.Int
		}
		switch {
		case !(math.Abs(f) < 1<<62): // n may have overflowed
			return &unusual
		case whole:
			result.Kind, result.N = field.KindInt, n
		default:
			result.Kind, result.N = field.KindDouble, int64(math.Float64bits(f))
		}
		return &result
	}
}

// textLength refuses a cell, which may hold a list.
func textLength(read operand) operand {
	if read == nil {
		return nil
	}
	result := field.Value{Kind: field.KindInt}
	return func(values []field.Value) *field.Value {
		v := read(values)
		if v.Kind != field.KindText || len(v.Text) > maxScalarText {
			return &unusual
		}
		result.N = int64(utf8.RuneCountInString(v.Text))
		return &result
	}
}

// textChange says whether it has a result.
type textChange func(text string) (string, bool)

func (d *directCompiler) textFunction(target ast.Expr, change textChange) operand {
	read := d.scalar(withoutCall(target, fnPlain))
	if read == nil || change == nil {
		return nil
	}
	result := field.Value{Kind: field.KindText}
	return func(values []field.Value) *field.Value {
		v := read(values)
		ok := isText(v) && len(v.Text) <= maxScalarText
		if ok {
			result.Text, ok = change(v.Text)
		}
		if !ok {
			return &unusual
		}
		return &result
	}
}

// changeCase changes that of the alphabet which begins with first.
func changeCase(first byte) textChange {
	var room [maxScalarText]byte
	return func(text string) (string, bool) {
		changed := room[:copy(room[:], text)]
		for i, c := range changed {
			if c >= utf8.RuneSelf {
				return "", false
			} else if c-first <= 'z'-'a' {
				changed[i] ^= 'a' - 'A'
			}
		}
		return field.View(changed), true
	}
}

// indexLiteral is negative unless e is an integer constant that is not.
func indexLiteral(e ast.Expr) int {
	if index, ok := e.AsLiteral().(types.Int); ok && index <= maxScalarText {
		return int(index)
	}
	return -1
}

// nthPiece is split(separator)[index].
func nthPiece(separator, index ast.Expr) textChange {
	mark, _ := textLiteral(separator)
	n := indexLiteral(index)
	if mark == "" || n < 0 {
		return nil
	}
	return func(text string) (piece string, ok bool) {
		for range n {
			if _, text, ok = strings.Cut(text, mark); !ok {
				return "", false
			}
		}
		piece, _, _ = strings.Cut(text, mark)
		return piece, true
	}
}

// substring counts letters, so it takes only ASCII.
func substring(bounds []ast.Expr) textChange {
	from, to := indexLiteral(bounds[0]), indexLiteral(bounds[len(bounds)-1])
	if from < 0 || to < from {
		return nil
	}
	return func(text string) (string, bool) {
		if to > len(text) || utf8.RuneCountInString(text) != len(text) || !utf8.ValidString(text) {
			return "", false
		}
		if len(bounds) == 1 {
			return text[from:], true
		}
		return text[from:to], true
	}
}

// testOrder compares two numbers, or two texts.
func testOrder(left, right operand, results [3]Outcome) test {
	if left == nil || right == nil {
		return nil
	}
	return func(values []field.Value) Outcome {
		a, b := left(values), right(values)
		if isText(a) && isText(b) && (a.Kind == field.KindText || b.Kind == field.KindText) {
			if len(a.Text) > maxScalarText {
				return Unusual
			}
			return results[strings.Compare(a.Text, b.Text)+1]
		}
		if x, y, ok := numbersOf(a, b); ok {
			return results[x.Compare(y)+1]
		}
		return Unusual
	}
}

// testScalars compiles an operator whose operands are scalars. Unless that finds it true or false, the call decides.
func (d *directCompiler) testScalars(e ast.Expr) test {
	operator, args := strings.TrimPrefix(e.AsCall().FunctionName(), ours), e.AsCall().Args()
	quick := d.testAgainstConstant(e, d.scalar)
	if results, isComparison := comparisons[operator]; quick == nil && isComparison {
		quick = testOrder(d.scalar(args[0]), d.scalar(args[1]), results)
	}
	if quick == nil {
		quick = d.testAgainstConstant(e, d.sizeOfFiltered)
	}
	if quick == nil && operator == operators.In && args[1].Kind() == ast.ComprehensionKind {
		quick = d.amongMapped(d.scalar(args[0]), args[1].AsComprehension())
	}
	if quick == nil {
		return nil
	}
	call := d.call(e)
	return func(values []field.Value) Outcome {
		if outcome := quick(values); outcome <= Yes {
			return outcome
		}
		return outcomeOfValue(call(values))
	}
}

// sizeOfFiltered is a scalar for size(list.filter(...)). It spends of the budget, so it is only for a test.
func (d *directCompiler) sizeOfFiltered(e ast.Expr) operand {
	if !isCall(e, "size") || len(e.AsCall().Args()) != 1 || withoutCall(e.AsCall().Args()[0], fnSized).Kind() != ast.ComprehensionKind {
		return nil
	}
	compute, result := d.size(withoutCall(e.AsCall().Args()[0], fnSized)), field.Value{Kind: field.KindInt}
	if compute == nil {
		return nil
	}
	return func(values []field.Value) *field.Value {
		count, ok := compute(values).(types.Int)
		if result.N = int64(count); !ok {
			return &unusual
		}
		return &result
	}
}

// amongMapped compiles `wanted in list.map(item, scalar)` without building the list.
func (d *directCompiler) amongMapped(wanted operand, macro ast.ComprehensionExpr) test {
	step := macro.LoopStep()
	if wanted == nil || !isCall(step, operators.Add) {
		return nil
	}
	var equal test
	count := d.counter(macro, func() test {
		item := withoutCall(step.AsCall().Args()[1].AsList().Elements()[0], fnPlain)
		equal = testOrder(wanted, notCell(d.scalar(item)), comparisons[operators.Equals])
		return equal
	})
	if equal == nil {
		return nil
	}
	return func(values []field.Value) Outcome {
		// An empty list is left to the operator, which looks at what is wanted even then.
		if counts, result := count(values, Unusual); result == Yes && counts[Yes]+counts[No] > 0 {
			return outcomeOf(counts[Yes] > 0)
		}
		return Unusual
	}
}

// notCell is for a list's item, where a cell has become text and no longer takes the type that it meets.
func notCell(read operand) operand {
	if read == nil {
		return nil
	}
	return func(values []field.Value) *field.Value {
		if v := read(values); v.Kind != field.KindCell {
			return v
		}
		return &unusual
	}
}

// comparisons have the outcomes of an operator whose left operand is below, equal to or above the right one.
var comparisons = func() map[string][3]Outcome {
	all := map[string][3]Outcome{}
	for _, operator := range []string{operators.Equals, operators.NotEquals, operators.Less, operators.LessEquals, operators.Greater, operators.GreaterEquals} {
		all[operator] = [3]Outcome{outcomeOf(holds(operator, -1)), outcomeOf(holds(operator, 0)), outcomeOf(holds(operator, 1))}
	}
	return all
}()
