package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"ringwatch/internal/event/eventtime"
	"ringwatch/internal/event/input"
	"ringwatch/internal/judge"
	"ringwatch/internal/replay"
	"ringwatch/internal/report/plain"
	"ringwatch/internal/text/charset"
	"ringwatch/ltl"
	"ringwatch/topology"
)

const inputHelp = `INPUT is PROCESS=FILE, or a FILE that every process reads through its where;
- is standard input, and FILE may be a folder or a pattern such as logs/**/*.gz.
A file may be JSON (lines, an array, or inside a wrapper), a dump of a topic, a
text log, CSV, TSV, xlsx, Avro, Parquet or XES, plain or compressed with gzip,
zstd or bzip2, with its events in any order.`

// addFileFlags adds the flags that say how to read events.
func addFileFlags(cmd *cobra.Command) func() (replay.Options, error) {
	flags := cmd.Flags()
	format := &choice{value: "auto", allowed: input.Formats}
	decimal := &choice{value: "auto", allowed: []string{"auto", "point", "comma"}}
	flags.Var(format, "format", "`FORMAT` of the files: auto, json, kcat, text, csv, tsv, xlsx, avro, parquet or xes")
	flags.Var(decimal, "decimal", "decimal `MARK` in tables: auto, point or comma")
	encoding := flags.String("encoding", "", "code page `NAME` of files that are not Unicode, such as windows-1251")
	skipBad := flags.Bool("skip-bad", false, "count and skip unreadable events instead of stopping")
	openRegistry := addRegistryFlags(cmd)
	return func() (options replay.Options, err error) {
		options.SkipBad = *skipBad
		options.Input = input.Options{Stdin: cmd.InOrStdin(), Format: format.value, Decimal: decimal.value}
		if *encoding != "" {
			if options.Input.Encoding, err = charset.Lookup(*encoding); err != nil {
				return options, fmt.Errorf("--encoding: %w", err)
			}
		}
		options.Registry, err = openRegistry()
		return options, err
	}
}

// addInputFlags adds those, and the flags of a time range.
func addInputFlags(cmd *cobra.Command) func(*topology.Plan) (replay.Options, error) {
	readOptions := addFileFlags(cmd)
	from := cmd.Flags().String("from", "", "leave out events before the epoch of this `TIME`, or of a time ago such as 2h")
	until := cmd.Flags().String("until", "", "end with the epoch of this `TIME`, of a time ago, or of now")
	return func(plan *topology.Plan) (replay.Options, error) {
		options, err := readOptions()
		if err != nil {
			return options, err
		}
		if options.From, err = optionalTime("from", *from, plan); err != nil {
			return options, err
		}
		options.Until, err = optionalTime("until", *until, plan)
		return options, err
	}
}

func optionalTime(flag, text string, plan *topology.Plan) (*int64, error) {
	if text == "" {
		return nil, nil
	}
	if ago, ok := parseAgo(text); ok && plan.Epoch != 0 {
		return new(time.Now().Add(-ago).UnixNano()), nil
	}
	at, err := eventtime.Parse(text, plan)
	if err != nil {
		return nil, fmt.Errorf("--%s: %w", flag, err)
	}
	return &at, nil
}

// parseAgo reads "now", and 2h or -2h for two hours before it.
func parseAgo(text string) (time.Duration, bool) {
	ago, err := ltl.ParseDuration(strings.TrimPrefix(text, "-"))
	return ago, text == "now" || (err == nil && ago > 0)
}

// addReplayFlags adds the flags of a command that replays. The function that it
// returns finds the sources: the inputs or, if there are none, the topics.
func addReplayFlags(cmd *cobra.Command) func(plan *topology.Plan, inputs []string) ([]replay.Source, replay.Options, error) {
	readOptions, dial := addInputFlags(cmd), addKafkaFlags(cmd)
	maxInstances := cmd.Flags().Int("max-instances", judge.DefaultMaxInstances, "stop when `N` keys are held, over all properties")
	maxData := addDataMemoryFlag(cmd)
	return func(plan *topology.Plan, inputs []string) ([]replay.Source, replay.Options, error) {
		options, err := readOptions(plan)
		options.MaxInstances, options.MaxDataBytes = *maxInstances, int(*maxData)
		switch brokers := cmd.Flag("brokers").Changed; {
		case err != nil:
			return nil, options, err
		case *maxInstances < 1:
			return nil, options, errors.New("--max-instances must be at least 1")
		case len(inputs) > 0 && brokers:
			return nil, options, errors.New("give either INPUT files or --brokers, not both")
		case len(inputs) > 0:
			sources, err := replay.Files(plan, inputs)
			return sources, options, err
		case !brokers && os.Getenv("RINGWATCH_BROKERS") == "":
			return nil, options, fmt.Errorf("no events to read: give INPUT files, or --brokers to read the topics; usage: %s", cmd.UseLine())
		}
		client, err := dial(cmd.Context())
		if err != nil {
			return nil, options, err
		}
		context.AfterFunc(cmd.Context(), client.Close)
		return replay.Topics(plan, client), options, nil
	}
}

// explainStop words the error that ended the reading of events.
func explainStop(cmd *cobra.Command, err error) error {
	if cmd.Context().Err() != nil {
		return errors.New("interrupted")
	}
	text := plain.Text(err.Error())
	if _, ok := errors.AsType[*replay.UnreadableError](err); ok {
		text += " (--skip-bad skips such events)"
	}
	return errors.New(text)
}

func logsJSON(cmd *cobra.Command) bool { return cmd.Flag("log-format").Value.String() == "json" }

func printWarnings(cmd *cobra.Command, warnings []string) {
	for _, warning := range warnings {
		if logsJSON(cmd) {
			logger(cmd).Warn(warning)
		} else if cmd.Flag("log-level").Value.String() != "error" {
			fmt.Fprintln(cmd.ErrOrStderr(), "warning:", plain.Text(warning))
		}
	}
}
