package expr

import (
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"sync"

	"cel.dev/cel-go/cel"
	"cel.dev/cel-go/common/ast"
	"cel.dev/cel-go/common/decls"
	"cel.dev/cel-go/common/operators"
	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/ext"
	"cel.dev/cel-go/interpreter"

	"ringwatch/internal/event/eventtime"
	"ringwatch/internal/event/field"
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
	return cel.NewEnv(append(extraDeclarations(),
		cel.Variable("event", cel.DynType), cel.Variable("key", cel.DynType),
		cel.Variable("headers", cel.MapType(cel.StringType, cel.DynType)), cel.Variable("timestamp", cel.TimestampType),
		cel.Variable("parent", cel.DynType), cel.Variable("position", cel.IntType),
		cel.Function(fnHas, cel.Overload(fnHas, []*cel.Type{cel.DynType}, cel.BoolType)), cel.Macros(has),
		ext.Strings(), ext.Math(), ext.Encoders(),
		cel.CrossTypeNumericComparisons(true), cel.EnableIdentifierEscapeSyntax(),
		cel.ASTValidators(cel.ValidateRegexLiterals(), cel.ValidateDurationLiterals()),
	)...)
})

// Role is what the spec uses an expression for.
type Role int

const (
	// Condition is true or false.
	Condition Role = iota
	// Scalar is a number, text or a time.
	Scalar
	// ScalarOrList may also be a list, as a composite key is.
	ScalarOrList
	// Split is a list inside a whole record. Its `event` is what the other roles call `parent`.
	Split
)

// Member is a field that expressions look for inside a list's items or another computed value.
type Member struct {
	Name         string
	Sought, Seen bool
}

// Compiler builds the expressions of one process.
type Compiler struct {
	// env and its functions are made when first needed, which for plain comparisons may be never.
	env       func() (*cel.Env, error)
	functions func() map[string]*decls.FunctionDecl
	fields    *field.Set
	members   map[string]*Member
	semantics semantics
}

// NewCompiler adds the fields that its expressions mention to fields.
func NewCompiler(fields *field.Set, clock *eventtime.Clock) (*Compiler, error) {
	c := &Compiler{fields: fields, members: map[string]*Member{}, semantics: semantics{clock: clock, patterns: map[string]*regexp.Regexp{}, calendars: map[calendarName]*eventtime.Calendar{}}}
	base, err := language()
	c.env = sync.OnceValues(func() (*cel.Env, error) {
		return base.Extend(append(functions(c.semantics, c.members), cel.CustomTypeAdapter(Adapter{}))...)
	})
	c.functions = sync.OnceValue(func() map[string]*decls.FunctionDecl {
		env, err := c.env()
		if err != nil {
			return nil // plan reports it
		}
		return env.Functions()
	})
	return c, err
}

// Members says, in order of name, what the expressions have looked for so far.
func (c *Compiler) Members() []Member {
	var members []Member
	for _, name := range slices.Sorted(maps.Keys(c.members)) {
		members = append(members, *c.members[name])
	}
	return members
}

// Compile returns nil for an expression that the spec leaves out. label names it in errors.
func (c *Compiler) Compile(source topology.Expression, label string, use Role) (*Expression, error) {
	if source.Text == "" {
		return nil, nil
	}
	parsed, err := parse(source, label, use)
	if err != nil {
		return nil, err
	}
	r := rewriter{
		fields: c.fields, members: c.members, semantics: c.semantics,
		factory: ast.NewExprFactory(), variables: map[string]*field.Path{},
	}
	if r.event = c.fields.Event; use == Split {
		r.event = c.fields.Parent
	}
	e := &Expression{Label: label, text: strings.Join(strings.Fields(source.Text), " "), variables: variables{byName: r.variables}}
	root := parsed.NativeRep().Expr()
	var rewritten ast.Expr
	if use == Condition {
		rewritten = r.through(fnBoolean, root)
	} else {
		rewritten, e.Field = r.rewriteKey(root), r.fieldOf(root)
	}
	if err = r.err; err == nil {
		direct := &directCompiler{variables: r.variables, members: c.members, functions: c.functions}
		if use == Condition {
			condition := direct.test(rewritten)
			e.direct = guard(direct, condition, Unusual)
		} else {
			e.scalar = direct.scalar(rewritten)
			compute := direct.value(rewritten)
			e.compute = guard(direct, compute, notDirect)
		}
		root.SetKindCase(rewritten)
		e.program = sync.OnceValues(func() (cel.Program, error) { return c.plan(parsed, &r) })
		// Planning takes half of the time to start, and finds no fault in a field or a plain comparison that parse has passed.
		if e.Field == nil && direct.spends {
			_, err = e.program()
		}
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %s: %w", source.Position, label, err)
	}
	return e, nil
}

func (c *Compiler) plan(rewritten *cel.Ast, r *rewriter) (cel.Program, error) {
	root, last := rewritten.NativeRep().Expr(), int64(0)
	root.RenumberIDs(func(int64) int64 { last++; return last })
	var declarations []cel.EnvOption
	for name := range r.variables {
		declarations = append(declarations, cel.Variable(name, cel.DynType))
	}
	env, err := c.env()
	if err == nil {
		env, err = env.Extend(declarations...)
	}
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
func parse(source topology.Expression, label string, use Role) (*cel.Ast, error) {
	env, err := language()
	if err != nil {
		return nil, err
	}
	checked, issues := env.Parse(source.Text)
	if issues.Err() == nil {
		loosenIndexes(checked.NativeRep())
		checked, issues = env.Check(checked)
	}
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

// loosenIndexes has event["a"] checked as dyn(event["a"]). The checker would give it
// the type of the first overload that it meets, and take event["a"] + event["b"] for bytes.
func loosenIndexes(parsed *ast.AST) {
	factory, id := ast.NewExprFactory(), ast.MaxID(parsed)
	ast.PostOrderVisit(parsed.Expr(), ast.NewExprVisitor(func(e ast.Expr) {
		if !isCall(e, operators.Index) {
			return
		}
		id++
		if place, ok := parsed.SourceInfo().GetOffsetRange(e.ID()); ok {
			parsed.SourceInfo().SetOffsetRange(id, place)
		}
		e.SetKindCase(factory.NewCall(0, "dyn", factory.NewCall(id, operators.Index, e.AsCall().Args()...)))
	}))
}

func composeLiteral(e ast.Expr) {
	if text, ok := textLiteral(e); ok {
		e.SetKindCase(ast.NewExprFactory().NewLiteral(e.ID(), types.String(field.Composed(text))))
	}
}

func checkResult(checked *cel.Ast, use Role) error {
	result, root := checked.OutputType(), checked.NativeRep().Expr()
	_, calculates := verbs[root.AsCall().FunctionName()]
	switch kind := result.Kind(); {
	case use == Condition:
		if calculates || kind != types.BoolKind && kind != types.DynKind {
			return errors.New(`must be true or false, like event.type == "Paid"`)
		}
	case use == Split && kind != types.ListKind && kind != types.DynKind:
		return errors.New("must be a list, like event.Records")
	case kind == types.BoolKind || kind == types.MapKind || kind == types.DurationKind || kind == types.NullTypeKind,
		use == Scalar && kind == types.ListKind:
		return fmt.Errorf("cannot be a %s", cel.FormatCELType(result))
	}
	return nil
}
