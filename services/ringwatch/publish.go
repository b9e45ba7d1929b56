package main

import (
	"fmt"

	"github.com/spf13/cobra"

	"ringwatch/internal/replay"
	"ringwatch/internal/report/plain"
	"ringwatch/services/publish"
)

func init() { commands = append(commands, newPublishCommand) }

func newPublishCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "publish SPEC INPUT...",
		Short: "Write files to the processes' topics in time order",
		Long: `Write files to the processes' topics in time order, creating missing topics.

` + inputHelp + `

Nothing is written until every file has been read. Publish history before the
monitors start: one that is following the clock rejects old events as late.`,
		Example: "  ringwatch publish shop.yaml events.csv --brokers localhost:9092",
		Args:    argCount(2, -1),
	}
	partitions := cmd.Flags().Int("partitions", 1, "give `N` partitions to each topic that has to be created")
	readOptions, dial := addInputFlags(cmd), addKafkaFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		plan, err := loadPlan(args[0])
		if err != nil {
			return err
		}
		options := publish.Options{Partitions: *partitions}
		if *partitions < 1 || *partitions > maxEventPartitions {
			return fmt.Errorf("--partitions must be from 1 to %d", maxEventPartitions)
		}
		if options.Read, err = readOptions(plan); err != nil {
			return err
		}
		sources, err := replay.Files(plan, args[1:])
		if err != nil {
			return err
		}
		client, err := dial(cmd.Context())
		if err != nil {
			return err
		}
		defer client.Close()
		progress := newProgress(cmd)
		options.Read.Progress, options.Progress = progress.stage("reading"), progress.stage("writing")
		summary, err := publish.Run(cmd.Context(), plan, client, sources, options)
		if progress.end(); err != nil {
			return explainStop(cmd, err)
		}
		printWarnings(cmd, summary.Warnings)
		printPublished(cmd, summary)
		return summary.Useless()
	}
	return cmd
}

// maxEventPartitions catches a slip of the finger; a broker holds about this many in all.
const maxEventPartitions = 4000

func printPublished(cmd *cobra.Command, summary publish.Summary) {
	for _, topic := range summary.Topics {
		created := ""
		if topic.Created {
			created = " (created)"
		}
		fmt.Fprintf(cmd.OutOrStdout(), "%s: %s%s\n", topic.Name, plain.Count(int(topic.Records), "record"), created)
	}
	if logsJSON(cmd) {
		logger(cmd).Info("published", "read", summary.Records, "skipped", summary.Skipped, "outside", summary.Outside, "published", summary.Published)
		return
	}
	others := ""
	if summary.Outside > 0 {
		others = fmt.Sprintf("; left out %d outside the time range", summary.Outside)
	}
	if ignored := summary.Records - summary.Skipped - summary.Outside - summary.Published; ignored > 0 {
		others += fmt.Sprintf("; left out %d that no process accepts", ignored)
	}
	fmt.Fprintf(cmd.ErrOrStderr(), "Read %s, skipped %d, published %d%s.\n",
		plain.Count(int(summary.Records), "event"), summary.Skipped, summary.Published, others)
}
