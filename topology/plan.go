// Package topology turns a spec file into a checked plan: the processes and
// their propositions, the properties, the truth table, the ring and its topics.
package topology

import (
	"time"

	"ringwatch/internal/text/yamlfile"
	"ringwatch/ltl"
	"ringwatch/ltl/infer"
)

// Plan is a checked spec. It is never changed once loaded.
type Plan struct {
	Name string
	// Epoch is the length of a logical step, or zero where times are step numbers.
	Epoch time.Duration
	// Lateness is how far out of order a live partition may be: nanoseconds, or steps.
	Lateness int64
	// IdleAfter is zero when the wall clock is off, as it always is with steps.
	IdleAfter time.Duration
	// MaxFuture is how far ahead of the wall clock a live event may be dated; zero is no limit.
	MaxFuture time.Duration
	// ReviseWithin is how many epochs behind the closed ones a live event may be and still count.
	ReviseWithin int64
	// RecoveryGrace is how long a watermark waits for producers that may still be holding events.
	RecoveryGrace time.Duration
	// PartialAfter is how long a frontier stalls before partial verdicts; zero is never.
	PartialAfter  time.Duration
	Shards        int
	VerdictFormat string

	// Processes and Properties are sorted by name, so every monitor numbers them alike.
	Processes  []Process
	Properties []Property
	Words      []Word
	// Spaces are the names of the processes' keys, sorted. A fact's Space is an index into them.
	Spaces []string
	// Links each come after those that lead to them.
	Links []Link
	// Ring lists process indexes in the order in which frames travel.
	Ring []int
	// Order is what chose Ring: branches or propositions, or empty where the spec lists it.
	Order string
	// Fingerprint covers everything that gives frames and checkpoints their meaning.
	Fingerprint uint64

	file, text string
	table      func() *infer.Table
}

// Position is a place in a spec file.
type Position struct {
	File         string
	Line, Column int
}

// String is file:line:column.
func (p Position) String() string { return yamlfile.Position(p).String() }

// Expression is CEL source; empty Text means that the spec gave none.
type Expression struct {
	Text     string
	Position Position

	source *yamlfile.Node
}

// At is the place in the spec of a line and column of Text, both counted from 1.
func (e Expression) At(line, column int) Position {
	if e.source == nil {
		return e.Position
	}
	return Position(e.source.Within(line, column))
}

// Process is one service: its topic, and how to read its events.
type Process struct {
	// Topic is the first of Topics, or empty.
	Name, Topic string
	EventTopics
	Position Position
	// Format is json, avro, protobuf, logfmt or text. KeyFormat is text, json, avro, protobuf, hex or integer.
	Format, KeyFormat string
	// Pattern is the regular expression of format text.
	Pattern string
	// Split gives the list whose items are a record's events.
	Split Expression
	// FirstMonth begins the twelve months in which times without a year lie. It may be zero.
	FirstMonth time.Time
	// Schema and KeySchema are paths, resolved against the spec's folder.
	Schema, KeySchema string
	// Message and KeyMessage name Protobuf messages.
	Message, KeyMessage string
	// Envelope is empty, cloudevents, debezium, connect or otlp.
	Envelope string
	// Key is the first of Keys.
	Where, Time, Key Expression
	// ID tells a record that repeats an event from a new event.
	ID Expression
	// Keys and Values are sorted by name.
	Keys       []Key
	Values     []Value
	TimeFormat string
	Timezone   *time.Location
	// Propositions are sorted by name. Number i is bit i%64 of word FirstWord+i/64.
	Propositions []Proposition
	FirstWord    int
}

// Proposition is a named condition on an event.
type Proposition struct {
	Name      string
	Condition Expression
	// At, if given, is the time at which an event makes it true.
	At Expression
}

// Word is up to 64 propositions of one process, which travel as one bit set.
// Every process has at least one.
type Word struct {
	Process      int
	Propositions []string
	// Keyed and Global mark the propositions that properties of each scope mention.
	Keyed, Global uint64
}

// Atom locates a proposition. That of a condition has the place of the first proposition inside it.
type Atom struct {
	Name               string
	Process, Word, Bit int
}

// Property is one rule.
type Property struct {
	Name     string
	Position Position
	// Text is the formula as the spec has it, or with InWords the rule.
	Text    string
	InWords bool
	Formula *ltl.Formula
	// Followed is the formula to monitor. It is Formula itself, unless a condition is Held.
	Followed *ltl.Formula
	// Atoms are in the order of Formula.Atoms.
	Atoms []Atom
	// Reads are the propositions, also those inside conditions, sorted by name.
	Reads    []Atom
	Measures []Measure
	// Conditions has those of Atoms that are in braces, by name.
	Conditions map[string]*Condition
	// Measured says that it has conditions, or reads a proposition with an `at`.
	Measured bool
	// Per names the key by which it is judged, which is of that Space. It is empty if Global.
	Per   string
	Space uint8
	// Links are indexes of those by which events may reach that key, and Wait is their longest.
	Links []int
	Wait  int64
	// Processes are the indexes of those that own Reads, or can tie or keep alive Links, ascending.
	Processes             []int
	Description, Severity string
	Labels                map[string]string
	Global, Repeat        bool
	// RetireAfter counts epochs; zero is never.
	RetireAfter int64
}
