// Package ruletest runs rule tests: events written by hand, each set with the
// verdicts that it must give.
package ruletest

import (
	"path/filepath"
	"slices"
	"strings"
	"time"

	"ringwatch/internal/event/observe"
	"ringwatch/internal/event/record"
	"ringwatch/internal/text/suggest"
	"ringwatch/internal/text/yamlfile"
	"ringwatch/schemas"
	"ringwatch/topology"
)

// defaultStart is a midnight, so that "at: 90m" shows as 01:30:00.
var defaultStart = time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC)

// suite is a checked file of rule tests.
type suite struct {
	path  string
	plan  *topology.Plan
	start time.Time
	tests []test
}

type test struct {
	name     string
	position yamlfile.Position
	events   []event
	until    *int64
	// properties are the ones judged; empty means all.
	properties []string
	expected   []expectation
}

// everyProcess is the process of an event that each one reads through its "where".
const everyProcess = -1

type event struct {
	process int
	// at is the record's timestamp or step, if the test gives one.
	at       *int64
	position yamlfile.Position
	record   record.Record
}

type expectation struct {
	property string
	key      *string
	verdict  schemas.Outcome
	// epoch is nil where any will do.
	epoch *int64
	// values are some of the rule's measures, by their text.
	values map[string]string
}

// load reads a file of tests and the spec that it names.
func load(path string) (*suite, error) {
	text, err := yamlfile.Read(path)
	if err != nil {
		return nil, err
	}
	doc, err := yamlfile.Parse(path, text)
	if err != nil {
		return nil, err
	}
	root := doc.Root("the test file")
	for _, entry := range root.Entries() {
		if entry.Name == "processes" {
			entry.FailKey("this is a spec; give its file of tests, which has the fields spec and tests (ringwatch init writes one)")
		}
	}
	fields := root.Fields("version", "spec", "start", "tests")
	fields.Get("version").Choice("1")
	spec := fields.Need("spec", "shop.yaml")
	specPath := spec.Filled()
	if doc.Err() != nil {
		return nil, doc.Err()
	}
	if !filepath.IsAbs(specPath) {
		specPath = filepath.Join(filepath.Dir(path), specPath)
	}
	if text, err = yamlfile.Read(specPath); err != nil {
		spec.Fail("%v", err)
		return nil, doc.Err()
	}
	f := &suite{path: path, start: defaultStart}
	if f.plan, err = topology.Parse(specPath, text); err != nil {
		return nil, err
	}
	if err := observe.Check(f.plan); err != nil {
		return nil, err
	}
	f.readTests(fields)
	return f, doc.Err()
}

func (f *suite) readTests(fields yamlfile.Fields) {
	if start := fields.Get("start"); start != nil {
		f.readStart(start)
	}
	list := fields.Need("tests", "[{name: ..., events: [...], expect: [...]}]")
	for _, node := range list.List() {
		f.tests = append(f.tests, f.readTest(node))
	}
	if list != nil && len(f.tests) == 0 {
		list.Fail("tests is empty")
	}
}

func (f *suite) readTest(node *yamlfile.Node) test {
	fields := node.Fields("name", "properties", "events", "until", "expect")
	t := test{name: fields.Need("name", "a late parcel is caught").Filled(), position: node.Position(), until: f.readTime(fields.Get("until"))}
	for _, name := range fields.Get("properties").List() {
		if _, err := f.plan.PropertyIndex(name.Text()); err != nil {
			name.Fail("%v", err)
		}
		t.properties = append(t.properties, name.Text())
	}
	for _, item := range fields.Need("events", "[{at: 0s, process: ..., event: {...}}]").List() {
		t.events = append(t.events, f.readEvent(item))
	}
	for _, item := range fields.Need("expect", "[] (for no verdict)").List() {
		t.expected = append(t.expected, f.readExpectation(item, &t))
	}
	return t
}

func (f *suite) readExpectation(node *yamlfile.Node, t *test) expectation {
	fields := node.Fields("property", "key", "verdict", "at", "values")
	name, key := fields.Need("property", f.plan.Properties[0].Name), fields.Get("key")
	e := expectation{
		property: name.Text(),
		verdict: schemas.Outcome(fields.Need("verdict", "violated").Choice(
			string(schemas.Violated), string(schemas.Satisfied), string(schemas.Inconclusive))),
	}
	if key != nil && !key.IsNull() {
		e.key = new(key.Text())
	}
	if at := f.readTime(fields.Get("at")); at != nil {
		e.epoch = new(f.plan.EpochOf(*at))
	}
	switch index, err := f.plan.PropertyIndex(e.property); {
	case name == nil:
	case err != nil:
		name.Fail("%v", err)
	case !t.judges(e.property):
		name.Fail("%s is not among this test's properties", e.property)
	case f.plan.Properties[index].Global && e.key != nil:
		key.FailKey("%s is global, so its verdicts have no key", e.property)
	case !f.plan.Properties[index].Global && e.key == nil:
		node.Fail("%s is judged for each key, so this verdict needs the field \"key\"", e.property)
	default:
		e.values = readValues(fields.Get("values"), &f.plan.Properties[index])
	}
	return e
}

func readValues(node *yamlfile.Node, property *topology.Property) map[string]string {
	var measures []string
	for _, m := range property.Measures {
		measures = append(measures, m.Text)
	}
	values := map[string]string{}
	for _, entry := range node.Entries() {
		unspaced := func(text string) string { return strings.ReplaceAll(text, " ", "") }
		i := slices.IndexFunc(measures, func(text string) bool { return unspaced(text) == unspaced(entry.Name) })
		switch {
		case i >= 0:
			values[measures[i]] = entry.Text()
		case strings.Count(entry.Name, "(") != strings.Count(entry.Name, ")"):
			entry.FailKey("put a measure that has a comma in quotes")
		default:
			entry.FailKey("%s has no measure %q%s", property.Name, entry.Name, suggest.Hint(entry.Name, measures))
		}
	}
	return values
}

func (t *test) judges(property string) bool {
	return len(t.properties) == 0 || slices.Contains(t.properties, property)
}
