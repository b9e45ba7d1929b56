package topology

import (
	"errors"
	"slices"
	"strings"
	"unicode"

	"ringwatch/internal/text/suggest"
	"ringwatch/internal/text/yamlfile"
	"ringwatch/ltl"
)

const (
	// maxLabels and maxLabelBytes bound what every verdict of a property repeats.
	maxLabels     = 64
	maxLabelBytes = 1024
)

var propertyFields = []string{
	"formula", "description", "severity", "labels", "scope", "repeat", "retire_after",
}

func (l *loader) readProperties() {
	for _, node := range named(l.spec.Need("properties", "{in-time: {formula: ...}}"), maxProperties) {
		if strings.TrimSpace(node.Name) == "" || len(node.Name) > maxNameBytes || strings.ContainsFunc(node.Name, unicode.IsControl) {
			node.FailKey("a property's name is one line of 1 to %d bytes", maxNameBytes)
		}
		fields := node.Fields(propertyFields...)
		formula := fields.Need("formula", "G(paid -> F[0,30m] shipped)")
		property := Property{
			Name: node.Name, Position: Position(node.KeyPosition()), Text: formula.Filled(),
			Description: description(fields.Get("description")),
			Severity:    labelText(fields.Get("severity")), Labels: labels(fields.Get("labels")),
			Repeat: fields.Get("repeat").Bool(), RetireAfter: l.epochsOrNever(fields.Get("retire_after")),
		}
		if l.doc.Err() != nil || !l.readFormula(&property, formula) {
			return
		}
		property.Global = l.isGlobal(&property, fields.Get("scope"))
		if property.Repeat && property.Formula.Op != ltl.Always {
			fields.Get("repeat").FailKey("repeat needs a formula of the form G(...), with the whole rule inside the G")
		}
		if property.Global && property.RetireAfter != 0 {
			fields.Get("retire_after").FailKey("retire_after forgets keys, and %s has one global instance; remove it", property.Name)
		}
		for _, atom := range property.Atoms {
			if property.Global {
				l.plan.Words[atom.Word].Global |= 1 << atom.Bit
			} else {
				l.plan.Words[atom.Word].Keyed |= 1 << atom.Bit
			}
		}
		l.plan.Properties = append(l.plan.Properties, property)
	}
}

// description may be left blank: nothing depends on it.
func description(node *yamlfile.Node) string {
	if node.IsNull() {
		return ""
	}
	return strings.TrimSpace(node.Text())
}

func labels(node *yamlfile.Node) map[string]string {
	values := map[string]string{}
	for i, entry := range node.Entries() {
		if i >= maxLabels {
			entry.FailKey("a property is limited to %d labels", maxLabels)
		}
		if entry.Name == "" || len(entry.Name) > maxNameBytes {
			entry.FailKey("a label's name has 1 to %d bytes", maxNameBytes)
		}
		values[entry.Name] = labelText(entry)
	}
	return values
}

func labelText(node *yamlfile.Node) string {
	if len(node.Text()) > maxLabelBytes {
		node.Fail("%s is longer than the limit of %d bytes", node.Name, maxLabelBytes)
	}
	return node.Text()
}

func (l *loader) readFormula(property *Property, node *yamlfile.Node) bool {
	formula, err := ltl.Parse(node.Text(), l.plan.Epoch)
	if syntax, ok := errors.AsType[*ltl.SyntaxError](err); ok {
		l.doc.Fail(node.Within(syntax.Line, syntax.Column), "formula of %s: %s", property.Name, syntax.Msg)
		return false
	} else if err != nil {
		node.Fail("formula of %s: %v", property.Name, err)
		return false
	}
	property.Formula = formula
	for _, name := range formula.Atoms() {
		atom, defined := l.atoms[name]
		if !defined {
			l.doc.Fail(node.Within(findWord(node.Text(), name)), "formula of %s: no process defines the proposition %q%s",
				property.Name, name, suggest.Hint(name, l.propositionNames()))
			return false
		}
		property.Atoms = append(property.Atoms, atom)
		property.Processes = append(property.Processes, atom.Process)
	}
	slices.Sort(property.Processes)
	property.Processes = slices.Compact(property.Processes)
	return true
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

// isGlobal takes the scope from the spec, or else from whether the property's processes have keys.
func (l *loader) isGlobal(property *Property, scope *yamlfile.Node) bool {
	var keyed, keyless []string
	for _, index := range property.Processes {
		if process := &l.plan.Processes[index]; process.Key.Text != "" {
			keyed = append(keyed, process.Name)
		} else {
			keyless = append(keyless, process.Name)
		}
	}
	switch {
	case scope.Choice("key", "global") == "global":
		return true
	case scope != nil && len(keyless) > 0:
		scope.Fail("scope: key needs a key in every process of %s, and %s has none", property.Name, keyless[0])
	case scope != nil && len(keyed) == 0:
		scope.Fail("scope: key needs a formula that mentions a proposition")
	case len(keyed) > 0 && len(keyless) > 0:
		l.doc.Fail(yamlfile.Position(property.Position),
			"%s mixes process %s, which has a key, with %s, which has none; give %[3]s a key, or say scope: global",
			property.Name, keyed[0], keyless[0])
	}
	return len(keyed) == 0
}
