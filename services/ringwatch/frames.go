package main

import (
	"encoding/json"
	"fmt"

	"github.com/spf13/cobra"

	"ringwatch/services/frames"
)

func init() { commands = append(commands, newFramesCommand) }

func newFramesCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "frames SPEC",
		Short: "Print the ring's traffic, decoded",
		Long: `Print each frame on the ring topics: who sent it to whom, whose facts it holds
for which epochs, and its (index, value) pairs with the formulas they stand for.`,
		Example: "  ringwatch frames shop.yaml --process shipping --skip-empty",
		Args:    argCount(1, 1),
	}
	dial := addKafkaFlags(cmd)
	names := cmd.Flags().StringSlice("process", nil, "show only the frames sent to the monitor of `NAME` (repeatable)")
	asJSON := cmd.Flags().Bool("json", false, "print one JSON object a line")
	follow := cmd.Flags().BoolP("follow", "f", false, "go on printing frames as they come")
	skipEmpty := cmd.Flags().Bool("skip-empty", false, "leave out the frames that only move time")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		plan, err := loadPlan(args[0])
		if err != nil {
			return err
		}
		var receivers []int
		if len(*names) > 0 {
			if receivers, err = chooseProcesses(plan, *names); err != nil {
				return err
			}
		}
		client, err := dial(cmd.Context())
		if err != nil {
			return err
		}
		defer client.Close()
		err = frames.Read(cmd.Context(), client, plan, receivers, *follow, func(frame frames.Frame) (err error) {
			switch {
			case *skipEmpty && len(frame.Entries) == 0:
			case *asJSON:
				err = json.NewEncoder(cmd.OutOrStdout()).Encode(frame)
			default:
				_, err = fmt.Fprintln(cmd.OutOrStdout(), frame.Text(plan))
			}
			return err
		})
		if *follow && cmd.Context().Err() != nil {
			return nil
		}
		return err
	}
	return cmd
}
