package explain

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"ringwatch/internal/replay"
	"ringwatch/internal/report/incident"
	"ringwatch/schemas"
	"ringwatch/topology"
)

// rememberedUpdates is for how many verdicts, at least, the updates are known.
const rememberedUpdates = 1 << 20

// rereader replays an input several times. Pipes, which can be read only once,
// are first copied to a temporary folder.
type rereader struct {
	Input
	plan   *topology.Plan
	folder string
	// updates are those that the monitors have published; with files, none.
	updates *incident.Updates
	// rename turns the paths of the copies back into the names of the pipes.
	rename *strings.Replacer
}

func newRereader(plan *topology.Plan, input Input) (*rereader, error) {
	r := &rereader{Input: input, plan: plan, updates: incident.NewUpdates(rememberedUpdates)}
	r.Sources = slices.Clone(input.Sources)
	var names []string
	for i, source := range r.Sources {
		if r.Client != nil || source.Records != nil {
			continue
		}
		if info, err := os.Stat(source.Name); source.Name != "-" && (err != nil || info.Mode().IsRegular() || info.IsDir()) {
			continue
		}
		copied, err := r.copyPipe(source.Name, i)
		if err != nil {
			r.close()
			return nil, err
		}
		r.Sources[i].Name = copied
		if source.Name == "-" {
			source.Name = "stdin"
		}
		names = append(names, copied, source.Name)
	}
	r.rename = strings.NewReplacer(names...)
	return r, nil
}

func (r *rereader) copyPipe(name string, number int) (path string, err error) {
	pipe := r.Options.Input.Stdin
	if name != "-" {
		file, err := os.Open(name)
		if err != nil {
			return "", err
		}
		defer func() { _ = file.Close() }()
		pipe = file
	}
	if r.folder == "" {
		if r.folder, err = os.MkdirTemp("", "ringwatch-explain-"); err != nil {
			return "", err
		}
	}
	path = filepath.Join(r.folder, fmt.Sprintf("%d-%s", number, filepath.Base(name)))
	file, err := os.Create(path)
	if err != nil {
		return "", err
	}
	_, err = io.Copy(file, pipe)
	return path, errors.Join(err, file.Close())
}

func (r *rereader) replay(ctx context.Context, onEvent func(replay.Event), emit func(schemas.Verdict) error) (replay.Summary, error) {
	options := r.Options
	options.OnEvent = onEvent
	summary, err := replay.Run(ctx, r.plan, r.Sources, options, emit)
	if err != nil {
		err = renamedError{r.rename.Replace(err.Error()), err}
	}
	return summary, err
}

func (r *rereader) close() {
	if r.folder != "" {
		_ = os.RemoveAll(r.folder)
	}
}

type renamedError struct {
	text  string
	cause error
}

func (e renamedError) Error() string { return e.text }

func (e renamedError) Unwrap() error { return e.cause }
