package main

import (
	"encoding/json"

	"github.com/spf13/cobra"

	"ringwatch/internal/live/status"
)

func init() { commands = append(commands, newStatusCommand) }

func newStatusCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "status SPEC",
		Short: "Show each monitor's watermark and lag, and who holds time back",
		Long: `Say why there is no verdict yet: how far each monitor has come, and which
process and partition the others wait for. It writes nothing.`,
		Example: "  ringwatch status shop.yaml --brokers localhost:9092",
		Args:    argCount(1, 1),
	}
	dial := addKafkaFlags(cmd)
	asJSON := cmd.Flags().Bool("json", false, "print one JSON object, with every partition")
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
		report, err := status.Read(cmd.Context(), client, plan)
		if err != nil {
			return err
		}
		if *asJSON {
			return json.NewEncoder(cmd.OutOrStdout()).Encode(report)
		}
		return report.WriteText(cmd.OutOrStdout(), plan)
	}
	return cmd
}
