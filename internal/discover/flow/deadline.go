package flow

import (
	"math"
	"slices"
	"time"
)

const day = 24 * time.Hour

var roundSpans = func() (spans []time.Duration) {
	for _, scale := range []struct {
		unit   time.Duration
		counts []time.Duration
	}{
		{time.Millisecond, []time.Duration{1, 2, 5, 10, 20, 30, 50, 100, 200, 300, 500}},
		{time.Second, []time.Duration{1, 2, 3, 5, 10, 15, 20, 30, 45}},
		{time.Minute, []time.Duration{1, 2, 3, 5, 10, 15, 20, 30, 45}},
		{time.Hour, []time.Duration{1, 2, 3, 4, 6, 8, 12, 18, 24, 36}},
		{day, []time.Duration{2, 3, 5, 7, 10, 14, 21, 30, 45, 60, 90, 120, 180, 365, 730, 1825, 3650}},
	} {
		for _, count := range scale.counts {
			spans = append(spans, count*scale.unit)
		}
	}
	return spans
}()

// roundUp is the least round span that is not below some nanoseconds, and at most ten years.
func roundUp(nanos int64) time.Duration {
	i, _ := slices.BinarySearch(roundSpans, time.Duration(nanos))
	return roundSpans[min(i, len(roundSpans)-1)]
}

// delay is a key's longest wait, and how many other events came meanwhile.
type delay struct {
	length  int64
	between int
}

// withoutStragglers drops the few sorted delays that lie far beyond all others, unless
// more events came in them: those keys took a longer way, such as a retry, and are not late.
func withoutStragglers(delays []delay) []delay {
	busy := func(delays []delay) (mean float64) {
		for _, d := range delays {
			mean += float64(d.between) / float64(len(delays))
		}
		return mean
	}
	// Among few delays a wide gap is more easily chance.
	few, gap := len(delays)/50, int64(3)
	if len(delays) < 500 {
		few, gap = len(delays)/10, 10
	}
	for i := len(delays) - few; i < len(delays); i++ {
		if usual := delays[i-1].length; usual > 0 && delays[i].length/gap > usual && busy(delays[i:]) < busy(delays[:i])+0.5 {
			return delays[:i]
		}
	}
	return delays
}

// deadlineFor goes as far beyond the 99th percentile as the tail's shape suggests, so that a long tail
// is not taken for lateness, but never far beyond the longest usual delay. Few delays get more room.
func deadlineFor(delays []delay, resolution int64) time.Duration {
	delays = withoutStragglers(delays)
	at := func(share float64) float64 { return float64(max(delays[int(share*float64(len(delays)-1))].length, 1)) }
	room := 1.05 + 2/math.Sqrt(float64(len(delays)))
	limit := at(1)
	if len(delays) >= 500 {
		limit = min(limit, max(at(0.99)*math.Pow(at(0.99)/at(0.9), 0.75), at(0.998)))
	}
	return roundUp(max(int64(min(limit*room, 1e18)), 2*resolution, int64(10*time.Millisecond)))
}

// epochFor is at most a tenth of the shortest deadline, unless the times are coarser than that.
func epochFor(shortest time.Duration, resolution int64) time.Duration {
	epoch := time.Second
	for epoch > time.Millisecond && epoch > shortest/10 {
		epoch /= 10
	}
	return max(epoch, time.Duration(resolution))
}

// memoryFor is how long a rule may remember keys: a day, unless it would then hold over a million.
func memoryFor(keys int, nanos int64) time.Duration {
	for _, span := range []time.Duration{day, time.Hour, 10 * time.Minute} {
		if float64(keys)*float64(span) <= 1e6*float64(nanos) {
			return span
		}
	}
	return time.Minute
}
