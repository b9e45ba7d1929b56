package main

import (
	"fmt"
	"regexp"

	"github.com/spf13/cobra"

	"ringwatch/services/ruletest"
)

func init() { commands = append(commands, newTestCommand) }

func newTestCommand() *cobra.Command {
	var pattern string
	cmd := &cobra.Command{
		Use:   "test FILE...",
		Short: "Run rule tests: events, and the verdicts they must give",
		Long: "Judge the events of each test offline, and compare the verdicts with those it\n" +
			"expects. A folder stands for the *_test.yaml files under it.\n\n" +
			"The exit status is 1 if a test fails.",
		Example: "  ringwatch test shop_test.yaml\n  ringwatch test rules --run deadline",
		Args:    argCount(1, -1),
		RunE: func(cmd *cobra.Command, args []string) error {
			match, err := regexp.Compile(pattern)
			if err != nil {
				return fmt.Errorf("--run: %w", err)
			}
			tally, err := ruletest.Run(cmd.Context(), args, match, cmd.OutOrStdout())
			if err != nil {
				return err
			}
			fmt.Fprintf(cmd.OutOrStdout(), "%d passed, %d failed\n", tally.Passed, tally.Failed)
			if tally.Failed > 0 {
				return errFound
			}
			return nil
		},
	}
	cmd.Flags().StringVar(&pattern, "run", "", "run only the tests whose names match this `REGEXP`")
	return cmd
}
