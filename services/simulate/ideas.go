package simulate

import (
	"context"
	"fmt"
	"io"
	"math/rand/v2"
	"strings"

	"ringwatch/ltl"
)

// ideaBatch gives runs something to join: a message of one epoch has none.
const ideaBatch = 8

// variant is a ring with some of the paper's ideas.
type variant struct {
	name string
	// order is as for New; empty is by name.
	order string
	// early stops as soon as a monitor foresees the verdict, and does not wait for a whole epoch.
	early  bool
	encode func(*wire, message) bitString
}

func inStyle(s style) func(*wire, message) bitString {
	return func(w *wire, m message) bitString { return w.encodeAs(m, s) }
}

// variants are the plain ring, each idea alone, and then all of them with three ways to write a message.
var variants = [...]variant{
	{"plain", "", false, inStyle(style{})},
	{"early", "", true, inStyle(style{})},
	// An order can only bring an early verdict forward: a whole epoch takes as long in any.
	{"early, DM1", "propositions", true, inStyle(style{})},
	{"early, DM2", "branches", true, inStyle(style{})},
	{"compounds", "", false, inStyle(style{compounds: true})},
	{"runs", "", false, inStyle(style{runs: true})},
	{"no false", "", false, inStyle(style{onlyTrue: true})},
	{"all", "branches", true, inStyle(style{compounds: true, runs: true, onlyTrue: true})},
	{"cheapest", "branches", true, (*wire).encode},
	{"raw", "branches", true, (*wire).bitmap},
}

// WriteIdeas prints in Markdown what each of the paper's ideas saves alone. Equal workloads give equal tables.
func WriteIdeas(ctx context.Context, w io.Writer, load Workload) error {
	byPattern, err := patternFamilies()
	if err != nil {
		return err
	}
	patterns := anyOf("patterns", byPattern)
	load.describe(w)
	fmt.Fprint(w, "plain is in wire bits; the others are the share of those that is saved.\n\n| formulas | batch |")
	for _, v := range variants {
		fmt.Fprintf(w, " %s |", v.name)
	}
	fmt.Fprintf(w, "\n|---|--:|%s\n", strings.Repeat("--:|", len(variants)))
	for _, row := range []family{anyOf("sizes", sizeFamilies()), patterns, widened(patterns, load.Atoms)} {
		for _, batch := range []int{1, ideaBatch} {
			var totals [len(variants)]int
			// Both batches get the same formulas and traces.
			_, err := load.draw(rand.New(rand.NewPCG(load.Seed, 0)), row, func(f *ltl.Formula, processes []Process, trace Trace) (bool, error) {
				return addVariants(ctx, &totals, f, processes, trace, batch)
			})
			if err != nil {
				return err
			}
			fmt.Fprintf(w, "| %s | %d | %.1f |", row.name, batch, float64(totals[0])/float64(load.Formulas))
			for _, total := range totals[1:] {
				fmt.Fprintf(w, " %.1f%% |", 100*float64(totals[0]-total)/float64(max(totals[0], 1)))
			}
			fmt.Fprintln(w)
		}
	}
	return nil
}

// addVariants adds each variant's bits to its total, if an epoch decides f.
func addVariants(ctx context.Context, totals *[len(variants)]int, f *ltl.Formula, processes []Process, trace Trace, batch int) (decided bool, err error) {
	if alone, err := runOn(ctx, f, []Process{{"central", f.Atoms()}}, "propositions", trace, Options{}); err != nil || alone.Epoch == nil {
		return false, err
	}
	var names []string
	for _, process := range processes {
		names = append(names, process.Name)
	}
	for _, order := range []struct{ name, how string }{{"", strings.Join(names, ",")}, {"propositions", "dm1"}, {"branches", "dm2"}} {
		tap := func(w *wire, _ int64, _ int, m message, foreseen bool) {
			for i, v := range variants {
				if v.order == order.name && (!foreseen || !v.early) {
					totals[i] += len(v.encode(w, m))
				}
			}
		}
		if _, err := runOn(ctx, f, processes, order.how, trace, Options{Batch: batch, tap: tap}); err != nil {
			return false, err
		}
	}
	return true, nil
}
