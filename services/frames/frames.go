// Package frames shows the traffic of a ring, decoded.
package frames

import (
	"context"
	"fmt"
	"strings"
	"sync"

	"golang.org/x/sync/errgroup"

	"ringwatch/internal/event/record"
	"ringwatch/internal/fact"
	"ringwatch/internal/kafka/stream"
	"ringwatch/internal/live/ring"
	"ringwatch/internal/report/plain"
	"ringwatch/ltl/infer"
	"ringwatch/schemas"
	"ringwatch/topology"
)

// Frame is one record of a ring topic.
type Frame struct {
	Sender   string `json:"sender"`
	Receiver string `json:"receiver"`
	Shard    int    `json:"shard"`
	Offset   int64  `json:"offset"`
	Bytes    int    `json:"bytes"`
	// Origin is the process whose facts these are, for the epochs [From, To). From is nil in its first frame.
	Origin  string  `json:"origin"`
	From    *int64  `json:"from"`
	To      int64   `json:"to"`
	Part    int     `json:"part"`
	Parts   int     `json:"parts"`
	Entries []Entry `json:"entries"`
}

// Entry is what a frame says of one key, for Run epochs from Epoch on.
type Entry struct {
	Epoch int64   `json:"epoch"`
	Run   int     `json:"run"`
	Key   *string `json:"key"`
	Pairs []Pair  `json:"pairs"`
}

// Pair is a row of the truth table and its value: nil is unknown.
type Pair struct {
	Index   int    `json:"index"`
	Formula string `json:"formula"`
	Value   *bool  `json:"value"`
}

// Read shows the frames sent to each receiver, one call at a time. It ends at the
// topics' current ends, one topic after the other, or with follow reads all until ctx ends.
func Read(ctx context.Context, client *stream.Client, plan *topology.Plan, receivers []int, follow bool, show func(Frame) error) error {
	readers, ctx := errgroup.WithContext(ctx)
	if !follow {
		readers.SetLimit(1)
	}
	var showing sync.Mutex
	for _, receiver := range receivers {
		readers.Go(func() error {
			return readTopic(ctx, client, plan, receiver, follow, func(frame Frame) error {
				showing.Lock()
				defer showing.Unlock()
				return show(frame)
			})
		})
	}
	return readers.Wait()
}

func readTopic(ctx context.Context, client *stream.Client, plan *topology.Plan, receiver int, follow bool, show func(Frame) error) error {
	codec, topic := ring.NewCodec(ring.LayoutOf(plan)), plan.RingTopic(receiver)
	return client.Scan(ctx, topic, follow, func(batch stream.Batch) error {
		for i := range batch.Records {
			frame, err := describe(plan, codec, receiver, &batch.Records[i])
			if err != nil {
				return fmt.Errorf("%s partition %d offset %d: %w", topic, batch.Partition, batch.Records[i].Offset, err)
			}
			// The record that dates `--from latest` covers no epoch.
			if frame.To == fact.Beginning {
				continue
			}
			frame.Shard = batch.Partition
			if err := show(frame); err != nil {
				return err
			}
		}
		return nil
	})
}

func describe(plan *topology.Plan, codec *ring.Codec, receiver int, rec *record.Record) (Frame, error) {
	sent, err := schemas.DecodeFrame(plan.Fingerprint, rec.Value)
	if err != nil {
		return Frame{}, err
	}
	entries, err := codec.Entries(sent)
	if err != nil {
		return Frame{}, err
	}
	frame := Frame{
		Receiver: plan.Processes[receiver].Name, Offset: rec.Offset, Bytes: len(rec.Value),
		Origin: plan.Processes[sent.Origin].Name, To: sent.To, Part: sent.Part, Parts: sent.Parts, Entries: []Entry{},
	}
	for process := range plan.Processes {
		if plan.Successor(process) == receiver {
			frame.Sender = plan.Processes[process].Name
		}
	}
	if sent.From != fact.Beginning {
		frame.From = &sent.From
	}
	for _, e := range entries {
		entry := Entry{Epoch: e.Epoch, Run: e.Run, Pairs: []Pair{}}
		if !e.Global {
			entry.Key = &e.Key
		}
		for _, p := range e.Pairs {
			pair := Pair{Index: p.Index, Formula: plan.Table().Entry(p.Index).String()}
			if p.Value != infer.Unknown {
				pair.Value = new(p.Value == infer.True)
			}
			entry.Pairs = append(entry.Pairs, pair)
		}
		frame.Entries = append(frame.Entries, entry)
	}
	return frame, nil
}

// Text is a line for the frame and one for each entry.
func (f Frame) Text(plan *topology.Plan) string {
	var text strings.Builder
	from := "the beginning"
	if f.From != nil {
		from = plain.Stamp(plan, *f.From)
	}
	fmt.Fprintf(&text, "%s -> %s, shard %d offset %d, %s: %s from %s until %s",
		f.Sender, f.Receiver, f.Shard, f.Offset, plain.Count(f.Bytes, "byte"), f.Origin, from, plain.Stamp(plan, f.To))
	if f.Parts > 1 {
		fmt.Fprintf(&text, ", part %d of %d", f.Part+1, f.Parts)
	}
	if len(f.Entries) == 0 {
		text.WriteString(", all false")
	}
	for _, entry := range f.Entries {
		fmt.Fprintf(&text, "\n  %s %s", plain.Stamp(plan, entry.Epoch), plain.Key(entry.Key))
		for _, pair := range entry.Pairs {
			value := "?"
			if pair.Value != nil {
				value = fmt.Sprint(*pair.Value)
			}
			fmt.Fprintf(&text, "  (%d, %s) %s", pair.Index, value, pair.Formula)
		}
		if len(entry.Pairs) == 0 {
			text.WriteString("  an event, with nothing true")
		}
		if entry.Run > 1 {
			fmt.Fprintf(&text, "  for %d epochs", entry.Run)
		}
	}
	return text.String()
}
