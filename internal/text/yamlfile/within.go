package yamlfile

import (
	"strconv"
	"unicode"
	"unicode/utf8"

	"go.yaml.in/yaml/v4"
)

// Within is the place in the file of a line and column of the node's Text.
//
// Quoting and folding change only white space and escapes, so the n-th visible
// character of the text is the n-th of the source.
func (n *Node) Within(line, column int) Position {
	visible, onVisible := visibleBefore(n.value.Value, line, column)
	c := n.textStart()
	for ; visible > 0 && !c.atEnd(); c.advance() {
		if r, _ := c.peek(); !unicode.IsSpace(r) {
			visible--
		}
	}
	if onVisible {
		c.skipSpace()
	}
	return Position{n.doc.name, c.line, c.index + 1}
}

// visibleBefore counts the characters other than space before a place in text,
// and says whether there is one at that place.
func visibleBefore(text string, line, column int) (count int, onVisible bool) {
	atLine, atColumn := 1, 1
	for _, r := range text {
		if atLine > line || atLine == line && atColumn >= column {
			return count, !unicode.IsSpace(r)
		}
		if atColumn++; r == '\n' {
			atLine, atColumn = atLine+1, 1
		}
		if !unicode.IsSpace(r) {
			count++
		}
	}
	return count, false
}

// cursor walks a scalar's source, a character or an escape at a time.
type cursor struct {
	doc         *Document
	style       yaml.Style
	source      []rune
	line, index int
}

func (d *Document) afterAnchor(n *yaml.Node) *cursor {
	c := &cursor{doc: d, source: d.line(n.Line), line: n.Line, index: n.Column - 1}
	if n.Anchor != "" {
		c.index += 1 + utf8.RuneCountInString(n.Anchor)
		c.skipSpace()
	}
	return c
}

func (c *cursor) skipSpace() {
	for r, _ := c.peek(); unicode.IsSpace(r) && !c.atEnd(); r, _ = c.peek() {
		c.advance()
	}
}

func (n *Node) textStart() *cursor {
	c := n.doc.afterAnchor(n.value)
	switch c.style = n.value.Style; {
	case c.style&(yaml.LiteralStyle|yaml.FoldedStyle) != 0:
		c.nextLine()
	case c.style&(yaml.SingleQuotedStyle|yaml.DoubleQuotedStyle) != 0:
		c.index++
	}
	return c
}

func (c *cursor) atEnd() bool { return c.line >= len(c.doc.lines) && c.index >= len(c.source) }

func (c *cursor) nextLine() {
	c.line++
	c.source, c.index = c.doc.line(c.line), 0
}

func (c *cursor) advance() {
	if c.index >= len(c.source) {
		c.nextLine()
		return
	}
	_, width := c.peek()
	c.index += width
}

// peek is the next character, and how many characters of the source spell it.
// Of an escape, only whether it is white space is exact.
func (c *cursor) peek() (r rune, width int) {
	if c.index >= len(c.source) {
		return '\n', 0
	}
	rest := c.source[c.index:]
	switch {
	case rest[0] == '\'' && c.style&yaml.SingleQuotedStyle != 0:
		return '\'', 2
	case rest[0] != '\\' || c.style&yaml.DoubleQuotedStyle == 0:
		return rest[0], 1
	case len(rest) == 1:
		return ' ', 1
	}
	switch rest[1] {
	case 'x', 'u', 'U':
		width = min(len(rest), map[rune]int{'x': 4, 'u': 6, 'U': 10}[rest[1]])
		code, _ := strconv.ParseInt(string(rest[2:width]), 16, 32)
		return rune(code), width
	case 't', 'n', 'v', 'f', 'r', 'N', '_', 'L', 'P':
		return ' ', 2
	}
	return rest[1], 2
}
