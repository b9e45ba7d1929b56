package demo

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"ringwatch/internal/plain"
	"ringwatch/internal/stream"
	"ringwatch/schemas"
)

const nextSteps = `
Next
  ringwatch demo --console   keep the shop open and watch it in a browser
  ringwatch init             write a spec and a test of your own
`

func (d *demo) tellSpec(brokers string) {
	fmt.Fprintf(d.out, "A shop of %d services on an embedded Kafka broker (%s).\n\nThe rules\n", len(d.plan.Processes), brokers)
	for _, property := range d.plan.Properties {
		fmt.Fprintf(d.out, "  %-17s %s\n  %17s %s\n", property.Name, property.Description, "", property.Text)
	}
	fmt.Fprint(d.out, "\nThe ring: each service's monitor reads only that service's topic, and\ntells the next monitor what it does not know yet.\n")
	for _, index := range d.plan.Ring {
		process := d.plan.Processes[index]
		fmt.Fprintf(d.out, "  %-8s sees %-42s and tells %s\n", process.Name,
			strings.Join(d.plan.Words[process.FirstWord].Propositions, ", ")+" in "+process.Topic,
			d.plan.Processes[d.plan.Successor(index)].Name)
	}
}

func (d *demo) tellVerdicts(verdicts []schemas.Verdict, replayed []string) error {
	slices.SortFunc(verdicts, func(a, b schemas.Verdict) int { return cmp.Compare(a.Epoch, b.Epoch) })
	fmt.Fprintf(d.out, "\nThe monitors put %s on %s (times in UTC)\n", plain.Count(len(verdicts), "verdict"), d.plan.VerdictTopic())
	var ids []string
	for _, v := range verdicts {
		fmt.Fprintf(d.out, "  %s %s %s\n      %s\n", plain.Key(v.Key), v.Verdict, v.Property, plain.Sentence(d.plan, v))
		ids = append(ids, v.ID)
	}
	if !slices.Equal(slices.Sorted(slices.Values(ids)), slices.Sorted(slices.Values(replayed))) {
		return fmt.Errorf("the ring's %d verdicts are not the %d of a central replay; please report this", len(ids), len(replayed))
	}
	fmt.Fprintln(d.out, "A central replay of all the events gives the same verdicts.")
	return nil
}

func (d *demo) tellBytes(ctx context.Context) error {
	var events, frames load
	for i, process := range d.plan.Processes {
		if err := d.client.Scan(ctx, process.Topic, false, events.add); err != nil {
			return err
		}
		if err := d.client.Scan(ctx, d.plan.RingTopic(i), false, frames.add); err != nil {
			return err
		}
	}
	fmt.Fprintf(d.out, "\nWhat travelled (record values, uncompressed)\n  events  %7d bytes in %s\n", events.bytes, plain.Count(events.records, "record"))
	fmt.Fprintf(d.out, "  ring    %7d bytes in %s over all hops: %.1f%% of the events' bytes\n",
		frames.bytes, plain.Count(frames.records, "frame"), 100*float64(frames.bytes)/float64(events.bytes))
	return nil
}

// load is what some topics hold.
type load struct{ records, bytes int }

func (l *load) add(batch stream.Batch) error {
	for _, record := range batch.Records {
		l.records, l.bytes = l.records+1, l.bytes+len(record.Value)
	}
	return nil
}
