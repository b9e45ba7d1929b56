package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"time"

	"github.com/spf13/cobra"

	"ringwatch/ltl"
	"ringwatch/services/simulate"
)

func init() { commands = append(commands, newSimulateCommand) }

func newSimulateCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "simulate --formula F --process NAME=a,b ... TRACE",
		Short: "Run the ring in lock step on one trace",
		Long: `Run the ring in lock step on one trace, and report the verdict and its cost.

TRACE has one JSON array of true propositions a line, from epoch 0, or is a CSV
of 0 and 1 under a header; - is standard input.

The exit status is 1 if the trace violates the formula.`,
		Example: `  echo '["a1","a2","b"]' | ringwatch simulate --formula 'F(a1 & a2 & b)' --process A=a1,a2 --process B=b --explain -`,
		Args:    argCount(1, 1),
	}
	parseFormula := addFormulaFlags(cmd)
	processes := cmd.Flags().StringArray("process", nil, "a process and its propositions, as `NAME=a,b` (default: a process for each proposition)")
	order := cmd.Flags().String("order", "branches", "`ORDER` of the ring: branches, propositions, or a list such as B,A,C")
	batch := cmd.Flags().Int("batch", 1, "gather `N` epochs in each message")
	explain := cmd.Flags().Bool("explain", false, "show each round's pairs and deductions (on standard error with --json)")
	asJSON := cmd.Flags().Bool("json", false, "print one JSON object")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if *batch < 1 || *batch > simulate.MaxBatch {
			return fmt.Errorf("--batch: want 1 to %d", simulate.MaxBatch)
		}
		f, _, err := parseFormula()
		if err != nil {
			return err
		}
		members := make([]simulate.Process, len(*processes))
		for i, text := range *processes {
			if members[i], err = simulate.ParseProcess(text); err != nil {
				return err
			}
		}
		system, err := simulate.New(f, members, *order)
		if err != nil {
			return err
		}
		trace, err := readArgument(cmd, args[0], func(name string, input io.Reader) (simulate.Trace, error) {
			return system.ReadTrace(name, input, cmd.ErrOrStderr())
		})
		if err != nil {
			return err
		}
		options := simulate.Options{Batch: *batch}
		if *explain && *asJSON {
			options.Explain = cmd.ErrOrStderr()
		} else if *explain {
			options.Explain = cmd.OutOrStdout()
		}
		result, err := system.Run(cmd.Context(), trace, options)
		if err != nil {
			return err
		}
		if *asJSON {
			err = printObject(cmd, result)
		} else {
			result.Write(cmd.OutOrStdout())
		}
		if err == nil && result.Violated() {
			return errFound
		}
		return err
	}
	return cmd
}

// addFormulaFlags adds --formula and --epoch, and returns what reads them.
func addFormulaFlags(cmd *cobra.Command) func() (*ltl.Formula, time.Duration, error) {
	text := cmd.Flags().String("formula", "", "the text `F` of the formula")
	length := cmd.Flags().String("epoch", "1s", "`DURATION` of an epoch, for bounds such as [0,30m] in --formula")
	return func() (*ltl.Formula, time.Duration, error) {
		if !cmd.Flags().Changed("formula") {
			return nil, 0, errors.New("missing --formula; usage: " + cmd.UseLine())
		}
		epoch, err := ltl.ParseDuration(*length)
		if err != nil {
			return nil, 0, fmt.Errorf("--epoch: %w", err)
		}
		f, err := ltl.Parse(*text, epoch)
		if err != nil {
			return nil, 0, fmt.Errorf("--formula: %w", err)
		}
		return f, epoch, nil
	}
}

// readArgument hands read the file at path, or standard input for -.
func readArgument[T any](cmd *cobra.Command, path string, read func(name string, input io.Reader) (T, error)) (T, error) {
	if path == "-" {
		return read("standard input", cmd.InOrStdin())
	}
	file, err := os.Open(path)
	if err != nil {
		var none T
		return none, err
	}
	defer func() { _ = file.Close() }()
	return read(path, file)
}

// printObject writes one line of JSON, with a formula's & and > left readable.
func printObject(cmd *cobra.Command, value any) error {
	encoder := json.NewEncoder(cmd.OutOrStdout())
	encoder.SetEscapeHTML(false)
	return encoder.Encode(value)
}
