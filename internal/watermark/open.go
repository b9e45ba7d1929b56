package watermark

import (
	"cmp"
	"container/heap"
	"slices"
	"strings"

	"ringwatch/internal/fact"
)

// firstMerge is the size at which an epoch's facts are first merged by key,
// so that a long epoch costs memory for its keys and not for its events.
const firstMerge = 1 << 14

// bucket holds the facts of one open epoch.
type bucket struct {
	epoch         int64
	keyed, global []fact.Fact
	mergeAt       int
}

type bucketHeap []*bucket

func (h bucketHeap) Len() int           { return len(h) }
func (h bucketHeap) Less(i, j int) bool { return h[i].epoch < h[j].epoch }
func (h bucketHeap) Swap(i, j int)      { h[i], h[j] = h[j], h[i] }
func (h *bucketHeap) Push(b any)        { *h = append(*h, b.(*bucket)) }

func (h *bucketHeap) Pop() any {
	last := (*h)[len(*h)-1]
	(*h)[len(*h)-1] = nil
	*h = (*h)[:len(*h)-1]
	return last
}

// openEpochs holds facts until their epochs close.
type openEpochs struct {
	byEpoch map[int64]*bucket
	order   bucketHeap
	recent  *bucket
	// spare holds emptied buckets, whose capacity adds up to spareFacts.
	spare      []*bucket
	spareFacts int
	size       int
}

// maxSpareFacts bounds the memory that is kept for reuse.
const maxSpareFacts = 1 << 17

func (o *openEpochs) bucket(epoch int64) *bucket {
	if o.recent != nil && o.recent.epoch == epoch {
		return o.recent
	}
	b := o.byEpoch[epoch]
	if b == nil {
		if last := len(o.spare) - 1; last >= 0 {
			b, o.spare = o.spare[last], o.spare[:last]
			o.spareFacts -= cap(b.keyed) + 1
		} else {
			b = &bucket{}
		}
		b.epoch, b.mergeAt = epoch, firstMerge
		o.byEpoch[epoch] = b
		heap.Push(&o.order, b)
	}
	o.recent = b
	return b
}

func (o *openEpochs) add(f fact.Fact) {
	b := o.bucket(f.Epoch)
	if f.Global {
		for i := range b.global {
			if b.global[i].Word == f.Word {
				b.global[i].Bits |= f.Bits
				return
			}
		}
		f.Key = ""
		b.global = append(b.global, f)
		o.size++
		return
	}
	b.keyed = append(b.keyed, f)
	o.size++
	if len(b.keyed) >= b.mergeAt {
		o.size -= len(b.keyed)
		b.keyed = mergeByKey(b.keyed)
		o.size += len(b.keyed)
		b.mergeAt = max(firstMerge, 4*len(b.keyed))
	}
}

func mergeByKey(facts []fact.Fact) []fact.Fact {
	slices.SortFunc(facts, func(a, b fact.Fact) int {
		return cmp.Or(strings.Compare(a.Key, b.Key), cmp.Compare(a.Word, b.Word))
	})
	merged := facts[:0]
	for _, f := range facts {
		if last := len(merged) - 1; last >= 0 && merged[last].Key == f.Key && merged[last].Word == f.Word {
			merged[last].Bits |= f.Bits
			continue
		}
		merged = append(merged, f)
	}
	clear(facts[len(merged):])
	// The survivors would otherwise pin the text of every batch they came from.
	if len(merged) < len(facts)/2 {
		for i := range merged {
			merged[i].Key = strings.Clone(merged[i].Key)
		}
	}
	return merged
}

// take removes the facts below an epoch and appends them to facts, ascending.
func (o *openEpochs) take(facts []fact.Fact, below int64) []fact.Fact {
	o.recent = nil
	for len(o.order) > 0 && o.order[0].epoch < below {
		b := heap.Pop(&o.order).(*bucket)
		delete(o.byEpoch, b.epoch)
		facts = append(append(facts, b.global...), b.keyed...)
		o.size -= len(b.global) + len(b.keyed)
		if o.spareFacts+cap(b.keyed) < maxSpareFacts {
			clear(b.keyed)
			b.global, b.keyed = b.global[:0], b.keyed[:0]
			o.spare, o.spareFacts = append(o.spare, b), o.spareFacts+cap(b.keyed)+1
		}
	}
	return facts
}
