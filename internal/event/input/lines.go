package input

import (
	"bufio"
	"bytes"
	"errors"
	"io"
)

// lineReader reads text with any kind of line end, and counts its lines.
type lineReader struct {
	*bufio.Reader
	// source is what Reader reads, or nil if something stands between them.
	source *pushback
	// number is that of the last line begun.
	number int64
	// unfinished says that the last line was too long and its rest is still to come.
	unfinished bool
	long       []byte
}

// start returns a sample of the text's beginning, valid until the first read.
func (l *lineReader) start(text io.Reader) ([]byte, error) {
	l.source = &pushback{text: text}
	l.Reader = bufio.NewReaderSize(l.source, sampleBytes)
	sample, err := peek(l.Reader, sampleBytes)
	if err == nil && bytes.IndexByte(bytes.TrimSpace(sample), '\n') < 0 && bytes.IndexByte(bytes.TrimSpace(sample), '\r') >= 0 {
		l.Reader, l.source = bufio.NewReaderSize(returnsAsNewlines{l.Reader}, sampleBytes), nil
		return peek(l.Reader, sampleBytes)
	}
	return sample, err
}

// grow makes room to peek further, up to a little more than a record.
func (l *lineReader) grow() {
	l.Reader, l.source = bufio.NewReaderSize(l.Reader, min(4*l.Size(), MaxRecordBytes)+sampleBytes), nil
}

// sampleUntil lengthens a sample until it is enough, or longer than a record, or the whole text.
func (l *lineReader) sampleUntil(sample []byte, enough func([]byte) bool) (_ []byte, err error) {
	for err == nil && len(sample) == l.Size() && len(sample) <= MaxRecordBytes && !enough(sample) {
		l.grow()
		sample, err = peek(l.Reader, l.Size())
	}
	return sample, err
}

// peekLine returns the start of the next line that is not empty, and leaves it unread.
func (l *lineReader) peekLine() []byte {
	ahead, _ := l.Peek(l.Buffered())
	if bytes.IndexByte(bytes.TrimLeft(ahead, "\r\n"), '\n') < 0 {
		ahead, _ = l.Peek(l.Size())
	}
	line, _, _ := bytes.Cut(bytes.TrimLeft(ahead, "\r\n"), []byte("\n"))
	return line
}

// line returns the next line without its end, valid until the next call.
// After errTooLong, the next call goes on with the following line.
func (l *lineReader) line() ([]byte, error) {
	for l.unfinished {
		_, err := l.ReadSlice('\n')
		if l.unfinished = errors.Is(err, bufio.ErrBufferFull); !l.unfinished && err != nil {
			return nil, err
		}
	}
	l.number++
	line, err := l.ReadSlice('\n')
	if err != nil {
		if line, err = l.finishLine(line, err); err != nil {
			return nil, err
		}
	}
	for len(line) > 0 && (line[len(line)-1] == '\n' || line[len(line)-1] == '\r') {
		line = line[:len(line)-1]
	}
	return line, nil
}

// finishLine completes a line that is longer than the buffer or has no end.
func (l *lineReader) finishLine(part []byte, err error) ([]byte, error) {
	l.long = append(l.long[:0], part...)
	for errors.Is(err, bufio.ErrBufferFull) && len(l.long) <= MaxRecordBytes {
		part, err = l.ReadSlice('\n')
		l.long = append(l.long, part...)
	}
	switch {
	case len(l.long) > MaxRecordBytes:
		l.unfinished = errors.Is(err, bufio.ErrBufferFull)
		return nil, errTooLong
	case errors.Is(err, io.EOF) && len(l.long) > 0:
		return l.long, nil
	}
	return l.long, err
}

// returnsAsNewlines reads a file whose lines end in a carriage return alone.
type returnsAsNewlines struct{ text io.Reader }

func (r returnsAsNewlines) Read(p []byte) (int, error) {
	n, err := r.text.Read(p)
	for i, b := range p[:n] {
		if b == '\r' {
			p[i] = '\n'
		}
	}
	return n, err
}
