package main

import (
	"bufio"
	"bytes"
	"cmp"
	"fmt"
	"os"
	"path/filepath"
	"strings"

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
	pending := cmd.Flags().Bool("pending", false, "also list open instances, as inconclusive")
	reportPath := cmd.Flags().String("report", "", "also write the verdicts as a web page to `FILE`")
	request := addReplayFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		plan, err := loadPlan(args[0])
		if err != nil {
			return err
		}
		if err := checkReportPath(*reportPath); err != nil {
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
		summary, err := replay.Run(cmd.Context(), plan, sources, options, func(v schemas.Verdict) error {
			if progress.end(); *reportPath != "" {
				if err := report.Add(v); err != nil {
					return err
				}
			}
			return plain.WriteVerdict(out, plan, v, *asJSON)
		})
		progress.end()
		if flushErr := out.Flush(); err != nil || flushErr != nil {
			return explainStop(cmd, cmp.Or(err, flushErr))
		}
		printWarnings(cmd, summary.Warnings)
		if logsJSON(cmd) {
			summary.Log(logger(cmd))
		} else if err := summary.Write(cmd.ErrOrStderr(), plan); err != nil {
			return err
		}
		if *reportPath != "" {
			if err := writeReport(*reportPath, report); err != nil {
				return fmt.Errorf("--report: %w", err)
			}
		}
		if summary.Violated() > 0 {
			return errFound
		}
		return summary.Useless()
	}
	return cmd
}

// checkReportPath fails before a long replay does, and keeps a slip such as
// `--report events.csv` from overwriting data.
func checkReportPath(path string) error {
	if path == "" {
		return nil
	}
	if _, err := os.Stat(filepath.Dir(path)); err != nil {
		return fmt.Errorf("--report %s: there is no folder %s", path, filepath.Dir(path))
	}
	existing, err := os.Stat(path)
	if err != nil {
		return nil
	}
	extension := strings.ToLower(filepath.Ext(path))
	if existing.IsDir() || (existing.Size() > 0 && extension != ".html" && extension != ".htm") {
		return fmt.Errorf("--report %s: it exists and is not an .html file, so it is left alone", path)
	}
	return nil
}

func writeReport(path string, report *console.Report) error {
	var page bytes.Buffer
	if err := report.Write(&page); err != nil {
		return err
	}
	return os.WriteFile(path, page.Bytes(), 0o666)
}
