package main

import (
	"fmt"
	"net"
	"net/url"

	"github.com/spf13/cobra"

	"ringwatch/services/console"
)

func init() { commands = append(commands, newConsoleCommand) }

func newConsoleCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "console SPEC",
		Short: "Serve a read-only web page of the ring and its verdicts",
		Long: `Serve a read-only web page: the ring with each monitor's lag, how well each
rule holds, and the open incidents and other verdicts, each with a timeline.

The page has no login, and listens on loopback unless --http says otherwise.`,
		Example: `  ringwatch console shop.yaml
  ringwatch console shop.yaml --http :8080 --allow-host console.example.com`,
		Args: argCount(1, 1),
	}
	dial, newRegistry := addKafkaFlags(cmd), addRegistryFlags(cmd)
	address := cmd.Flags().String("http", "127.0.0.1:8080", "listen on this `ADDR`")
	hosts := cmd.Flags().StringArray("allow-host", nil, "also answer to this host `NAME`, as behind a proxy (repeatable)")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		plan, err := loadPlan(args[0])
		if err != nil {
			return err
		}
		for _, host := range *hosts {
			if parsed, err := url.Parse("//" + host); err != nil || host == "" || parsed.Hostname() != host {
				return fmt.Errorf("--allow-host %q: want a host name alone, as in console.example.com", host)
			}
		}
		registry, err := newRegistry()
		if err != nil {
			return err
		}
		listener, err := net.Listen("tcp", *address)
		if err != nil {
			return fmt.Errorf("--http: %w", err)
		}
		defer func() { _ = listener.Close() }()
		client, err := dial(cmd.Context())
		if err != nil {
			return err
		}
		defer client.Close()
		if !listener.Addr().(*net.TCPAddr).IP.IsLoopback() {
			logger(cmd).Warn("the console has no login: whoever reaches this address can read every key", "address", *address)
			if len(*hosts) == 0 {
				logger(cmd).Warn("the console answers to any host name, so a web page that a user visits can read it; give --allow-host, if only localhost")
			}
		}
		fmt.Fprintf(cmd.OutOrStdout(), "The console is at http://%s/\n", listener.Addr())
		return console.Run(cmd.Context(), listener, console.Config{Plan: plan, Client: client, Hosts: *hosts, Registry: registry, Log: logger(cmd)})
	}
	return cmd
}
