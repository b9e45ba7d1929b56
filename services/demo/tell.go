package demo

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"ringwatch/internal/kafka/stream"
	"ringwatch/internal/report/plain"
	"ringwatch/schemas"
)

const nextSteps = `
Next
  ringwatch demo --console   keep the shop open and watch it in a browser
  ringwatch init             write a spec and a test of your own
`

func (d *demo) tellSpec(brokers string) {
	fmt.Fprintf(d.out, "ringwatch is watching a shop of %d services on an embedded Kafka broker (%s).\n\n", len(d.plan.Processes), brokers)
	fmt.Fprintln(d.out, "The rules, as the spec has them")
	for _, property := range d.plan.Properties {
		fmt.Fprintf(d.out, "  %-17s %s\n  %17s %s\n", property.Name, property.Text, "", property.Description)
	}
	fmt.Fprint(d.out, "\nEach monitor reads only its own service's topic\n")
	for _, process := range d.plan.Processes {
		fmt.Fprintf(d.out, "  %-9s reads %-16s for %s\n", process.Name, process.Topic, strings.Join(d.plan.Words[process.FirstWord].Propositions, ", "))
	}
	fmt.Fprint(d.out, "\nThe monitors that share a rule form a ring, and pass on what the next one lacks\n")
	for _, group := range d.plan.Groups() {
		var ring, rules []string
		for _, process := range group.Ring {
			ring = append(ring, d.plan.Processes[process].Name)
		}
		for _, property := range group.Properties {
			rules = append(rules, d.plan.Properties[property].Name)
		}
		fmt.Fprintf(d.out, "  %-21s %s\n", strings.Join(ring, " -> "), strings.Join(rules, ", "))
	}
}

func (d *demo) tellVerdicts(verdicts []schemas.Verdict, replayed []string) error {
	slices.SortFunc(verdicts, func(a, b schemas.Verdict) int {
		return cmp.Or(strings.Compare(a.Property, b.Property), cmp.Compare(a.Epoch, b.Epoch))
	})
	fmt.Fprintf(d.out, "\nWhat the monitors caught: %s on the topic %s (times in UTC)\n", plain.Count(len(verdicts), "verdict"), d.plan.VerdictTopic())
	var ids []string
	for i, v := range verdicts {
		if i == 0 || v.Property != verdicts[i-1].Property || v.Verdict != verdicts[i-1].Verdict {
			fmt.Fprintf(d.out, "  %s was %s\n", v.Property, v.Verdict)
		}
		fmt.Fprintf(d.out, "    %s  %s\n", plain.Key(v.Key), plain.Sentence(d.plan, v))
		ids = append(ids, v.ID)
	}
	if !slices.Equal(slices.Sorted(slices.Values(ids)), slices.Sorted(slices.Values(replayed))) {
		return fmt.Errorf("the ring's %d verdicts are not the %d of a central replay; please report this", len(ids), len(replayed))
	}
	fmt.Fprintln(d.out, "  One central replay of all the events gives the same verdicts.")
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
	fmt.Fprintf(d.out, "  ring    %7d bytes in %s, all hops together: %.1f%% of the events' bytes\n",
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
