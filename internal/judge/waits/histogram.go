package waits

import (
	"encoding/json"
	"errors"
	"math"
	"math/bits"
)

// Lengths below 2<<precision have a bucket each. From there on each doubling has
// 1<<precision buckets, so the middle of one is within 0.8% of all that it holds.
const precision = 6

// Histogram counts waits, and the lengths of those that were met. The zero value
// is empty. A copy shares memory with it: Merge it into an empty one instead.
type Histogram struct {
	Met, Missed int64
	// Epochs is the sum of the lengths of the met waits.
	Epochs int64
	counts []int64
}

// Bucket counts the met waits of a length up to Upper epochs, and above the bucket before.
type Bucket struct {
	Upper int64 `json:"upper"`
	Count int64 `json:"count"`
}

func bucketOf(length int64) int {
	shift := max(bits.Len64(uint64(length))-precision-1, 0)
	return shift<<precision + int(length>>shift)
}

func rangeOf(bucket int) (lower, upper int64) {
	shift := max(bucket>>precision-1, 0)
	lower = int64(bucket-shift<<precision) << shift
	return lower, lower + (1<<shift - 1)
}

// Add counts a wait.
func (h *Histogram) Add(w Wait) {
	if !w.Met {
		h.Missed++
		return
	}
	h.Met++
	h.Epochs += w.Epochs
	h.count(bucketOf(w.Epochs), 1)
}

func (h *Histogram) count(bucket int, count int64) {
	if bucket >= len(h.counts) {
		h.counts = append(h.counts, make([]int64, bucket+1-len(h.counts))...)
	}
	h.counts[bucket] += count
}

// Merge adds all that another has counted.
func (h *Histogram) Merge(other Histogram) {
	h.Met += other.Met
	h.Missed += other.Missed
	h.Epochs += other.Epochs
	for bucket, count := range other.counts {
		h.count(bucket, count)
	}
}

// Quantile is, within 1%, the least length in epochs that a share q of the met
// waits did not exceed. It is zero if none was met.
func (h Histogram) Quantile(q float64) float64 {
	// The small factor keeps a product such as 0.07 * 100 from rounding up to the next rank.
	rank := min(max(int64(math.Ceil(q*float64(h.Met)*(1-1e-14))), 1), h.Met)
	for bucket, count := range h.counts {
		if rank -= count; rank <= 0 {
			lower, upper := rangeOf(bucket)
			return float64(lower) + float64(upper-lower)/2
		}
	}
	return 0
}

// Buckets lists those that are not empty, ascending.
func (h Histogram) Buckets() []Bucket {
	var buckets []Bucket
	for bucket, count := range h.counts {
		if count > 0 {
			_, upper := rangeOf(bucket)
			buckets = append(buckets, Bucket{upper, count})
		}
	}
	return buckets
}

type histogramJSON struct {
	Met    int64 `json:"met"`
	Missed int64 `json:"missed"`
	Epochs int64 `json:"epochs"`
	// Buckets are pairs of an upper bound and a count.
	Buckets [][2]int64 `json:"buckets,omitempty"`
}

// MarshalJSON leaves out the empty buckets.
func (h Histogram) MarshalJSON() ([]byte, error) {
	written := histogramJSON{Met: h.Met, Missed: h.Missed, Epochs: h.Epochs}
	for _, bucket := range h.Buckets() {
		written.Buckets = append(written.Buckets, [2]int64{bucket.Upper, bucket.Count})
	}
	return json.Marshal(written)
}

// UnmarshalJSON reads what MarshalJSON wrote.
func (h *Histogram) UnmarshalJSON(data []byte) error {
	var read histogramJSON
	if err := json.Unmarshal(data, &read); err != nil {
		return err
	}
	*h = Histogram{Met: read.Met, Missed: read.Missed, Epochs: read.Epochs}
	for _, bucket := range read.Buckets {
		if bucket[0] < 0 || bucket[1] < 0 {
			return errors.New("a histogram of waits has a negative length or count")
		}
		h.count(bucketOf(bucket[0]), bucket[1])
	}
	return nil
}
