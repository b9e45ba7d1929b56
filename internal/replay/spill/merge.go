package spill

import "bytes"

// Merge gives visit the items of all the sorters in order, and uses them up.
// The sorters must share an Order. data is valid only during the call.
func Merge(sorters []*Sorter, visit func(rank int64, data []byte) error) error {
	var runs []*runReader
	order := ByRank
	for _, sorter := range sorters {
		own, err := sorter.finish()
		if err != nil {
			return err
		}
		runs, order = append(runs, own...), sorter.order
	}
	return merge(runs, order, visit)
}

func merge(runs []*runReader, order Order, visit func(rank int64, data []byte) error) error {
	heap := runHeap{order: order}
	for _, run := range runs {
		if more, err := run.advance(); err != nil {
			return err
		} else if more {
			heap.runs = append(heap.runs, run)
		}
	}
	for i := len(heap.runs)/2 - 1; i >= 0; i-- {
		heap.sink(i)
	}
	for len(heap.runs) > 0 {
		first := heap.runs[0]
		rank := first.rank
		if err := visit(rank, first.data); err != nil {
			return err
		}
		more, err := first.advance()
		switch {
		case err != nil:
			return err
		case !more:
			last := len(heap.runs) - 1
			heap.runs[0], heap.runs = heap.runs[last], heap.runs[:last]
		case first.rank == rank && order == ByRank:
			continue
		}
		heap.sink(0)
	}
	return nil
}

// runHeap keeps the run with the least item first.
type runHeap struct {
	runs  []*runReader
	order Order
}

func (h *runHeap) less(i, j int) bool {
	a, b := h.runs[i], h.runs[j]
	return a.rank < b.rank || (a.rank == b.rank && h.order == ByRankAndData && bytes.Compare(a.data, b.data) < 0)
}

func (h *runHeap) sink(parent int) {
	for child := 2*parent + 1; child < len(h.runs); parent, child = child, 2*child+1 {
		if child+1 < len(h.runs) && h.less(child+1, child) {
			child++
		}
		if !h.less(child, parent) {
			return
		}
		h.runs[parent], h.runs[child] = h.runs[child], h.runs[parent]
	}
}
