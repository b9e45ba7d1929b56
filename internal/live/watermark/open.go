package watermark

import (
	"cmp"
	"container/heap"
	"math"
	"slices"
	"strings"

	"ringwatch/internal/fact"
)

// firstMerge is the size at which a bucket's facts are first merged by key,
// so that a long epoch costs memory for its keys and not for its events.
const firstMerge = 1 << 14

// bucketEpochs is a power of two. Short epochs hold a fact or two each, and
// would not repay a bucket of their own; a wider one is scanned more often.
const bucketEpochs = 16

// bucket holds the facts of bucketEpochs epochs from first on, in no order.
type bucket struct {
	// least is the least epoch of a fact, or MaxInt64.
	first, least  int64
	keyed, global []fact.Fact
	// detailed are the facts with Data, which are never merged.
	detailed []fact.Fact
	mergeAt  int
}

func (b *bucket) lists() [3]*[]fact.Fact { return [...]*[]fact.Fact{&b.global, &b.keyed, &b.detailed} }

// room is what keeping an empty bucket costs, in facts.
func (b *bucket) room() int { return 1 + cap(b.keyed) + cap(b.detailed) }

type bucketHeap []*bucket

func (h bucketHeap) Len() int           { return len(h) }
func (h bucketHeap) Less(i, j int) bool { return h[i].first < h[j].first }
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
	byFirst map[int64]*bucket
	order   bucketHeap
	recent  *bucket
	// spare holds emptied buckets, whose capacity adds up to spareFacts.
	spare      []*bucket
	spareFacts int
	size       int
}

// restingSpareFacts bounds the memory that is kept for reuse, unless more than that is in use.
const restingSpareFacts = 1 << 15

func (o *openEpochs) bucket(epoch int64) *bucket {
	first := epoch &^ (bucketEpochs - 1)
	if o.recent != nil && o.recent.first == first {
		return o.recent
	}
	b := o.byFirst[first]
	if b == nil {
		if len(o.spare) > 0 {
			b = o.takeSpare()
		} else {
			b = &bucket{}
		}
		b.first, b.least, b.mergeAt = first, math.MaxInt64, firstMerge
		if o.byFirst == nil {
			o.byFirst = map[int64]*bucket{}
		}
		o.byFirst[first] = b
		heap.Push(&o.order, b)
	}
	o.recent = b
	return b
}

func (o *openEpochs) takeSpare() *bucket {
	last := len(o.spare) - 1
	b := o.spare[last]
	o.spare, o.spareFacts = slices.Delete(o.spare, last, last+1), o.spareFacts-b.room()
	return b
}

func (o *openEpochs) add(f fact.Fact) {
	// No frontier can pass the last step.
	if f.Epoch == math.MaxInt64 {
		return
	}
	b := o.bucket(f.Epoch)
	b.least = min(b.least, f.Epoch)
	if f.Global {
		f.Key = ""
	}
	if f.Data != "" {
		b.detailed = append(b.detailed, f)
		o.size++
		return
	}
	if f.Global {
		for i := range slices.Backward(b.global) {
			if b.global[i].Epoch == f.Epoch && b.global[i].Word == f.Word {
				b.global[i].Bits |= f.Bits
				return
			}
		}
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

func byEpochAndKey(a, b fact.Fact) int {
	if a.Epoch != b.Epoch {
		return cmp.Compare(a.Epoch, b.Epoch)
	}
	return cmp.Or(strings.Compare(a.Key, b.Key), cmp.Compare(a.Word, b.Word), cmp.Compare(a.Space, b.Space))
}

func mergeByKey(facts []fact.Fact) []fact.Fact {
	slices.SortFunc(facts, byEpochAndKey)
	merged := facts[:0]
	for _, f := range facts {
		if last := len(merged) - 1; last >= 0 && byEpochAndKey(merged[last], f) == 0 {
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

// earliest is the least epoch of a fact, or MaxInt64.
func (o *openEpochs) earliest() int64 {
	if len(o.order) == 0 {
		return math.MaxInt64
	}
	return o.order[0].least
}

// take removes the facts below an epoch and appends them to facts, ascending.
func (o *openEpochs) take(facts []fact.Fact, below int64) []fact.Fact {
	facts, _ = o.takeAbout(facts, below, math.MaxInt)
	return facts
}

// takeAbout is take that stops at an earlier epoch once it has enough facts. It says where it stopped.
func (o *openEpochs) takeAbout(facts []fact.Fact, below int64, enough int) ([]fact.Fact, int64) {
	o.recent = nil
	start := len(facts)
	for len(o.order) > 0 && o.order[0].least < below {
		b := o.order[0]
		if len(facts)-start >= enough {
			below = b.least
			break
		}
		if facts = b.take(facts, below); b.least != math.MaxInt64 {
			break
		}
		heap.Pop(&o.order)
		delete(o.byFirst, b.first)
		o.spare, o.spareFacts = append(o.spare, b), o.spareFacts+b.room()
	}
	o.size -= len(facts) - start
	for o.spareFacts > max(restingSpareFacts, o.size) {
		o.takeSpare()
	}
	return facts, below
}

// take is a counting sort of the facts below an epoch onto the end of facts.
func (b *bucket) take(facts []fact.Fact, below int64) []fact.Fact {
	var places [bucketEpochs]int
	lists := b.lists()
	b.least = math.MaxInt64
	for _, list := range lists {
		for i := range *list {
			if epoch := (*list)[i].Epoch; epoch < below {
				places[epoch-b.first]++
			} else {
				b.least = min(b.least, epoch)
			}
		}
	}
	end := len(facts)
	for i, count := range places {
		places[i], end = end, end+count
	}
	facts = slices.Grow(facts, end-len(facts))[:end]
	for _, list := range lists {
		all, kept := *list, 0
		for i := range all {
			if f := &all[i]; f.Epoch < below {
				place := &places[f.Epoch&(bucketEpochs-1)]
				facts[*place] = *f
				*place++
			} else {
				all[kept] = *f
				kept++
			}
		}
		clear(all[kept:])
		*list = all[:kept]
	}
	return facts
}
