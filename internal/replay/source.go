package replay

import (
	"context"
	"io"
	"slices"

	"ringwatch/internal/event/input"
	"ringwatch/internal/event/record"
	"ringwatch/internal/kafka/stream"
	"ringwatch/topology"
)

// Source is a file, a topic, or records in memory.
type Source struct {
	// Processes are those that read it, each through its `where`; nil is all.
	Processes []int
	// Name is a path, "-" for standard input, a topic, or a label for Records.
	Name string
	// Records, if not nil, are the content. Each Offset is a line.
	Records []record.Record
	// client makes Name a topic.
	client *stream.Client
	// cluster is the topic's, if not the client's own. isPattern says that it stands for its process's topic_pattern.
	cluster   string
	isPattern bool
}

// Client is the connection to the spec's own cluster if the source is a topic, and otherwise nil.
func (s Source) Client() *stream.Client { return s.client }

func (s Source) feeds(process int) bool {
	return s.Processes == nil || slices.Contains(s.Processes, process)
}

// chunk is some consecutive records of one source: a file's batch, or else records.
type chunk struct {
	// sequence orders the chunks of a scan.
	sequence int64
	feed     *feed
	inBatch  bool
	batch    input.Batch
	records  []record.Record
	// prefix is the place of a record up to its offset or line.
	prefix string
	relay  *relay
}

// feed is a source being read.
type feed struct {
	Source
	audience int
	// forAll says that the source named no process.
	forAll bool
	// size and done measure progress: bytes of a file, or offsets. size is -1 for a pipe.
	size, done int64
	records    int64
	file       *input.File
	// spans are the parts of a topic that remain.
	spans    []span
	warnings []string
	// relay is that of the last chunk.
	relay *relay
}

// prepare finds out what can be wrong with a source before anything is read.
func prepare(ctx context.Context, plan *topology.Plan, source Source, options Options) (f *feed, err error) {
	f = &feed{Source: source, forAll: source.Processes == nil}
	if f.forAll {
		for p := range plan.Processes {
			f.Processes = append(f.Processes, p)
		}
	}
	switch {
	case f.client != nil:
		err = f.findSpans(ctx, plan, options)
	case f.Records == nil:
		f.size, err = input.Size(f.Name)
	}
	return f, err
}

// fill gives c the next records. It returns io.EOF with the last ones.
func (f *feed) fill(ctx context.Context, c *chunk, options input.Options) (err error) {
	c.feed, c.records, c.inBatch = f, nil, false
	switch {
	case f.client != nil:
		err = f.fetch(ctx, c)
	case f.Records != nil:
		c.records, c.prefix, err = f.Records, f.Name+":", io.EOF
	case f.file == nil:
		if f.file, err = input.Open(ctx, f.Name, options); err != nil {
			break
		}
		fallthrough
	default:
		err = f.file.Fill(&c.batch)
		c.inBatch, c.prefix, f.done = true, c.batch.Name()+":", f.file.Position()
	}
	f.records += int64(c.len())
	return err
}

func (f *feed) close() {
	if f.file != nil {
		f.file.Close()
	}
}

// allWarnings is for a feed that has been read to its end.
func (f *feed) allWarnings() []string {
	if f.file == nil {
		return f.warnings
	}
	if f.records == 0 {
		return append(f.file.Warnings(), f.file.Name+" holds no events")
	}
	return f.file.Warnings()
}

func (c *chunk) len() int {
	if c.inBatch {
		return c.batch.Len()
	}
	return len(c.records)
}

// topic is the one that a dump names for the last record taken.
func (c *chunk) topic() []byte {
	if c.inBatch {
		return c.batch.Topic()
	}
	return nil
}

// run is some records from number i on. It may be empty.
func (c *chunk) run(i, most int, asGrid bool) record.Run {
	if c.inBatch {
		return c.batch.Run(i, most, asGrid)
	}
	return record.Run{Records: c.records[i:min(i+most, len(c.records))]}
}

func (c *chunk) record(i int) (*record.Record, error) {
	if c.inBatch {
		return c.batch.Record(i)
	}
	return &c.records[i], nil
}
