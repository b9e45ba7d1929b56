package main

import (
	"fmt"
	"math"
	"text/tabwriter"

	"github.com/spf13/cobra"

	"ringwatch/internal/live/revision"
)

func init() { commands = append(commands, newProvisionCommand) }

func newProvisionCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "provision SPEC",
		Short: "Create or verify the spec's own topics",
		Long: `Create the ring, state, verdict and reject topics of a spec, and verify those
that exist. Nothing that exists is changed, and the services' event topics are
left alone.`,
		Example: "  ringwatch provision shop.yaml --brokers localhost:9092 --replicas 3",
		Args:    argCount(1, 1),
	}
	connect := addKafkaFlags(cmd)
	replicas := cmd.Flags().Int("replicas", 0, "keep `N` replicas of each new topic (default: the broker's)")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if *replicas < 0 || *replicas > math.MaxInt16 {
			return fmt.Errorf("--replicas %d: want a number of brokers", *replicas)
		}
		plan, err := loadPlan(args[0])
		if err != nil {
			return err
		}
		client, err := connect(cmd.Context())
		if err != nil {
			return err
		}
		defer client.Close()
		history, err := revision.Of(cmd.Context(), client, plan)
		if err != nil {
			return err
		}
		if err := history.Admits(plan); err != nil {
			return err
		}
		topics, err := client.Ensure(cmd.Context(), history.Topics(), *replicas)
		if err != nil {
			return err
		}
		table := tabwriter.NewWriter(cmd.OutOrStdout(), 0, 0, 2, ' ', 0)
		fmt.Fprintln(table, "TOPIC\tPARTITIONS\tSTATE\tHOLDS")
		for _, topic := range topics {
			state := "verified"
			if topic.Created {
				state = "created"
			}
			if topic.Denied != nil {
				state = "not allowed"
				logger(cmd).Warn("monitors can run without this topic, but keep no "+topic.Holds, "topic", topic.Name, "error", topic.Denied)
			}
			fmt.Fprintf(table, "%s\t%d\t%s\t%s\n", topic.Name, topic.Partitions, state, topic.Holds)
		}
		return table.Flush()
	}
	return cmd
}
