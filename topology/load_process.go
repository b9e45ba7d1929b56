package topology

import (
	"regexp"
	"strings"
	_ "time/tzdata" // A zone must mean the same in a container that has no zone files.

	"ringwatch/internal/text/yamlfile"
	"ringwatch/ltl"
)

const (
	// maxExpressionBytes is room for a list of some hundred ids, and keeps the CEL parser quick.
	maxExpressionBytes = 16 << 10
	// maxNameBytes bounds the names that every verdict repeats.
	maxNameBytes = 200
	wordBits     = 64
)

var processFields = []string{
	"topic", "format", "schema", "message", "envelope", "key_format", "key_schema",
	"key_message", "where", "time", "time_format", "timezone", "key", "propositions",
	"pattern", "split", "year", "keys", "id", "values", "topic_pattern", "cluster",
}

func (l *loader) readProcesses() {
	for _, node := range named(l.spec.Need("processes", "{orders: {topic: orders.events, ...}}"), maxProcesses) {
		if fault := topicFault(node.Name); fault != "" {
			node.FailKey("process name %s", fault)
		}
		fields := node.Fields(processFields...)
		process := Process{
			Name: node.Name, Position: Position(node.KeyPosition()),
			Where: expression(fields.Get("where")), Time: expression(fields.Get("time")),
		}
		l.readEventTopics(&process, fields)
		readData(&process, fields)
		l.readEncoding(&process, fields)
		l.readTimeSettings(&process, fields)
		l.plan.Processes = append(l.plan.Processes, process)
		l.readPropositions(fields.Get("propositions"))
	}
}

func expression(node *yamlfile.Node) Expression {
	if node == nil {
		return Expression{}
	}
	if len(node.Filled()) > maxExpressionBytes {
		node.Fail("%s is longer than the limit of %d KiB", node.Name, maxExpressionBytes>>10)
	}
	return Expression{Text: node.Text(), Position: Position(node.Position()), source: node}
}

// readPropositions fills in those of the process added last, and its words.
func (l *loader) readPropositions(node *yamlfile.Node) {
	p := l.plan
	index := len(p.Processes) - 1
	process := &p.Processes[index]
	process.FirstWord = len(p.Words)
	p.Words = append(p.Words, Word{Process: index})
	for i, entry := range named(node, maxPropositions) {
		checkPropositionName(entry)
		if other, taken := l.atoms[entry.Name]; taken {
			entry.FailKey("proposition %q is already defined by process %s (line %d); each belongs to one process",
				entry.Name, p.Processes[other.Process].Name, l.definedAt[entry.Name].Line)
		}
		if i > 0 && i%wordBits == 0 {
			p.Words = append(p.Words, Word{Process: index})
		}
		word := len(p.Words) - 1
		p.Words[word].Propositions = append(p.Words[word].Propositions, entry.Name)
		l.definedAt[entry.Name] = entry.KeyPosition()
		l.atoms[entry.Name] = Atom{Name: entry.Name, Process: index, Word: word, Bit: i % wordBits}
		process.Propositions = append(process.Propositions, readDefinition(entry))
	}
}

func readDefinition(entry *yamlfile.Node) Proposition {
	if !entry.IsMapping() {
		return Proposition{Name: entry.Name, Condition: expression(entry)}
	}
	fields := entry.Fields("when", "at")
	return Proposition{Name: entry.Name, Condition: expression(fields.Need("when", `event.type == "Ordered"`)), At: expression(fields.Get("at"))}
}

var identifier = regexp.MustCompile(`^[\pL_][\pL\pN_]*$`)

func checkPropositionName(entry *yamlfile.Node) {
	switch {
	case len(entry.Name) > maxNameBytes:
		entry.FailKey("a proposition's name is limited to %d bytes", maxNameBytes)
	case ltl.IsName(entry.Name):
	case identifier.MatchString(entry.Name):
		entry.FailKey("%q is a word of the formula language; give the proposition another name, such as %q",
			entry.Name, "is_"+strings.ToLower(entry.Name))
	default:
		entry.FailKey("a formula could not mention the proposition %q; use letters, digits and _, beginning with a letter", entry.Name)
	}
}
