package expr

import (
	"slices"
	"strconv"
	"strings"

	"cel.dev/cel-go/common/ast"
	"cel.dev/cel-go/common/operators"
	"cel.dev/cel-go/common/types"

	"ringwatch/internal/event/field"
)

// A rewritten expression names field i as the variable fieldPrefix+i, and has() of it as presencePrefix+i.
const (
	fieldPrefix    = "@field"
	presencePrefix = "@present"
)

// rewriter turns a user's expression into one over the extracted fields and
// this package's operators.
type rewriter struct {
	fields    *field.Set
	members   map[string]*Member
	semantics semantics
	// event is what that name stands for.
	event *field.Path

	factory ast.ExprFactory
	lastID  int64
	// bound are the variables of the enclosing macros, which may hide `key` and its like.
	bound []string
	// variables maps the names in the result to their fields.
	variables map[string]*field.Path
	err       error
}

func (r *rewriter) id() int64 { r.lastID++; return r.lastID }

func (r *rewriter) call(function string, args ...ast.Expr) ast.Expr {
	return r.factory.NewCall(r.id(), function, args...)
}

func (r *rewriter) text(s string) ast.Expr { return r.factory.NewLiteral(r.id(), types.String(s)) }

// same copies an expression that needs no rewriting.
func (r *rewriter) same(e ast.Expr) ast.Expr {
	e = r.factory.CopyExpr(e)
	e.RenumberIDs(func(int64) int64 { return r.id() })
	return e
}

func (r *rewriter) variable(prefix string, f *field.Path) ast.Expr {
	f.Used = true
	name := prefix + strconv.Itoa(f.Index)
	r.variables[name] = f
	return r.factory.NewIdent(r.id(), name)
}

func isCall(e ast.Expr, function string) bool {
	return e.Kind() == ast.CallKind && e.AsCall().FunctionName() == function
}

func isLiteral(e ast.Expr) bool { return e.Kind() == ast.LiteralKind }

func isNull(e ast.Expr) bool { return isLiteral(e) && e.AsLiteral().Type() == types.NullType }

// isInteger says whether e is an int whatever the event holds. Those divide as in plain CEL.
func isInteger(e ast.Expr) bool {
	if e.Kind() != ast.CallKind {
		return isLiteral(e) && e.AsLiteral().Type() == types.IntType
	}
	switch function := e.AsCall().FunctionName(); function {
	case operators.Add, operators.Subtract, operators.Multiply, operators.Divide, operators.Modulo, operators.Negate:
		return !slices.ContainsFunc(e.AsCall().Args(), func(operand ast.Expr) bool { return !isInteger(operand) })
	default:
		return function == "int" || function == "size" || strings.HasPrefix(function, "get")
	}
}

func textLiteral(e ast.Expr) (string, bool) {
	if !isLiteral(e) {
		return "", false
	}
	text, ok := e.AsLiteral().(types.String)
	return string(text), ok
}

// access splits a.b and a[b].
func (r *rewriter) access(e ast.Expr) (container, name ast.Expr, ok bool) {
	switch {
	case e.Kind() == ast.SelectKind:
		return e.AsSelect().Operand(), r.text(e.AsSelect().FieldName()), true
	case isCall(e, operators.Index):
		if text, _ := textLiteral(e.AsCall().Args()[1]); text == field.TypeName {
			r.fields.TypeNames = true
		}
		return e.AsCall().Args()[0], e.AsCall().Args()[1], true
	}
	return nil, nil, false
}

// fieldOf is the field that e names, or nil.
func (r *rewriter) fieldOf(e ast.Expr) *field.Path {
	if e.Kind() == ast.IdentKind && !slices.Contains(r.bound, e.AsIdent()) {
		if e.AsIdent() == r.fields.Event.Name {
			return r.event
		}
		for _, root := range r.fields.Roots() {
			if root.Name == e.AsIdent() {
				return root
			}
		}
	}
	if container, name, ok := r.access(e); ok {
		if text, ok := textLiteral(name); ok {
			if parent := r.fieldOf(container); parent != nil {
				return r.fields.Add(parent, text)
			}
		}
	}
	return nil
}

func (r *rewriter) rewrite(e ast.Expr) ast.Expr {
	if f := r.fieldOf(e); f != nil {
		return r.variable(fieldPrefix, f)
	}
	if container, name, ok := r.access(e); ok {
		if isTypeName(e) {
			return r.same(e)
		}
		if text, ok := textLiteral(name); ok && r.members[text] == nil && container.Kind() != ast.MapKind {
			r.members[text] = &Member{Name: text}
		}
		return r.call(fnMember, r.rewrite(container), r.rewrite(name))
	}
	switch e.Kind() {
	case ast.CallKind:
		return r.rewriteCall(e.AsCall())
	case ast.ListKind:
		return r.factory.NewList(r.id(), r.each(fnPlain, e.AsList().Elements()), nil)
	case ast.MapKind:
		var entries []ast.EntryExpr
		for _, entry := range e.AsMap().Entries() {
			key, value := entry.AsMapEntry().Key(), entry.AsMapEntry().Value()
			entries = append(entries, r.factory.NewMapEntry(r.id(), r.through(fnPlain, key), r.rewrite(value), false))
		}
		return r.factory.NewMap(r.id(), entries)
	case ast.ComprehensionKind:
		loop := e.AsComprehension()
		over := r.through(fnOpened, loop.IterRange())
		r.bound = append(r.bound, loop.IterVar())
		step := r.rewriteStep(loop.LoopStep(), loop.IterVar())
		r.bound = r.bound[:len(r.bound)-1]
		return r.factory.NewComprehension(r.id(), over, loop.IterVar(), loop.AccuVar(),
			r.same(loop.AccuInit()), r.same(loop.LoopCondition()), step, r.same(loop.Result()))
	}
	return r.same(e)
}

// rewriteKey keeps the cells in a composite key untyped, so that each is spelled as a key of its own would be.
func (r *rewriter) rewriteKey(e ast.Expr) ast.Expr {
	if e.Kind() != ast.ListKind {
		return r.rewrite(e)
	}
	return r.factory.NewList(r.id(), r.each(fnGiven, e.AsList().Elements()), nil)
}

// isTypeName recognises google.protobuf.Timestamp and its like.
func isTypeName(e ast.Expr) bool {
	for e.Kind() == ast.SelectKind {
		e = e.AsSelect().Operand()
	}
	return e.Kind() == ast.IdentKind && e.AsIdent() == "google"
}

// through rewrites an operand and passes it through a conversion, unless it is a constant.
func (r *rewriter) through(conversion string, e ast.Expr) ast.Expr {
	if isLiteral(e) || e.Kind() == ast.ListKind && conversion != fnBoolean {
		return r.rewrite(e)
	}
	return r.call(conversion, r.rewrite(e))
}

func (r *rewriter) each(conversion string, operands []ast.Expr) []ast.Expr {
	rewritten := make([]ast.Expr, len(operands))
	for i, operand := range operands {
		rewritten[i] = r.through(conversion, operand)
	}
	return rewritten
}

// rewriteStep keeps a macro's use of its accumulator, and rewrites the user's part.
func (r *rewriter) rewriteStep(e ast.Expr, item string) ast.Expr {
	function, args := e.AsCall().FunctionName(), e.AsCall().Args()
	condition := func(e ast.Expr) ast.Expr { return r.call(fnItemHolds, r.through(fnBoolean, e)) }
	switch function {
	case operators.Conditional:
		return r.call(function, condition(args[0]), r.rewriteStep(args[1], item), r.same(args[2]))
	case operators.LogicalAnd, operators.LogicalOr:
		return r.call(function, r.same(args[0]), condition(args[1]))
	}
	if keepsItem(e, item) {
		return r.same(e) // filter keeps its items as they are, nulls too
	}
	return r.call(function, r.same(args[0]), r.rewrite(args[1]))
}

// keepsItem recognises filter's step, which appends the item to the result.
func keepsItem(step ast.Expr, item string) bool {
	items := step.AsCall().Args()[1].AsList().Elements()
	return len(items) == 1 && items[0].Kind() == ast.IdentKind && items[0].AsIdent() == item
}

func (r *rewriter) rewriteCall(call ast.CallExpr) ast.Expr {
	function, args := call.FunctionName(), call.Args()
	conversion := fnPlain
	switch function {
	case fnHas:
		return r.rewriteHas(args[0])
	case operators.In:
		return r.rewriteIn(args[0], args[1])
	case operators.Equals, operators.NotEquals:
		return r.rewriteEquality(function, args[0], args[1])
	case operators.Less, operators.LessEquals, operators.Greater, operators.GreaterEquals,
		operators.Add, operators.Subtract, operators.Multiply, operators.Divide, operators.Modulo:
		if function == operators.Divide && isInteger(args[0]) && isInteger(args[1]) {
			return r.call(function, r.call("int", r.rewrite(args[0])), r.call("int", r.rewrite(args[1])))
		}
		return r.call(ours+function, r.rewrite(args[0]), r.rewrite(args[1]))
	case operators.LogicalAnd, operators.LogicalOr:
		return r.call(ours+function, r.each(fnBoolean, args)...)
	case operators.Conditional:
		branch := func(e ast.Expr) ast.Expr { return r.call("dyn", r.rewrite(e)) }
		return r.call(function, r.through(fnBoolean, args[0]), branch(args[1]), branch(args[2]))
	case "timestamp":
		if isLiteral(args[0]) {
			if err, failed := r.semantics.timeOf(args[0].AsLiteral()).(*types.Err); failed {
				r.err = err
			}
		}
		return r.call(fnTime, r.rewrite(args[0]))
	case "dyn":
		return r.rewrite(args[0])
	case operators.LogicalNot:
		conversion = fnBoolean
	case operators.Negate, "int", "uint", "double":
		conversion = fnNumber
	case fnBusinessTime:
		return r.rewriteBusinessTime(args)
	case "size":
		conversion = fnSized
	case "type":
		conversion = fnText
	case "string":
		conversion = fnSpelled
	}
	if !call.IsMemberFunction() {
		return r.call(function, r.each(conversion, args)...)
	}
	target := call.Target()
	switch name := target.AsIdent(); {
	case target.Kind() == ast.IdentKind && r.fieldOf(target) == nil && !slices.Contains(r.bound, name):
		// A namespace, as in math.abs(x).
		if name == "regex" {
			return r.rewriteRegex(function, args)
		}
		if name == "math" {
			conversion = fnNumber
		}
		return r.factory.NewMemberCall(r.id(), function, r.same(target), r.each(conversion, args)...)
	case strings.HasPrefix(function, "get"):
		conversion = fnTimeOrSpan
	case function == "join" || function == fnFlatten:
		conversion = fnOpened
	}
	target = r.through(conversion, target)
	switch {
	case function == "replace":
		target = r.call(fnAffordable, target, r.through(fnPlain, args[0]), r.through(fnPlain, args[1]))
	case function == "join" && len(args) == 1:
		target = r.call(fnAffordable, target, r.text(""), r.through(fnPlain, args[0]))
	}
	return r.factory.NewMemberCall(r.id(), function, target, r.each(fnPlain, args)...)
}

func (r *rewriter) rewriteHas(e ast.Expr) ast.Expr {
	if f := r.fieldOf(e); f != nil {
		return r.variable(presencePrefix, f)
	}
	if container, name, ok := r.access(e); ok {
		return r.call(fnHasMember, r.rewrite(container), r.rewrite(name))
	}
	return r.call(operators.LogicalNot, r.call(fnIsNull, r.rewrite(e)))
}

func (r *rewriter) rewriteEquality(operator string, a, b ast.Expr) ast.Expr {
	if isNull(a) {
		a, b = b, a
	}
	switch {
	case !isNull(b):
		return r.call(ours+operator, r.rewrite(a), r.rewrite(b))
	case operator == operators.Equals:
		return r.call(fnIsNull, r.rewrite(a))
	}
	return r.call(operators.LogicalNot, r.call(fnIsNull, r.rewrite(a)))
}

func (r *rewriter) rewriteIn(item, among ast.Expr) ast.Expr {
	if name, ok := textLiteral(item); ok {
		if f := r.fieldOf(among); f == r.event || f == r.fields.Headers {
			return r.variable(presencePrefix, r.fields.Add(f, name))
		}
	}
	// In a list of fields, one that is missing must not hide another that matches.
	elements := among.AsList().Elements()
	if among.Kind() == ast.ListKind && (isLiteral(item) || r.fieldOf(item) != nil) &&
		slices.ContainsFunc(elements, func(e ast.Expr) bool { return !isLiteral(e) }) {
		return r.anyEqual(item, elements)
	}
	return r.call(ours+operators.In, r.rewrite(item), r.rewrite(among))
}

func (r *rewriter) anyEqual(item ast.Expr, elements []ast.Expr) ast.Expr {
	if half := len(elements) / 2; half > 0 {
		return r.call(ours+operators.LogicalOr, r.anyEqual(item, elements[:half]), r.anyEqual(item, elements[half:]))
	}
	return r.rewriteEquality(operators.Equals, item, elements[0])
}
