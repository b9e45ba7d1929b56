// Package logs reads files and topics without a spec, as often as asked, and
// gives each event as a flat list of fields.
package logs

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"
	"time"

	"ringwatch/internal/event/decode"
	"ringwatch/internal/event/field"
	"ringwatch/internal/event/input"
	"ringwatch/internal/event/observe"
	"ringwatch/internal/event/record"
	"ringwatch/internal/kafka/stream"
)

// Options say how to read.
type Options struct {
	Input    input.Options
	Registry *decode.Registry
	SkipBad  bool
	// Pattern makes the events lines of text, whose fields are its named groups.
	Pattern string
}

// Log is the files of one process, the files that name no process, or a topic.
type Log struct {
	// Process is empty if the files name none.
	Process, Topic string
	Files          []string
	Form           Form
	// Skipped counts the unreadable records, and Warnings are the readers', both of the last reading.
	Skipped  int
	Warnings []string

	options Options
	client  *stream.Client
	spans   []span
	// copies hold what came through a pipe.
	copies map[string]*os.File
	// opener reads the forms that are not plain JSON, rows or decoded files.
	opener *observe.Observer
	flat   *flattener
}

// span is the offsets read of a partition.
type span struct {
	start, end int64
	isCut      bool
}

// FromFiles makes a log of files, which may be pipes or "-".
func FromFiles(ctx context.Context, process string, files []string, options Options) (*Log, error) {
	l := &Log{Process: process, Files: files, options: options, copies: map[string]*os.File{}, flat: newFlattener()}
	for _, name := range files {
		size, err := input.Size(name)
		if err == nil && size < 0 {
			err = l.copyPipe(ctx, name)
		}
		if err != nil {
			return l, err
		}
	}
	return l, l.findForm(ctx)
}

func (l *Log) copyPipe(ctx context.Context, name string) error {
	from := l.options.Input.Stdin
	if name != "-" {
		pipe, err := os.Open(name)
		if err != nil {
			return err
		}
		defer func() { _ = pipe.Close() }()
		from = pipe
	}
	file, err := os.CreateTemp("", "ringwatch-discover-")
	if err != nil {
		return err
	}
	// Where an open file cannot lose its name, Close tries again.
	_ = os.Remove(file.Name())
	l.copies[name] = file
	copied := make(chan error, 1)
	go func() { _, err := io.Copy(file, from); copied <- err }()
	select {
	case err = <-copied:
		return err
	case <-ctx.Done():
		return ctx.Err()
	}
}

// FromTopic makes a log of about the last limit records of a topic.
func FromTopic(ctx context.Context, client *stream.Client, topic string, limit int, options Options) (*Log, error) {
	l := &Log{Topic: topic, client: client, options: options, flat: newFlattener()}
	ranges, err := client.Offsets(ctx, topic)
	if err != nil {
		return l, err
	}
	var total int64
	for _, extent := range ranges {
		total += extent.Stable - extent.Earliest
	}
	// The same share of each partition covers about the same time.
	share := min(1, float64(limit)/float64(max(total, 1)))
	for _, extent := range ranges {
		start := extent.Earliest + int64((1-share)*float64(extent.Stable-extent.Earliest))
		l.spans = append(l.spans, span{start, extent.Stable, start > 0})
	}
	return l, l.findForm(ctx)
}

// Close removes the copies of pipes.
func (l *Log) Close() {
	for _, file := range l.copies {
		_, _ = file.Close(), os.Remove(file.Name())
	}
}

// Fields are those met so far, by Number.
func (l *Log) Fields() []*Field { return l.flat.fields }

// Name is the log's name in messages.
func (l *Log) Name() string {
	if l.client != nil {
		return "topic " + l.Topic
	}
	return cmp.Or(l.Process, input.DisplayName(l.Files[0]))
}

// BadRecord is an unreadable record, with its place.
type BadRecord struct{ error }

// Read shows visit the events of each record that wanted, if it is not nil, asks for.
func (l *Log) Read(ctx context.Context, wanted func() bool, visit func(*Event)) error {
	l.Skipped, l.Warnings = 0, nil
	return l.records(ctx, func(rec *record.Record) error {
		if wanted != nil && !wanted() {
			return nil
		}
		return l.open(ctx, rec, visit)
	})
}

func (l *Log) open(ctx context.Context, rec *record.Record, visit func(*Event)) error {
	f := l.flat
	f.event.Cells = f.event.Cells[:0]
	switch text := strings.TrimSpace(field.View(rec.Value)); {
	case rec.Row != nil:
		f.row(rec.Row)
	case rec.Decoded == nil && rec.Value == nil:
		return nil
	case l.Form == Form{} && rec.Decoded == nil && strings.HasPrefix(text, "{") && field.ScanJSON(text, nil, nil) == nil:
		f.json(f.root, text)
	default:
		var seen observe.Event
		accepted, err := l.opener.Observe(ctx, rec, &seen)
		for ; err == nil; accepted, err = l.opener.Next(&seen) {
			if f.event.Cells = f.event.Cells[:0]; accepted {
				f.tree(f.root, l.opener.Content())
				f.metadata(rec)
				visit(&f.event)
			}
			if !l.opener.More() {
				break
			}
		}
		return err
	}
	f.metadata(rec)
	visit(&f.event)
	return nil
}

// errEnough ends a reading early.
var errEnough = errors.New("enough")

func (l *Log) records(ctx context.Context, take func(*record.Record) error) error {
	for partition := range l.spans {
		if err := l.readPartition(ctx, partition, take); err != nil {
			return err
		}
	}
	var batch input.Batch
	for _, name := range l.Files {
		if err := l.readFile(ctx, name, &batch, take); err != nil {
			return err
		}
	}
	return nil
}

// judge places a record's error, or counts the record as skipped.
func (l *Log) judge(ctx context.Context, err error, prefix string, offset int64) error {
	switch {
	case errors.Is(err, errEnough), errors.Is(err, decode.ErrUnavailable), ctx.Err() != nil:
		return err
	case l.options.SkipBad:
		l.Skipped++
		return nil
	}
	return BadRecord{fmt.Errorf("%s%d: %w", prefix, offset, err)}
}

func (l *Log) readPartition(ctx context.Context, partition int, take func(*record.Record) error) error {
	part := l.spans[partition]
	l.flat.event.Topic, l.flat.event.AfterGap = l.Topic, part.isCut
	for next := part.start; next < part.end; {
		batch, err := l.client.Fetch(ctx, l.Topic, partition, next, time.Second)
		if gap, ok := errors.AsType[*stream.GapError](err); ok {
			return fmt.Errorf("%w; a smaller --sample stays clear of the records that are being deleted", gap)
		} else if err != nil {
			return err
		}
		for i := 0; i < len(batch.Records) && batch.Records[i].Offset < part.end; i++ {
			if err := take(&batch.Records[i]); err != nil {
				if err = l.judge(ctx, err, fmt.Sprintf("%s/%d@", l.Topic, partition), batch.Records[i].Offset); err != nil {
					return err
				}
			}
			l.flat.event.AfterGap = false
		}
		next = batch.Next
	}
	return nil
}

func (l *Log) readFile(ctx context.Context, name string, batch *input.Batch, take func(*record.Record) error) error {
	options := l.options.Input
	options.AllColumns = true
	options.Spec = input.Spec{Format: l.Form.Format, Envelope: l.Form.Envelope, Splits: l.Form.Split != ""}
	if path := strings.Split(l.Form.Split, "."); options.Spec.Splits && !strings.ContainsAny(l.Form.Split, "[(") {
		options.Spec.Split = path[1:]
	}
	opened := name
	if held := l.copies[name]; held != nil {
		opened, options.Stdin = "-", io.NewSectionReader(held, 0, 1<<62)
	}
	file, err := input.Open(ctx, opened, options)
	if err != nil {
		return err
	}
	defer file.Close()
	for ctx.Err() == nil {
		end := file.Fill(batch)
		for i := range batch.Len() {
			rec, err := batch.Record(i)
			if topic := batch.Topic(); string(topic) != l.flat.event.Topic {
				l.flat.event.Topic = string(topic)
			}
			if err == nil {
				err = take(rec)
			}
			if err != nil {
				if err = l.judge(ctx, err, batch.Name()+":", rec.Offset); err != nil {
					return err
				}
			}
		}
		if errors.Is(end, io.EOF) {
			l.Warnings = slices.Concat(l.Warnings, file.Warnings())
			return nil
		} else if end != nil {
			return end
		}
	}
	return ctx.Err()
}
