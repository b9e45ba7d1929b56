package main

import (
	"fmt"
	"math"
	"time"

	"github.com/spf13/cobra"

	"ringwatch/internal/event/eventtime"
	"ringwatch/services/apply"
	"ringwatch/services/check"
	"ringwatch/services/remove"
)

func init() { commands = append(commands, newApplyCommand, newRemoveCommand) }

func newApplyCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "apply SPEC",
		Short: "Change the rules of running monitors",
		Long: `Show which rules a spec keeps, adds, changes and removes, and store it as the
next revision. Running monitors take it up with no restart. Rules that did not
change keep their state; the others are first judged on history, so that keys in
flight are not lost. It returns once the monitors have taken the revision up, or
names those that have not.`,
		Example: `  ringwatch apply shop.yaml --dry-run
  ringwatch apply shop.yaml --since 2026-01-01T00:00:00Z`,
		Args: argCount(1, 1),
	}
	var options apply.Options
	dial, flags := addKafkaFlags(cmd), cmd.Flags()
	flags.BoolVar(&options.DryRun, "dry-run", false, "only say what would change")
	since := flags.String("since", "", "judge new and changed rules on history from this `TIME` (default: as far as their bounds reach)")
	flags.DurationVar(&options.Wait, "wait", 30*time.Second, "how long to wait for running monitors")
	flags.IntVar(&options.Replicas, "replicas", 0, "keep `N` replicas of a new process's topics (default: the broker's)")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if options.Replicas < 0 || options.Replicas > math.MaxInt16 {
			return fmt.Errorf("--replicas %d: want a number of brokers", options.Replicas)
		}
		plan, err := loadPlan(args[0])
		if err != nil {
			return err
		}
		if *since != "" {
			at, err := eventtime.Parse(*since, plan)
			if err != nil {
				return fmt.Errorf("--since: %w", err)
			}
			options.Since = new(plan.EpochOf(at))
		}
		for _, warning := range check.Warnings(plan) {
			logger(cmd).Warn(warning)
		}
		client, err := dial(cmd.Context())
		if err != nil {
			return err
		}
		defer client.Close()
		return apply.Run(cmd.Context(), client, plan, options, cmd.OutOrStdout())
	}
	return cmd
}

func newRemoveCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "remove SPEC",
		Short: "Delete the spec's own topics and groups",
		Long: `Delete the topics and consumer groups that a spec has made, under any of its
revisions, and with them its verdicts and state. Event topics are left alone.
Without --yes, or while monitors run, it only lists them.`,
		Example: "  ringwatch remove shop.yaml --yes",
		Args:    argCount(1, 1),
	}
	dial := addKafkaFlags(cmd)
	yes := cmd.Flags().Bool("yes", false, "really delete them")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		plan, err := loadPlan(args[0])
		if err != nil {
			return err
		}
		client, err := dial(cmd.Context())
		if err != nil {
			return err
		}
		defer client.Close()
		return remove.Run(cmd.Context(), client, plan, *yes, cmd.OutOrStdout())
	}
	return cmd
}
