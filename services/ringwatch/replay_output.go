package main

import (
	"bytes"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"strings"

	"ringwatch/internal/report/plain"
	"ringwatch/schemas"
	"ringwatch/topology"
)

// openList prints open instances, which come by their deadlines, under a heading for each kind.
type openList struct {
	out     io.Writer
	plan    *topology.Plan
	heading string
}

func (l *openList) write(v schemas.Verdict, deadline int64) error {
	heading, prefix := "Open, with no deadline running:", ""
	if deadline != math.MaxInt64 {
		heading, prefix = "Deadlines running, soonest first:", "due "+plain.Stamp(l.plan, deadline)+"  "
	}
	if heading != l.heading {
		l.heading = heading
		prefix = "\n" + heading + "\n" + prefix
	}
	_, err := fmt.Fprintf(l.out, "%s%s  %s  %s  %s\n", prefix, v.Verdict, plain.Text(v.Property), plain.Key(v.Key), plain.Sentence(l.plan, v))
	return err
}

// checkOutputPath fails before a long replay does, and keeps a slip such as
// `--report events.csv` from overwriting data: a file that exists must be of its kind.
func checkOutputPath(flag, path, kind string, isOfKind func(path string) bool) error {
	if path == "" {
		return nil
	}
	if _, err := os.Stat(filepath.Dir(path)); err != nil {
		return fmt.Errorf("%s %s: there is no folder %s", flag, path, filepath.Dir(path))
	}
	existing, err := os.Stat(path)
	if err != nil {
		return nil
	}
	if existing.IsDir() || existing.Size() > 0 && !isOfKind(path) {
		return fmt.Errorf("%s %s: it exists and is not %s, so it is left alone", flag, path, kind)
	}
	return nil
}

func isPage(path string) bool {
	extension := strings.ToLower(filepath.Ext(path))
	return extension == ".html" || extension == ".htm"
}

// isSummary goes by what a file holds, since events come in .json files too.
func isSummary(path string) bool {
	file, err := os.Open(path)
	if err != nil {
		return false
	}
	defer func() { _ = file.Close() }()
	start, _ := io.ReadAll(io.LimitReader(file, 256))
	return bytes.HasPrefix(start, []byte("{\n  \"properties\": {"))
}

func writeOutput(flag, path string, write func(io.Writer) error) error {
	if path == "" {
		return nil
	}
	var content bytes.Buffer
	err := write(&content)
	if err == nil {
		err = os.WriteFile(path, content.Bytes(), 0o666)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", flag, err)
	}
	return nil
}
