package input

import (
	"bytes"
	"io"
	"slices"
)

// takeRun adds the next lines to a batch, each as an item, for as long as they are
// wanted. It is what line and Batch.add would do, with one copy or none, and counts them.
func (l *lineReader) takeRun(b *Batch, untilQuote bool, wanted func(line []byte) bool) (count int) {
	if l.unfinished {
		return 0
	}
	ahead, _ := l.Peek(min(l.Buffered(), max(batchBytes-len(b.data), 0)))
	if len(b.data) > 0 || l.source == nil || len(ahead) > batchBytes/2 {
		count, taken := l.addLines(b, ahead, untilQuote, wanted)
		b.data = append(b.data, ahead[:taken]...)
		_, _ = l.Discard(taken) // they are buffered
		if count > 0 && l.source != nil && len(ahead)-taken == l.Buffered() && bytes.IndexByte(ahead[taken:], '\n') < 0 {
			b.weight += batchBytes // The next batch finds the buffer nearly empty.
		}
		return count
	}
	// The buffer is nearly empty, so the text can go past it, straight into the batch.
	b.data = slices.Grow(b.data, batchBytes)
	text := append(b.data, ahead...)
	_, _ = l.Discard(len(ahead))
	text = text[:len(text)+l.source.fill(text[len(text):batchBytes])]
	count, taken := l.addLines(b, text, untilQuote, wanted)
	l.source.unread(text[taken:])
	if b.data = text[:taken]; taken > len(text)/2 {
		b.weight += batchBytes // A further line would fill the buffer again.
	}
	return count
}

// addLines makes items of the lines of text, which is to follow the batch's data. It says how much of it they took.
func (l *lineReader) addLines(b *Batch, text []byte, untilQuote bool, wanted func(line []byte) bool) (count, taken int) {
	if untilQuote {
		text, _, _ = bytes.Cut(text, []byte(`"`))
	}
	items, base, number := b.items, len(b.data), l.number
	for len(items) < batchItems {
		length := bytes.IndexByte(text[taken:], '\n')
		end := taken + length
		for end > taken && text[end-1] == '\r' {
			end--
		}
		if end <= taken || !wanted(text[taken:end]) {
			break
		}
		number++
		items = append(items, item{line: number, start: base + taken, end: base + end, isLine: true})
		taken += length + 1
	}
	count, b.items, l.number = len(items)-len(b.items), items, number
	return count, taken
}

// pushback is a reader that can take back what it has given. It gives an error only once nothing else is left.
type pushback struct {
	text io.Reader
	// pending is the end of room.
	pending, room []byte
	err           error
}

func (p *pushback) Read(into []byte) (n int, err error) {
	if n = p.fill(into); n > 0 {
		return n, nil
	}
	return 0, p.err
}

// fill gives what is pending, and the result of one read.
func (p *pushback) fill(into []byte) int {
	n := copy(into, p.pending)
	if p.pending = p.pending[n:]; n == len(into) || p.err != nil {
		return n
	}
	more, err := p.text.Read(into[n:])
	p.err = err
	return n + more
}

// unread puts text before all that is still to come.
func (p *pushback) unread(text []byte) {
	if len(p.pending) > 0 {
		p.pending = slices.Concat(text, p.pending)
		return
	}
	p.room = append(p.room[:0], text...)
	p.pending = p.room
}
