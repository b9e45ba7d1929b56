package topology

import (
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"time"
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
}

func (l *loader) readProcesses() {
	for _, node := range named(l.spec.Need("processes", "{orders: {topic: orders.events, ...}}"), maxProcesses) {
		if fault := topicFault(node.Name); fault != "" {
			node.FailKey("process name %s", fault)
		}
		fields := node.Fields(processFields...)
		topic := fields.Need("topic", node.Name+".events")
		l.topics = append(l.topics, topic)
		process := Process{
			Name: node.Name, Topic: topicPart(topic), Position: Position(node.KeyPosition()),
			Where: expression(fields.Get("where")), Time: expression(fields.Get("time")), Key: expression(fields.Get("key")),
		}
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

func (l *loader) readEncoding(process *Process, fields yamlfile.Fields) {
	process.Format = fields.Get("format").Choice("json", "avro", "protobuf")
	process.Schema, process.Message = l.readSchema(fields, "", process.Format)
	process.KeyFormat = fields.Get("key_format").Choice("text", "json", "avro", "protobuf", "hex", "integer")
	process.KeySchema, process.KeyMessage = l.readSchema(fields, "key_", process.KeyFormat)
	if envelope := fields.Get("envelope"); envelope != nil {
		process.Envelope = envelope.Choice("cloudevents", "debezium")
	}
}

// readSchema reads the schema and message fields of the value, or with a prefix of the key.
func (l *loader) readSchema(fields yamlfile.Fields, prefix, format string) (path, message string) {
	schemaField, messageField := fields.Get(prefix+"schema"), fields.Get(prefix+"message")
	if schemaField != nil && format != "avro" && format != "protobuf" {
		schemaField.FailKey("%sschema needs %sformat: avro or protobuf", prefix, prefix)
	}
	if messageField != nil && format != "protobuf" {
		messageField.FailKey("%smessage needs %sformat: protobuf", prefix, prefix)
	}
	if path = schemaField.Filled(); path != "" && !filepath.IsAbs(path) {
		path = filepath.Join(l.folder, path)
	}
	return path, messageField.Filled()
}

var (
	timeUnits = []string{"s", "ms", "us", "ns"}
	// layoutMark is found in any way of writing a date layout, and in no misspelt unit.
	layoutMark = regexp.MustCompile(`[0-9%]|yy|YY`)
)

func (l *loader) readTimeSettings(process *Process, fields yamlfile.Fields) {
	format, zone := fields.Get("time_format"), fields.Get("timezone")
	process.TimeFormat, process.Timezone = format.Filled(), timezone(zone)
	if l.plan.Epoch == 0 {
		fields.Need("time", "event.step (with epoch: step, a Kafka timestamp will not do)")
	}
	for _, field := range []*yamlfile.Node{format, zone} {
		if field != nil && l.plan.Epoch == 0 {
			field.FailKey("with epoch: step, times are step numbers; remove %s", field.Name)
		}
	}
	if format != nil && !layoutMark.MatchString(process.TimeFormat) && !slices.Contains(timeUnits, process.TimeFormat) {
		format.Fail(`time_format must be %s or a layout such as "02/01/2006 15:04:05", not %q`,
			strings.Join(timeUnits, ", "), process.TimeFormat)
	}
}

func timezone(node *yamlfile.Node) *time.Location {
	name := node.Filled()
	if name == "" {
		return time.UTC
	}
	if offset, err := time.Parse("-07:00", name); err == nil {
		_, seconds := offset.Zone()
		return time.FixedZone(name, seconds)
	}
	zone, err := time.LoadLocation(name)
	// Local would differ from one monitor's machine to the next.
	if err != nil || strings.EqualFold(name, "Local") || name == "localtime" {
		node.Fail("unknown timezone %q; give a name such as Europe/Berlin or UTC, or an offset such as +02:00", name)
		return time.UTC
	}
	return zone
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
		process.Propositions = append(process.Propositions, Proposition{Name: entry.Name, Condition: expression(entry)})
	}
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
