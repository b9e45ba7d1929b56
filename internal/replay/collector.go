package replay

import (
	"cmp"
	"math"
	"math/bits"

	"ringwatch/internal/event/field"
	"ringwatch/internal/event/observe"
	"ringwatch/internal/event/record"
	"ringwatch/internal/fact"
	"ringwatch/internal/replay/spill"
	"ringwatch/internal/report/misfit"
	"ringwatch/topology"
)

// itemBytes is the size up to which facts share a sorter's item, if their events come in order.
const itemBytes = 2 << 10

// keptTogether is how many facts the collector takes at once: one for each bit of a word.
const keptTogether = 64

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
	turned fact.Fact
	keys   [keptTogether]filedKey
	// crowding sees the facts that are merged here.
	crowding *misfit.Crowding
	// These make a run of one event.
	single      [1]observe.Event
	singleEpoch [record.MaxRun]int64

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
	c := &collector{how: how, sorter: spill.NewSorter(spill.ByRank), crowding: misfit.NewCrowding(plan)}
	for process := range plan.Processes {
		if c.makers = append(c.makers, observe.NewFactMaker(plan, process)); len(how.starts) > 0 {
			c.makers[process].TieFirst = &how.starts[0]
		}
	}
	if len(how.unlinked)+len(how.linked) > 0 {
		c.keyed = new(spill.Buckets)
	}
	for range how.starts {
		c.linked = append(c.linked, new(spill.Buckets))
	}
	return c
}

func (c *collector) addReading(reading *Reading) error {
	for i := range reading.Events {
		event := &reading.Events[i]
		c.single[0], c.singleEpoch[0] = event.Event, event.Epoch
		if err := c.add(event.Process, c.single[:], &c.singleEpoch, 1); err != nil {
			return err
		}
	}
	return nil
}

// add takes some rows of a run.
func (c *collector) add(process int, events []observe.Event, epochs *[record.MaxRun]int64, rows uint64) error {
	run := extent{any: true, first: math.MaxInt64, last: math.MinInt64, firstProcess: process}
	for rest := rows; rest != 0; rest &= rest - 1 {
		epoch := epochs[bits.TrailingZeros64(rest)%record.MaxRun]
		run.first, run.last = min(run.first, epoch), max(run.last, epoch)
	}
	c.extent.merge(run)
	c.facts = c.makers[process].Lend(c.facts[:0], events, epochs, rows)
	for facts := c.facts; len(facts) > 0; facts = facts[min(len(facts), keptTogether):] {
		if err := c.keep(facts[:min(len(facts), keptTogether)]); err != nil {
			return err
		}
	}
	return nil
}

// keep works in stages, so that the waits for hashes and for memory overlap.
func (c *collector) keep(facts []fact.Fact) (err error) {
	keys := c.keys[:len(facts)]
	for i := range facts {
		keys[i].set(facts[i].Key)
	}
	for rest := c.merge(facts, keys); rest != 0 && err == nil; rest &= rest - 1 {
		i := bits.TrailingZeros64(rest)
		f := &facts[i]
		if f.Global && f.Bits == 0 {
			continue // The extent stands for the facts that only mark a presence.
		}
		if f.Global || c.how.keyedInOrder {
			err = c.keepInOrder(f)
		}
		switch {
		case f.Global || c.keyed == nil || err != nil:
		case f.Linked():
			err = c.keepLinked(f, &keys[i])
		default:
			err = keys[i].file(c.keyed, f)
		}
	}
	return err
}

// merge joins plain facts of one key and epoch, so that a busy key costs little more than a quiet one. It has a bit for each that is left.
func (c *collector) merge(facts []fact.Fact, keys []filedKey) (left uint64) {
	// latest has the last fact that was left, by a byte of its key's hash.
	var latest [256]uint8
	for i := range keys {
		slot := &latest[uint8(keys[i].hash)]
		if j := int(*slot); keys[j].hash == keys[i].hash && j < i && mayMerge(&facts[j], &facts[i]) {
			c.crowding.Meet(&facts[j], &facts[i])
			facts[j].Bits |= facts[i].Bits
			continue
		}
		*slot, left = uint8(i), left|1<<i
	}
	return left
}

func mayMerge(a, b *fact.Fact) bool {
	return a.Epoch == b.Epoch && a.Word == b.Word && a.Space == b.Space && a.Global == b.Global && a.Data == "" && b.Data == "" && a.Key == b.Key
}

func (c *collector) keepInOrder(f *fact.Fact) error {
	if len(c.item) >= itemBytes || c.epoch != f.Epoch {
		if err := c.flush(); err != nil {
			return err
		}
	}
	c.epoch, c.item = f.Epoch, appendFact(c.item, f)
	return nil
}

// keepLinked files a fact for each of the starts, with its key of that kind first. One
// that has none is still needed by a first link: it may be unlinked, or show that two processes share a key.
func (c *collector) keepLinked(f *fact.Fact, key *filedKey) error {
	for i, start := range c.how.starts {
		turned, err := c.turn(f, start)
		switch {
		case err != nil, turned.Space != start && !c.how.firstStarts.Has(start):
		case turned == f:
			err = key.file(c.linked[i], f)
		default:
			err = file(c.linked[i], turned)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// turn gives a Linked fact with its key of some kind first, if it has one.
func (c *collector) turn(f *fact.Fact, space uint8) (*fact.Fact, error) {
	if f.Space == space {
		return f, nil
	}
	detail, err := c.route.Unpack(f)
	if err != nil || !c.route.Turn(space) {
		return f, err
	}
	c.packed = append(c.route.Append(c.packed[:0]), detail...)
	c.turned = fact.Fact{Epoch: f.Epoch, Key: c.route.Keys[0].Text, Data: field.View(c.packed), Bits: f.Bits, Word: f.Word, Space: space}
	return &c.turned, nil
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
