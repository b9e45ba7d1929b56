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
	"strings"

	"ringwatch/internal/charset"
)

const (
	// maxEpochs keeps a trace, at 8 bytes an epoch, within 128 MiB.
	maxEpochs = 1 << 24
	// maxLineBytes is room for every proposition that a command line can declare.
	maxLineBytes = 1 << 20
)

// Trace has a letter for each epoch: bit i is the formula's proposition number i.
type Trace []uint64

// ReadTrace reads one JSON array of true propositions a line, or a CSV of 0
// and 1 under a header. Errors start with name and the line.
func (s *System) ReadTrace(name string, input io.Reader) (Trace, error) {
	text, err := charset.NewReader(bufio.NewReader(input), nil)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	lines := bufio.NewScanner(text)
	lines.Buffer(nil, maxLineBytes)
	var trace Trace
	var header []string
	number, firstBlank := 0, 0
	for err == nil && lines.Scan() {
		number++
		line := bytes.TrimSpace(lines.Bytes())
		var names []string
		switch {
		case len(line) == 0:
			if firstBlank == 0 {
				firstBlank = number
			}
			continue
		case firstBlank != 0:
			return nil, fmt.Errorf("%s:%d: the line is blank; write an epoch with nothing true as [], or as a row of 0", name, firstBlank)
		case len(trace) == maxEpochs:
			err = fmt.Errorf("a trace is limited to %d epochs", maxEpochs)
		case number == 1 && line[0] != '[' && line[0] != '{':
			header, err = s.readHeader(line)
			continue
		case header != nil:
			names, err = readRow(header, line)
		default:
			names, err = s.readArray(line)
		}
		trace = append(trace, s.monitor.Letter(names))
	}
	switch {
	case err != nil:
		return nil, fmt.Errorf("%s:%d: %w", name, number, err)
	case errors.Is(lines.Err(), bufio.ErrTooLong):
		return nil, fmt.Errorf("%s:%d: the line is longer than the limit of %d bytes", name, number+1, maxLineBytes)
	case lines.Err() != nil:
		return nil, fmt.Errorf("%s: %w", name, lines.Err())
	}
	return trace, nil
}

func (s *System) readArray(line []byte) ([]string, error) {
	var names []string
	if json.Unmarshal(line, &names) != nil || names == nil {
		return nil, errors.New(`want a JSON array of the true propositions, as in ["a","b"]`)
	}
	for _, name := range names {
		if err := s.checkDeclared(name); err != nil {
			return nil, err
		}
	}
	return names, nil
}

func readCells(line []byte) ([]string, error) {
	cells := strings.Split(string(line), ",")
	if bytes.ContainsRune(line, '"') {
		reader := csv.NewReader(bytes.NewReader(line))
		reader.TrimLeadingSpace = true
		var err error
		if cells, err = reader.Read(); err != nil {
			return nil, errors.New("a quote is out of place")
		}
	}
	for i, cell := range cells {
		cells[i] = strings.TrimSpace(cell)
	}
	return cells, nil
}

func (s *System) readHeader(line []byte) ([]string, error) {
	header, err := readCells(line)
	if err != nil {
		return nil, err
	}
	for i, name := range header {
		if err := s.checkDeclared(name); err != nil {
			return nil, fmt.Errorf("CSV header: %w", err)
		}
		if slices.Contains(header[:i], name) {
			return nil, fmt.Errorf("CSV header: the column %s comes twice", name)
		}
	}
	for _, atom := range s.atoms {
		if !slices.Contains(header, atom) {
			return nil, fmt.Errorf("CSV header: there is no column for the proposition %s", atom)
		}
	}
	return header, nil
}

func readRow(header []string, line []byte) (names []string, err error) {
	cells, err := readCells(line)
	if err != nil {
		return nil, err
	}
	if len(cells) != len(header) {
		return nil, fmt.Errorf("want %d cells, as the header has, and found %d", len(header), len(cells))
	}
	for i, cell := range cells {
		switch strings.ToLower(cell) {
		case "1", "true":
			names = append(names, header[i])
		case "0", "false":
		default:
			return nil, fmt.Errorf("column %s: want 0 or 1, and found %.40q", header[i], cell)
		}
	}
	return names, nil
}
