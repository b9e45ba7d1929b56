package topology

import (
	"fmt"
	"io"
	"slices"
	"strings"
	"sync"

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
	for i := range p.Processes {
		writeProcess(hash, &p.Processes[i])
	}
	for _, link := range p.Links {
		fmt.Fprintln(hash, p.linkMeaning(link))
	}
	for i := range p.Properties {
		property := &p.Properties[i]
		writeProperty(hash, property)
		if len(p.Spaces) > 1 {
			fmt.Fprintf(hash, "per %q\n", property.Per)
		}
	}
	return hash.Sum64()
}

// ProcessFingerprint covers the meaning of a process's whole section of the spec.
func (p *Plan) ProcessFingerprint(process int) uint64 {
	hash := xxhash.New()
	writeProcess(hash, &p.Processes[process])
	return hash.Sum64()
}

// PropertyFingerprint covers all that gives a property's verdicts their meaning:
// its formula and settings, what it reads of its processes, and how they read
// and date events. Nothing else in the spec changes it, and no numbering does.
func (p *Plan) PropertyFingerprint(index int) uint64 {
	hash, property := xxhash.New(), &p.Properties[index]
	fmt.Fprintf(hash, "spec %q %d %q\n", p.Name, p.Epoch, property.Per)
	writeProperty(hash, property)
	var links []string
	for _, link := range property.Links {
		links = append(links, p.linkMeaning(p.Links[link]))
	}
	slices.Sort(links)
	fmt.Fprintln(hash, links)
	for _, process := range property.Processes {
		fmt.Fprintf(hash, "%q\n", p.Definitions(process, []int{index}))
	}
	return hash.Sum64()
}

// Definitions spells out what some properties, or with nil all, need of a process,
// as a sorted list of statements that hold no numbering. Where one plan's list has
// all of another's, its facts serve that one's properties too.
func (p *Plan) Definitions(process int, properties []int) []string {
	source, needs := &p.Processes[process], p.NeedsOf(process, properties)
	var reading strings.Builder
	writeReading(&reading, source, "")
	list := []string{reading.String()}
	add := func(format string, args ...any) { list = append(list, fmt.Sprintf(format, args...)) }
	for _, key := range source.Keys {
		if needs.Spaces().Has(key.Space) {
			add("key %q %t %q", key.Name, key.Each, canonicalCEL(key.Expression.Text))
		}
		if needs.Alive.Has(key.Space) {
			add("alive %q", key.Name)
		}
	}
	for _, ends := range needs.Ties {
		add("ties %q", p.spaceNames(ends))
	}
	for _, scope := range needs.Scopes {
		name := "global"
		if !scope.Global {
			name = fmt.Sprintf("%q from %q", p.Spaces[scope.Space], p.spaceNames(scope.From))
		}
		for i, proposition := range source.Propositions {
			word, bit := &scope.Words[i/wordBits], uint64(1)<<(i%wordBits)
			if word.Read&bit != 0 {
				add("%s reads %q %q %q", name, proposition.Name, canonicalCEL(proposition.Condition.Text), canonicalCEL(proposition.At.Text))
			}
			if word.Measured&bit != 0 {
				add("%s counts %q %q", name, proposition.Name, canonicalCEL(source.ID.Text))
			}
			if word.Ordered&bit != 0 {
				add("%s orders %q", name, proposition.Name)
			}
			for v, propositions := range word.Values {
				if propositions&bit != 0 {
					add("%s takes %q %q %q", name, proposition.Name, source.Values[v].Name, canonicalCEL(source.Values[v].Expression.Text))
				}
			}
		}
	}
	slices.Sort(list)
	return list
}

func (p *Plan) linkMeaning(link Link) string {
	return fmt.Sprintf("link %q %q %d %d", p.Spaces[link.From], p.Spaces[link.To], link.Wait, link.RetireAfter)
}

// writeReading covers how a process reads and dates events. A setting that the
// first release lacks is written only if it is given, so that its fingerprints stay.
func writeReading(w io.Writer, process *Process, key string) {
	fmt.Fprintf(w, "process %q\n", []string{
		process.Name, process.TopicText(), process.Format, process.Message, process.KeyFormat, process.KeyMessage,
		process.Envelope, process.TimeFormat, process.Timezone.String(),
		canonicalCEL(process.Where.Text), canonicalCEL(process.Time.Text), canonicalCEL(key),
	})
	if process.Pattern != "" || process.Split.Text != "" || !process.FirstMonth.IsZero() {
		fmt.Fprintf(w, "reading %q %q %d\n", process.Pattern, canonicalCEL(process.Split.Text), process.FirstMonth.Unix())
	}
}

func writeProcess(w io.Writer, process *Process) {
	writeReading(w, process, process.Key.Text)
	for _, key := range process.Keys {
		if len(process.Keys) > 1 || key.Name != "key" || key.Each {
			fmt.Fprintf(w, "key %q %t %q\n", key.Name, key.Each, canonicalCEL(key.Expression.Text))
		}
	}
	if process.ID.Text != "" {
		fmt.Fprintf(w, "id %q\n", canonicalCEL(process.ID.Text))
	}
	for _, value := range process.Values {
		fmt.Fprintf(w, "value %q %q\n", value.Name, canonicalCEL(value.Expression.Text))
	}
	for _, proposition := range process.Propositions {
		fmt.Fprintf(w, "proposition %q %q\n", proposition.Name, canonicalCEL(proposition.Condition.Text))
		if proposition.At.Text != "" {
			fmt.Fprintf(w, "at %q\n", canonicalCEL(proposition.At.Text))
		}
	}
}

func writeProperty(w io.Writer, property *Property) {
	fmt.Fprintf(w, "property %q %t %t %d ", property.Name, property.Global, property.Repeat, property.RetireAfter)
	writeFormula(w, property.replaceConditions(property.Formula, func(_ *ltl.Formula, c *Condition) *ltl.Formula {
		return &ltl.Formula{Op: ltl.Atom, Name: c.Expr.Canonical()}
	}))
	// Stored state has the conditions in this order, which their spelling decides.
	for _, atom := range property.Atoms {
		if c := property.Conditions[atom.Name]; c != nil {
			fmt.Fprintf(w, "condition %q\n", c.Expr.Canonical())
		}
	}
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
	canonicals.Lock()
	defer canonicals.Unlock()
	canonical, known := canonicals.of[text]
	if !known {
		if len(canonicals.of) == maxCanonicals {
			clear(canonicals.of)
		}
		canonical = parseCanonical(text)
		canonicals.of[text] = canonical
	}
	return canonical
}

// canonicals saves parsing an expression again for each rule and revision that reads it.
var canonicals = struct {
	sync.Mutex
	of map[string]string
}{of: map[string]string{}}

const maxCanonicals = 4096

func parseCanonical(text string) string {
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
