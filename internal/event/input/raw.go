package input

import (
	"bufio"
	"bytes"
	"compress/bzip2"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"slices"
	"sync/atomic"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
)

const (
	// maxZstdWindow is the most that the zstd tool itself accepts unasked.
	maxZstdWindow = 128 << 20
	// Logs shrink to a hundredth at best. A file that has passed freeExpansion
	// bytes at more than maxExpansion times its size is a decompression bomb.
	maxExpansion  = 1000
	freeExpansion = 256 << 20
	// rawBufferBytes is less than a batch reads at once, so that such a read goes past the buffer.
	rawBufferBytes = 32 << 10
)

// rawFile is an input's bytes as they are stored.
type rawFile struct {
	source  io.Reader
	read    atomic.Int64
	closers []func()
	// direct is the file, if it is a regular one that is not compressed.
	direct *io.SectionReader
}

func openRaw(ctx context.Context, name string, stdin io.Reader) (*rawFile, error) {
	raw := &rawFile{source: stdin}
	if name == "-" {
		if stdin == nil {
			return nil, errors.New("cannot be read here")
		}
		raw.stopWith(ctx)
		return raw, nil
	}
	info, err := stat(name)
	if err != nil {
		return nil, err
	}
	file, err := os.Open(name)
	if err != nil {
		return nil, withoutPath(err)
	}
	raw.source = file
	raw.closers = append(raw.closers, func() { _ = file.Close() })
	if info.Mode().IsRegular() {
		raw.direct = io.NewSectionReader(file, 0, info.Size())
	} else {
		raw.stopWith(ctx)
	}
	return raw, nil
}

// Size is the stored size of the named input, or -1 for a pipe.
func Size(name string) (int64, error) {
	if name == "-" {
		return -1, nil
	}
	info, err := stat(name)
	switch {
	case err != nil:
		return 0, &Error{File: name, Err: err}
	case !info.Mode().IsRegular():
		return -1, nil
	}
	return info.Size(), nil
}

func stat(name string) (fs.FileInfo, error) {
	info, err := os.Stat(name)
	if err == nil && info.IsDir() {
		return nil, errors.New("is a folder; name the files in it")
	}
	return info, withoutPath(err)
}

func withoutPath(err error) error {
	if pathErr := (*fs.PathError)(nil); errors.As(err, &pathErr) {
		return pathErr.Err
	}
	return err
}

// stopWith makes a read that waits on a pipe return when ctx ends.
func (r *rawFile) stopWith(ctx context.Context) {
	reader, writer := io.Pipe()
	go func(source io.Reader) {
		_, err := io.Copy(writer, source)
		writer.CloseWithError(err)
	}(r.source)
	stop := context.AfterFunc(ctx, func() { writer.CloseWithError(ctx.Err()) })
	r.source = reader
	r.closers = append(r.closers, func() { stop(); _ = reader.Close() })
}

func (r *rawFile) Read(p []byte) (int, error) {
	n, err := r.source.Read(p)
	r.read.Add(int64(n))
	return n, err
}

func (r *rawFile) close() {
	for _, release := range slices.Backward(r.closers) {
		release()
	}
	r.closers = nil
}

var foreignForms = []struct{ magic, advice string }{
	{"\xd0\xcf\x11\xe0", "an .xls workbook, or one with a password; save it as .xlsx or CSV"},
	{"7z\xbc\xaf", "a 7-Zip archive; unpack it"},
	{"SQLite format 3", "an SQLite database; export the events as JSON Lines or CSV"},
	{"PARE\x15", "an encrypted Parquet file"},
	{"\xfd7zXZ", "compressed with xz; pipe it in through xzcat"},
	{"\x04\x22\x4d\x18", "compressed with lz4; pipe it in through lz4cat"},
}

// unpack returns the content, decompressed if need be.
func (r *rawFile) unpack() (*bufio.Reader, error) {
	stored := bufio.NewReaderSize(r, rawBufferBytes)
	content := stored
	head, err := peek(content, 8)
	if err != nil {
		return nil, err
	}
	switch {
	case bytes.HasPrefix(head, []byte("\x1f\x8b")):
		unpacked, err := gzip.NewReader(content)
		if err != nil {
			return nil, fmt.Errorf("damaged gzip data: %w", err)
		}
		content = bufio.NewReaderSize(&expansion{name: "gzip", unpacked: unpacked, raw: r}, rawBufferBytes)
	// The second magic is a skippable frame, with which pzstd starts.
	case bytes.HasPrefix(head, []byte("\x28\xb5\x2f\xfd")), bytes.HasPrefix(head, []byte("\x50\x2a\x4d\x18")):
		unpacked, err := newZstdReader(content)
		if err != nil {
			return nil, err
		}
		r.closers = append(r.closers, unpacked.Close)
		content = bufio.NewReaderSize(&expansion{name: "zstd", unpacked: unpacked, raw: r}, rawBufferBytes)
	case len(head) > 4 && bytes.HasPrefix(head, []byte("BZh")) && string(head[4:]) == "1AY&":
		content = bufio.NewReaderSize(&expansion{name: "bzip2", unpacked: bzip2.NewReader(content), raw: r}, rawBufferBytes)
	}
	if content != stored {
		r.direct = nil
	}
	const tarMagicAt = 257
	if head, err = peek(content, tarMagicAt+6); err != nil {
		return nil, err
	}
	if len(head) > tarMagicAt && bytes.IndexByte(head, 0) >= 0 && bytes.HasPrefix(head[tarMagicAt:], []byte("ustar")) {
		return nil, errors.New("this is a tar archive; unpack it and name the files in it")
	}
	for _, form := range foreignForms {
		if bytes.HasPrefix(head, []byte(form.magic)) {
			return nil, errors.New("this is " + form.advice)
		}
	}
	return content, nil
}

// seekable gives content, of which nothing has been read, to a reader that starts at the end.
// What comes from a pipe or a decompressor is copied to a temporary file.
func (r *rawFile) seekable(content io.Reader) (*io.SectionReader, error) {
	if r.direct != nil {
		return r.direct, nil
	}
	file, err := os.CreateTemp("", "ringwatch-input-")
	if err != nil {
		return nil, fmt.Errorf("copying it to a temporary file (TMPDIR chooses its folder): %w", err)
	}
	// A file with no name goes away however the process ends.
	linked := os.Remove(file.Name()) != nil
	r.closers = append(r.closers, func() {
		if _ = file.Close(); linked {
			_ = os.Remove(file.Name())
		}
	})
	size, err := io.Copy(file, content)
	return io.NewSectionReader(file, 0, size), err
}

func isBomb(unpacked, stored int64) bool {
	return unpacked > freeExpansion && unpacked/maxExpansion > stored
}

func newZstdReader(r io.Reader) (*zstd.Decoder, error) {
	return zstd.NewReader(r, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(maxZstdWindow))
}

// expansion guards a decompressor and names it in its errors.
type expansion struct {
	name     string
	unpacked io.Reader
	raw      *rawFile
	size     int64
}

func (e *expansion) Read(p []byte) (int, error) {
	n, err := e.unpacked.Read(p)
	e.size += int64(n)
	switch {
	case isBomb(e.size, e.raw.read.Load()):
		return n, fmt.Errorf("the %s data grows more than %d times, which is the limit; if that is right, decompress it first", e.name, maxExpansion)
	case err != nil && !errors.Is(err, io.EOF):
		return n, fmt.Errorf("the %s data is damaged or cut off: %w", e.name, err)
	}
	return n, err
}
