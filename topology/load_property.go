package topology

import (
	"strings"
	"unicode"

	"ringwatch/internal/text/yamlfile"
	"ringwatch/ltl"
)

const (
	// maxLabels and maxLabelBytes bound what every verdict of a property repeats.
	maxLabels     = 64
	maxLabelBytes = 1024
)

var propertyFields = []string{
	"formula", "rule", "per", "description", "severity", "labels", "scope", "repeat", "retire_after",
}

func (l *loader) readProperties() {
	for _, node := range named(l.spec.Need("properties", "{in-time: {formula: ...}}"), maxProperties) {
		if strings.TrimSpace(node.Name) == "" || len(node.Name) > maxNameBytes || strings.ContainsFunc(node.Name, unicode.IsControl) {
			node.FailKey("a property's name is one line of 1 to %d bytes", maxNameBytes)
		}
		fields := node.Fields(propertyFields...)
		formula := statement(fields)
		property := Property{
			Name: node.Name, Position: Position(node.KeyPosition()), Text: formula.Filled(), InWords: fields.Get("rule") != nil,
			Description: description(fields.Get("description")),
			Severity:    labelText(fields.Get("severity")), Labels: labels(fields.Get("labels")),
			Repeat: fields.Get("repeat").Bool(), RetireAfter: l.epochsOrNever(fields.Get("retire_after")),
		}
		if l.doc.Err() != nil || !l.readFormula(&property, formula) {
			return
		}
		l.readScope(&property, fields.Get("scope"), fields.Get("per"))
		if property.Repeat && property.Formula.Op != ltl.Always {
			fields.Get("repeat").FailKey("repeat needs a formula of the form G(...), with the whole rule inside the G")
		}
		if property.Global && property.RetireAfter != 0 {
			fields.Get("retire_after").FailKey("retire_after forgets keys, and %s has one global instance; remove it", property.Name)
		}
		for _, atom := range property.Reads {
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

// statement is the field formula or rule.
func statement(fields yamlfile.Fields) *yamlfile.Node {
	formula, rule := fields.Get("formula"), fields.Get("rule")
	switch {
	case rule == nil && formula == nil:
		return fields.Need("rule", "after paid expect shipped within 30m, or a formula such as G(paid -> F[0,30m] shipped)")
	case rule == nil:
		return formula
	case formula != nil:
		formula.FailKey("give either a rule or a formula, not both")
	}
	return rule
}

func (l *loader) readScope(property *Property, scope, per *yamlfile.Node) {
	switch {
	case per != nil && scope.Choice("key", "global") == "global":
		per.FailKey("with scope: global, %s has one instance for all keys; remove per or scope", property.Name)
	case per != nil && len(property.Reads) == 0:
		per.FailKey("per needs a formula that mentions a proposition")
	case per == nil && l.isGlobal(property, scope):
		property.Global = true
	case l.doc.Err() == nil:
		l.readPer(property, per)
	}
}
