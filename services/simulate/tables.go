package simulate

import (
	"context"
	"fmt"
	"io"
	"math/rand/v2"
	"strings"

	"ringwatch/ltl"
)

const (
	// tableEpochs is how long a formula gets to reach a verdict.
	tableEpochs = 100
	// maxDraws ends a row in which fewer than one formula in so many is decided.
	maxDraws = 200
)

// Workload says what the paper's tables are measured on.
type Workload struct {
	// Formulas is the number for each row, and Atoms that for each of the Processes.
	Formulas, Processes, Atoms int
	// Density is the chance that an atom is true in an epoch.
	Density float64
	Seed    uint64
}

var (
	measures = [...]string{"trace", "messages", "bits", "wire bits", "memory"}
	methods  = [...]string{"DM1", "DM2", "central", "raw"}
)

// cost has a figure for each of the measures.
type cost [len(measures)]int64

// WriteTables prints the paper's two tables in Markdown. Equal workloads give equal tables.
func WriteTables(ctx context.Context, w io.Writer, load Workload) error {
	byPattern, err := patternFamilies()
	if err != nil {
		return err
	}
	load.describe(w)
	fmt.Fprintf(w, "Each cell is %s.\n", strings.Join(methods[:], " / "))
	r := rand.New(rand.NewPCG(load.Seed, 0))
	for i, families := range [][]family{sizeFamilies(), byPattern} {
		fmt.Fprintf(w, "\n| %s | drawn | %s |\n|---|--:|%s\n", [...]string{"size", "pattern"}[i], strings.Join(measures[:], " | "), strings.Repeat("---|", len(measures)))
		for _, row := range families {
			totals, drawn, err := load.measure(ctx, r, row)
			if err != nil {
				return err
			}
			fmt.Fprintf(w, "| %s | %d |", row.name, drawn)
			for measure := range measures {
				var means []string
				for _, total := range totals {
					means = append(means, fmt.Sprintf("%.1f", float64(total[measure])/float64(load.Formulas)))
				}
				fmt.Fprintf(w, " %s |", strings.Join(means, " / "))
			}
			fmt.Fprintln(w)
		}
	}
	return nil
}

func (load Workload) describe(w io.Writer) {
	fmt.Fprintf(w, "Means of %d decided formulas a row; %d processes with %d atoms each, true with chance %g; seed %d.\n",
		load.Formulas, load.Processes, load.Atoms, load.Density, load.Seed)
}

func (load Workload) measure(ctx context.Context, r *rand.Rand, row family) (totals [len(methods)]cost, drawn int, err error) {
	drawn, err = load.draw(r, row, func(f *ltl.Formula, processes []Process, trace Trace) (bool, error) {
		costs, err := compare(ctx, f, processes, trace)
		for method, c := range costs {
			for measure, figure := range c {
				totals[method][measure] += figure
			}
		}
		return costs != nil, err
	})
	return totals, drawn, err
}

// draw hands try formulas until enough are decided by an epoch of their trace.
func (load Workload) draw(r *rand.Rand, row family, try func(*ltl.Formula, []Process, Trace) (decided bool, err error)) (drawn int, err error) {
	var atoms []string
	processes := make([]Process, load.Processes)
	for p := range processes {
		processes[p].Name = fmt.Sprintf("P%02d", p)
		for a := range load.Atoms {
			atoms = append(atoms, fmt.Sprintf("p%d_%d", p, a))
		}
		processes[p].Propositions = atoms[p*load.Atoms:]
	}
	for decided := 0; decided < load.Formulas; drawn++ {
		if drawn >= maxDraws*(decided+5) {
			return drawn, fmt.Errorf("row %s: only %d of %d formulas were decided; try another --density", row.name, decided, drawn)
		}
		f := row.draw(r, atoms)
		trace := make(Trace, tableEpochs)
		for bit := range f.Atoms() {
			for epoch := range trace {
				if r.Float64() < load.Density {
					trace[epoch] |= 1 << bit
				}
			}
		}
		ok, err := try(f, processes, trace)
		if err != nil {
			return drawn, fmt.Errorf("%v: %w", f, err)
		}
		if ok {
			decided++
		}
	}
	return drawn, nil
}

func runOn(ctx context.Context, f *ltl.Formula, processes []Process, order string, trace Trace, options Options) (Result, error) {
	system, err := New(f, processes, order)
	if err != nil {
		return Result{}, err
	}
	return system.Run(ctx, trace, options)
}

// compare gives the cost of each of the methods, or nil if no epoch decides f.
func compare(ctx context.Context, f *ltl.Formula, processes []Process, trace Trace) ([]cost, error) {
	var results []Result
	for _, ring := range []struct {
		processes []Process
		order     string
	}{{[]Process{{"central", f.Atoms()}}, "propositions"}, {processes, "propositions"}, {processes, "branches"}} {
		result, err := runOn(ctx, f, ring.processes, ring.order, trace, Options{measureMemory: true})
		if err != nil || result.Epoch == nil {
			return nil, err
		}
		results = append(results, result)
	}
	// Each process sends the central monitor its atoms, which that reads a round later.
	alone, dm1, dm2 := results[0], results[1], results[2]
	// A bitmap's length is known beforehand, so its bits are its wire bits.
	centralBits := alone.Rounds * int64(len(f.Atoms()))
	return []cost{
		{dm1.Rounds, dm1.Messages, dm1.Bits, dm1.WireBits, int64(dm1.memory)},
		{dm2.Rounds, dm2.Messages, dm2.Bits, dm2.WireBits, int64(dm2.memory)},
		{alone.Rounds + 1, alone.Rounds * int64(len(processes)), centralBits, centralBits, int64(alone.rawMemory)},
		{dm2.Rounds, dm2.Messages, dm2.RawBits, dm2.RawBits, int64(dm2.rawMemory)},
	}, nil
}
