// Package frames shows the traffic of a ring, decoded.
package frames

import (
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"ringwatch/internal/event/record"
	"ringwatch/internal/fact"
	"ringwatch/internal/kafka/stream"
	"ringwatch/internal/live/revision"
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
	// Revision brought the rules that it is for. Sequence numbers the origin's entries; it is zero in format version 1.
	Revision int   `json:"revision"`
	Sequence int64 `json:"sequence"`
	// Groups are the rings, as lists of processes, for which it travels.
	Groups [][]string `json:"groups"`
}

// Entry is what a frame says of one key, for Run epochs from Epoch on.
type Entry struct {
	Epoch int64   `json:"epoch"`
	Run   int     `json:"run"`
	Key   *string `json:"key"`
	Pairs []Pair  `json:"pairs"`
	// Per names the kind of key, where the spec has several. Late says that the epoch had been closed before.
	Per  string `json:"per,omitempty"`
	Late bool   `json:"late,omitempty"`
	// DataBytes is the size of the values, ties and the like that go with it.
	DataBytes int `json:"data_bytes,omitempty"`
}

// Pair is a row of the truth table and its value: nil is unknown.
type Pair struct {
	Index   int    `json:"index"`
	Formula string `json:"formula"`
	Value   *bool  `json:"value"`
}

// Read shows the frames sent to each receiver, one call at a time; nil is every process of any revision. It ends
// at the topics' current ends, one topic after the other, or with follow reads all until ctx ends.
func Read(ctx context.Context, client *stream.Client, plan *topology.Plan, receivers []int, follow bool, show func(Frame) error) error {
	readers, ctx := errgroup.WithContext(ctx)
	r := &reader{store: revision.Store{Client: client, Plan: plan}, layers: map[int]*layer{}, show: show, follow: follow}
	if !follow {
		readers.SetLimit(1)
	}
	var started []string
	start := func(plan *topology.Plan, processes []int) {
		for _, process := range processes {
			if name, topic := plan.Processes[process].Name, plan.RingTopic(process); !slices.Contains(started, name) {
				started = append(started, name)
				readers.Go(func() error { return r.readTopic(ctx, topic, name) })
			}
		}
	}
	history, err := r.refresh(ctx)
	if err != nil {
		return err
	}
	start(plan, receivers)
	for receivers == nil && err == nil {
		for _, revision := range history {
			start(revision.Plan, revision.Plan.Ring)
		}
		if !follow {
			break
		}
		select {
		case <-ctx.Done():
			return readers.Wait()
		case <-time.After(revisionsEvery):
			history, err = r.refresh(ctx)
		}
	}
	readers.Go(func() error { return err })
	return readers.Wait()
}

// revisionsEvery is how soon following finds the topic of a new process.
const revisionsEvery = 2 * time.Second

// reader is shared by the topics, which take turns.
type reader struct {
	show   func(Frame) error
	follow bool

	mu      sync.Mutex
	store   revision.Store
	history revision.History
	layers  map[int]*layer
}

// layer reads the frames of one revision.
type layer struct {
	*revision.Revision
	codec *ring.Codec
	// journals are by origin.
	journals map[int]ring.Journal
}

func (r *reader) refresh(ctx context.Context) (_ revision.History, err error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.history, err = r.store.Current(ctx)
	return r.history, err
}

func (r *reader) readTopic(ctx context.Context, topic, receiver string) error {
	return r.store.Client.Scan(ctx, topic, r.follow, func(batch stream.Batch) error {
		r.mu.Lock()
		defer r.mu.Unlock()
		for i := range batch.Records {
			frame, err := r.describe(ctx, &batch.Records[i])
			if err != nil {
				return fmt.Errorf("%s partition %d offset %d: %w", topic, batch.Partition, batch.Records[i].Offset, err)
			}
			// The record that dates `--from latest` covers no epoch.
			if frame.To == fact.Beginning {
				continue
			}
			if frame.Receiver, frame.Shard = receiver, batch.Partition; frame.Sequence == 0 {
				frame.Sender = predecessor(r.history[0].Plan, receiver)
			}
			if err := r.show(frame); err != nil {
				return err
			}
		}
		return nil
	})
}

// predecessor is the sender of a frame of format version 1, when all processes made one ring.
func predecessor(plan *topology.Plan, receiver string) string {
	for process := range plan.Processes {
		if plan.Processes[plan.Successor(process)].Name == receiver {
			return plan.Processes[process].Name
		}
	}
	return ""
}

func (r *reader) layer(ctx context.Context, number int) (_ *layer, err error) {
	if number > len(r.history) {
		if r.history, err = r.store.Current(ctx); err != nil {
			return nil, err
		}
	}
	if r.history.Plan(number) == nil {
		return nil, fmt.Errorf("it is of revision %d, which cannot be read from %s", number, r.store.Plan.SpecTopic())
	}
	if r.layers[number] == nil {
		of := r.history[number-1]
		r.layers[number] = &layer{of, ring.NewCodec(ring.LayoutOf(of.Plan, number)), map[int]ring.Journal{}}
	}
	return r.layers[number], nil
}

func (r *reader) describe(ctx context.Context, rec *record.Record) (Frame, error) {
	sent, fingerprint, err := schemas.DecodeAnyFrame(rec.Value)
	if err != nil {
		return Frame{}, err
	}
	l, err := r.layer(ctx, max(sent.Revision, 1))
	if err == nil {
		err = schemas.CheckFrameSpec(fingerprint, l.Plan.Fingerprint)
	}
	if err != nil {
		return Frame{}, err
	}
	items, err := l.codec.Items(sent)
	if err != nil {
		return Frame{}, err
	}
	frame := Frame{
		Offset: rec.Offset, Bytes: len(rec.Value), Revision: l.Number, Sequence: sent.Sequence, Groups: l.groups(sent),
		Origin: l.Plan.Processes[sent.Origin].Name, To: sent.To, Part: sent.Part, Parts: sent.Parts, Entries: []Entry{},
	}
	if frame.Sender = frame.Origin; len(sent.Route) > 1 {
		frame.Sender = l.Plan.Processes[sent.Route[len(sent.Route)-2]].Name
	}
	if sent.From != fact.Beginning {
		frame.From = &sent.From
	}
	for _, item := range items {
		frame.Entries = append(frame.Entries, l.entry(item, sent.From))
	}
	return frame, nil
}

// groups names the rings for which a frame travels.
func (l *layer) groups(sent schemas.Frame) [][]string {
	if _, ok := l.journals[sent.Origin]; !ok {
		l.journals[sent.Origin] = ring.JournalOf(l.Plan, l.Groups, sent.Origin)
	}
	journal, rings := l.journals[sent.Origin], [][]string{}
	numbers := journal.Groups
	journal.Walk(func(s *ring.Stream) {
		if slices.Equal(s.Route, sent.Route) && s.Witness == sent.Witness {
			numbers = s.Groups
		}
	})
	for _, number := range numbers {
		var names []string
		for _, member := range l.Groups[number].Ring {
			names = append(names, l.Plan.Processes[member].Name)
		}
		rings = append(rings, names)
	}
	return rings
}

func (l *layer) entry(item ring.Item, from int64) Entry {
	entry := Entry{Epoch: item.Epoch, Run: item.Run, Pairs: []Pair{}, Late: item.Epoch < from, DataBytes: len(item.Data)}
	if !item.Global {
		entry.Key = &item.Key
		if spaces := l.Plan.Spaces; len(spaces) > 1 && int(item.Space) < len(spaces) {
			entry.Per = spaces[item.Space]
		}
	}
	for _, p := range item.Pairs {
		pair := Pair{Index: p.Index, Formula: l.Plan.Table().Entry(p.Index).String()}
		if p.Value != infer.Unknown {
			pair.Value = new(p.Value == infer.True)
		}
		entry.Pairs = append(entry.Pairs, pair)
	}
	return entry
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
	if f.Revision > 1 {
		fmt.Fprintf(&text, ", revision %d", f.Revision)
	}
	for i, group := range f.Groups {
		if i == 0 {
			text.WriteString(", for")
		}
		fmt.Fprintf(&text, " [%s]", strings.Join(group, " "))
	}
	if len(f.Entries) == 0 {
		text.WriteString(", all false")
	}
	for _, entry := range f.Entries {
		fmt.Fprintf(&text, "\n  %s %s", plain.Stamp(plan, entry.Epoch), plain.Key(entry.Key))
		if entry.Per != "" {
			fmt.Fprintf(&text, " (%s)", entry.Per)
		}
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
		if entry.DataBytes > 0 {
			fmt.Fprintf(&text, "  with %s of data", plain.Count(entry.DataBytes, "byte"))
		}
		if entry.Late {
			text.WriteString("  late")
		}
		if entry.Run > 1 {
			fmt.Fprintf(&text, "  for %d epochs", entry.Run)
		}
	}
	return text.String()
}
