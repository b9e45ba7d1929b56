package spill

import (
	"encoding/binary"
	"fmt"
	"io"
	"os"
)

const (
	writeBuffer = 64 << 10
	// readBuffer is small because a merge has one for each run.
	readBuffer = 8 << 10
)

// runFile holds sorted runs end to end.
type runFile struct {
	file *os.File
	// linked says that the system would not remove the file while it is open.
	linked         bool
	pending        []byte
	runStart, size int64
	runs           []*io.SectionReader
}

func (f *runFile) write(item []byte) error {
	if f.pending = append(f.pending, item...); len(f.pending) < writeBuffer {
		return nil
	}
	return f.flush()
}

// end is where the next write begins.
func (f *runFile) end() int64 { return f.size + int64(len(f.pending)) }

func (f *runFile) flush() error {
	if f.file == nil {
		file, err := os.CreateTemp("", "ringwatch-sort-")
		if err != nil {
			return fileError(err)
		}
		// A file with no name goes away however the process ends.
		f.file, f.linked = file, os.Remove(file.Name()) != nil
	}
	n, err := f.file.Write(f.pending)
	f.pending, f.size = f.pending[:0], f.size+int64(n)
	return fileError(err)
}

func fileError(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("sorting in a temporary file (TMPDIR chooses its folder): %w", err)
}

func (f *runFile) endRun() error {
	if err := f.flush(); err != nil {
		return err
	}
	f.runs = append(f.runs, io.NewSectionReader(f.file, f.runStart, f.size-f.runStart))
	f.runStart = f.size
	return nil
}

// take hands over the oldest runs.
func (f *runFile) take(count int) []*runReader {
	var readers []*runReader
	for _, run := range f.runs[:count] {
		readers = append(readers, &runReader{rest: run, left: run.Size()})
	}
	f.runs = f.runs[count:]
	return readers
}

func (f *runFile) close() {
	if f.file == nil {
		return
	}
	_ = f.file.Close()
	if f.linked {
		_ = os.Remove(f.file.Name())
	}
	f.file = nil
}

// runReader stands at one item of a run.
type runReader struct {
	rank int64
	data []byte

	unread, buffer []byte
	rest           io.Reader
	left           int64
}

// advance moves to the next item, if there is one.
func (r *runReader) advance() (bool, error) {
	if len(r.unread) < itemHeader {
		if len(r.unread) == 0 && r.left == 0 {
			return false, nil
		}
		if err := r.fill(itemHeader); err != nil {
			return false, err
		}
	}
	size := itemHeader + int(binary.LittleEndian.Uint32(r.unread[8:]))
	if len(r.unread) < size {
		if err := r.fill(size); err != nil {
			return false, err
		}
	}
	r.rank = int64(binary.LittleEndian.Uint64(r.unread))
	r.data, r.unread = r.unread[itemHeader:size], r.unread[size:]
	return true, nil
}

// fill makes unread at least size bytes long.
func (r *runReader) fill(size int) error {
	if wanted := max(size, readBuffer); len(r.buffer) != wanted {
		r.buffer = make([]byte, wanted)
	}
	kept := copy(r.buffer, r.unread)
	n, err := io.ReadAtLeast(r.rest, r.buffer[kept:], size-kept)
	r.unread, r.left = r.buffer[:kept+n], r.left-int64(n)
	return fileError(err)
}
