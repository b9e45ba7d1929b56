package expr

import (
	"regexp"
	"strings"

	"cel.dev/cel-go/common/ast"
	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/common/types/ref"

	"ringwatch/internal/event/field"
)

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

func testPresence(read operand) test {
	return func(values []field.Value) Outcome {
		if read(values).Kind == field.KindBroken {
			return Unusual
		}
		return outcomeOf(read(values).Has())
	}
}

func testNull(read operand) test {
	return func(values []field.Value) Outcome {
		switch v := read(values); v.Kind {
		case field.KindMissing:
			return Lacking
		case field.KindBroken, field.KindJSON:
			return Unusual
		default:
			return outcomeOf(v.Absent())
		}
	}
}

func testBoolean(read operand, want bool) test {
	return func(values []field.Value) Outcome {
		v := read(values)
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
func testComparison(read operand, constant ref.Val, results [3]Outcome) test {
	isEquality := results[0] == results[2]
	switch constant := constant.(type) {
	case types.Bool:
		if isEquality {
			return testBoolean(read, bool(constant) == (results[1] == Yes))
		}
	case types.String:
		return testTextOrder(read, string(constant), results)
	case types.Int:
		return testNumber(read, field.Number{Whole: true, Int: int64(constant), Float: float64(constant)}, results)
	case types.Double:
		return testNumber(read, field.Number{Float: float64(constant)}, results)
	}
	return nil
}

func testTextOrder(read operand, text string, results [3]Outcome) test {
	isEquality := results[0] == results[2]
	return func(values []field.Value) Outcome {
		switch v := read(values); {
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

func testNumber(read operand, constant field.Number, results [3]Outcome) test {
	return func(values []field.Value) Outcome {
		v := read(values)
		if n, ok := v.Number(); ok {
			return results[n.Compare(constant)+1]
		}
		if v.Kind == field.KindEmpty {
			return Lacking
		}
		return otherwise(v)
	}
}

// testAmong handles a list of texts or a list of numbers.
func testAmong(read operand, elements []ast.Expr) test {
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
			return nil
		}
	}
	return func(values []field.Value) Outcome {
		v := read(values)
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

func testText(read operand, function, argument string) test {
	matches := map[string]func(text, argument string) bool{
		"startsWith": strings.HasPrefix, "endsWith": strings.HasSuffix, "contains": strings.Contains,
	}[function]
	if matches == nil {
		pattern, err := regexp.Compile(argument)
		if err != nil {
			return nil
		}
		matches = func(text, _ string) bool { return pattern.MatchString(text) }
	}
	return func(values []field.Value) Outcome {
		switch v := read(values); v.Kind {
		case field.KindText, field.KindCell:
			return outcomeOf(matches(v.Text, argument))
		case field.KindEmpty:
			return Lacking
		default:
			return otherwise(v)
		}
	}
}
