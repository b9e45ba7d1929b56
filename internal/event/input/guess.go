package input

import (
	"bytes"
	"errors"
	"io"
	"path/filepath"
	"slices"
	"strings"

	"ringwatch/internal/text/charset"
)

func (f *File) chooseForm(name string, options Options) error {
	content, err := f.raw.unpack()
	if err != nil {
		return err
	}
	magic, _ := content.Peek(len(avroMagic))
	switch format := options.Format; {
	case string(magic) == avroMagic || format == "avro":
		return f.startAvro(content)
	case string(magic) == parquetMagic || format == "parquet":
		return f.startParquet(content, name, options)
	case string(magic) == zipMagic || format == "xlsx":
		return f.startWorkbook(content, options)
	}
	text, err := charset.NewReader(content, options.Encoding)
	if err != nil {
		return err
	}
	sample, err := f.lines.start(text)
	if err != nil {
		return err
	}
	if bytes.IndexByte(sample[:min(len(sample), 8)], 0) >= 0 {
		return errors.New("this is not text, Avro, Parquet or a workbook; export the events as JSON Lines or CSV")
	}
	return f.chooseTextForm(name, sample, text != io.Reader(content), options)
}

// chooseTextForm takes converted for text that was not UTF-8.
func (f *File) chooseTextForm(name string, sample []byte, converted bool, options Options) error {
	format := options.Format
	if len(sample) == 0 {
		format = "json"
	} else if format == "" || format == "auto" {
		if console := newConsoleReader(f, afterPreamble(sample), options.Spec); console != nil {
			f.next, f.parse = console.next, oneByOne(console.parse)
			return nil
		}
		format = guessFormat(name, sample, options)
	}
	switch format {
	case "xes":
		f.startXES(converted)
	case "text":
		f.startText(sample)
	case "csv", "tsv":
		return f.startTable(sample, format, options)
	default:
		return f.startJSON(sample, options)
	}
	return nil
}

// guessFormat trusts content over names, since exports are often misnamed.
func guessFormat(name string, sample []byte, options Options) string {
	name = strings.TrimSuffix(strings.TrimSuffix(strings.ToLower(name), ".gz"), ".zst")
	extension := filepath.Ext(name)
	namedTable := extension == ".csv" || extension == ".tsv"
	first := afterPreamble(sample)
	switch {
	case options.Spec.isText() && !namedTable && !holdsRecords(first, options.Spec):
		return "text"
	case len(first) == 0 || first[0] == '{':
		return "json"
	case first[0] == '<' && !namedTable && !hasPrefixedJSON(first, 1):
		return "xes"
	case first[0] == '[' && (!namedTable || bytes.HasPrefix(bytes.TrimSpace(first[1:]), []byte("{"))):
		return "json"
	case !namedTable && (bytes.Contains(sample, []byte("\n{\"")) || hasPrefixedJSON(first, 1) || criPrefix.Match(first)):
		return "json"
	case slices.Contains([]string{".json", ".jsonl", ".ndjson"}, extension):
		return "json"
	case !namedTable && hasPrefixedJSON(first, maxTitleRows):
		// A table's last column may be JSON too.
		if _, err := findLayout(sample, anySeparator, newFieldSet(options.Fields)); err != nil {
			return "json"
		}
	}
	return "csv"
}

// holdsRecords recognises JSON that has lines of text inside it: a dump, or Loki's answer.
func holdsRecords(sample []byte, spec Spec) bool {
	value := bytes.TrimLeft(sample, jsonSpace+"[")
	return startsWith(value, '{') && (spec.Format == "logfmt" || dumpingTool(value, spec) != "" || lokiStreams.Match(value))
}

// hasPrefixedJSON looks at the first count lines.
func hasPrefixedJSON(sample []byte, count int) bool {
	for line := range bytes.Lines(sample) {
		if count--; count < 0 || isPrefixedJSON(line) {
			return count >= 0
		}
	}
	return false
}

// afterPreamble drops the blank lines, comments, code fence and status lines that text starts with.
func afterPreamble(text []byte) []byte {
	for {
		text = bytes.TrimSpace(text)
		line, rest, _ := bytes.Cut(text, []byte("\n"))
		if !isNoJSON(line) {
			return text
		}
		text = rest
	}
}

func isRemark(line []byte) bool {
	return bytes.HasPrefix(line, []byte("#")) || bytes.HasPrefix(line, []byte("//")) || bytes.HasPrefix(line, []byte("```"))
}
