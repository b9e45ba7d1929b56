package input

import (
	"bufio"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strconv"
	"strings"

	"ringwatch/internal/text/charset"
)

const (
	// maxXESDepth bounds nested attributes; real logs have three or four levels.
	maxXESDepth = 64
	// casePrefix marks a trace's attributes in its events, as process-mining tools do.
	casePrefix = "case:"
)

// xesReader makes an event of each <event>, with its trace's attributes added.
type xesReader struct {
	file    *File
	decoder *xml.Decoder
	budget  *budgetReader
	inLog   bool
	// trace holds the attributes of the open trace, or is nil outside one.
	trace map[string]any
	// held are the trace's events, which wait for attributes that may follow them.
	held      []heldEvent
	heldBytes int
	streaming bool
	// position counts the events of the open trace.
	position int64
}

// budgetReader stops the XML decoder from buffering an element of any size.
type budgetReader struct {
	*bufio.Reader
	left int
}

func (r *budgetReader) ReadByte() (byte, error) {
	if r.left--; r.left < 0 {
		return 0, errTooLong
	}
	return r.Reader.ReadByte()
}

// startXES reads XES. converted says that the text is UTF-8 by now, whatever it declares.
func (f *File) startXES(converted bool) {
	x := &xesReader{file: f, budget: &budgetReader{Reader: f.lines.Reader}}
	x.decoder = xml.NewDecoder(x.budget)
	x.decoder.CharsetReader = func(name string, _ io.Reader) (io.Reader, error) {
		if converted || strings.HasPrefix(strings.ToLower(name), "utf") {
			return x.budget, nil
		}
		declared, err := charset.Lookup(name)
		if err != nil {
			return nil, err
		}
		x.budget.Reader = bufio.NewReader(declared.NewDecoder().Reader(f.lines.Reader))
		return x.budget, nil
	}
	f.next, f.parse, f.inRuns = x.next, parseDecoded, true
}

func (x *xesReader) token() (xml.Token, error) {
	token, err := x.decoder.Token()
	line, _ := x.decoder.InputPos()
	x.file.lines.number = int64(line)
	if syntax := (*xml.SyntaxError)(nil); errors.As(err, &syntax) {
		if strings.Contains(syntax.Msg, "UTF-8") {
			return nil, errCodePage
		}
		return nil, fmt.Errorf("not well-formed XML: %s", syntax.Msg)
	}
	return token, err
}

func (x *xesReader) next(b *Batch) error {
	x.budget.left = MaxRecordBytes
	token, err := x.token()
	if errors.Is(err, io.EOF) && !x.inLog {
		return x.file.errorAt(0, errors.New("this is not an XES log: it has no <log>"))
	}
	if err != nil {
		return err
	}
	if end, ok := token.(xml.EndElement); ok && end.Name.Local == "trace" {
		x.release(b)
		x.trace, x.streaming = nil, false
	}
	element, ok := token.(xml.StartElement)
	switch name := element.Name.Local; {
	case !ok:
	case name == "log" && !x.inLog:
		x.inLog = true
	case !x.inLog:
		return fmt.Errorf("this XML is not an XES log: it starts with <%s>, not <log>", name)
	case name == "trace" && x.trace == nil:
		x.trace, x.position = map[string]any{}, 0
	case slices.Contains([]string{"events", "objects", "event-types", "object-types"}, name):
		return errors.New("this XML is not XES but OCEL, whose events belong to several objects; export it as a table, or as JSON")
	case name != "event" && !slices.Contains(xesElements, name):
		return fmt.Errorf("this XML is not XES, which has no <%.40s>", name)
	case name == "event" && slices.ContainsFunc(element.Attr, func(a xml.Attr) bool { return a.Name.Local == "time" || a.Name.Local == "timestamp" }):
		return errors.New("this XML is not XES, whose events keep their fields in elements such as <date key=… value=…>")
	case name == "event":
		return x.addEvent(b)
	default:
		return x.addTraceAttribute(element)
	}
	return nil
}

// xesElements may stand beside traces and events.
var xesElements = []string{"extension", "global", "classifier", "string", "date", "int", "float", "boolean", "id", "list", "container"}

// addTraceAttribute also passes over what a log says about itself.
func (x *xesReader) addTraceAttribute(element xml.StartElement) error {
	attribute, err := x.attribute(element, 0)
	if err != nil || x.trace == nil {
		return err
	}
	x.heldBytes += MaxRecordBytes - x.budget.left
	switch {
	case x.streaming:
		return errors.New("a trace this long must have its attributes before its events")
	case x.heldBytes > MaxRecordBytes:
		return errTooLong
	}
	x.trace[casePrefix+attribute.key] = attribute.value
	return attribute.err
}

type heldEvent struct {
	item item
	content
}

func (x *xesReader) addEvent(b *Batch) error {
	x.position++
	found := heldEvent{item: item{line: x.file.lines.number, position: x.position}}
	attributes, err := x.children(0)
	if err != nil {
		return err
	}
	event := make(map[string]any, len(attributes)+len(x.trace))
	for _, attribute := range attributes {
		event[attribute.key] = attribute.value
		if found.err == nil {
			found.err = attribute.err
		}
	}
	found.decoded = event
	x.held = append(x.held, found)
	x.heldBytes += MaxRecordBytes - x.budget.left
	if x.trace == nil || x.streaming || x.heldBytes > MaxRecordBytes/2 {
		x.streaming = x.trace != nil
		x.release(b)
	}
	return nil
}

func (x *xesReader) release(b *Batch) {
	for _, found := range x.held {
		maps.Copy(found.decoded.(map[string]any), x.trace)
		b.addContent(found.item, found.content)
	}
	b.weight += x.heldBytes
	x.held, x.heldBytes = x.held[:0], 0
}

type xesAttribute struct {
	kind, key string
	value     any
	// err says that the value is not of its declared type.
	err error
}

// children reads the attributes up to the end of the open element.
func (x *xesReader) children(depth int) ([]xesAttribute, error) {
	if depth > maxXESDepth {
		return nil, fmt.Errorf("attributes are nested deeper than the limit of %d", maxXESDepth)
	}
	var children []xesAttribute
	for {
		token, err := x.token()
		if err != nil {
			return nil, err
		}
		switch element := token.(type) {
		case xml.EndElement:
			return children, nil
		case xml.StartElement:
			child, err := x.attribute(element, depth+1)
			if err != nil {
				return nil, err
			}
			children = append(children, child)
		}
	}
}

// attribute leaves dates as text, so that they are read as times are in any other file.
func (x *xesReader) attribute(element xml.StartElement, depth int) (xesAttribute, error) {
	found, text := xesAttribute{kind: element.Name.Local}, ""
	for _, attr := range element.Attr {
		switch attr.Name.Local {
		case "key":
			found.key = attr.Value
		case "value":
			text = attr.Value
		}
	}
	children, err := x.children(depth)
	switch found.kind {
	case "int":
		found.value, found.err = strconv.ParseInt(strings.TrimSpace(text), 10, 64)
	case "float":
		found.value, found.err = strconv.ParseFloat(strings.TrimSpace(text), 64)
	case "boolean":
		found.value, found.err = strconv.ParseBool(strings.TrimSpace(text))
	case "list", "values":
		found.value = xesList(children)
	case "container":
		members := map[string]any{}
		for _, child := range children {
			members[child.key] = child.value
		}
		found.value = members
	default:
		found.value = text
	}
	if found.err != nil {
		found.err = fmt.Errorf("attribute %q is declared %s but is %.40q", found.key, found.kind, text)
	}
	return found, err
}

// xesList reads a list's members, which the 2016 standard wraps in <values>.
func xesList(children []xesAttribute) any {
	members := []any{}
	for _, child := range children {
		if child.kind == "values" {
			return child.value
		}
		members = append(members, child.value)
	}
	return members
}
