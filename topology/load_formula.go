package topology

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"ringwatch/internal/fact/value"
	"ringwatch/internal/judge/condition"
	"ringwatch/internal/text/suggest"
	"ringwatch/internal/text/yamlfile"
	"ringwatch/ltl"
)

// maxMeasures bounds what each key of a property holds. A property with conditions
// reads as many propositions at most, so that a set of them is one word.
const maxMeasures = 64

// readFormula reads the field formula or rule.
func (l *loader) readFormula(property *Property, node *yamlfile.Node) bool {
	parse := ltl.Parse
	if property.InWords {
		parse = ltl.ParseRule
	}
	formula, err := parse(node.Text(), l.plan.Epoch)
	if syntax, ok := errors.AsType[*ltl.SyntaxError](err); ok {
		l.doc.Fail(node.Within(syntax.Line, syntax.Column), "%s of %s: %s", node.Name, property.Name, syntax.Msg)
		return false
	} else if err != nil {
		node.Fail("%s of %s: %v", node.Name, property.Name, err)
		return false
	}
	property.Formula = formula
	for _, name := range formula.Atoms() {
		atom, err := l.readAtom(property, name)
		if err != nil {
			l.doc.Fail(node.Within(placeOf(err, node.Text(), name)), "%s of %s: %v", node.Name, property.Name, err)
			return false
		}
		property.Atoms = append(property.Atoms, atom)
	}
	slices.SortFunc(property.Reads, func(a, b Atom) int { return strings.Compare(a.Name, b.Name) })
	property.Reads = slices.Compact(property.Reads)
	for _, atom := range property.Reads {
		property.Processes = append(property.Processes, atom.Process)
		property.Measured = property.Measured || len(property.Measures) > 0 || l.plan.Proposition(atom).At.Text != ""
	}
	slices.Sort(property.Processes)
	property.Processes = slices.Compact(property.Processes)
	property.follow()
	if property.Measured && len(property.Reads) > maxMeasures {
		node.Fail("%s of %s: it reads %d propositions and the limit is %d; split it", node.Name, property.Name, len(property.Reads), maxMeasures)
	}
	return l.doc.Err() == nil
}

func (l *loader) readAtom(property *Property, name string) (Atom, error) {
	if !ltl.IsCondition(name) {
		return l.readProposition(property, name)
	}
	c := &Condition{Text: strings.Join(strings.Fields(name[1:len(name)-1]), " ")}
	var err error
	c.Expr, err = condition.Parse(name, l.plan.Epoch, func(call condition.Call) (int, error) {
		index, err := l.readMeasure(property, call)
		c.Measures = append(c.Measures, index)
		return index, err
	})
	if err != nil {
		return Atom{}, err
	}
	atom := property.Measures[c.Measures[0]].Proposition
	slices.Sort(c.Measures)
	c.Measures = slices.Compact(c.Measures)
	empty := make([]value.Value, len(property.Measures))
	for i, measure := range property.Measures {
		if !measure.Func.MayBeMissing() {
			empty[i] = value.OfInt(0)
		}
	}
	c.Initially = c.Expr.Holds(empty)
	if property.Conditions == nil {
		property.Conditions = map[string]*Condition{}
	}
	atom.Name, property.Conditions[name] = name, c
	return atom, nil
}

func (l *loader) readProposition(property *Property, name string) (Atom, error) {
	atom, defined := l.atoms[name]
	if !defined {
		return atom, fmt.Errorf("no process defines the proposition %q%s", name, suggest.Hint(name, l.propositionNames()))
	}
	property.Reads = append(property.Reads, atom)
	return atom, nil
}

// readMeasure gives a measure's index among the property's, adding it if it is new.
func (l *loader) readMeasure(property *Property, call condition.Call) (int, error) {
	atom, err := l.readProposition(property, call.Proposition)
	if err != nil {
		return 0, err
	}
	measure := Measure{Text: call.Text, Func: call.Func, Proposition: atom, Value: call.Value, Window: call.Window}
	if call.Value != "" {
		process := &l.plan.Processes[atom.Process]
		var names []string
		for _, v := range process.Values {
			names = append(names, v.Name)
		}
		switch measure.ValueIndex = slices.Index(names, call.Value); {
		case len(names) == 0:
			return 0, fmt.Errorf("process %s has no values; give it values: {%s: event.%[2]s}", process.Name, call.Value)
		case measure.ValueIndex < 0:
			return 0, fmt.Errorf("process %s has no value %q%s", process.Name, call.Value, suggest.Hint(call.Value, names))
		}
	}
	index := slices.IndexFunc(property.Measures, func(other Measure) bool {
		other.Text = measure.Text
		return other == measure
	})
	if index >= 0 {
		return index, nil
	}
	if len(property.Measures) == maxMeasures {
		return 0, fmt.Errorf("a property is limited to %d measures; split it", maxMeasures)
	}
	property.Measures = append(property.Measures, measure)
	return len(property.Measures) - 1, nil
}

// placeOf is the line and column in text of an error about one of its atoms.
func placeOf(err error, text, atom string) (line, column int) {
	inCondition, ok := errors.AsType[*condition.Error](err)
	if !ok {
		return findWord(text, atom)
	}
	start := strings.Index(text, atom)
	if start < 0 {
		// A rule in words made the condition, of a proposition that it names.
		_, arguments, _ := strings.Cut(atom, "(")
		return findWord(text, arguments[:max(0, strings.IndexAny(arguments, ",)"))])
	}
	before := text[:start+inCondition.Offset]
	return 1 + strings.Count(before, "\n"), 1 + utf8.RuneCountInString(before[strings.LastIndexByte(before, '\n')+1:])
}

// findWord is the line and column at which word first stands alone in text.
func findWord(text, word string) (line, column int) {
	inWord := func(r rune) bool { return r == '_' || unicode.IsLetter(r) || unicode.IsDigit(r) }
	wanted := []rune(word)
	for i, source := range strings.Split(text, "\n") {
		runes := []rune(" " + source + " ")
		for at := 1; at+len(wanted) < len(runes); at++ {
			end := at + len(wanted)
			if !inWord(runes[at-1]) && !inWord(runes[end]) && slices.Equal(runes[at:end], wanted) {
				return i + 1, at
			}
		}
	}
	return 1, 1
}
