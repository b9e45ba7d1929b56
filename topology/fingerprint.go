package topology

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"cel.dev/cel-go/common"
	"cel.dev/cel-go/common/ast"
	"cel.dev/cel-go/common/operators"
	"cel.dev/cel-go/parser"
	"github.com/cespare/xxhash/v2"

	"ringwatch/ltl"
)

// fingerprint hashes what gives frames and checkpoints their meaning. Stored
// state is refused when it changes, so it is built from syntax trees, never
// from how this release happens to print them.
func fingerprint(p *Plan) uint64 {
	hash := xxhash.New()
	fmt.Fprintf(hash, "spec %q %d %d %d\n", p.Name, p.Epoch, p.Shards, p.Ring)
	for _, process := range p.Processes {
		fmt.Fprintf(hash, "process %q\n", []string{
			process.Name, process.Topic, process.Format, process.Message, process.KeyFormat, process.KeyMessage,
			process.Envelope, process.TimeFormat, process.Timezone.String(),
			canonicalCEL(process.Where.Text), canonicalCEL(process.Time.Text), canonicalCEL(process.Key.Text),
		})
		if process.Pattern != "" || process.Split.Text != "" || !process.FirstMonth.IsZero() {
			fmt.Fprintf(hash, "reading %q %q %d\n", process.Pattern, canonicalCEL(process.Split.Text), process.FirstMonth.Unix())
		}
		for _, proposition := range process.Propositions {
			fmt.Fprintf(hash, "proposition %q %q\n", proposition.Name, canonicalCEL(proposition.Condition.Text))
		}
	}
	for _, property := range p.Properties {
		fmt.Fprintf(hash, "property %q %t %t %d ", property.Name, property.Global, property.Repeat, property.RetireAfter)
		writeFormula(hash, property.Formula)
	}
	return hash.Sum64()
}

func writeFormula(w io.Writer, f *ltl.Formula) {
	if f == nil {
		return
	}
	fmt.Fprintf(w, "(%d %q", f.Op, f.Name)
	if f.Bound != nil {
		fmt.Fprintf(w, " %d %d", f.Bound.Low, f.Bound.High)
	}
	writeFormula(w, f.Left)
	writeFormula(w, f.Right)
	fmt.Fprint(w, ")")
}

// canonicalCEL is the same for expressions that differ only in spacing, comments,
// quotes, brackets, or a.b against a["b"]. Text that does not parse stands for
// itself: compiling it reports the mistake.
func canonicalCEL(text string) string {
	if text == "" {
		return ""
	}
	celParser, err := parser.NewParser(parser.EnableOptionalSyntax(true), parser.EnableIdentEscapeSyntax(true))
	if err != nil {
		return text
	}
	tree, issues := celParser.Parse(common.NewTextSource(text))
	if len(issues.GetErrors()) > 0 {
		return text
	}
	var canonical strings.Builder
	writeCEL(&canonical, tree.Expr())
	return canonical.String()
}

func writeCEL(w io.Writer, e ast.Expr) {
	switch e.Kind() {
	case ast.LiteralKind:
		fmt.Fprintf(w, "%s:%q", e.AsLiteral().Type().TypeName(), fmt.Sprint(e.AsLiteral().Value()))
	case ast.IdentKind:
		fmt.Fprint(w, e.AsIdent())
	case ast.SelectKind:
		fmt.Fprintf(w, "(%s ", operators.Index)
		writeCEL(w, e.AsSelect().Operand())
		fmt.Fprintf(w, " string:%q)", e.AsSelect().FieldName())
	case ast.CallKind:
		if call := e.AsCall(); call.IsMemberFunction() {
			writeCELList(w, "."+call.FunctionName(), append([]ast.Expr{call.Target()}, call.Args()...)...)
		} else {
			writeCELList(w, call.FunctionName(), operands(call)...)
		}
	case ast.ListKind:
		writeCELList(w, fmt.Sprint("list", e.AsList().OptionalIndices()), e.AsList().Elements()...)
	case ast.MapKind:
		fmt.Fprint(w, "{")
		for _, item := range e.AsMap().Entries() {
			entry := item.AsMapEntry()
			writeCELList(w, fmt.Sprint(entry.IsOptional()), entry.Key(), entry.Value())
		}
		fmt.Fprint(w, "}")
	case ast.StructKind:
		fmt.Fprint(w, e.AsStruct().TypeName(), "{")
		for _, item := range e.AsStruct().Fields() {
			field := item.AsStructField()
			writeCELList(w, fmt.Sprint(field.Name(), " ", field.IsOptional()), field.Value())
		}
		fmt.Fprint(w, "}")
	}
}

func writeCELList(w io.Writer, head string, items ...ast.Expr) {
	fmt.Fprint(w, "(", head)
	for _, item := range items {
		fmt.Fprint(w, " ")
		writeCEL(w, item)
	}
	fmt.Fprint(w, ")")
}

// operands flattens a chain of && or of ||, which the parser groups as it likes.
func operands(call ast.CallExpr) []ast.Expr {
	if !slices.Contains([]string{operators.LogicalAnd, operators.LogicalOr}, call.FunctionName()) {
		return call.Args()
	}
	var flat []ast.Expr
	for _, arg := range call.Args() {
		if arg.Kind() == ast.CallKind && arg.AsCall().FunctionName() == call.FunctionName() {
			flat = append(flat, operands(arg.AsCall())...)
		} else {
			flat = append(flat, arg)
		}
	}
	return flat
}
