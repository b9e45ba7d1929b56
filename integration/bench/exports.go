package main

import (
	"bufio"
	"context"
	"errors"
	"flag"
	"fmt"
	"io"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/parquet-go/parquet-go"
)

var exportMiB = flag.Int("export-mib", 100, "size of each file of the exports row")

func init() {
	rows = append(rows, row{"exports", "memory of a replay of one large wrapper, and of one large Parquet file", runExports})
}

// exportEventBytes is the least that an event takes in either file. Most of it is a random note that no rule reads.
const exportEventBytes = 300

func runExports(ctx context.Context, b *bench) error {
	work := shop(*exportMiB << 20 / exportEventBytes)
	plain := shopSpec("bench", replayEpoch, "", 1)
	for _, form := range []struct {
		write func(io.Writer) (add func(shopEvent), end func() error)
		specs [][2]string
	}{
		{writeWrapper, [][2]string{
			{"JSON in one wrapper, found by its fields", plain},
			{"the same by `split`", strings.ReplaceAll(plain, "    time:", "    split: event.Records\n    time:")},
		}},
		{writeParquet, [][2]string{{"Parquet, of which 3 of 4 columns are read", plain}}},
	} {
		path := filepath.Join(b.dir, "export")
		file, err := os.Create(path)
		if err != nil {
			return err
		}
		out := bufio.NewWriterSize(file, 1<<20)
		add, end := form.write(out)
		var lastMs int64
		violations := work.generate(workloadStartMs, func(e shopEvent) { add(e); lastMs = e.atMs })
		if err := errors.Join(end(), out.Flush(), file.Close()); err != nil {
			return err
		}
		for _, spec := range form.specs {
			if err := b.replayExport(ctx, spec[0], spec[1], path, time.UnixMilli(lastMs+settleMs), violations); err != nil {
				return err
			}
		}
	}
	return nil
}

func (b *bench) replayExport(ctx context.Context, about, spec, path string, until time.Time, violations []violation) error {
	binary, err := b.binary(ctx)
	info, statErr := os.Stat(path)
	if err := errors.Join(err, statErr, os.WriteFile(path+".yaml", []byte(spec), 0o600)); err != nil {
		return err
	}
	result, err := measure(ctx, binary, "replay", path+".yaml", path, "--json", "--until", until.Format(time.RFC3339))
	if err != nil || result.Status != 1 {
		return errors.Join(err, fmt.Errorf("replay ended with status %d: %s", result.Status, result.Stderr))
	}
	found, err := violationsIn(result.Stdout)
	b.note("%s, %d MiB, one run: %v", about, info.Size()>>20, result.Cost)
	b.atMost("  memory", float64(result.Cost.PeakBytes>>20), 300, " MiB")
	return errors.Join(err, sameViolations("replay", found, violations))
}

func writeWrapper(out io.Writer) (func(shopEvent), func() error) {
	random, note := rand.NewChaCha8([32]byte{}), make([]byte, exportEventBytes/4)
	text := []byte(`{"Records":[`)
	return func(e shopEvent) {
			_, _ = random.Read(note)
			text = e.appendJSON(text)
			// The caller's Flush reports an error.
			_, _ = out.Write(fmt.Appendf(text[:len(text)-1], `,"note":"%x"}`, note))
			text = append(text[:0], ',')
		}, func() error {
			_, err := io.WriteString(out, "]}")
			return err
		}
}

func writeParquet(out io.Writer) (func(shopEvent), func() error) {
	type event struct {
		Type  string `parquet:"type,dict"`
		Order string `parquet:"order_id,plain"`
		At    int64  `parquet:"at,timestamp(millisecond)"`
		Note  []byte `parquet:"note,plain"`
	}
	// These are the sizes that pyarrow uses.
	writer := parquet.NewGenericWriter[event](out, parquet.Compression(&parquet.Snappy), parquet.MaxRowsPerRowGroup(1<<20), parquet.PageBufferSize(1<<20))
	random, note := rand.NewChaCha8([32]byte{}), make([]byte, exportEventBytes)
	var err error
	return func(e shopEvent) {
		if _, _ = random.Read(note); err == nil {
			_, err = writer.Write([]event{{eventTypes[e.service], orderKey(e.order), e.atMs, note}})
		}
	}, func() error { return errors.Join(err, writer.Close()) }
}
