package condition

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"cel.dev/cel-go/cel"
	"cel.dev/cel-go/common/operators"
	"cel.dev/cel-go/common/types/ref"
	"cel.dev/cel-go/ext"

	"ringwatch/internal/fact/value"
	"ringwatch/ltl"
)

// maxCost bounds one call of a function, in cel-go's units.
const maxCost = 100_000

var library = sync.OnceValues(func() (*cel.Env, error) { return cel.NewEnv(ext.Strings(), ext.Math()) })

func isFunction(op string) bool {
	if orders[op] != nil || arithmetic[op] != nil || unary[op] != nil || own(op) != nil {
		return true
	}
	env, err := library()
	return err == nil && op != operators.Index && env.HasFunction(op)
}

// borrow compiles a call of one of cel-go's functions, such as startsWith or getHours.
func borrow(e *Expr) (func(*Expr, []value.Value) value.Value, error) {
	if e.Op == "matches" && len(e.Args) == 2 && e.Args[1].Op == Literal {
		return matcher(e.Args[1].Value.String())
	}
	names := make([]string, len(e.Args))
	var variables []cel.EnvOption
	for i := range names {
		names[i] = "a" + strconv.Itoa(i)
		variables = append(variables, cel.Variable(names[i], cel.DynType))
	}
	source := e.Op + "(" + strings.Join(names, ", ") + ")"
	if e.method {
		source = names[0] + "." + e.Op + "(" + strings.Join(names[1:], ", ") + ")"
	}
	env, _ := library()
	env, err := env.Extend(variables...)
	if err != nil {
		return nil, err
	}
	checked, issues := env.Compile(source)
	if issues.Err() != nil {
		return nil, fmt.Errorf("%s does not take these arguments", e.Op)
	}
	program, err := env.Program(checked, cel.CostLimit(maxCost))
	return func(e *Expr, measures []value.Value) value.Value {
		args := make([]value.Value, len(e.Args))
		for i, arg := range e.Args {
			args[i] = arg.evaluate(measures)
		}
		if slices.ContainsFunc(args, func(v value.Value) bool { return v.Kind() == value.Missing }) {
			return value.Value{}
		}
		result := call(program, names, args)
		if result.Kind() == value.Missing && len(args) > 0 {
			// Text that spells a number or a time has become one, and may be meant as text.
			args[0] = toText(args[0])
			result = call(program, names, args)
		}
		return result
	}, err
}

func matcher(pattern string) (func(*Expr, []value.Value) value.Value, error) {
	compiled, err := regexp.Compile(pattern)
	return func(e *Expr, measures []value.Value) value.Value {
		subject := e.Args[0].evaluate(measures)
		if subject.Kind() == value.Missing {
			return subject
		}
		return value.OfBool(compiled.MatchString(subject.String()))
	}, err
}

func call(program cel.Program, names []string, args []value.Value) value.Value {
	variables := make(map[string]any, len(args))
	for i, arg := range args {
		variables[names[i]] = toCEL(arg)
	}
	result, _, err := program.Eval(variables)
	if err != nil {
		return value.Value{}
	}
	return fromCEL(result)
}

func toCEL(v value.Value) any {
	switch v.Kind() {
	case value.Bool:
		return v.IsTrue()
	case value.Time:
		return v.Time()
	case value.Duration:
		return v.Duration()
	case value.Number:
		if n, whole := v.Int(); whole {
			return n
		}
		return v.Float()
	}
	return v.String()
}

func fromCEL(result ref.Val) value.Value {
	switch x := result.Value().(type) {
	case bool:
		return value.OfBool(x)
	case int64:
		return value.OfInt(x)
	case uint64:
		return toNumber(value.OfText(strconv.FormatUint(x, 10)))
	case float64:
		return value.OfFloat(x)
	case string:
		return value.OfText(x)
	case time.Time:
		return value.OfTime(x)
	case time.Duration:
		return value.OfDuration(x)
	}
	return value.Value{}
}

// toDuration takes days and weeks too, as the rest of a spec does.
func toDuration(v value.Value) value.Value {
	text, negative := strings.CutPrefix(v.String(), "-")
	length, err := ltl.ParseDuration(text)
	switch {
	case err != nil:
		return value.Value{}
	case negative:
		length = -length
	}
	return value.OfDuration(length)
}
