// Package yamlfile reads YAML that people write by hand: strictly, within
// bounds, and with the file, line and column of every mistake.
package yamlfile

import (
	"errors"
	"fmt"
	"io"
	"os"
	"regexp"
	"strings"
	"unicode"

	"go.yaml.in/yaml/v4"

	"ringwatch/internal/text/charset"
)

const (
	// MaxBytes is room for ten thousand commented rules.
	MaxBytes = 4 << 20
	// maxExpanded bounds the text and nodes that aliases stand for, so that a
	// few lines cannot unfold into gigabytes.
	maxExpanded = 4 * MaxBytes
	// nodeCost is what a node adds to the expanded size, besides its text.
	nodeCost = 8
	// maxDepth is far beyond any event written in a test, and keeps recursion shallow.
	maxDepth = 100
	// maxMessage keeps an error readable when it quotes a huge value.
	maxMessage = 600
)

// Position is a place in a file. Lines and columns count characters from 1.
type Position struct {
	File         string
	Line, Column int
}

func (p Position) String() string { return fmt.Sprintf("%s:%d:%d", p.File, p.Line, p.Column) }

// Document is a parsed file. Its nodes return zero values once something is
// wrong, and Err reports the first mistake.
type Document struct {
	name  string
	lines [][]rune
	root  *yaml.Node
	err   error
}

// Read returns a file's bytes, or enough of them for Parse to refuse it as too large.
func Read(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	text, err := io.ReadAll(io.LimitReader(file, MaxBytes+1))
	return text, errors.Join(err, file.Close())
}

// Parse reads the one YAML document in raw. The name is for messages.
func Parse(name string, raw []byte) (*Document, error) {
	d := &Document{name: name}
	if len(raw) > MaxBytes {
		return nil, d.errorAt(1, 1, "the file is larger than the limit of %d MiB", MaxBytes>>20)
	}
	decoded, err := charset.Decode(raw)
	if err != nil {
		return nil, d.encodingError(err)
	}
	text := lineEnds.Replace(string(decoded))
	if strings.Contains(text, noBreakSpace) {
		text = lineStart.ReplaceAllStringFunc(text, func(start string) string { return strings.ReplaceAll(start, noBreakSpace, " ") })
	}
	for line := range strings.SplitSeq(text, "\n") {
		d.lines = append(d.lines, []rune(line))
	}
	if err := d.checkCharacters(); err != nil {
		return nil, err
	}
	if err := d.parse(text); err != nil {
		return nil, err
	}
	if _, err := d.measure(d.root, 0, map[*yaml.Node]extent{}); err != nil {
		return nil, err
	}
	return d, nil
}

// lineEnds holds everything that the YAML parser counts as the end of a line.
var lineEnds = strings.NewReplacer("\r\n", "\n", "\r", "\n", "\u0085", "\n", "\u2028", "\n", "\u2029", "\n")

// Text copied from a web page has no-break spaces where YAML needs plain ones:
// in the indentation and after a key, which lineStart matches.
const noBreakSpace = "\u00a0"

var lineStart = regexp.MustCompile(`(?m)^[ \x{a0}-]*(?:[\w.-]+:[ \x{a0}]+)?`)

// Root is the top node; messages call it what, as in "the spec".
func (d *Document) Root(what string) *Node { return d.node(d.root, nil, what) }

// Err is the first mistake that the document's nodes met.
func (d *Document) Err() error { return d.err }

// Fail records a mistake at a place, unless there was one before.
func (d *Document) Fail(at Position, format string, args ...any) {
	if d.err == nil {
		d.err = d.errorAt(at.Line, at.Column, format, args...)
	}
}

func (d *Document) errorAt(line, column int, format string, args ...any) error {
	message := fmt.Sprintf(format, args...)
	if runes := []rune(message); len(runes) > maxMessage {
		message = string(runes[:maxMessage/2]) + " ... " + string(runes[len(runes)-maxMessage/2:])
	}
	printable := func(r rune) rune {
		if unicode.IsGraphic(r) {
			return r
		}
		return ' '
	}
	return fmt.Errorf("%s: %s", Position{d.name, line, column}, strings.Map(printable, message))
}

func (d *Document) line(number int) []rune {
	if number < 1 || number > len(d.lines) {
		return nil
	}
	return d.lines[number-1]
}

func (d *Document) encodingError(err error) error {
	line := 1
	if located, ok := errors.AsType[*charset.Error](err); ok {
		line = located.Line
	}
	return d.errorAt(line, 1, "%v", err)
}

// checkCharacters names the place of what the YAML parser would refuse by byte offset alone.
func (d *Document) checkCharacters() error {
	for i, line := range d.lines {
		for j, r := range line {
			if r < ' ' && r != '\t' || r >= 0x7f && r < 0xa0 || r == 0xfeff || r == 0xfffe || r == 0xffff {
				return d.errorAt(i+1, j+1, "the control character %U is not allowed in YAML", r)
			}
		}
	}
	return nil
}

func (d *Document) parse(text string) error {
	loader, err := yaml.NewLoader(strings.NewReader(text))
	if err != nil {
		return err
	}
	for {
		var document yaml.Node
		switch err := loader.Load(&document); {
		case errors.Is(err, io.EOF) && d.root == nil:
			return d.errorAt(1, 1, "the file is empty")
		case errors.Is(err, io.EOF):
			return nil
		case err != nil:
			return d.syntaxError(err)
		case len(document.Content) == 0 || isNull(document.Content[0]):
		case d.root != nil:
			return d.errorAt(document.Line, document.Column, "a second YAML document begins here; a file holds one")
		default:
			d.root = document.Content[0]
		}
	}
}

// extent is the size and height of a node with its aliases expanded. It is
// zero while the node is being measured.
type extent struct{ size, height int }

// measure refuses tags, cycles and alias bombs without expanding anything.
func (d *Document) measure(n *yaml.Node, depth int, anchored map[*yaml.Node]extent) (extent, error) {
	if n.Kind == yaml.AliasNode {
		target := anchored[n.Alias]
		if target.size == 0 {
			return target, d.errorAt(n.Line, n.Column, "the alias *%s is inside its own anchor", n.Value)
		}
		return target, nil
	}
	// The parser drops a lone "!" without a trace, and with it a negation.
	if c := d.afterAnchor(n); n.Style&yaml.TaggedStyle != 0 || c.index < len(c.source) && c.source[c.index] == '!' {
		return extent{}, d.errorAt(c.line, c.index+1, `YAML reads a leading "!" as a tag; %s`,
			quotingAdvice(string(c.source[min(c.index, len(c.source)):])))
	}
	total := extent{size: nodeCost + len(n.Value), height: 1}
	for _, child := range n.Content {
		part, err := d.measure(child, depth+1, anchored)
		if err != nil {
			return part, err
		}
		total = extent{total.size + part.size, max(total.height, part.height+1)}
		switch {
		case depth+total.height > maxDepth:
			return total, d.errorAt(child.Line, child.Column, "nested deeper than the limit of %d levels", maxDepth)
		case total.size > maxExpanded:
			return total, d.errorAt(child.Line, child.Column, "with its aliases expanded, the file passes the limit of %d MiB", maxExpanded>>20)
		}
	}
	if n.Anchor != "" {
		anchored[n] = total
	}
	return total, nil
}

func isNull(n *yaml.Node) bool { return n.Kind == yaml.ScalarNode && n.ShortTag() == "!!null" }
