package main

import (
	"fmt"
	"net"
	"strconv"

	"github.com/spf13/cobra"

	"ringwatch/internal/kafka/embedded"
)

func init() { commands = append(commands, newBrokerCommand) }

func newBrokerCommand() *cobra.Command {
	var options embedded.Options
	var allowRemote bool
	cmd := &cobra.Command{
		Use:   "broker",
		Short: "Run the embedded Kafka-protocol broker, for trying things out",
		Long: `Run the embedded Kafka-protocol broker, and print its address once it listens.
It has no authentication or replication, and creates a topic when a producer
asks for one.`,
		Example: "  ringwatch broker --listen 127.0.0.1:9092 --data ./kafka-data",
		Args:    argCount(0, 0),
		RunE: func(cmd *cobra.Command, _ []string) error {
			if err := checkBrokerAddresses(options, allowRemote); err != nil {
				return err
			}
			broker, err := embedded.Start(options)
			if err != nil {
				return err
			}
			defer broker.Close()
			fmt.Fprintln(cmd.OutOrStdout(), broker.Addr())
			logger(cmd).Info("the broker is ready; Ctrl-C stops it", "address", broker.Addr(), "saved", options.DataDir != "")
			<-cmd.Context().Done()
			return nil
		},
	}
	cmd.Flags().StringVar(&options.Listen, "listen", "127.0.0.1:9092", "`HOST:PORT` to listen on; port 0 picks a free one")
	cmd.Flags().StringVar(&options.DataDir, "data", "", "`DIR` that keeps topics across restarts (default: memory only)")
	cmd.Flags().StringVar(&options.Advertise, "advertise", "", "`HOST:PORT` that clients are told to use (default: --listen)")
	cmd.Flags().BoolVar(&allowRemote, "allow-remote", false, "listen beyond loopback, where anyone who can connect may read and delete everything")
	return cmd
}

func checkBrokerAddresses(options embedded.Options, allowRemote bool) error {
	host, _, err := net.SplitHostPort(options.Listen)
	if err != nil {
		return fmt.Errorf("--listen %q is not HOST:PORT", options.Listen)
	}
	if !isLoopbackHost(host) && !allowRemote {
		return fmt.Errorf("--listen %s is open to other machines, and this broker has no authentication; use 127.0.0.1, or add --allow-remote", options.Listen)
	}
	if options.Advertise == "" {
		if host == "" || net.ParseIP(host).IsUnspecified() {
			return fmt.Errorf("--listen %s needs --advertise HOST:PORT, the address that clients reach it by", options.Listen)
		}
		return nil
	}
	host, port, _ := net.SplitHostPort(options.Advertise)
	if number, err := strconv.ParseUint(port, 10, 16); err != nil || number == 0 || host == "" {
		return fmt.Errorf("--advertise %q is not HOST:PORT", options.Advertise)
	}
	return nil
}
