package main

import (
	"bytes"
	"cmp"
	"context"
	"encoding/gob"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"reflect"
	"runtime"
	"slices"
	"syscall"
	"time"
)

// cost is what one run took.
type cost struct {
	CPU, Wall time.Duration
	PeakBytes int64
}

func (c cost) String() string {
	return fmt.Sprintf("%.2f s CPU, %.2f s wall, %.0f MiB at peak", c.CPU.Seconds(), c.Wall.Seconds(), float64(c.PeakBytes)/(1<<20))
}

// contestant does the work once, and fails if its result is wrong.
type contestant func(context.Context) (cost, error)

// interleave runs the contestants in turn, so that a busy spell of the machine
// hits them alike, and returns the medians of each.
func interleave(ctx context.Context, runs int, contestants ...contestant) ([]cost, error) {
	costs := make([][]cost, len(contestants))
	for range runs {
		for i, run := range contestants {
			measured, err := run(ctx)
			if err != nil {
				return nil, err
			}
			costs[i] = append(costs[i], measured)
		}
	}
	var medians []cost
	for _, all := range costs {
		medians = append(medians, cost{
			CPU:       median(all, func(c cost) time.Duration { return c.CPU }),
			Wall:      median(all, func(c cost) time.Duration { return c.Wall }),
			PeakBytes: median(all, func(c cost) int64 { return c.PeakBytes }),
		})
	}
	return medians, nil
}

// median takes the upper of the two middle figures where there are evenly many.
func median[T any, F cmp.Ordered](items []T, figure func(T) F) F {
	var figures []F
	for _, item := range items {
		figures = append(figures, figure(item))
	}
	slices.Sort(figures)
	return figures[len(figures)/2]
}

const childFlag = "-child"

// children are jobs that this program runs in a process of their own; see childCommand.
var children = map[string]func(ctx context.Context, args []string) error{"measure": measureChild}

func childCommand(name string, args ...string) []string {
	self, err := os.Executable()
	if err != nil {
		self = os.Args[0]
	}
	return append([]string{self, childFlag, name}, args...)
}

// outcome is how a measured command ended.
type outcome struct {
	Cost           cost
	Status         int
	Stdout, Stderr []byte
}

// measure runs a command to its end. A small process in between starts it,
// because Linux counts a parent's peak memory into its child's.
func measure(ctx context.Context, command ...string) (outcome, error) {
	var result outcome
	line := childCommand("measure", command...)
	cmd := exec.CommandContext(ctx, line[0], line[1:]...)
	cmd.Stderr = os.Stderr
	cmd.Cancel = func() error { return cmd.Process.Signal(syscall.SIGTERM) }
	report, err := cmd.Output()
	if err != nil {
		return result, fmt.Errorf("running %s: %w", command[0], err)
	}
	err = gob.NewDecoder(bytes.NewReader(report)).Decode(&result)
	return result, err
}

func measureChild(ctx context.Context, command []string) error {
	// Reading a pipe would take a share of the cores from a command that prints much.
	stdout, err := os.CreateTemp("", "ringwatch-bench-")
	if err != nil {
		return err
	}
	defer func() { _ = errors.Join(stdout.Close(), os.Remove(stdout.Name())) }()
	var stderr bytes.Buffer
	cmd := exec.CommandContext(ctx, command[0], command[1:]...)
	cmd.Stdout, cmd.Stderr = stdout, &stderr
	start := time.Now()
	if err := cmd.Run(); cmd.ProcessState == nil {
		return err
	}
	result := outcome{Cost: costOf(cmd.ProcessState), Status: cmd.ProcessState.ExitCode(), Stderr: stderr.Bytes()}
	result.Cost.Wall = time.Since(start)
	if result.Stdout, err = os.ReadFile(stdout.Name()); err != nil {
		return err
	}
	return gob.NewEncoder(os.Stdout).Encode(result)
}

// costOf is the CPU time and peak memory of a process that has ended.
func costOf(state *os.ProcessState) cost {
	used := cost{CPU: state.UserTime() + state.SystemTime()}
	// By reflection, since the field exists only on Unix.
	if peak := reflect.ValueOf(state.SysUsage()).Elem().FieldByName("Maxrss"); peak.IsValid() {
		if used.PeakBytes = peak.Int(); runtime.GOOS != "darwin" {
			used.PeakBytes *= 1024
		}
	}
	return used
}

// violation is what all contestants must agree on.
type violation struct{ Property, Key string }

// sameViolations fails unless a contestant found each wanted violation once, and no other.
func sameViolations(who string, found, wanted []violation) error {
	balance := map[violation]int{}
	for _, v := range wanted {
		balance[v]--
	}
	for _, v := range found {
		balance[v]++
	}
	for v, surplus := range balance {
		if surplus != 0 {
			return fmt.Errorf("%s found %d violations where the workload has %d; it differs by %+d on %s of %s",
				who, len(found), len(wanted), surplus, v.Property, v.Key)
		}
	}
	return nil
}

// violationsIn reads the violations among verdicts printed with --json.
func violationsIn(output []byte) ([]violation, error) {
	var found []violation
	for line := range bytes.Lines(output) {
		if !bytes.Contains(line, []byte(`"violated"`)) {
			continue
		}
		var verdict struct {
			violation
			Verdict string
		}
		if err := json.Unmarshal(line, &verdict); err != nil {
			return nil, fmt.Errorf("reading the verdict %q: %w", line, err)
		}
		if verdict.Verdict == "violated" {
			found = append(found, verdict.violation)
		}
	}
	return found, nil
}
