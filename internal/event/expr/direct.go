package expr

import (
	"regexp"
	"strings"

	"cel.dev/cel-go/common/ast"
	"cel.dev/cel-go/common/operators"
	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/common/types/ref"

	"ringwatch/internal/event/field"
)

// Outcome is the result of a direct test.
type Outcome uint8

// The outcomes.
const (
	No Outcome = iota
	Yes
	// Lacking is the result where a field is missing.
	Lacking
	// Unusual leaves the event to cel-go, which also words every error.
	Unusual
)

func outcomeOf(truth bool) Outcome {
	if truth {
		return Yes
	}
	return No
}

// test is a condition compiled to run on the extracted fields, without allocating.
type test func(values []field.Value) Outcome

func leaveToCEL([]field.Value) Outcome { return Unusual }

// compileTest takes a rewritten condition. A part that is not simple becomes a
// test that is always unusual, so a simple guard before it still saves the call to cel-go.
func compileTest(e ast.Expr, variables map[string]*field.Path) test {
	if isLiteral(e) {
		if truth, ok := e.AsLiteral().(types.Bool); ok {
			return func([]field.Value) Outcome { return outcomeOf(bool(truth)) }
		}
	}
	if f := variables[e.AsIdent()]; f != nil {
		if strings.HasPrefix(e.AsIdent(), presencePrefix) {
			return testPresence(f.Index)
		}
		return testBoolean(f.Index, true)
	}
	call := e.AsCall()
	args := call.Args()
	// operand is the index of the field that e reads, or negative.
	operand := func(e ast.Expr) int {
		if isCall(e, fnPlain) {
			e = e.AsCall().Args()[0]
		}
		if f := variables[e.AsIdent()]; f != nil && strings.HasPrefix(e.AsIdent(), fieldPrefix) {
			return f.Index
		}
		return -1
	}
	switch operator := strings.TrimPrefix(call.FunctionName(), ours); operator {
	case fnBoolean:
		return compileTest(args[0], variables)
	case operators.LogicalNot:
		return negate(compileTest(args[0], variables))
	case operators.LogicalAnd:
		return connect(No, compileTest(args[0], variables), compileTest(args[1], variables))
	case operators.LogicalOr:
		return connect(Yes, compileTest(args[0], variables), compileTest(args[1], variables))
	case fnIsNull:
		if i := operand(args[0]); i >= 0 {
			return testNull(i)
		}
	case operators.In:
		if i := operand(args[0]); i >= 0 && args[1].Kind() == ast.ListKind {
			return testAmong(i, args[1].AsList().Elements())
		}
	case operators.Equals, operators.NotEquals, operators.Less, operators.LessEquals, operators.Greater, operators.GreaterEquals:
		results := [3]Outcome{outcomeOf(holds(operator, -1)), outcomeOf(holds(operator, 0)), outcomeOf(holds(operator, 1))}
		switch i, j := operand(args[0]), operand(args[1]); {
		case i >= 0 && j >= 0:
			return testPair(i, j, results)
		case i >= 0 && isLiteral(args[1]):
			return testComparison(i, args[1].AsLiteral(), results)
		case j >= 0 && isLiteral(args[0]):
			return testComparison(j, args[0].AsLiteral(), [3]Outcome{results[2], results[1], results[0]})
		}
	case "startsWith", "endsWith", "contains", "matches":
		if text, ok := textLiteral(args[0]); ok && call.IsMemberFunction() && operand(call.Target()) >= 0 {
			return testText(operand(call.Target()), operator, text)
		}
	}
	return leaveToCEL
}

// otherwise is the outcome for a value that is not of the type that a test wants.
func otherwise(v *field.Value) Outcome {
	if v.Kind <= field.KindNull {
		return Lacking
	}
	return Unusual
}

func negate(inner test) test {
	return func(values []field.Value) Outcome {
		result := inner(values)
		if result <= Yes {
			return result ^ 1
		}
		return result
	}
}

func connect(decisive Outcome, left, right test) test {
	return func(values []field.Value) Outcome {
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
	return func(values []field.Value) Outcome {
		if values[i].Kind == field.KindBroken {
			return Unusual
		}
		return outcomeOf(values[i].Has())
	}
}

func testNull(i int) test {
	return func(values []field.Value) Outcome {
		switch v := &values[i]; v.Kind {
		case field.KindMissing:
			return Lacking
		case field.KindBroken, field.KindJSON:
			return Unusual
		default:
			return outcomeOf(v.Absent())
		}
	}
}

func testBoolean(i int, want bool) test {
	return func(values []field.Value) Outcome {
		v := &values[i]
		switch v.Kind {
		case field.KindTrue, field.KindFalse:
			return outcomeOf(v.Kind == field.KindTrue == want)
		case field.KindEmpty:
			return Lacking
		case field.KindCell:
			if truth, ok := cellBoolean(v.Text); ok {
				return outcomeOf(truth == want)
			}
		}
		return otherwise(v)
	}
}

// testComparison gives results[0], [1] or [2] as the field is below, equal to or above a constant.
func testComparison(i int, constant ref.Val, results [3]Outcome) test {
	isEquality := results[0] == results[2]
	switch constant := constant.(type) {
	case types.Bool:
		if isEquality {
			return testBoolean(i, bool(constant) == (results[1] == Yes))
		}
	case types.String:
		return testTextOrder(i, string(constant), results)
	case types.Int:
		return testNumber(i, field.Number{Whole: true, Int: int64(constant), Float: float64(constant)}, results)
	case types.Double:
		return testNumber(i, field.Number{Float: float64(constant)}, results)
	}
	return leaveToCEL
}

func testTextOrder(i int, text string, results [3]Outcome) test {
	isEquality := results[0] == results[2]
	return func(values []field.Value) Outcome {
		switch v := &values[i]; {
		case v.Kind == field.KindEmpty && text != "" && text != v.Text:
			return Lacking
		case v.Kind != field.KindText && v.Kind != field.KindCell:
			return otherwise(v)
		case v.Text == text:
			return results[1]
		case isEquality || v.Text < text:
			return results[0]
		}
		return results[2]
	}
}

func testNumber(i int, constant field.Number, results [3]Outcome) test {
	return func(values []field.Value) Outcome {
		v := &values[i]
		if n, ok := v.Number(); ok {
			return results[n.Compare(constant)+1]
		}
		if v.Kind == field.KindEmpty {
			return Lacking
		}
		return otherwise(v)
	}
}

func testPair(i, j int, results [3]Outcome) test {
	return func(values []field.Value) Outcome {
		a, b := &values[i], &values[j]
		if a.Kind == field.KindText && b.Kind == field.KindText {
			return results[strings.Compare(a.Text, b.Text)+1]
		}
		x, firstOK := a.Number()
		y, secondOK := b.Number()
		if firstOK && secondOK && (a.Kind != field.KindCell || b.Kind != field.KindCell) {
			return results[x.Compare(y)+1]
		}
		return Unusual
	}
}

// testAmong handles a list of texts or a list of numbers.
func testAmong(i int, elements []ast.Expr) test {
	texts, numbers := map[string]bool{}, []field.Number{}
	for _, element := range elements {
		switch constant := element.AsLiteral().(type) {
		case types.String:
			texts[string(constant)] = true
		case types.Int:
			numbers = append(numbers, field.Number{Whole: true, Int: int64(constant), Float: float64(constant)})
		case types.Double:
			numbers = append(numbers, field.Number{Float: float64(constant)})
		default:
			return leaveToCEL
		}
	}
	return func(values []field.Value) Outcome {
		v := &values[i]
		if len(numbers) == 0 && (v.Kind == field.KindText || v.Kind == field.KindCell) {
			return outcomeOf(texts[v.Text])
		}
		n, ok := v.Number()
		if !ok || len(texts) > 0 {
			return otherwise(v)
		}
		for _, candidate := range numbers {
			if n.Compare(candidate) == 0 {
				return Yes
			}
		}
		return No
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
	return func(values []field.Value) Outcome {
		switch v := &values[i]; v.Kind {
		case field.KindText, field.KindCell:
			return outcomeOf(matches(v.Text, argument))
		case field.KindEmpty:
			return Lacking
		default:
			return otherwise(v)
		}
	}
}
