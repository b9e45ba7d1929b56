// Package expr compiles a spec's CEL expressions and evaluates them on an event's fields.
//
// Compile checks an expression as the user wrote it, and then rewrites it:
// each path such as event.order.id becomes a field.Path, and each operator one
// that follows this project's rules for missing fields and untyped cells.
// The result is compiled to closures over the fields (see directCompiler), and for
// cel-go's interpreter, which takes the events that those give up on and words every error.
package expr

import (
	"errors"
	"fmt"
	"iter"
	"maps"
	"math/bits"
	"regexp"
	"strings"

	"cel.dev/cel-go/cel"
	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/common/types/ref"
	"cel.dev/cel-go/interpreter"

	"ringwatch/internal/event/field"
)

// Expression is compiled twice: for cel-go, and to closures.
// It is for one goroutine.
type Expression struct {
	// Label says what the expression is for, such as "key".
	Label string
	// Field is set if the expression is nothing but a field.
	Field *field.Path

	text      string
	program   func() (cel.Program, error)
	variables variables
	// direct is the fast form of a condition, and compute that of any other expression.
	direct  test
	compute computation
	// scalar, unless it is nil, is faster still where the result is a number.
	scalar operand
	// computed holds the last result of Value.
	computed field.Value
}

// Holds evaluates a Condition. One that needs a missing field is false.
func (e *Expression) Holds(values []field.Value) (bool, error) {
	rows, err := e.Rows(values, len(values), 1)
	return rows != 0, err
}

// Rows is Holds for a table with width values in a row. Its argument and its result have a bit for each row.
func (e *Expression) Rows(table []field.Value, width int, among uint64) (holding uint64, err error) {
	for direct := e.direct; among != 0; among &= among - 1 {
		row := bits.TrailingZeros64(among)
		values := table[row*width:][:width]
		outcome := direct(values)
		if outcome == Unusual {
			result, err := e.evaluate(values)
			if err != nil {
				return 0, err
			}
			outcome = outcomeOf(result == types.True)
		}
		if outcome == Yes {
			holding |= among & -among
		}
	}
	return holding, nil
}

// Value evaluates an expression of another role. The result is never nil, is
// absent where a field is missing, and is valid until the next call or event.
// A field that could not be read has KindBroken; AppendKey, Items and Clock.Read report that.
func (e *Expression) Value(values []field.Value) (*field.Value, error) {
	if e.Field != nil {
		v := &values[e.Field.Index]
		if v.Kind < field.KindJSON || v.Kind != field.KindEncoded && !v.IsObject() {
			return v, nil
		}
		native := v.Native()
		if err, failed := native.(error); failed {
			e.computed = field.Broken(err)
		} else {
			e.computed = field.Of(field.Unwrap(native))
		}
		return &e.computed, nil
	}
	if e.scalar != nil {
		if v := e.scalar(values); v.Kind == field.KindInt || v.Kind == field.KindDouble {
			return v, nil
		}
	}
	var err error
	result := e.compute(values)
	if isMissing(result) {
		result = nil
	} else if types.IsError(result) {
		result, err = e.evaluate(values)
	}
	if e.computed = (field.Value{}); result != nil {
		e.computed = field.Of(field.Unwrap(nativeOf(result)))
	}
	return &e.computed, err
}

// Fields are those that the expression mentions.
func (e *Expression) Fields() iter.Seq[*field.Path] { return maps.Values(e.variables.byName) }

// Direct runs only the fast form of a Condition. It lets tests hold that form to cel-go.
func (e *Expression) Direct(values []field.Value) Outcome { return e.direct(values) }

// LeaveToCEL turns the fast form off, for the same tests.
func (e *Expression) LeaveToCEL() {
	e.direct, e.compute, e.scalar = leaveToCEL, constant(notDirect), nil
}

// variables gives cel-go the current event's fields.
type variables struct {
	byName map[string]*field.Path
	values []field.Value
}

func (v *variables) Parent() interpreter.Activation { return nil }

func (v *variables) ResolveName(name string) (any, bool) {
	f := v.byName[name]
	if f == nil {
		return nil, false
	}
	switch current := &v.values[f.Index]; {
	case current.Kind == field.KindBroken:
		return types.NewErr("%s: %v", f, current.Tree), true
	case strings.HasPrefix(name, presencePrefix):
		return types.Bool(current.Has()), true
	case current.Kind == field.KindMissing:
		return types.WrapErr(errMissingField), true
	default:
		return Adapter{}.NativeToValue(current.Native()), true
	}
}

var wrongType = regexp.MustCompile(`^(no such overload|type conversion error|got '.*', expected iterable type)`)

// evaluate runs cel-go. The result is nil where a field is missing.
func (e *Expression) evaluate(values []field.Value) (ref.Val, error) {
	e.variables.values = values
	program, err := e.program()
	if err != nil {
		return nil, e.Blame(err)
	}
	result, _, err := program.Eval(&e.variables)
	if _, tooCostly := errors.AsType[interpreter.EvalCancelledError](err); tooCostly {
		err = errTooCostly
	}
	switch {
	case err == nil:
		return result, nil
	case errors.Is(err, errMissing):
		return nil, nil
	case wrongType.MatchString(err.Error()):
		err = fmt.Errorf("wrong type%s", e.describeFields(values))
	}
	// The message is copied, since it may quote the record's memory or the whole of a long text.
	return nil, e.Blame(fmt.Errorf("%.300s", err.Error()))
}
