package observe

import (
	"cmp"
	"math"
	"regexp"
	"strconv"
	"strings"

	"cel.dev/cel-go/common/ast"
	"cel.dev/cel-go/common/operators"
	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/common/types/ref"
)

// outcome is the result of a direct test.
type outcome uint8

const (
	no outcome = iota
	yes
	// lacking is the result where a field is missing.
	lacking
	// unusual leaves the event to cel-go, which also words every error.
	unusual
)

func outcomeOf(truth bool) outcome {
	if truth {
		return yes
	}
	return no
}

// test is a condition compiled to run on the extracted fields, without allocating.
type test func(values []value) outcome

func leaveToCEL([]value) outcome { return unusual }

// compileTest takes a rewritten condition. A part that is not simple becomes a
// test that is always unusual, so a simple guard before it still saves the call to cel-go.
func compileTest(e ast.Expr, variables map[string]*field) test {
	if isLiteral(e) {
		if truth, ok := e.AsLiteral().(types.Bool); ok {
			return func([]value) outcome { return outcomeOf(bool(truth)) }
		}
	}
	if f := variables[e.AsIdent()]; f != nil {
		if strings.HasPrefix(e.AsIdent(), presencePrefix) {
			return testPresence(f.index)
		}
		return testBoolean(f.index, true)
	}
	call := e.AsCall()
	args := call.Args()
	// operand is the index of the field that e reads, or negative.
	operand := func(e ast.Expr) int {
		if isCall(e, fnPlain) {
			e = e.AsCall().Args()[0]
		}
		if f := variables[e.AsIdent()]; f != nil && strings.HasPrefix(e.AsIdent(), fieldPrefix) {
			return f.index
		}
		return -1
	}
	switch operator := strings.TrimPrefix(call.FunctionName(), ours); operator {
	case fnBoolean:
		return compileTest(args[0], variables)
	case operators.LogicalNot:
		return negate(compileTest(args[0], variables))
	case operators.LogicalAnd:
		return connect(no, compileTest(args[0], variables), compileTest(args[1], variables))
	case operators.LogicalOr:
		return connect(yes, compileTest(args[0], variables), compileTest(args[1], variables))
	case fnIsNull:
		if i := operand(args[0]); i >= 0 {
			return testNull(i)
		}
	case operators.In:
		if i := operand(args[0]); i >= 0 && args[1].Kind() == ast.ListKind {
			return testAmong(i, args[1].AsList().Elements())
		}
	case operators.Equals, operators.NotEquals, operators.Less, operators.LessEquals, operators.Greater, operators.GreaterEquals:
		results := [3]outcome{outcomeOf(holds(operator, -1)), outcomeOf(holds(operator, 0)), outcomeOf(holds(operator, 1))}
		switch i, j := operand(args[0]), operand(args[1]); {
		case i >= 0 && j >= 0:
			return testPair(i, j, results)
		case i >= 0 && isLiteral(args[1]):
			return testComparison(i, args[1].AsLiteral(), results)
		case j >= 0 && isLiteral(args[0]):
			return testComparison(j, args[0].AsLiteral(), [3]outcome{results[2], results[1], results[0]})
		}
	case "startsWith", "endsWith", "contains", "matches":
		if text, ok := textLiteral(args[0]); ok && call.IsMemberFunction() && operand(call.Target()) >= 0 {
			return testText(operand(call.Target()), operator, text)
		}
	}
	return leaveToCEL
}

// otherwise is the outcome for a value that is not of the type that a test wants.
func otherwise(v *value) outcome {
	if v.kind <= kindNull {
		return lacking
	}
	return unusual
}

func negate(inner test) test {
	return func(values []value) outcome {
		result := inner(values)
		if result <= yes {
			return result ^ 1
		}
		return result
	}
}

func connect(decisive outcome, left, right test) test {
	return func(values []value) outcome {
		a := left(values)
		if a == decisive {
			return a
		}
		b := right(values)
		if b == decisive {
			return b
		}
		return max(a, b)
	}
}

func testPresence(i int) test {
	return func(values []value) outcome {
		if values[i].kind == kindBroken {
			return unusual
		}
		return outcomeOf(values[i].has())
	}
}

func testNull(i int) test {
	return func(values []value) outcome {
		switch v := &values[i]; v.kind {
		case kindMissing:
			return lacking
		case kindBroken, kindJSON:
			return unusual
		default:
			return outcomeOf(v.absent())
		}
	}
}

func testBoolean(i int, want bool) test {
	return func(values []value) outcome {
		v := &values[i]
		switch v.kind {
		case kindTrue, kindFalse:
			return outcomeOf(v.kind == kindTrue == want)
		case kindEmpty:
			return lacking
		case kindCell:
			if truth, ok := cellBoolean(v.s); ok {
				return outcomeOf(truth == want)
			}
		}
		return otherwise(v)
	}
}

// testComparison gives results[0], [1] or [2] as the field is below, equal to or above a constant.
func testComparison(i int, constant ref.Val, results [3]outcome) test {
	isEquality := results[0] == results[2]
	switch constant := constant.(type) {
	case types.Bool:
		if isEquality {
			return testBoolean(i, bool(constant) == (results[1] == yes))
		}
	case types.String:
		return testTextOrder(i, string(constant), results)
	case types.Int:
		return testNumber(i, number{whole: true, n: int64(constant), f: float64(constant)}, results)
	case types.Double:
		return testNumber(i, number{f: float64(constant)}, results)
	}
	return leaveToCEL
}

func testTextOrder(i int, text string, results [3]outcome) test {
	isEquality := results[0] == results[2]
	return func(values []value) outcome {
		switch v := &values[i]; {
		case v.kind == kindEmpty && text != "":
			return lacking
		case v.kind != kindText && v.kind != kindCell:
			return otherwise(v)
		case v.s == text:
			return results[1]
		case isEquality || v.s < text:
			return results[0]
		}
		return results[2]
	}
}

// number is a double, and also an integer if whole is set.
type number struct {
	whole bool
	n     int64
	f     float64
}

func (a number) compare(b number) int {
	if a.whole && b.whole {
		return cmp.Compare(a.n, b.n)
	}
	return cmp.Compare(a.f, b.f)
}

// number reads the values whose order needs no care: not NaN, and not beyond the signed integers.
func (v *value) number() (number, bool) {
	f := v.double()
	switch v.kind {
	case kindInt:
		return number{true, v.n, float64(v.n)}, true
	case kindDouble:
	case kindNumeral, kindCell:
		if n, ok := parseInt(v.s); ok {
			return number{true, n, float64(n)}, true
		}
		numeral := v.s
		if v.kind == kindCell {
			var ok bool
			if numeral, ok = cellNumeral(v.s, v.n == 1); !ok {
				return number{}, false
			}
			if n, ok := parseInt(numeral); ok {
				return number{true, n, float64(n)}, true
			}
		}
		f, _ = strconv.ParseFloat(numeral, 64)
	default:
		return number{}, false
	}
	return number{f: f}, math.Abs(f) < 1<<62
}

func testNumber(i int, constant number, results [3]outcome) test {
	return func(values []value) outcome {
		v := &values[i]
		if n, ok := v.number(); ok {
			return results[n.compare(constant)+1]
		}
		if v.kind == kindEmpty {
			return lacking
		}
		return otherwise(v)
	}
}

func testPair(i, j int, results [3]outcome) test {
	return func(values []value) outcome {
		a, b := &values[i], &values[j]
		if a.kind == kindText && b.kind == kindText {
			return results[strings.Compare(a.s, b.s)+1]
		}
		x, firstOK := a.number()
		y, secondOK := b.number()
		if firstOK && secondOK && (a.kind != kindCell || b.kind != kindCell) {
			return results[x.compare(y)+1]
		}
		return unusual
	}
}

// testAmong handles a list of texts or a list of numbers.
func testAmong(i int, elements []ast.Expr) test {
	texts, numbers := map[string]bool{}, []number{}
	for _, element := range elements {
		switch constant := element.AsLiteral().(type) {
		case types.String:
			texts[string(constant)] = true
		case types.Int:
			numbers = append(numbers, number{true, int64(constant), float64(constant)})
		case types.Double:
			numbers = append(numbers, number{f: float64(constant)})
		default:
			return leaveToCEL
		}
	}
	return func(values []value) outcome {
		v := &values[i]
		if len(numbers) == 0 && (v.kind == kindText || v.kind == kindCell) {
			return outcomeOf(texts[v.s])
		}
		n, ok := v.number()
		if !ok || len(texts) > 0 {
			return otherwise(v)
		}
		for _, candidate := range numbers {
			if n.compare(candidate) == 0 {
				return yes
			}
		}
		return no
	}
}

func testText(i int, function, argument string) test {
	matches := map[string]func(text, argument string) bool{
		"startsWith": strings.HasPrefix, "endsWith": strings.HasSuffix, "contains": strings.Contains,
	}[function]
	if matches == nil {
		pattern, err := regexp.Compile(argument)
		if err != nil {
			return leaveToCEL
		}
		matches = func(text, _ string) bool { return pattern.MatchString(text) }
	}
	return func(values []value) outcome {
		switch v := &values[i]; v.kind {
		case kindText, kindCell:
			return outcomeOf(matches(v.s, argument))
		case kindEmpty:
			return lacking
		default:
			return otherwise(v)
		}
	}
}
