package main

import (
	"fmt"
	"net"

	"github.com/spf13/cobra"

	"ringwatch/services/demo"
)

func init() { commands = append(commands, newDemoCommand) }

func newDemoCommand() *cobra.Command {
	var withConsole bool
	var address string
	cmd := &cobra.Command{
		Use:   "demo",
		Short: "Run a small shop and its monitors, and show what they catch",
		Long: "Run a shop of three services, a monitor for each and a verdict reader on the\n" +
			"embedded broker. It needs nothing else, writes no file, and ends in seconds.\n\n" +
			"With --console it goes on for some hours or until stopped. If the console's\n" +
			"default port is taken, it picks a free one.",
		Example: "  ringwatch demo\n  ringwatch demo --console",
		Args:    argCount(0, 0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			var listener net.Listener
			if withConsole || cmd.Flag("http").Changed {
				var err error
				if listener, err = net.Listen("tcp", address); err != nil && !cmd.Flag("http").Changed {
					listener, err = net.Listen("tcp", "127.0.0.1:0")
				}
				if err != nil {
					return fmt.Errorf("--http: %w", err)
				}
				defer func() { _ = listener.Close() }()
			}
			// The monitors' progress would drown the story.
			if level := cmd.Flag("log-level"); !level.Changed {
				_ = level.Value.Set("warn")
			}
			return demo.Run(cmd.Context(), cmd.OutOrStdout(), logger(cmd), listener)
		},
	}
	cmd.Flags().BoolVar(&withConsole, "console", false, "keep the shop open, and serve the console")
	cmd.Flags().StringVar(&address, "http", "127.0.0.1:8080", "serve the console on this `ADDR`; implies --console")
	cmd.AddCommand(newTrafficCommand())
	return cmd
}

func newTrafficCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "traffic",
		Short: "Write the shop's events to a cluster, until stopped",
		Long: "Play the shop of examples/shop/shop.yaml in real time: 20 orders a second, of\n" +
			"which one in 100 breaks a rule. It writes to orders.events, payments.events and\n" +
			"shipping.events, and creates them, so use a cluster meant for trying things out.",
		Example: "  ringwatch demo traffic --brokers localhost:9092",
		Args:    argCount(0, 0),
	}
	connect := addKafkaFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		plan, err := demo.Plan()
		if err != nil {
			return err
		}
		client, err := connect(cmd.Context())
		if err != nil {
			return err
		}
		defer client.Close()
		logger(cmd).Info("the shop is open")
		return demo.Traffic(cmd.Context(), client, plan)
	}
	return cmd
}
