package simulate

import (
	"fmt"
	"io"
	"slices"
	"strings"

	"ringwatch/internal/live/ring"
	"ringwatch/internal/report/plain"
	"ringwatch/ltl"
	"ringwatch/ltl/infer"
	"ringwatch/ltl/monitor"
	"ringwatch/ltl/order"
	"ringwatch/schemas"
)

func (r *run) name(process int) string { return plain.Text(r.names[process]) }

func (r *run) explainStart() {
	if r.Explain == nil {
		return
	}
	fmt.Fprintln(r.Explain, "truth table")
	for index := range r.layout.Table.Len() {
		fmt.Fprintf(r.Explain, "  %d  %v\n", index, r.layout.Table.Entry(index))
	}
}

func (r *run) explainRound(round int64) {
	if r.Explain != nil {
		fmt.Fprintf(r.Explain, "round %d\n", round+1)
	}
}

func (r *run) explainRead(round int64, l *local, verdict monitor.Verdict) {
	if r.Explain == nil {
		return
	}
	var parts, known []string
	if round < int64(len(r.trace)) {
		seen := slices.DeleteFunc(slices.Clone(r.groups[l.process]), func(atom string) bool {
			return r.trace[round]&r.monitor.Letter([]string{atom}) == 0
		})
		parts = append(parts, fmt.Sprintf("sees {%s} in epoch %d", strings.Join(seen, ", "), round))
	}
	for _, origin := range r.ringOrder {
		frontier := l.frontiers[origin]
		if r.Batch == 1 {
			frontier = min(order.Frontier(r.ringOrder, l.process, origin, round), int64(len(r.trace)))
		}
		if origin != l.process && frontier > 0 {
			known = append(known, fmt.Sprintf("%s to epoch %d", r.name(origin), frontier-1))
		}
	}
	if len(known) > 0 {
		parts = append(parts, "knows "+strings.Join(known, ", "))
	}
	if l.verdict != monitor.Undecided {
		parts = append(parts, "decides "+verdict.String())
	} else if verdict != monitor.Undecided {
		parts = append(parts, "decides "+verdict.String()+", whatever it lacks")
	}
	if len(parts) > 0 {
		fmt.Fprintf(r.Explain, "  %s %s\n", r.name(l.process), strings.Join(parts, "; "))
	}
}

func span(first, count int64) string {
	if count == 1 {
		return fmt.Sprintf("epoch %d", first)
	}
	return fmt.Sprintf("epochs %d-%d", first, first+count-1)
}

func (r *run) explainFrame(from, to *local, frame schemas.Frame, entries []ring.Item) {
	if r.Explain == nil {
		return
	}
	first, atoms := max(frame.From, 0), r.groups[frame.Origin]
	epochs := frame.To - first
	fmt.Fprintf(r.Explain, "  %s -> %s, on %s's %s:\n", r.name(from.process), r.name(to.process), r.name(frame.Origin), span(first, epochs))
	// told counts, for each atom, the epochs in which a pair gives its value.
	told := map[string]int64{}
	for _, entry := range entries {
		settled := map[string]bool{}
		for _, pair := range entry.Pairs {
			fmt.Fprintf(r.Explain, "    (%d, %v) %v", pair.Index, pair.Value, r.layout.Table.Over(pair, int64(entry.Run)))
			if epochs > 1 {
				fmt.Fprintf(r.Explain, " in %s", span(entry.Epoch, int64(entry.Run)))
			}
			f := r.layout.Table.Entry(pair.Index)
			deductions := infer.Deduce(f, pair.Value, func(atom string) bool { return slices.Contains(atoms, atom) })
			if f.Op != ltl.Atom || entry.Run > 1 {
				fmt.Fprintf(r.Explain, ": %s deduces %s", r.name(to.process), describe(deductions, pair.Value, entry.Run))
			}
			fmt.Fprintln(r.Explain)
			for _, d := range deductions {
				if !settled[d.Atom] {
					settled[d.Atom] = true
					told[d.Atom] += int64(entry.Run)
				}
			}
		}
	}
	if silent := slices.DeleteFunc(slices.Clone(atoms), func(atom string) bool { return told[atom] == epochs }); len(silent) > 0 {
		label := "unmentioned"
		if slices.ContainsFunc(silent, func(atom string) bool { return told[atom] > 0 }) {
			label = "where unmentioned"
		}
		fmt.Fprintf(r.Explain, "    %s: %s deduces %s = false by R12\n", label, r.name(to.process), strings.Join(silent, " = "))
	}
}

func describe(deductions []infer.Deduction, value infer.Value, run int) string {
	var texts []string
	for _, d := range deductions {
		if run > 1 && value == infer.False {
			d.Rules = slices.Insert(d.Rules, 0, "R12")
		} else if run > 1 {
			d.Rules = slices.Insert(d.Rules, 0, "R11")
		}
		texts = append(texts, fmt.Sprintf("%s = %v by %s", d.Atom, d.Value, strings.Join(d.Rules, " then ")))
	}
	return strings.Join(texts, ", ")
}

// Write prints the result for people.
func (r Result) Write(w io.Writer) {
	switch {
	case r.Epoch != nil:
		fmt.Fprintf(w, "%s in epoch %d; known to %s in round %d\n", r.Verdict, *r.Epoch, plain.Text(strings.Join(r.KnownBy, ", ")), r.Rounds)
	case len(r.KnownBy) > 0:
		fmt.Fprintf(w, "%s whatever happens; every monitor knows it from the tableau\n", r.Verdict)
	default:
		fmt.Fprintf(w, "%s after %s\n", r.Verdict, plain.Count(int(r.Rounds), "round"))
	}
	fmt.Fprintf(w, "ring: %s\n", plain.Text(strings.Join(r.Ring, " -> ")+" -> "+r.Ring[0]))
	fmt.Fprintf(w, "sent: %s, %s (%d as raw bitmaps); %d on the wire\n",
		plain.Count(int(r.Messages), "message"), plain.Count(int(r.Bits), "bit"), r.RawBits, r.WireBits)
}
