// Package spill sorts or groups more items than fit in memory, through a temporary file.
package spill

import (
	"bytes"
	"encoding/binary"
	"slices"
)

const (
	// A sorter holds this much before it writes a run. With its index that is
	// about 2 MiB, and a run still spans many merge buffers.
	runBytes = 1 << 20
	runItems = 32 << 10
	// maxFanIn bounds the runs that one sorter has open in a merge, and so their buffers.
	maxFanIn = 512
)

// Order says what happens to items of equal rank.
type Order bool

const (
	// ByRank leaves them in any order.
	ByRank Order = false
	// ByRankAndData orders them by their bytes.
	ByRankAndData Order = true
)

// Sorter collects items for Merge. It serves one goroutine and must be closed.
type Sorter struct {
	order    Order
	maxItems int
	fanIn    int
	count    int64
	// data holds the items as a run does: rank, length, bytes.
	data         []byte
	index, spare []entry
	unsorted     bool
	file         runFile
}

type entry struct {
	rank       int64
	start, end uint32
}

// NewSorter returns an empty sorter, which makes its file only when it needs one.
func NewSorter(order Order) *Sorter {
	return &Sorter{order: order, maxItems: runItems, fanIn: maxFanIn}
}

// Add copies an item.
func (s *Sorter) Add(rank int64, data []byte) error {
	if len(s.index) >= s.maxItems || len(s.data) >= runBytes {
		if err := s.writeRun(); err != nil {
			return err
		}
	}
	if len(s.index) > 0 && rank < s.index[len(s.index)-1].rank {
		s.unsorted = true
	}
	s.count++
	start := len(s.data)
	s.data = appendItem(s.data, rank, data)
	s.index = append(s.index, entry{rank: rank, start: uint32(start), end: uint32(len(s.data))})
	return nil
}

// Len counts the items added.
func (s *Sorter) Len() int64 { return s.count }

// Close removes the temporary file.
func (s *Sorter) Close() { s.file.close() }

const itemHeader = 12

func appendItem(dst []byte, rank int64, data []byte) []byte {
	dst = binary.LittleEndian.AppendUint64(dst, uint64(rank))
	return append(binary.LittleEndian.AppendUint32(dst, uint32(len(data))), data...)
}

func (s *Sorter) writeRun() error {
	s.sort()
	for _, item := range s.index {
		if err := s.file.write(s.data[item.start:item.end]); err != nil {
			return err
		}
	}
	s.data, s.index, s.unsorted = s.data[:0], s.index[:0], false
	return s.file.endRun()
}

func (s *Sorter) sort() {
	if s.unsorted {
		s.sortByRank()
	}
	if s.order == ByRank {
		return
	}
	for rest := s.index; len(rest) > 0; {
		equal := 1
		for equal < len(rest) && rest[equal].rank == rest[0].rank {
			equal++
		}
		slices.SortFunc(rest[:equal], func(a, b entry) int {
			return bytes.Compare(s.data[a.start+itemHeader:a.end], s.data[b.start+itemHeader:b.end])
		})
		rest = rest[equal:]
	}
}

// sortByRank is a radix sort. The ranks of a run lie close together, so it takes
// a pass or two where comparisons would take a fifth of a replay's time.
func (s *Sorter) sortByRank() {
	const digitBits, digitMask = 11, 1<<11 - 1
	least, most := s.index[0].rank, s.index[0].rank
	for _, item := range s.index {
		least, most = min(least, item.rank), max(most, item.rank)
	}
	s.spare = slices.Grow(s.spare[:0], len(s.index))[:len(s.index)]
	for shift := 0; uint64(most-least)>>shift != 0; shift += digitBits {
		var next [digitMask + 1]uint32
		for _, item := range s.index {
			next[uint64(item.rank-least)>>shift&digitMask]++
		}
		var position uint32
		for digit, count := range next {
			next[digit], position = position, position+count
		}
		for _, item := range s.index {
			digit := uint64(item.rank-least) >> shift & digitMask
			s.spare[next[digit]] = item
			next[digit]++
		}
		s.index, s.spare = s.spare, s.index
	}
}

// finish returns a reader for each run, after merging runs until they are few enough.
func (s *Sorter) finish() ([]*runReader, error) {
	if len(s.file.runs) == 0 {
		s.sort()
		sorted := make([]byte, 0, len(s.data))
		for _, item := range s.index {
			sorted = append(sorted, s.data[item.start:item.end]...)
		}
		s.data, s.index, s.spare = nil, nil, nil
		return []*runReader{{unread: sorted}}, nil
	}
	if err := s.writeRun(); err != nil {
		return nil, err
	}
	s.data, s.index, s.spare = nil, nil, nil
	for len(s.file.runs) > s.fanIn {
		count := min(s.fanIn, len(s.file.runs)-s.fanIn+1)
		var item []byte
		err := merge(s.file.take(count), s.order, func(rank int64, data []byte) error {
			item = appendItem(item[:0], rank, data)
			return s.file.write(item)
		})
		if err == nil {
			err = s.file.endRun()
		}
		if err != nil {
			return nil, err
		}
	}
	return s.file.take(len(s.file.runs)), nil
}
