package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"time"

	"github.com/spf13/cobra"
	"golang.org/x/sync/errgroup"

	"ringwatch/internal/event/eventtime"
	"ringwatch/internal/judge"
	"ringwatch/internal/kafka/stream"
	"ringwatch/internal/live/shard"
	"ringwatch/internal/report/webserver"
	"ringwatch/services/check"
	"ringwatch/services/monitor"
	"ringwatch/topology"
)

func init() { commands = append(commands, newRunCommand) }

func newRunCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "run SPEC",
		Short: "Run monitors on Kafka until stopped",
		Long: `Run the monitors of the named processes, or of all, and put verdicts on the
verdict topic. It creates the spec's own topics if they are missing. A monitor
resumes from its checkpoint in Kafka; with none it starts where --from says.
More instances of one process share its shards, or stand by. They follow the
revisions that ` + "`apply`" + ` stores, and take their own process's section from SPEC,
which they watch.

SIGTERM or Ctrl-C saves a checkpoint and exits 0.`,
		Example: `  ringwatch run shop.yaml --brokers localhost:9092
  ringwatch run shop.yaml --process payments --from latest --http :9100`,
		Args: argCount(1, 1),
	}
	var config monitor.Config
	dial, openRegistry, flags := addKafkaFlags(cmd), addRegistryFlags(cmd), cmd.Flags()
	names := flags.StringSlice("process", nil, "run the monitor of the process `NAME` (repeatable; default all)")
	address := flags.String("http", "", "serve /metrics, /healthz and /readyz on this `ADDR`")
	from := flags.String("from", "earliest", "where to start with no saved state: earliest, latest or a `TIME`")
	flags.BoolVar(&config.AcceptGaps, "accept-gaps", false, "go on where events were deleted unread, at the risk of wrong verdicts")
	flags.DurationVar(&config.CheckpointEvery, "checkpoint-every", monitor.DefaultCheckpointEvery, "time between checkpoints")
	flags.DurationVar(&config.SessionTimeout, "session-timeout", stream.DefaultSessionTimeout, "silence after which an instance's work moves")
	flags.StringVar(&config.InstanceID, "instance-id", "", "a `NAME` that this instance keeps over restarts, so that it gets its work back at once")
	flags.IntVar(&config.MaxInstances, "max-instances", judge.DefaultMaxInstances, "stop a rule whose ring would hold more than `N` instances in a shard")
	flags.IntVar(&config.MaxWaiting, "max-waiting", shard.DefaultPauseAt, "leave facts on Kafka once `N` wait for a slower partition, or a sixteenth as many for a slower process")
	config.ReviseMemory = shard.DefaultReviseMemory
	flags.Var((*byteSize)(&config.ReviseMemory), "revise-memory", "keep at most this much history in a shard for late events")
	dataMemory := addDataMemoryFlag(cmd)
	flags.BoolVar(&config.TrustApplied, "trust-applied", false, "read events as applied revisions say, whatever this file says")

	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		if config.CheckpointEvery <= 0 || config.SessionTimeout <= 0 || config.MaxInstances <= 0 || config.MaxWaiting <= 0 {
			return errors.New("--checkpoint-every, --session-timeout, --max-instances and --max-waiting must be above zero")
		}
		if err := stream.CheckInstanceID(config.InstanceID); err != nil {
			return fmt.Errorf("--instance-id: %w", err)
		}
		if config.Plan, err = loadPlan(args[0]); err != nil {
			return err
		}
		if config.Watch = args[0]; len(*names) > 0 {
			if config.Processes, err = chooseProcesses(config.Plan, *names); err != nil {
				return err
			}
		}
		if config.From, err = parseStart(config.Plan, *from); err != nil {
			return err
		}
		if config.Registry, err = openRegistry(); err != nil {
			return err
		}
		config.MaxDataMemory = int(*dataMemory)
		config.Log, config.Stats = logger(cmd), monitor.NewStats(config.Plan)
		for _, warning := range check.WarningsFor(config.Plan, config.Processes) {
			config.Log.Warn(warning)
		}
		if config.Client, err = dial(cmd.Context()); err != nil {
			return err
		}
		defer config.Client.Close()
		if *address == "" {
			return monitor.Run(cmd.Context(), config)
		}
		return runWithHTTP(cmd.Context(), config, *address)
	}
	return cmd
}

func runWithHTTP(ctx context.Context, config monitor.Config, address string) error {
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return fmt.Errorf("--http: %w", err)
	}
	config.Log.Info("serving metrics", "url", "http://"+listener.Addr().String()+"/metrics")
	tasks, ctx := errgroup.WithContext(ctx)
	tasks.Go(func() error { return webserver.Serve(ctx, listener, config.Stats.Handler()) })
	tasks.Go(func() error { return monitor.Run(ctx, config) })
	return tasks.Wait()
}

// chooseProcesses resolves --process, in ring order.
func chooseProcesses(plan *topology.Plan, names []string) ([]int, error) {
	for _, name := range names {
		if _, err := plan.ProcessIndex(name); err != nil {
			return nil, fmt.Errorf("--process: %w", err)
		}
	}
	return slices.DeleteFunc(slices.Clone(plan.Ring), func(process int) bool {
		return !slices.Contains(names, plan.Processes[process].Name)
	}), nil
}

func parseStart(plan *topology.Plan, text string) (monitor.Start, error) {
	if text == "earliest" || text == "latest" {
		return monitor.Start{Latest: text == "latest"}, nil
	}
	// The start is a record timestamp, also where the spec's times are steps.
	timed := *plan
	timed.Epoch = time.Nanosecond
	at, err := eventtime.Parse(text, &timed)
	if err != nil {
		return monitor.Start{}, fmt.Errorf("--from takes earliest, latest or a time: %w", err)
	}
	return monitor.Start{At: time.Unix(0, at)}, nil
}
