package main

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/spf13/cobra"

	"ringwatch/services/discover"
)

func init() { commands = append(commands, newDiscoverCommand) }

func newDiscoverCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "discover [INPUT...]",
		Short: "Propose a spec from logs, or from a sample of topics",
		Long: `Find each service's time, event type and ids, and print a spec with the rules
that the events support. What had to be guessed is marked GUESS.

INPUT is PROCESS=FILE, or a FILE that may hold several services, in any form
that replay reads. A FIELD is a path such as order.id. With PROCESS= before it,
a flag's value is for that process alone, and the flag may be repeated.`,
		Example: `  ringwatch discover payments=paid.jsonl shipping=parcels.csv > shop.yaml
  ringwatch discover spans.csv --service PodName --key TraceID
  ringwatch discover --brokers localhost:9092 --topic orders --topic payments`,
	}
	var request discover.Request
	flags := cmd.Flags()
	flags.StringSliceVar(&request.Topics, "topic", nil, "`TOPIC` to sample; repeat it, or list more after it")
	flags.IntVar(&request.Sample, "sample", discover.DefaultSample, "read about the last `N` records of each topic")
	flags.StringVar(&request.Name, "name", "discovered", "the spec's `NAME`")
	flags.IntVar(&request.MaxRules, "max-rules", discover.DefaultMaxRules, "propose at most `N` rules")
	flags.StringVar(&request.Choices.Service, "service", "", "`FIELD` that names the service, where a file or topic holds several")
	flags.StringVar(&request.Reading.Pattern, "pattern", "", "`REGEXP` whose named groups are the fields of a text log's lines")
	choices := &request.Choices
	for _, flag := range []struct {
		values      *map[string]string
		name, usage string
	}{
		{&choices.Time, "time", "`[PROCESS=]FIELD` with the event's time"},
		{&choices.Type, "type", "`[PROCESS=]FIELD` with the event's type, or none"},
		{&choices.Key, "key", "`[PROCESS=]FIELD` with the id that rules are judged by"},
		{&choices.TimeFormat, "time-format", "`[PROCESS=]LAYOUT` of the times, as a spec's time_format"},
		{&choices.Timezone, "timezone", "`[PROCESS=]ZONE` of times that name none"},
	} {
		*flag.values = map[string]string{}
		flags.Var(byProcess(*flag.values), flag.name, flag.usage)
	}
	readOptions, dial := addFileFlags(cmd), addKafkaFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		options, err := readOptions()
		request.Reading.Input, request.Reading.Registry, request.Reading.SkipBad = options.Input, options.Registry, options.SkipBad
		switch {
		case err != nil:
			return err
		case request.MaxRules < 1 || request.Sample < 1 || request.Name == "":
			return errors.New("--max-rules and --sample must be at least 1, and --name not empty")
		case len(request.Topics) > 0:
			request.Topics = append(request.Topics, args...)
			if request.Client, err = dial(cmd.Context()); err != nil {
				return err
			}
			defer request.Client.Close()
		case cmd.Flag("brokers").Changed:
			return errors.New("name the topics to sample with --topic")
		case len(args) == 0:
			return fmt.Errorf("no events to read: give INPUT files, or --brokers and --topic; usage: %s", cmd.UseLine())
		default:
			request.Inputs = args
		}
		result, err := discover.Run(cmd.Context(), request)
		if _, ok := errors.AsType[discover.BadRecord](err); ok {
			err = fmt.Errorf("%w (--skip-bad skips such events)", err)
		}
		if err != nil {
			return explainStop(cmd, err)
		}
		printWarnings(cmd, result.Warnings)
		_, err = io.WriteString(cmd.OutOrStdout(), result.Spec)
		return err
	}
	return cmd
}

// byProcess is a flag of the form [PROCESS=]VALUE. The value for all processes is under "".
type byProcess map[string]string

func (byProcess) String() string { return "" }
func (byProcess) Type() string   { return "string" }

func (b byProcess) Set(text string) error {
	process, value, named := strings.Cut(text, "=")
	if !named {
		process, value = "", text
	}
	if value == "" || b[process] != "" {
		return fmt.Errorf("want one value for %s", cmp.Or(process, "all processes"))
	}
	b[process] = value
	return nil
}
