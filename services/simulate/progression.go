package simulate

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"

	"ringwatch/internal/report/plain"
	"ringwatch/ltl"
)

// progressionCase is a run of Bauer and Falcone's formula-progression monitors.
type progressionCase struct {
	Group, Formula, Verdict string
	Processes               map[string][]string
	Trace                   [][]string
	Rounds                  int64 `json:"bf_rounds"`
	Messages                int64 `json:"bf_messages"`
	Bits                    int64 `json:"bf_bits"`
}

// wireBits is worked out, as a case has only totals. A formula in prefix order shows
// its own end. But these monitors speak only at times, so in each round before the
// last, each needs a bit to say whether it does.
func (c progressionCase) wireBits() int64 {
	return c.Bits + max(c.Rounds-1, 0)*int64(len(c.Processes))
}

// Comparison sums a group of cases, for progression (BF) and for the ring.
type Comparison struct {
	Group        string
	Cases        int
	BF, DM1, DM2 Totals
	// RawBits is for the ring of DM2.
	RawBits int64
}

// Totals are sums over cases.
type Totals struct{ Rounds, Messages, Bits, WireBits int64 }

func (t *Totals) add(rounds, messages, bits, wireBits int64) {
	t.Rounds, t.Messages, t.Bits, t.WireBits = t.Rounds+rounds, t.Messages+messages, t.Bits+bits, t.WireBits+wireBits
}

// Compare runs the ring on recorded progression cases, one JSON object a line.
// It returns each group in order of appearance, and then all together.
func Compare(ctx context.Context, name string, input io.Reader) ([]Comparison, error) {
	var groups []Comparison
	all := Comparison{Group: "all"}
	lines := bufio.NewScanner(input)
	lines.Buffer(nil, maxLineBytes)
	for number := 1; lines.Scan(); number++ {
		if len(bytes.TrimSpace(lines.Bytes())) == 0 {
			continue
		}
		c, dm1, dm2, err := runCase(ctx, lines.Bytes())
		if err != nil {
			return nil, fmt.Errorf("%s:%d: %w", name, number, err)
		}
		i := slices.IndexFunc(groups, func(g Comparison) bool { return g.Group == c.Group })
		if i < 0 {
			i, groups = len(groups), append(groups, Comparison{Group: c.Group})
		}
		for _, sum := range []*Comparison{&groups[i], &all} {
			sum.Cases++
			sum.BF.add(c.Rounds, c.Messages, c.Bits, c.wireBits())
			sum.DM1.add(dm1.Rounds, dm1.Messages, dm1.Bits, dm1.WireBits)
			sum.DM2.add(dm2.Rounds, dm2.Messages, dm2.Bits, dm2.WireBits)
			sum.RawBits += dm2.RawBits
		}
	}
	if lines.Err() != nil {
		return nil, fmt.Errorf("%s: %w", name, lines.Err())
	}
	if all.Cases == 0 {
		return nil, fmt.Errorf("%s has no cases", name)
	}
	return append(groups, all), nil
}

func runCase(ctx context.Context, line []byte) (c progressionCase, dm1, dm2 Result, err error) {
	c.Bits = -1
	if json.Unmarshal(line, &c) != nil || c.Bits < 0 {
		return c, dm1, dm2, errors.New("want a JSON object with group, formula, processes, trace, verdict, bf_rounds, bf_messages and bf_bits")
	}
	if dm1, err = c.run(ctx, "propositions"); err == nil {
		dm2, err = c.run(ctx, "branches")
	}
	return c, dm1, dm2, err
}

func (c progressionCase) run(ctx context.Context, order string) (Result, error) {
	f, err := ltl.Parse(c.Formula, 0)
	if err != nil {
		return Result{}, err
	}
	var processes []Process
	for name, propositions := range c.Processes {
		processes = append(processes, Process{name, propositions})
	}
	system, err := New(f, processes, order)
	if err != nil {
		return Result{}, err
	}
	result, err := system.Run(ctx, system.letters(c.Trace), Options{})
	if err == nil && result.Verdict != c.Verdict {
		err = fmt.Errorf("the verdict is %s, and the case has %q", result.Verdict, c.Verdict)
	}
	return result, err
}

func (s *System) letters(epochs [][]string) Trace {
	trace := make(Trace, len(epochs))
	for epoch, names := range epochs {
		trace[epoch] = s.monitor.Letter(names)
	}
	return trace
}

// WriteComparisons prints a Markdown table.
func WriteComparisons(w io.Writer, groups []Comparison) {
	fmt.Fprintln(w, "| group | cases | rounds: BF / DM1 / DM2 | messages: BF / DM1 / DM2 | bits: BF / DM1 / DM2 / raw | DM2 bits of BF's | wire bits: BF / DM1 / DM2 / raw |\n|---|--:|---|---|---|--:|---|")
	for _, g := range groups {
		share := "-"
		if g.BF.Bits > 0 {
			share = fmt.Sprintf("%.1f%%", 100*float64(g.DM2.Bits)/float64(g.BF.Bits))
		}
		fmt.Fprintf(w, "| %s | %d | %d / %d / %d | %d / %d / %d | %d / %d / %d / %d | %s | %d / %d / %d / %d |\n", plain.Text(g.Group), g.Cases,
			g.BF.Rounds, g.DM1.Rounds, g.DM2.Rounds, g.BF.Messages, g.DM1.Messages, g.DM2.Messages,
			g.BF.Bits, g.DM1.Bits, g.DM2.Bits, g.RawBits, share,
			g.BF.WireBits, g.DM1.WireBits, g.DM2.WireBits, g.RawBits)
	}
}
