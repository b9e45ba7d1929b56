// Command bench measures ringwatch beside what users would pick instead.
//
//	go run ./integration/bench [-runs N] [-events N] [ROW...]
package main

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"os/exec"
	"os/signal"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"syscall"

	"ringwatch/internal/text/suggest"
)

// row is one comparison. Each file adds its own in an init function.
type row struct {
	name, about string
	run         func(context.Context, *bench) error
}

var rows []row

// bench is what the rows share.
type bench struct {
	// root is the module's folder, and dir a scratch folder that is removed at the end.
	root, dir string
	// events is the size of the base workload; runs is how many give a median.
	events, runs int
	out          io.Writer
	missed       bool
	datasets     map[string]*dataset
}

var errMissed = errors.New("a target was missed")

func main() {
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	var err error
	if len(os.Args) > 2 && os.Args[1] == childFlag {
		err = children[os.Args[2]](ctx, os.Args[3:])
	} else {
		err = runRows(ctx)
	}
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "bench:", err)
		os.Exit(1)
	}
}

func runRows(ctx context.Context) error {
	b := &bench{out: os.Stdout, datasets: map[string]*dataset{}}
	flag.IntVar(&b.runs, "runs", 5, "interleaved runs of each contestant")
	flag.IntVar(&b.events, "events", 1_000_000, "events in the base workload; the large one has ten times as many")
	flag.Usage = usage
	flag.Parse()
	if b.runs < 1 || b.events < 1 {
		return errors.New("-runs and -events must be at least 1")
	}
	chosen, err := chooseRows(flag.Args())
	if err != nil {
		return err
	}
	module, err := exec.CommandContext(ctx, "go", "list", "-m", "-f", "{{.Dir}}", "ringwatch").Output()
	if err != nil {
		return fmt.Errorf("run this inside the ringwatch module: %w", err)
	}
	b.root = strings.TrimSpace(string(module))
	if b.dir, err = os.MkdirTemp("", "ringwatch-bench-"); err != nil {
		return err
	}
	defer func() { _ = os.RemoveAll(b.dir) }()

	fmt.Fprintf(b.out, "%s, %s/%s, %d cores, medians of %d interleaved runs unless a row says otherwise\n",
		runtime.Version(), runtime.GOOS, runtime.GOARCH, runtime.NumCPU(), b.runs)
	var failures []error
	for _, r := range chosen {
		fmt.Fprintf(b.out, "\n%s: %s\n", r.name, r.about)
		if err := r.run(ctx, b); ctx.Err() != nil {
			return ctx.Err()
		} else if err != nil {
			failures = append(failures, fmt.Errorf("%s: %w", r.name, err))
		}
	}
	if b.missed {
		failures = append(failures, errMissed)
	}
	return errors.Join(failures...)
}

func usage() {
	fmt.Fprintln(os.Stderr, "usage: go run ./integration/bench [flags] [ROW...]\n\nWith no ROW, all of these:")
	for _, r := range rows {
		fmt.Fprintf(os.Stderr, "  %-10s %s\n", r.name, r.about)
	}
	fmt.Fprintln(os.Stderr)
	flag.PrintDefaults()
}

func chooseRows(names []string) ([]row, error) {
	if len(names) == 0 {
		return rows, nil
	}
	var known []string
	for _, r := range rows {
		known = append(known, r.name)
	}
	var chosen []row
	for _, name := range names {
		i := slices.Index(known, name)
		if i < 0 {
			return nil, fmt.Errorf("no row %q%s", name, suggest.Hint(name, known))
		}
		chosen = append(chosen, rows[i])
	}
	return chosen, nil
}

// binary builds the ringwatch command once, and returns its path.
func (b *bench) binary(ctx context.Context) (string, error) {
	path := filepath.Join(b.dir, "ringwatch")
	if _, err := os.Stat(path); err == nil {
		return path, nil
	}
	return path, runTool(ctx, b.root, "go", "build", "-o", path, "./services/ringwatch")
}

// runTool runs a command that prepares a contestant, and shows its output if it fails.
func runTool(ctx context.Context, dir, name string, args ...string) error {
	cmd := exec.CommandContext(ctx, name, args...)
	cmd.Dir = dir
	if output, err := cmd.CombinedOutput(); err != nil {
		return fmt.Errorf("%s: %w\n%s", name, err, output)
	}
	return nil
}

// note prints a figure that has no target.
func (b *bench) note(format string, args ...any) {
	fmt.Fprintf(b.out, "  "+format+"\n", args...)
}

// atMost prints a figure beside its target. unit follows both, as in "x" or " bytes".
func (b *bench) atMost(what string, figure, target float64, unit string) {
	b.judge(what, figure, "at most", target, unit, figure <= target)
}

func (b *bench) atLeast(what string, figure, target float64, unit string) {
	b.judge(what, figure, "at least", target, unit, figure >= target)
}

func (b *bench) judge(what string, figure float64, relation string, target float64, unit string, holds bool) {
	outcome := "holds"
	if !holds {
		outcome, b.missed = "MISSED", true
	}
	b.note("%s: %.3g%s (target: %s %g%s) %s", what, figure, unit, relation, target, unit, outcome)
}
