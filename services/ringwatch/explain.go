package main

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"ringwatch/services/explain"
)

func init() { commands = append(commands, newExplainCommand) }

// maxExplained bounds the timelines that are gathered at once.
const maxExplained = 1000

func newExplainCommand() *cobra.Command {
	var query explain.Query
	var key string
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "explain SPEC [INPUT...] (--id ID | --key KEY | --property NAME)",
		Short: "Show why a verdict came, with its timeline and source events",
		Long: "Find verdicts in files, or with --brokers on the topics, and show for each the\n" +
			"part of the rule that decided, a timeline and the source events; * marks those\n" +
			"that the verdict rests on. Nothing is written to the cluster.\n\n" + inputHelp,
		Example: "  ringwatch explain shop.yaml events.jsonl --key order-17\n" +
			"  ringwatch explain shop.yaml --brokers localhost:9092 --id 3f9a61c2",
		Args: argCount(1, -1),
	}
	flags := cmd.Flags()
	flags.StringVar(&query.ID, "id", "", "the verdict's `ID`, or the start of it")
	flags.StringVar(&key, "key", "", "explain this `KEY`'s verdicts, and what is still due for it")
	flags.StringVar(&query.Property, "property", "", "explain the verdicts of the property with this `NAME`")
	flags.BoolVar(&query.Pending, "pending", false, "explain every open instance too")
	flags.IntVar(&query.Limit, "limit", 10, "explain at most `N`, the latest")
	flags.BoolVar(&asJSON, "json", false, "print one JSON object a line")
	findEvents := addReplayFlags(cmd)
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		if query.ID = strings.ToLower(strings.TrimSpace(query.ID)); flags.Changed("key") {
			query.Key = &key
		}
		switch {
		case query.ID == "" && query.Key == nil && query.Property == "":
			return errors.New("say what to explain: --id ID, --key KEY or --property NAME")
		case query.Limit < 1 || query.Limit > maxExplained:
			return fmt.Errorf("--limit must be from 1 to %d", maxExplained)
		}
		plan, err := loadPlan(args[0])
		if err != nil {
			return err
		}
		sources, options, err := findEvents(plan, args[1:])
		if err != nil {
			return err
		}
		result, err := explain.Run(cmd.Context(), plan, explain.Input{Sources: sources, Options: options, Client: sources[0].Client(), Log: logger(cmd)}, query)
		if err != nil {
			return explainStop(cmd, err)
		}
		if result.Earlier {
			printWarnings(cmd, []string{fmt.Sprintf("more than %d match; these are the latest (see --limit)", query.Limit)})
		}
		return result.Write(cmd.OutOrStdout(), plan, asJSON)
	}
	return cmd
}
