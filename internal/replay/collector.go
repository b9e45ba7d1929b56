package replay

import (
	"cmp"
	"slices"

	"ringwatch/internal/event/field"
	"ringwatch/internal/event/observe"
	"ringwatch/internal/fact"
	"ringwatch/internal/replay/spill"
	"ringwatch/topology"
)

// itemBytes is the size up to which facts share a sorter's item, if their events come in order.
const itemBytes = 2 << 10

// extent spans the accepted events, also those that make nothing true.
type extent struct {
	any          bool
	first, last  int64
	firstProcess int
}

func (e *extent) merge(other extent) {
	switch {
	case !e.any:
		*e = other
	case other.any:
		if other.first < e.first {
			e.first, e.firstProcess = other.first, other.firstProcess
		}
		e.last = max(e.last, other.last)
	}
}

// collector keeps what one worker's events tell the properties. It must be finished, and closed.
type collector struct {
	how    method
	extent extent
	makers []*observe.FactMaker
	facts  []fact.Fact
	route  fact.Route
	packed []byte

	// sorter has the facts for the properties that are judged in order. An item is some
	// of one epoch; item is the one that is not yet in the sorter.
	sorter *spill.Sorter
	item   []byte
	epoch  int64
	// keyed has the facts that are not Linked, unless nothing is judged key by key.
	// linked has the others, once for each of the method's starts.
	keyed  *spill.Buckets
	linked store
}

func newCollector(plan *topology.Plan, how method) *collector {
	c := &collector{how: how, sorter: spill.NewSorter(spill.ByRank)}
	for process := range plan.Processes {
		c.makers = append(c.makers, observe.NewFactMaker(plan, process))
	}
	if len(how.unlinked)+len(how.linked) > 0 {
		c.keyed = new(spill.Buckets)
	}
	for range how.starts {
		c.linked = append(c.linked, new(spill.Buckets))
	}
	return c
}

func (c *collector) add(reading *Reading) error {
	for i := range reading.Events {
		event := &reading.Events[i]
		if !c.extent.any || event.Epoch < c.extent.first || event.Epoch > c.extent.last {
			c.extent.merge(extent{any: true, first: event.Epoch, last: event.Epoch, firstProcess: event.Process})
		}
		c.facts = c.makers[event.Process].Lend(c.facts[:0], &event.Event, event.Epoch)
		for j := range c.facts {
			if err := c.keep(&c.facts[j]); err != nil {
				return err
			}
		}
	}
	return nil
}

func (c *collector) keep(f *fact.Fact) error {
	if f.Global && f.Bits == 0 {
		return nil // The extent stands for the facts that only mark a presence.
	}
	if f.Global || c.how.keyedInOrder {
		if err := c.keepInOrder(f); err != nil {
			return err
		}
	}
	switch {
	case f.Global || c.keyed == nil:
		return nil
	case f.Linked():
		return c.keepLinked(f)
	}
	return file(c.keyed, f)
}

func (c *collector) keepInOrder(f *fact.Fact) error {
	if len(c.item) >= itemBytes || c.epoch != f.Epoch {
		if err := c.flush(); err != nil {
			return err
		}
	}
	start, size := len(c.item), storedSize(f)
	c.epoch, c.item = f.Epoch, slices.Grow(c.item, size)[:start+size]
	putFact(c.item[start:], f)
	return nil
}

// keepLinked files a fact for each of the starts, with its key of that kind first. One
// that has none is still needed: it may be unlinked, or show that two processes share a key.
func (c *collector) keepLinked(f *fact.Fact) error {
	for i, start := range c.how.starts {
		turned := *f
		if f.Space != start {
			detail, err := c.route.Unpack(f)
			if err != nil {
				return err
			}
			if keys, at := c.route.Keys, slices.IndexFunc(c.route.Keys, func(key fact.Key) bool { return key.Space == start }); at > 0 {
				first := keys[at]
				copy(keys[1:], keys[:at])
				keys[0], c.packed = first, c.packed[:0]
				c.packed = append(c.route.Append(c.packed), detail...)
				turned.Space, turned.Key, turned.Data = start, first.Text, field.View(c.packed)
			}
		}
		if err := file(c.linked[i], &turned); err != nil {
			return err
		}
	}
	return nil
}

func (c *collector) flush() error {
	item := c.item
	if len(item) == 0 {
		return nil
	}
	c.item = item[:0]
	return c.sorter.Add(c.epoch, item)
}

func (c *collector) allBuckets() store {
	if c.keyed == nil {
		return nil
	}
	return append(store{c.keyed}, c.linked...)
}

func (c *collector) finish() error {
	err := c.flush()
	for _, buckets := range c.allBuckets() {
		err = cmp.Or(err, buckets.Finish())
	}
	return err
}

func (c *collector) close() {
	c.sorter.Close()
	c.allBuckets().close()
}
