package input

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strconv"
	"time"

	"ringwatch/internal/event/record"
)

const (
	// smallWrapper is what Kafka takes as one record with room to spare.
	smallWrapper = 512 << 10
	// smallMember is the most that is repeated with each item though no expression reads it.
	smallMember = 4 << 10
	// surveyedMembers bounds the members beside the route that are searched for more events.
	surveyedMembers = 256
)

// wrapperReader follows a route through values of any size, and makes an item of each value at its end.
//
// If the route was found by a survey, the item is the event. If it is the
// process's own `split` or envelope, each item is put back into what has been
// read of its wrapper, and the process takes that apart as it would a Kafka record.
type wrapperReader struct {
	outer *valueReader
	route route
	open  []container
	// fields and fieldCount are those of the survey, and surveyed the members that it has ruled out.
	fields     pathSet
	fieldCount int
	surveyed   map[string]bool

	rewraps bool
	// needs says whether a process reads the member of this name, in the container of this depth.
	needs func(depth int, name string) bool
	// wholeUpTo is the size up to which an outer value is left in one piece.
	wholeUpTo int
	// opening is the wrapper's text so far.
	opening []byte

	// skipping is the value being passed over, if any.
	skipping *valueScan
	// stamp is the time that a tuple began with.
	stamp int64
}

// container is an open object or list, in which the route's step of the same index applies.
type container struct {
	line int64
	// openingStart is the length of opening without it.
	openingStart int
	items        int
	entered      bool
}

var (
	lokiStreams = regexp.MustCompile(`"resultType"\s*:\s*"streams"`)
	lokiRoute   = route{{name: "data"}, {name: "result"}, everyItem, {name: "values"}, everyItem, {inList: true, item: 2}}
	otlpRoutes  = []route{
		{{name: "resourceLogs"}, everyItem, {name: "scopeLogs"}, everyItem, {name: "logRecords"}, everyItem},
		{{name: "resourceSpans"}, everyItem, {name: "scopeSpans"}, everyItem, {name: "spans"}, everyItem},
	}
)

// newWrapperReader returns nil if the sample's outer values are to be read as they are.
func newWrapperReader(outer *valueReader, sample []byte, spec Spec) (w *wrapperReader, err error) {
	w = &wrapperReader{outer: outer, wholeUpTo: smallWrapper, surveyed: map[string]bool{}}
	switch {
	case spec.Envelope == "otlp" && !spec.Splits:
		w.followOTLP(sample, spec)
	case spec.Splits && spec.Envelope == "":
		w.followSplit(spec)
	case spec.Splits:
	case spec.isText() && lokiStreams.Match(sample):
		w.route = lokiRoute
	case spec.Envelope != "connect":
		w.fields = spec.below("event")
		w.route, w.fieldCount, err = findRoute(sample, w.fields)
	}
	if w.route == nil || err != nil {
		return nil, err
	}
	if outer.begin = w.begin; !w.rewraps {
		outer.file.notes.add(1, fmt.Sprintf("the events were taken from %s, where the spec's fields are; live, that needs `split` or an `envelope`", w.route))
	}
	return w, nil
}

func (w *wrapperReader) followSplit(spec Spec) {
	if spec.Split == nil {
		return
	}
	for _, name := range spec.Split {
		w.route = w.route.then(step{name: name})
	}
	w.route, w.rewraps = w.route.then(everyItem), true
	w.needs = func(depth int, name string) bool {
		member := slices.Concat([]string{"parent"}, spec.Split[:depth], []string{name})
		return slices.ContainsFunc(spec.Paths, func(path []string) bool {
			shared := min(len(path), len(member))
			return slices.Equal(path[:shared], member[:shared])
		})
	}
	if spec.reads("parent") {
		w.wholeUpTo = MaxRecordBytes
	}
}

func (w *wrapperReader) followOTLP(sample []byte, spec Spec) {
	for name := range members(sample) {
		if i := slices.IndexFunc(otlpRoutes, func(r route) bool { return r[0].name == name }); i >= 0 {
			w.route, w.rewraps = otlpRoutes[i], true
		}
	}
	w.needs = func(_ int, name string) bool {
		return (name == "resource" || name == "scope") &&
			slices.ContainsFunc(spec.Paths, func(path []string) bool { return len(path) == 1 || path[1] == name })
	}
	if w.needs(0, "resource") || w.needs(0, "scope") {
		w.wholeUpTo = MaxRecordBytes
	}
}

// parseUnwrapped takes the quotes off an event that the wrapper holds as a string.
func parseUnwrapped(isText bool) func(*Batch, *item, *record.Record) error {
	return func(b *Batch, found *item, rec *record.Record) error {
		var err error
		rec.Value, err = b.repair(b.data[found.start:found.end], found.line)
		rec.IsJSON, rec.Streamed = true, found.position != 0
		if text := unquoted(rec.Value); text != nil {
			rec.Value, rec.IsJSON = text, !isText
		}
		if found.stamp != 0 {
			rec.Timestamp = time.Unix(0, found.stamp).UTC()
		}
		return err
	}
}

// begin takes an outer value. One that has nothing to unwrap may be an event, or is for its process to refuse.
func (w *wrapperReader) begin(b *Batch) error {
	value, err := w.outer.file.lines.peekValue(valueScan{oneLine: w.outer.oneLine}, w.wholeUpTo)
	switch {
	case errors.Is(err, errTooLong), err == nil && !w.rewraps && bytes.Contains(value, []byte(w.route[0].name)):
		return w.enter(b)
	case w.outer.oneLine && errors.Is(err, errUnclosed):
		return w.outer.addLine(b)
	}
	return w.outer.addValue(b)
}

func (w *wrapperReader) next(b *Batch) error {
	var err error
	switch {
	case w.skipping != nil:
		err = w.skipMore()
	case len(w.open) == 0:
		return w.outer.next(b)
	default:
		err = w.advance(b)
	}
	if errors.Is(err, io.EOF) && len(w.open) > 0 {
		return w.outer.file.errorAt(w.open[len(w.open)-1].line, errUnclosed)
	}
	return err
}

// advance takes the next member or item of the innermost container, or its end.
func (w *wrapperReader) advance(b *Batch) error {
	lines, depth := &w.outer.file.lines, len(w.open)-1
	inside, step := &w.open[depth], w.route[depth]
	c, err := w.nextByte(jsonSpace + ",")
	switch {
	case err != nil:
		return err
	case c == closer(step):
		w.leave(b)
		return nil
	case c == '}' || c == ']' || (!step.inList && c != '"'):
		return w.malformed(b, c)
	case step.inList:
		if inside.items++; step.item == 0 || step.item == inside.items {
			return w.enter(b)
		}
		return w.skipItem()
	}
	quoted, err := lines.peekValue(valueScan{}, MaxRecordBytes)
	if err != nil {
		return err
	}
	name, start := string(unquoted(quoted)), len(w.opening)
	w.opening = append(append(w.opening, quoted...), ':')
	lines.pass(quoted)
	if c, err = w.nextByte(jsonSpace + ":"); err != nil {
		return err
	}
	switch {
	case c == ',' || c == '}' || c == ']':
		return w.malformed(b, c)
	case name == step.name && inside.entered:
		return fmt.Errorf("%s is there twice", w.route[:depth+1])
	case name == step.name:
		return w.enter(b)
	case w.rewraps:
		return w.keepMember(name, start)
	}
	w.opening = w.opening[:start]
	return w.skipMember(name, c)
}

// enter takes the value that the last step led to.
func (w *wrapperReader) enter(b *Batch) error {
	lines, depth := &w.outer.file.lines, len(w.open)
	if depth > 0 {
		w.open[depth-1].entered = true
	}
	if depth == len(w.route) {
		return w.addItem(b)
	}
	head, err := lines.buffered()
	switch {
	case err != nil:
		return err
	// In ASCII, each opening bracket comes two before its closing one.
	case head[0] == closer(w.route[depth])-2:
		w.open = append(w.open, container{line: lines.number, openingStart: len(w.opening)})
		w.opening = append(w.opening, head[0])
		lines.pass(head[:1])
		return nil
	case head[0] != 'n':
		b.addBad(lines.number, fmt.Errorf("%s does not lead to events: the value on the way starts with %q", w.route, head[0]))
	}
	w.skipping = new(valueScan)
	return nil
}

func closer(s step) byte {
	if s.inList {
		return ']'
	}
	return '}'
}

func (w *wrapperReader) addItem(b *Batch) error {
	lines := &w.outer.file.lines
	value, err := lines.peekValue(valueScan{}, MaxRecordBytes)
	switch {
	case errors.Is(err, errTooLong):
		w.skipping = new(valueScan)
		return b.addIfTooLong(lines.number, err)
	case err != nil:
		return err
	case w.rewraps:
		found := b.add(lines.number, w.opening)
		b.data = append(b.data, value...)
		for _, s := range slices.Backward(w.route) {
			b.data = append(b.data, closer(s))
		}
		found.end, found.position = len(b.data), int64(w.open[len(w.open)-1].items)
	default:
		b.add(lines.number, value).stamp, w.stamp = w.stamp, 0
	}
	lines.pass(value)
	return nil
}

// leave closes a container. Writers leave out an empty list, but not an event.
func (w *wrapperReader) leave(b *Batch) {
	depth := len(w.open) - 1
	inside := w.open[depth]
	if !inside.entered && (depth == 0 || !slices.Contains(w.route[depth:], everyItem)) && w.route[depth] != everyItem {
		b.addBad(inside.line, fmt.Errorf("the value has no %s", w.route[:depth+1]))
	}
	w.open, w.opening = w.open[:depth], w.opening[:inside.openingStart]
	_, _ = w.outer.file.lines.Discard(1)
}

// malformed spoils one line if each value has its own, and otherwise ends the file.
func (w *wrapperReader) malformed(b *Batch, c byte) error {
	lines := &w.outer.file.lines
	err := fmt.Errorf("the wrapper around the events is not valid JSON: unexpected %q", c)
	if !w.outer.oneLine {
		return err
	}
	b.addBad(lines.number, err)
	w.open, w.opening = nil, w.opening[:0]
	if _, err = lines.line(); errors.Is(err, errTooLong) {
		return nil
	}
	return err
}

// keepMember adds a member beside the route to the opening, which has its name from start on.
func (w *wrapperReader) keepMember(name string, start int) error {
	lines, depth := &w.outer.file.lines, len(w.open)-1
	limit, needed := smallMember, w.needs(depth, name)
	if needed {
		limit = MaxRecordBytes / 2
	}
	value, err := lines.peekValue(valueScan{}, limit-len(w.opening))
	switch {
	case needed && w.open[depth].entered:
		return fmt.Errorf("the spec reads %.60q, which follows the list in a value of over %d MiB; it must come first, as the list is read in pieces",
			name, MaxRecordBytes>>20)
	case !needed && (errors.Is(err, errTooLong) || w.open[depth].entered):
		w.opening, w.skipping = w.opening[:start], new(valueScan)
	case err != nil:
		return err
	default:
		w.opening = append(append(w.opening, value...), ',')
		lines.pass(value)
	}
	return nil
}

// skipMember passes over a member beside the route, unless it has events too: the survey saw only the file's beginning.
func (w *wrapperReader) skipMember(name string, first byte) error {
	w.skipping = new(valueScan)
	if w.fieldCount == 0 || (first != '[' && first != '{') || w.surveyed[name] || len(w.surveyed) == surveyedMembers {
		return nil
	}
	value, _ := w.outer.file.lines.peekValue(valueScan{}, sampleBytes)
	w.surveyed[name] = len(value) > len("[ ]")
	s := survey{fields: w.fields}
	s.visit(value, s.add(w.route[:len(w.open)-1].then(step{name: name})))
	return s.checkRivals(w.route, w.fieldCount)
}

// skipItem passes over part of a tuple. Loki's first part is the line's time in nanoseconds.
func (w *wrapperReader) skipItem() error {
	const digits = 19
	w.skipping = new(valueScan)
	if value, _ := w.outer.file.lines.peekValue(valueScan{}, digits+2); len(value) == digits+2 && !w.open[len(w.open)-1].entered {
		w.stamp, _ = strconv.ParseInt(string(unquoted(value)), 10, 64)
	}
	return nil
}

func (w *wrapperReader) skipMore() error {
	lines := &w.outer.file.lines
	window, err := lines.buffered()
	if errors.Is(err, io.EOF) && !w.skipping.isClosed() {
		return errUnclosed
	}
	length, done := w.skipping.over(window)
	if lines.pass(window[:length]); done {
		w.skipping = nil
	}
	return err
}

// nextByte passes over the bytes in blank, and leaves the next one unread.
func (w *wrapperReader) nextByte(blank string) (byte, error) {
	lines := &w.outer.file.lines
	for {
		window, err := lines.buffered()
		if err != nil {
			return 0, err
		}
		rest := bytes.TrimLeft(window, blank)
		if lines.pass(window[:len(window)-len(rest)]); len(rest) > 0 {
			return rest[0], nil
		}
	}
}
