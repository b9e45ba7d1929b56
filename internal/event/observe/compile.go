package observe

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
	"sync"

	"cel.dev/cel-go/cel"
	"cel.dev/cel-go/common/ast"
	"cel.dev/cel-go/common/operators"
	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/common/types/ref"
	"cel.dev/cel-go/ext"
	"cel.dev/cel-go/interpreter"

	"ringwatch/topology"
)

// language is CEL as a spec may use it.
var language = sync.OnceValues(func() (*cel.Env, error) {
	// CEL's own has() refuses has(headers["trace-id"]) and has(key).
	has := cel.GlobalMacro("has", 1, func(factory cel.MacroExprFactory, _ ast.Expr, args []ast.Expr) (ast.Expr, *cel.Error) {
		if kind := args[0].Kind(); kind != ast.SelectKind && kind != ast.IdentKind && !isCall(args[0], operators.Index) {
			return nil, factory.NewError(args[0].ID(), "has() takes a field, as in has(event.coupon)")
		}
		return factory.NewCall(fnHas, args[0]), nil
	})
	return cel.NewEnv(
		cel.Variable("event", cel.DynType), cel.Variable("key", cel.DynType),
		cel.Variable("headers", cel.MapType(cel.StringType, cel.DynType)), cel.Variable("timestamp", cel.TimestampType),
		cel.Function(fnHas, cel.Overload(fnHas, []*cel.Type{cel.DynType}, cel.BoolType)), cel.Macros(has),
		ext.Strings(), ext.Math(), ext.Encoders(),
		cel.CrossTypeNumericComparisons(true), cel.EnableIdentifierEscapeSyntax(),
		cel.ASTValidators(cel.ValidateRegexLiterals(), cel.ValidateDurationLiterals()),
	)
})

// role is what the spec uses an expression for.
type role int

const (
	asProposition role = iota
	asWhere
	asTime
	asKey
)

// expression is compiled twice: for cel-go, and if it is simple, to direct code.
type expression struct {
	label, text string
	program     cel.Program
	variables   variables
	// direct is the fast form of a condition, and field that of a time or key. Either may be nil.
	direct test
	field  *field
}

// variables gives cel-go the current event's fields.
type variables struct {
	byName map[string]*field
	values []value
}

func (v *variables) Parent() interpreter.Activation { return nil }

func (v *variables) ResolveName(name string) (any, bool) {
	f := v.byName[name]
	if f == nil {
		return nil, false
	}
	switch current := &v.values[f.index]; {
	case current.kind == kindBroken:
		return types.NewErr("%s: %v", f, current.tree), true
	case strings.HasPrefix(name, presencePrefix):
		return types.Bool(current.has()), true
	case current.kind == kindMissing:
		return types.WrapErr(errMissingField), true
	default:
		return adapter{}.NativeToValue(current.native()), true
	}
}

var wrongType = regexp.MustCompile(`^(no such overload|type conversion error|got '.*', expected iterable type)`)

// evaluate runs cel-go. The result is nil where a field is missing.
func (e *expression) evaluate(values []value) (ref.Val, error) {
	e.variables.values = values
	result, _, err := e.program.Eval(&e.variables)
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
	return nil, e.blame(fmt.Errorf("%.300s", err.Error()))
}

// compiler builds the expressions of one process.
type compiler struct {
	env     *cel.Env
	fields  *fieldSet
	members map[string]*FieldStats
	clock   *clock
}

func newCompiler(fields *fieldSet, clock *clock) (*compiler, error) {
	c := &compiler{fields: fields, members: map[string]*FieldStats{}, clock: clock}
	base, err := language()
	if err == nil {
		c.env, err = base.Extend(append(functions(clock, c.members), cel.CustomTypeAdapter(adapter{}))...)
	}
	return c, err
}

// compile returns nil for an expression that the spec leaves out.
func (c *compiler) compile(source topology.Expression, label string, use role) (*expression, error) {
	if source.Text == "" {
		return nil, nil
	}
	parsed, err := parse(source, label, use)
	if err != nil {
		return nil, err
	}
	r := rewriter{
		fields: c.fields, members: c.members, clock: c.clock,
		factory: ast.NewExprFactory(), variables: map[string]*field{},
	}
	e := &expression{label: label, text: strings.Join(strings.Fields(source.Text), " "), variables: variables{byName: r.variables}}
	root := parsed.NativeRep().Expr()
	var rewritten ast.Expr
	if use == asProposition || use == asWhere {
		rewritten = r.through(fnBoolean, root)
		e.direct = compileTest(rewritten, r.variables)
	} else {
		rewritten, e.field = r.rewrite(root), r.fieldOf(root)
	}
	if err = r.err; err == nil {
		root.SetKindCase(rewritten)
		e.program, err = c.plan(parsed, &r)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %s: %w", source.Position, label, err)
	}
	return e, nil
}

func (c *compiler) plan(rewritten *cel.Ast, r *rewriter) (cel.Program, error) {
	root, last := rewritten.NativeRep().Expr(), int64(0)
	root.RenumberIDs(func(int64) int64 { last++; return last })
	var declarations []cel.EnvOption
	for name := range r.variables {
		declarations = append(declarations, cel.Variable(name, cel.DynType))
	}
	env, err := c.env.Extend(declarations...)
	if err != nil {
		return nil, err
	}
	checked, issues := env.Check(rewritten)
	if issues.Err() != nil {
		return nil, errors.New(issues.Errors()[0].Message)
	}
	return env.Program(checked, cel.CustomDecoratorV2(planConnectives), cel.CostTracking(costs{}), cel.CostLimit(maxCost),
		cel.OptimizeRegex(interpreter.MatchesRegexOptimization))
}

// mixable matches the checker's complaints about operands that this package's operators accept.
var mixable = regexp.MustCompile(`overload for '(_\W+_|@in|_\?_:_)' applied to '\((bool, )?` +
	`((u?int|double), (list\()?(u?int|double)\)?|timestamp, string|string, timestamp|duration, string|string, duration)\)'` +
	`|overload for 'timestamp' applied to '\(double\)'`)

// parse checks the expression as the user wrote it, so that errors speak of their text.
func parse(source topology.Expression, label string, use role) (*cel.Ast, error) {
	env, err := language()
	if err != nil {
		return nil, err
	}
	checked, issues := env.Compile(source.Text)
	for _, issue := range issues.Errors() {
		if !mixable.MatchString(issue.Message) {
			return nil, explainIssue(source, label, issue)
		}
	}
	if issues.Err() == nil {
		if err := checkResult(checked, use); err != nil {
			return nil, fmt.Errorf("%s: %s: %w", source.Position, label, err)
		}
	}
	parsed, issues := env.Parse(source.Text)
	if issues.Err() == nil {
		ast.PostOrderVisit(parsed.NativeRep().Expr(), ast.NewExprVisitor(composeLiteral))
	}
	return parsed, issues.Err()
}

func composeLiteral(e ast.Expr) {
	if text, ok := textLiteral(e); ok {
		e.SetKindCase(ast.NewExprFactory().NewLiteral(e.ID(), types.String(composed(text))))
	}
}

func checkResult(checked *cel.Ast, use role) error {
	result, root := checked.OutputType(), checked.NativeRep().Expr()
	_, calculates := verbs[root.AsCall().FunctionName()]
	switch kind := result.Kind(); {
	case use == asProposition || use == asWhere:
		if calculates || kind != types.BoolKind && kind != types.DynKind {
			return errors.New(`must be true or false, like event.type == "Paid"`)
		}
	case kind == types.BoolKind || kind == types.MapKind || kind == types.DurationKind || kind == types.NullTypeKind,
		use == asTime && kind == types.ListKind:
		return fmt.Errorf("cannot be a %s", cel.FormatCELType(result))
	}
	return nil
}
