package simulate

import (
	"bufio"
	"bytes"
	"encoding/csv"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
	"strconv"
	"strings"

	"ringwatch/internal/report/plain"
	"ringwatch/internal/text/charset"
	"ringwatch/internal/text/suggest"
)

const (
	// maxEpochs keeps a trace, at 8 bytes an epoch, within 128 MiB.
	maxEpochs = 1 << 24
	// maxLineBytes is room for every proposition that a command line can declare.
	maxLineBytes = 1 << 20
	// maxIgnored is how many ignored names a note lists.
	maxIgnored = 8

	separators = ",;\t"
)

// Trace has a letter for each epoch: bit i is the formula's proposition number i.
type Trace []uint64

type traceReader struct {
	*System
	trace Trace
	// header is nil unless the trace is a CSV. columns gives the place of each of the formula's propositions in it.
	header    []string
	columns   []int
	separator rune
	ignored   []string
}

// ReadTrace reads one JSON array of true propositions a line, or a CSV of 0
// and 1 under a header. Errors start with name and the line. What it passes
// over is told to notes.
func (s *System) ReadTrace(name string, input io.Reader, notes io.Writer) (Trace, error) {
	text, err := charset.NewReader(bufio.NewReader(input), nil)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	lines := bufio.NewScanner(text)
	lines.Buffer(nil, maxLineBytes)
	lines.Split(scanLines)
	r := traceReader{System: s}
	number, firstBlank := 0, 0
	for lines.Scan() {
		number++
		line := strings.Trim(lines.Text(), " ")
		switch {
		case strings.Trim(line, separators+" ") == "":
			if firstBlank == 0 {
				firstBlank = number
			}
		case line[0] == '#' && r.header == nil || number == 1 && strings.HasPrefix(line, "sep="):
		case firstBlank != 0 && (r.header != nil || isJSON(line)):
			// It may or may not be meant as an epoch, and a wrong guess would shift all later ones.
			return nil, fmt.Errorf("%s:%d: the line is blank; remove it, or write an epoch with nothing true as [] or as a row of 0", name, firstBlank)
		default:
			if err := r.read(line); err != nil {
				return nil, fmt.Errorf("%s:%d: %w", name, number, err)
			}
			firstBlank = 0
		}
	}
	switch err := lines.Err(); {
	case errors.Is(err, bufio.ErrTooLong):
		return nil, fmt.Errorf("%s:%d: the line is longer than the limit of %d bytes", name, number+1, maxLineBytes)
	case err != nil:
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	if len(r.ignored) > 0 {
		fmt.Fprintf(notes, "note: %s: ignored, since the formula does not mention them: %s\n", name, plain.Text(strings.Join(r.ignored, ", ")))
	}
	if len(r.trace) == 0 {
		fmt.Fprintf(notes, "note: %s has no epochs\n", name)
	}
	return r.trace, nil
}

// scanLines is bufio.ScanLines for which a lone CR ends a line too.
func scanLines(data []byte, atEOF bool) (advance int, line []byte, err error) {
	if end := bytes.IndexAny(data, "\r\n"); end >= 0 && end+1 < len(data) && data[end] == '\r' && data[end+1] != '\n' {
		return end + 1, data[:end], nil
	}
	return bufio.ScanLines(data, atEOF)
}

func isJSON(line string) bool { return strings.ContainsAny(strings.TrimLeft(line, " \t")[:1], "[{") }

func (r *traceReader) read(line string) (err error) {
	var letter uint64
	switch {
	case len(r.trace) == maxEpochs:
		return fmt.Errorf("a trace is limited to %d epochs", maxEpochs)
	case r.header != nil:
		letter, err = r.readRow(line)
	case len(r.trace) > 0 || isJSON(line):
		letter, err = r.readArray(line)
	default:
		if err := r.readHeader(line); err != nil {
			return fmt.Errorf("the line is not a JSON array, and as a CSV header %w", err)
		}
		return nil
	}
	r.trace = append(r.trace, letter)
	return err
}

func (r *traceReader) ignore(name string) {
	switch name = fmt.Sprintf("%.40s", name); {
	case name == "" || slices.Contains(r.ignored, name):
	case len(r.ignored) < maxIgnored:
		r.ignored = append(r.ignored, name)
	case len(r.ignored) == maxIgnored:
		r.ignored = append(r.ignored, "…")
	}
}

func (r *traceReader) readArray(line string) (uint64, error) {
	var names []string
	if json.Unmarshal([]byte(line), &names) != nil || names == nil {
		return 0, errors.New(`want one JSON array of the true propositions a line, as in ["a","b"]`)
	}
	for _, name := range names {
		switch {
		case r.declares(name):
		case r.implied:
			r.ignore(name)
		default:
			return 0, r.undeclared(name)
		}
	}
	return r.monitor.Letter(names), nil
}

func (r *traceReader) cells(line string) ([]string, error) {
	cells := strings.Split(line, string(r.separator))
	if strings.Contains(line, `"`) {
		reader := csv.NewReader(strings.NewReader(line))
		reader.Comma, reader.TrimLeadingSpace = r.separator, r.separator != '\t'
		var err error
		if cells, err = reader.Read(); err != nil {
			return nil, errors.New("it has a quote out of place")
		}
	}
	for i, cell := range cells {
		cells[i] = strings.TrimSpace(cell)
	}
	return cells, nil
}

// readHeader lets other columns pass: a misspelt one shows as a missing one.
func (r *traceReader) readHeader(line string) (err error) {
	r.separator = slices.MaxFunc([]rune(separators), func(a, b rune) int {
		return strings.Count(line, string(a)) - strings.Count(line, string(b))
	})
	if r.header, err = r.cells(line); err != nil {
		return err
	}
	others := slices.DeleteFunc(slices.Clone(r.header), r.declares)
	for _, atom := range r.atoms {
		column := slices.Index(r.header, atom)
		if column < 0 {
			if nearest, ok := suggest.Nearest(atom, others); ok {
				return fmt.Errorf("it has no column for the proposition %s; is %.40q meant to be that?", atom, nearest)
			}
			return fmt.Errorf("it has no column for the proposition %s", atom)
		}
		if slices.Contains(r.header[column+1:], atom) {
			return fmt.Errorf("it has the column %s twice", atom)
		}
		r.columns = append(r.columns, column)
	}
	for _, name := range others {
		r.ignore(name)
	}
	return nil
}

func (r *traceReader) readRow(line string) (letter uint64, err error) {
	cells, err := r.cells(line)
	if err != nil {
		return 0, err
	}
	if len(cells) < len(r.header) || strings.Join(cells[len(r.header):], "") != "" {
		return 0, fmt.Errorf("want %d cells, as the header has, and found %d", len(r.header), len(cells))
	}
	for bit, column := range r.columns {
		cell := cells[column]
		switch number, err := strconv.ParseFloat(cell, 64); {
		case err == nil && number == 1 || strings.EqualFold(cell, "true"):
			letter |= 1 << bit
		case err == nil && number == 0 || strings.EqualFold(cell, "false"):
		default:
			return 0, fmt.Errorf("column %s: want 0 or 1, and found %.40q", r.atoms[bit], cell)
		}
	}
	return letter, nil
}
