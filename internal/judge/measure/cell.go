package measure

import (
	"slices"
	"unsafe"

	"ringwatch/internal/fact/value"
	"ringwatch/internal/judge/condition"
	"ringwatch/topology"
)

// cell is one measure of one key. The zero cell has had no event.
type cell struct {
	// total and count serve count, sum and avg. Without a window, total is also the min, max, first or last.
	total value.Value
	count int64
	// list is nil unless it has entries. They are, oldest first:
	//
	//	count, sum, avg  the total and count of each epoch in the window
	//	min, max         each value that no later one outdoes
	//	first            the first value of each epoch
	//	last, prev       the latest one or two values
	//	distinct         each value, with the epoch in which it was last seen
	list *list
}

type entry struct {
	epoch, count int64
	value        value.Value
}

type list struct {
	entries []entry
	// seen indexes a large distinct set: it has each value's latest epoch. Entries of an earlier one are then stale.
	seen map[value.Value]int64
	// extra is the memory of the values' text.
	extra int
}

// smallSet is the most distinct values that are searched one by one.
const smallSet = 16

func (c *cell) empty() bool { return c.count == 0 && c.list == nil }

func (c *cell) size() int {
	if c.list == nil {
		return 0
	}
	return len(c.list.entries)
}

func (c *cell) push(e entry) {
	if c.list == nil {
		c.list = &list{}
	}
	c.list.entries = append(c.list.entries, e)
	c.list.extra += e.value.Bytes()
}

// remove drops an entry, at no cost if it is at either end.
func (c *cell) remove(i int) {
	l := c.list
	l.extra -= l.entries[i].value.Bytes()
	if i == 0 {
		l.entries[0] = entry{}
		l.entries = l.entries[1:]
	} else {
		l.entries = slices.Delete(l.entries, i, i+1)
	}
}

// add takes the samples of an epoch. Those of an ordered measure are in order.
func (c *cell) add(m *topology.Measure, epoch int64, samples []sample) {
	if len(samples) == 0 {
		return
	}
	windowed := m.Window != condition.NoWindow
	switch m.Func {
	case condition.Count, condition.Sum, condition.Avg:
		c.addUp(m, epoch, samples)
	case condition.Distinct:
		for i := range samples {
			c.see(samples[i].value.Identity(), epoch, windowed)
		}
	case condition.Min, condition.Max:
		c.addExtreme(m, epoch, samples)
	case condition.First:
		if windowed {
			c.push(entry{epoch: epoch, value: samples[0].value.Own()})
		} else if c.count == 0 {
			c.total, c.count = samples[0].value.Own(), 1
		}
	case condition.Last:
		if windowed {
			c.addLatest(epoch, samples, 1)
		} else {
			c.total, c.count = samples[len(samples)-1].value.Own(), 1
		}
	case condition.Prev:
		c.addLatest(epoch, samples, 2)
	}
}

func (c *cell) addUp(m *topology.Measure, epoch int64, samples []sample) {
	var total value.Value
	if m.Func.Adds() {
		total = samples[0].value
		for i := range samples[1:] {
			total = value.Add(total, samples[i+1].value)
		}
		if c.count == 0 {
			c.total = total
		} else {
			c.total = value.Add(c.total, total)
		}
	}
	c.count += int64(len(samples))
	if m.Window != condition.NoWindow {
		c.push(entry{epoch: epoch, count: int64(len(samples)), value: total})
	}
}

func (c *cell) addExtreme(m *topology.Measure, epoch int64, samples []sample) {
	outdoes := func(a, b value.Value) bool { return value.Order(a, b) > 0 == (m.Func == condition.Max) }
	best := samples[0].value
	for i := range samples {
		if outdoes(samples[i].value, best) {
			best = samples[i].value
		}
	}
	if m.Window == condition.NoWindow {
		if c.count == 0 || outdoes(best, c.total) {
			c.total, c.count = best.Own(), 1
		}
		return
	}
	for c.size() > 0 && !outdoes(c.list.entries[c.size()-1].value, best) {
		c.remove(c.size() - 1)
	}
	c.push(entry{epoch: epoch, value: best.Own()})
}

func (c *cell) addLatest(epoch int64, samples []sample, keep int) {
	for _, s := range samples[max(0, len(samples)-keep):] {
		latest := entry{epoch: epoch, value: s.value.Own()}
		if c.size() < keep {
			c.push(latest)
			continue
		}
		entries := c.list.entries
		c.list.extra += latest.value.Bytes() - entries[0].value.Bytes()
		entries[copy(entries, entries[1:])] = latest
	}
}

// see adds a value to a distinct set, or renews it.
func (c *cell) see(v value.Value, epoch int64, windowed bool) {
	switch {
	case c.list == nil:
	case c.list.seen != nil:
		if latest, known := c.list.seen[v]; known && (latest == epoch || !windowed) {
			return
		}
	default:
		if i := slices.IndexFunc(c.list.entries, func(e entry) bool { return e.value == v }); i >= 0 && !windowed {
			return
		} else if i >= 0 {
			c.remove(i)
		}
	}
	v = v.Own()
	c.push(entry{epoch: epoch, value: v})
	l := c.list
	if l.seen == nil {
		l.index()
		return
	}
	l.seen[v] = epoch
	if len(l.entries) > 2*len(l.seen) {
		l.entries, l.extra = l.fresh(), 0
		for _, e := range l.entries {
			l.extra += e.value.Bytes()
		}
	}
}

// index makes seen for a distinct set that has grown large.
func (l *list) index() {
	if len(l.entries) > smallSet {
		l.seen = make(map[value.Value]int64, len(l.entries))
		for _, e := range l.entries {
			l.seen[e.value] = e.epoch
		}
	}
}

func (l *list) isStale(e entry) bool { return l.seen != nil && l.seen[e.value] != e.epoch }

// fresh is a copy of the entries that are not stale.
func (l *list) fresh() []entry { return slices.DeleteFunc(slices.Clone(l.entries), l.isStale) }

// expire moves the window on to an epoch.
func (c *cell) expire(m *topology.Measure, epoch int64) {
	if m.Window == condition.NoWindow || c.list == nil {
		return
	}
	for c.size() > 0 && leaves(c.list.entries[0].epoch, m) <= epoch {
		oldest := c.list.entries[0]
		if !c.list.isStale(oldest) {
			delete(c.list.seen, oldest.value)
		}
		if m.Func.Adds() {
			c.total = value.Subtract(c.total, oldest.value)
		}
		c.count -= oldest.count
		c.remove(0)
	}
	if c.size() == 0 {
		*c = cell{}
	}
}

// leaves is the first epoch whose window does not cover the given one.
func leaves(epoch int64, m *topology.Measure) int64 {
	if epoch >= Never-1-m.Window {
		return Never
	}
	return epoch + m.Window + 1
}

// wake is when the measure next changes by itself. If no held condition reads it, that can wait until it is empty.
func (c *cell) wake(m *topology.Measure, held bool) int64 {
	switch {
	case m.Window == condition.NoWindow || c.list == nil:
		return Never
	case held:
		return leaves(c.list.entries[0].epoch, m)
	}
	return leaves(c.list.entries[c.size()-1].epoch, m)
}

func (c *cell) result(m *topology.Measure) value.Value {
	switch {
	case m.Func == condition.Count, m.Func == condition.Sum && c.count == 0:
		return value.OfInt(c.count)
	case m.Func == condition.Avg:
		return value.Divide(c.total, value.OfInt(c.count))
	case m.Func == condition.Distinct && c.list != nil && c.list.seen != nil:
		return value.OfInt(int64(len(c.list.seen)))
	case m.Func == condition.Distinct:
		return value.OfInt(int64(c.size()))
	case m.Func == condition.Sum || c.list == nil:
		return c.total
	case m.Func == condition.Prev && c.size() < 2:
		return value.Value{}
	}
	return c.list.entries[0].value
}

// indexedBytes is about what a value takes in a map.
const indexedBytes = 80

func (c *cell) bytes() int {
	size := int(unsafe.Sizeof(*c)) + c.total.Bytes()
	if l := c.list; l != nil {
		size += int(unsafe.Sizeof(*l)) + len(l.entries)*int(unsafe.Sizeof(entry{})) + l.extra + len(l.seen)*indexedBytes
	}
	return size
}
