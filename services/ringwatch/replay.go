package main

import (
	"bufio"
	"cmp"
	"errors"
	"io"
	"slices"

	"github.com/spf13/cobra"

	"ringwatch/internal/replay"
	"ringwatch/internal/report/plain"
	"ringwatch/schemas"
	"ringwatch/services/check"
	"ringwatch/services/console"
)

func init() { commands = append(commands, newReplayCommand) }

func newReplayCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "replay SPEC [INPUT...]",
		Short: "Judge events from files, or from a time range of the topics",
		Long: `Judge events from files, or with --brokers and no INPUT, from the topics.

` + inputHelp + `

Verdicts go to standard output, sorted by epoch, property and key, and a
summary to standard error. The exit status is 1 if a rule was violated, and 2 if
the input is bad or none of its events could be used.`,
		Example: `  ringwatch replay shop.yaml payments=paid.jsonl shipping=parcels.csv.gz
  ringwatch replay shop.yaml all-events.csv --pending --report report.html
  ringwatch replay shop.yaml --brokers localhost:9092 --from 2026-01-01 --json`,
		Args: argCount(1, -1),
	}
	asJSON := cmd.Flags().Bool("json", false, "print one JSON object a line")
	pending := cmd.Flags().Bool("pending", false, "also list open instances, as inconclusive; running deadlines first")
	reportPath := cmd.Flags().String("report", "", "also write the verdicts as a web page to `FILE`")
	summaryPath := cmd.Flags().String("summary", "", "also write each rule's counts and waits as JSON to `FILE`")
	request := addReplayFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		plan, err := loadPlan(args[0])
		if err != nil {
			return err
		}
		if err := cmp.Or(
			checkOutputPath("--report", *reportPath, "an .html file", isPage), checkOutputPath("--summary", *summaryPath, "a summary", isSummary),
		); err != nil {
			return err
		}
		sources, options, err := request(plan, args[1:])
		if err != nil {
			return err
		}
		printWarnings(cmd, check.Warnings(plan))
		progress := newProgress(cmd)
		options.Pending, options.Progress, options.Judging = *pending, progress.stage("reading"), progress.stage("judging")
		out, report := bufio.NewWriter(cmd.OutOrStdout()), console.NewReport(plan)
		defer report.Close()
		if *reportPath != "" {
			options.OnEvent = report.AddEvent
		}
		open, printer := openList{out: out, plan: plan}, plain.NewPrinter(out, plan, *asJSON)
		show := func(v schemas.Verdict, deadline int64) error {
			if progress.end(); *reportPath != "" {
				if err := report.Add(v); err != nil {
					return err
				}
			}
			if v.Verdict == schemas.Inconclusive && !*asJSON {
				return cmp.Or(printer.Flush(), open.write(v, deadline))
			}
			return printer.Add(v)
		}
		options.OnOpen = show
		summary, runErr := replay.Run(cmd.Context(), plan, sources, options, func(v schemas.Verdict) error { return show(v, 0) })
		progress.end()
		// A rule that stopped at a limit does not hide what the others found.
		if err := cmp.Or(printer.Flush(), out.Flush()); err != nil || runErr != nil && !slices.Contains(summary.Stopped, true) {
			return explainStop(cmd, cmp.Or(runErr, err))
		}
		printWarnings(cmd, summary.Warnings)
		if logsJSON(cmd) {
			summary.Log(logger(cmd))
		} else if err := summary.Write(cmd.ErrOrStderr(), plan); err != nil {
			return err
		}
		if runErr != nil {
			return explainStop(cmd, runErr)
		}
		report.Summarize(summary)
		if err := errors.Join(
			writeOutput("--report", *reportPath, report.Write),
			writeOutput("--summary", *summaryPath, func(w io.Writer) error { return summary.WriteJSON(w, plan) }),
		); err != nil {
			return err
		}
		if summary.Violated() > 0 {
			return errFound
		}
		return summary.Useless()
	}
	return cmd
}
