package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"ringwatch/ltl"
	"ringwatch/services/check"
	"ringwatch/topology"
)

func init() { commands = append(commands, newCheckCommand) }

type checkFlags struct {
	timeout                        time.Duration
	asJSON, tableau, table, strict bool
	draw, format                   choice
	property                       string
}

func newCheckCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "check (SPEC | --formula F)",
		Short: "Say what can be known of a spec or a formula before any event",
		Long: `Restate each rule in English, list what leaves each monitor, warn of the usual
slips, and say which rules will be dear. With --tableau or --formula, say
whether each is satisfiable, is a tautology, and can be violated or satisfied
by a finite trace. Or draw the tableau, the monitor or the ring.

The exit status is 1 if a property is unsatisfiable, is a tautology, or can
never get a verdict.`,
		Example: `  ringwatch check shop.yaml
  ringwatch check --formula 'G(paid -> F shipped)' --json
  ringwatch check shop.yaml --draw monitor --property ships-in-time | dot -Tsvg > monitor.svg`,
		Args: argCount(0, 1),
	}
	parseFormula := addFormulaFlags(cmd)
	flags := &checkFlags{
		draw:   choice{allowed: []string{"tableau", "monitor", "ring"}},
		format: choice{value: "dot", allowed: []string{"dot", "mermaid"}},
	}
	cmd.Flags().DurationVar(&flags.timeout, "timeout", 10*time.Second, "`DURATION` that each formula may take")
	cmd.Flags().BoolVar(&flags.asJSON, "json", false, "print one JSON object")
	cmd.Flags().BoolVar(&flags.tableau, "tableau", false, "also print the tableau's answers, and the ring with the scores that ordered it")
	cmd.Flags().BoolVar(&flags.table, "table", false, "also print those and the spec's truth table")
	cmd.Flags().BoolVar(&flags.strict, "strict", false, "fail on warnings too")
	cmd.Flags().Var(&flags.draw, "draw", "`WHAT` to draw instead of checking: tableau, monitor or ring")
	cmd.Flags().Var(&flags.format, "format", "`FORMAT` of the drawing: dot or mermaid")
	cmd.Flags().StringVar(&flags.property, "property", "", "`NAME` of the property to draw, where the spec has several")
	cmd.MarkFlagsMutuallyExclusive("draw", "json")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		given := cmd.Flags().Changed
		switch {
		case given("formula") == (len(args) == 1):
			return errors.New("give either a spec or --formula; usage: " + cmd.UseLine())
		case flags.timeout <= 0:
			return errors.New("--timeout: want more than 0")
		case !given("draw") && (given("format") || given("property")):
			return errors.New("--format and --property go with --draw")
		case given("formula") && (flags.table || given("property") || flags.draw.value == "ring"):
			return errors.New("--table, --property and --draw ring need a spec")
		case given("epoch") && !given("formula"):
			return errors.New("--epoch goes with --formula; a spec has its own")
		case given("formula"):
			f, epoch, err := parseFormula()
			if err != nil {
				return err
			}
			// A drawing shows bounds as they were written.
			if _, err := ltl.Parse(cmd.Flag("formula").Value.String(), 0); err == nil && given("draw") {
				epoch = 0
			}
			return flags.checkFormula(cmd, f, epoch)
		}
		plan, err := loadPlan(args[0])
		if err != nil {
			return err
		}
		if given("draw") {
			return flags.drawSpec(cmd, plan)
		}
		return flags.checkSpec(cmd, plan)
	}
	return cmd
}

func (c *checkFlags) checkFormula(cmd *cobra.Command, f *ltl.Formula, epoch time.Duration) (err error) {
	if c.draw.value != "" {
		return c.drawFormula(cmd, f, epoch)
	}
	answers := check.Formula(cmd.Context(), f, c.timeout)
	if cmd.Context().Err() != nil {
		return errCheckInterrupted
	}
	remarks := cmd.OutOrStdout()
	if c.asJSON {
		remarks, err = cmd.ErrOrStderr(), printObject(cmd, answers)
	} else {
		answers.Write(remarks)
	}
	fault := answers.Fault(f, epoch)
	if fault != "" {
		fmt.Fprintln(remarks, "fault: the formula", fault)
	}
	if answers.Stopped != "" {
		fmt.Fprintln(remarks, "warning: the formula was not fully checked within", answers.Stopped)
	}
	return c.status(err, fault != "", answers.Stopped != "")
}

var errCheckInterrupted = errors.New("interrupted before the check was done")

func (c *checkFlags) checkSpec(cmd *cobra.Command, plan *topology.Plan) error {
	report, err := check.Spec(cmd.Context(), plan, c.timeout)
	switch {
	case cmd.Context().Err() != nil:
		return errCheckInterrupted
	case err != nil:
		return err
	case c.asJSON:
		err = printObject(cmd, report)
	case c.tableau:
		err = report.WriteWithTableau(cmd.OutOrStdout(), c.table)
	default:
		err = report.Write(cmd.OutOrStdout(), c.table)
	}
	return c.status(err, len(report.Faults) > 0, len(report.Warnings) > 0)
}

func (c *checkFlags) status(err error, faults, warnings bool) error {
	if err == nil && (faults || warnings && c.strict) {
		return errFound
	}
	return err
}

func (c *checkFlags) drawSpec(cmd *cobra.Command, plan *topology.Plan) (err error) {
	index := 0
	switch {
	case c.draw.value == "ring":
		c.print(cmd, check.DrawRing(plan))
		return nil
	case c.property != "":
		if index, err = plan.PropertyIndex(c.property); err != nil {
			return err
		}
	case len(plan.Properties) > 1:
		return fmt.Errorf("the spec has %d properties; choose one, as in --property %q", len(plan.Properties), plan.Properties[0].Name)
	}
	return c.drawFormula(cmd, plan.Properties[index].Formula, plan.Epoch)
}

func (c *checkFlags) drawFormula(cmd *cobra.Command, f *ltl.Formula, epoch time.Duration) error {
	ctx, cancel := context.WithTimeout(cmd.Context(), c.timeout)
	defer cancel()
	if c.draw.value == "tableau" {
		c.print(cmd, check.DrawTableau(ctx, f, epoch))
		return nil
	}
	drawing, err := check.DrawMonitor(ctx, f, epoch)
	if err == nil {
		c.print(cmd, drawing)
	}
	return err
}

func (c *checkFlags) print(cmd *cobra.Command, drawing check.Drawing) {
	for _, note := range drawing.Notes {
		fmt.Fprintln(cmd.ErrOrStderr(), "note:", note)
	}
	if c.format.value == "mermaid" {
		drawing.WriteMermaid(cmd.OutOrStdout())
	} else {
		drawing.WriteDOT(cmd.OutOrStdout())
	}
}
