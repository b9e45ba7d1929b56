package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"github.com/schollz/progressbar/v3"
	"github.com/spf13/cobra"
	"golang.org/x/term"

	"ringwatch/internal/charset"
	"ringwatch/internal/input"
	"ringwatch/internal/observe"
	"ringwatch/internal/plain"
	"ringwatch/services/replay"
	"ringwatch/topology"
)

const inputHelp = `INPUT is PROCESS=FILE, or a FILE that every process reads through its where;
- is standard input. A file may be JSON Lines, a JSON array, a kcat -J dump,
CSV, TSV, an Avro container or an XES log, plain or compressed with gzip or
zstd, with its events in any order.`

// addInputFlags adds the flags that say how to read events.
func addInputFlags(cmd *cobra.Command) func(*topology.Plan) (replay.Options, error) {
	flags := cmd.Flags()
	format := &choice{value: "auto", allowed: input.Formats}
	decimal := &choice{value: "auto", allowed: []string{"auto", "point", "comma"}}
	flags.Var(format, "format", "`FORM` of the files: auto, json, kcat, csv, tsv, avro or xes")
	flags.Var(decimal, "decimal", "decimal `MARK` in tables: auto, point or comma")
	encoding := flags.String("encoding", "", "code page `NAME` of files that are not Unicode, such as windows-1251")
	skipBad := flags.Bool("skip-bad", false, "count and skip unreadable events instead of stopping")
	from := flags.String("from", "", "leave out events before the epoch of this `TIME`")
	until := flags.String("until", "", "end with the epoch of this `TIME`")
	openRegistry := addRegistryFlags(cmd)
	return func(plan *topology.Plan) (options replay.Options, err error) {
		options.SkipBad = *skipBad
		options.Input = input.Options{Stdin: cmd.InOrStdin(), Format: format.value, Decimal: decimal.value}
		if *encoding != "" {
			if options.Input.Encoding, err = charset.Lookup(*encoding); err != nil {
				return options, fmt.Errorf("--encoding: %w", err)
			}
		}
		if options.From, err = optionalTime("from", *from, plan); err != nil {
			return options, err
		}
		if options.Until, err = optionalTime("until", *until, plan); err != nil {
			return options, err
		}
		options.Registry, err = openRegistry()
		return options, err
	}
}

func optionalTime(flag, text string, plan *topology.Plan) (*int64, error) {
	if text == "" {
		return nil, nil
	}
	at, err := observe.ParseTime(text, plan)
	if err != nil {
		return nil, fmt.Errorf("--%s: %w", flag, err)
	}
	return &at, nil
}

// addReplayFlags adds the flags of a command that replays. The function that it
// returns finds the sources: the inputs or, if there are none, the topics.
func addReplayFlags(cmd *cobra.Command) func(plan *topology.Plan, inputs []string) ([]replay.Source, replay.Options, error) {
	readOptions, dial := addInputFlags(cmd), addKafkaFlags(cmd)
	maxInstances := cmd.Flags().Int("max-instances", 0, "stop when this many instances are live; 0 is the default limit")
	return func(plan *topology.Plan, inputs []string) ([]replay.Source, replay.Options, error) {
		options, err := readOptions(plan)
		options.MaxInstances = *maxInstances
		switch brokers := cmd.Flag("brokers").Changed; {
		case err != nil:
			return nil, options, err
		case *maxInstances < 0:
			return nil, options, errors.New("--max-instances cannot be negative")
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

func printWarnings(cmd *cobra.Command, warnings []string) {
	for _, warning := range warnings {
		if cmd.Flag("log-format").Value.String() == "json" {
			logger(cmd).Warn(warning)
		} else if cmd.Flag("log-level").Value.String() != "error" {
			fmt.Fprintln(cmd.ErrOrStderr(), "warning:", plain.Text(warning))
		}
	}
}

// progressDelay keeps the bar out of runs that are over at once.
const progressDelay = 300 * time.Millisecond

// progressLine is a bar on standard error, if that is a terminal.
type progressLine struct {
	terminal *os.File
	label    string
	started  time.Time
	bar      *progressbar.ProgressBar
}

func newProgress(cmd *cobra.Command, label string) *progressLine {
	p := &progressLine{label: label, started: time.Now()}
	if file, ok := cmd.ErrOrStderr().(*os.File); ok && term.IsTerminal(int(file.Fd())) {
		p.terminal = file
	}
	return p
}

func (p *progressLine) show(done, total int64) {
	if p.terminal == nil || total == 0 || time.Since(p.started) < progressDelay {
		return
	}
	if p.bar == nil {
		p.bar = progressbar.NewOptions64(total, progressbar.OptionSetWriter(p.terminal), progressbar.OptionSetDescription(p.label),
			progressbar.OptionThrottle(100*time.Millisecond), progressbar.OptionClearOnFinish(),
			progressbar.OptionShowBytes(total < 0), progressbar.OptionSetSpinnerChangeInterval(0))
	}
	// The bar stays just short of full until end, since sorting and judging follow.
	if total > 0 {
		done = min(done, total-1)
	}
	_ = p.bar.Set64(done)
}

func (p *progressLine) end() {
	if p.bar != nil {
		_ = p.bar.Finish()
		p.bar = nil
	}
}
