package topology

import (
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"ringwatch/internal/text/yamlfile"
)

// specVersion is the version of the spec format that this package reads.
const specVersion = 1

const (
	// maxProcesses bounds the frontier vector that every frame carries.
	maxProcesses = 256
	// maxPropositions, for each process, bounds the expressions run on every event.
	maxPropositions = 4096
	// maxProperties bounds the truth table that every monitor builds at start.
	maxProperties = 10000
	// maxShards keeps processes × shards, the state topic's partitions, within reach of a cluster.
	maxShards = 1024
)

var specFields = []string{
	"version", "name", "epoch", "lateness", "idle_after", "max_future",
	"revise_within", "recovery_grace", "partial_after", "order", "shards", "verdict_format", "processes", "links", "properties",
}

// Load reads and checks the spec file at path.
func Load(path string) (*Plan, error) {
	text, err := yamlfile.Read(path)
	if err != nil {
		return nil, err
	}
	return Parse(path, text)
}

// Parse checks a spec. The name is its path: messages show it, and schema files
// are found beside it. An error begins with file:line:column. CEL expressions
// are compiled later, by whoever evaluates them.
func Parse(name string, text []byte) (*Plan, error) {
	doc, err := yamlfile.Parse(name, text)
	if err != nil {
		return nil, err
	}
	l := &loader{
		doc: doc, folder: filepath.Dir(name), plan: &Plan{file: name, text: string(text)},
		atoms: map[string]Atom{}, definedAt: map[string]yamlfile.Position{},
	}
	root := doc.Root("the spec")
	checkVersion(root)
	l.spec = root.Fields(specFields...)
	// Each stage may rely on those before it having found nothing wrong.
	for _, stage := range []func(){l.readSettings, l.readProcesses, l.checkTopics, l.numberSpaces, l.readLinks, l.readProperties, l.readOrder} {
		if stage(); doc.Err() != nil {
			return nil, doc.Err()
		}
	}
	l.plan.Fingerprint = fingerprint(l.plan)
	l.plan.table = sync.OnceValue(l.plan.newTable)
	return l.plan, nil
}

type loader struct {
	doc       *yamlfile.Document
	spec      yamlfile.Fields
	folder    string
	plan      *Plan
	atoms     map[string]Atom
	definedAt map[string]yamlfile.Position
	// topics holds each process's topic field.
	topics []*yamlfile.Node
}

// checkVersion runs before all else, so that a newer spec is not blamed for its new fields.
func checkVersion(root *yamlfile.Node) {
	for _, entry := range root.Entries() {
		if entry.Name == "version" && entry.Text() != "1" {
			entry.Fail("spec version %q is not supported; this ringwatch reads version %d", entry.Text(), specVersion)
		}
	}
}

func (l *loader) readSettings() {
	l.spec.Need("version", "1")
	l.plan.Name = topicPart(l.spec.Need("name", "shop"))
	l.readClock()
	l.plan.Shards = int(l.spec.Get("shards").Int(1, maxShards))
	l.plan.VerdictFormat = l.spec.Get("verdict_format").Choice("avro", "json")
}

// named is the entries of a mapping, from 1 to limit of them, sorted by name.
func named(node *yamlfile.Node, limit int) []*yamlfile.Node {
	entries := node.Entries()
	switch {
	case node != nil && len(entries) == 0:
		node.Fail("%s is empty", node.Name)
	case len(entries) > limit:
		entries[limit].FailKey("there are %d %s; the limit is %d", len(entries), node.Name, limit)
		return nil
	}
	slices.SortFunc(entries, func(a, b *yamlfile.Node) int { return strings.Compare(a.Name, b.Name) })
	return entries
}

func (l *loader) propositionNames() []string { return slices.Sorted(maps.Keys(l.atoms)) }
