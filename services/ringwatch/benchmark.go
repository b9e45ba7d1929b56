package main

import (
	"errors"
	"io"
	"math"

	"github.com/spf13/cobra"

	"ringwatch/services/simulate"
)

func init() { commands = append(commands, newBenchmarkCommand) }

func newBenchmarkCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "benchmark [CASES]",
		Short: "Count the rounds, messages, bits and memory that the ring needs",
		Long: `Print two tables of costs, for random formulas and for specification patterns.
They compare the ring ordered by propositions (DM1) and by branches (DM2), a
central monitor, and a ring that sends one raw bit for each proposition.
docs/reference/method.md explains them, and the paper that they follow.

With --ideas, print what each of the paper's ideas saves alone.

With CASES, a JSON Lines file of recorded runs of formula-progression monitors,
compare the ring with those instead.`,
		Example: `  ringwatch benchmark
  ringwatch benchmark --density 0.05 --formulas 100
  ringwatch benchmark --ideas --atoms 4`,
		Args: argCount(0, 1),
	}
	var load simulate.Workload
	cmd.Flags().IntVar(&load.Formulas, "formulas", 1000, "measure `N` decided formulas in each row")
	cmd.Flags().IntVar(&load.Processes, "processes", 3, "put `N` processes in the ring")
	cmd.Flags().IntVar(&load.Atoms, "atoms", 2, "give each process `N` propositions")
	cmd.Flags().Float64Var(&load.Density, "density", 0.5, "chance `P` that a proposition is true in an epoch")
	cmd.Flags().Uint64Var(&load.Seed, "seed", 1, "seed `N` of the formulas and traces")
	ideas := cmd.Flags().Bool("ideas", false, "measure each of the paper's ideas alone")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if len(args) == 1 {
			for _, flag := range []string{"formulas", "processes", "atoms", "density", "seed", "ideas"} {
				if cmd.Flags().Changed(flag) {
					return errors.New("--" + flag + " does not go with CASES, which bring their own formulas and traces")
				}
			}
			groups, err := readArgument(cmd, args[0], func(name string, input io.Reader) ([]simulate.Comparison, error) {
				return simulate.Compare(cmd.Context(), name, input)
			})
			if err == nil {
				simulate.WriteComparisons(cmd.OutOrStdout(), groups)
			}
			return err
		}
		switch {
		case load.Formulas < 1:
			return errors.New("--formulas: want at least 1")
		case load.Processes < 1 || load.Processes > 64 || load.Atoms < 1 || load.Atoms > 64:
			return errors.New("--processes and --atoms: want 1 to 64")
		case load.Density < 0 || load.Density > 1 || math.IsNaN(load.Density):
			return errors.New("--density: want 0 to 1")
		case *ideas:
			return simulate.WriteIdeas(cmd.Context(), cmd.OutOrStdout(), load)
		}
		return simulate.WriteTables(cmd.Context(), cmd.OutOrStdout(), load)
	}
	return cmd
}
