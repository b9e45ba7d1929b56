// Package link gives an event that lacks a property's key the keys that are tied to one it has.
//
// Two kinds of fact come in, both Linked. One lists an event's keys: it ties
// those at the two ends of a link, and keeps its `from` keys from retiring. The
// other awaits the property's key, and comes out as an ordinary fact once for
// each key that the ties lead to.
//
// A Stage takes epochs in order, and within one all ties first, so the order of
// an epoch's facts does not matter. A link that waits makes the stage lag: ties
// from beyond its position are looked up in the buffer, and join the state only
// in their own epoch. The state is thus a function of the facts below Position.
//
// Every shard gets every Linked fact, and keeps only the ties that can lead to its own keys.
package link

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"ringwatch/internal/fact"
	"ringwatch/topology"
)

const never int64 = math.MaxInt64

// MaxFanOut is how many keys one key may be tied to, and one event may count for, in a shard.
const MaxFanOut = 10_000

// ErrTooLarge means that MaxFanOut was reached.
var ErrTooLarge = errors.New("a key has too many ties")

// Key is a key with its space.
type Key = fact.Key

// Output receives what a stage resolves, in order of epoch. None of its functions may call the stage.
type Output struct {
	// Fact gets a fact for a key that the shard owns. It is not Linked.
	Fact func(process int, f fact.Fact)
	// Unlinked, if set, gets the fact of an event that is tied to nothing, in the shard that owns its key.
	Unlinked func(process int, f fact.Fact)
	// Onward gets what ResolveKey leaves to a later hop. The fact is valid only during the call.
	Onward func(hop int, f fact.Fact)
}

// Stage follows the links of one property. It serves one goroutine at a time.
type Stage struct {
	plan          *topology.Plan
	property      *topology.Property
	shard, shards int
	// tables are in the order of their chains.
	tables []table
	// alive are the spaces whose keys matter to a retirement.
	alive topology.SpaceSet
	// reads has, for each word of the plan, the propositions that the property reads.
	reads []uint64
	// anyStart says that an event may reach a key by way of keys that other shards own.
	anyStart  bool
	maxFanOut int

	position int64
	queues   []queue
	// tracking says that a delta can build on the last Save, so changes are listed.
	tracking bool
	// loaded says that the tables' queues are out of order.
	loaded bool

	route   fact.Route
	reached []Key
	keyScratch
}

// keyScratch is the scratch memory of ResolveKey.
type keyScratch struct {
	ties    []foreseen
	tied    []string
	journey journey
	carried []Key
	packed  []byte
}

// queue holds the unresolved facts of one process.
type queue struct {
	facts    []fact.Fact
	next     int
	unsorted bool
	// warm counts down the facts whose nodes have been fetched.
	warm int
}

func (q *queue) unread() []fact.Fact {
	if q.unsorted {
		slices.SortStableFunc(q.facts[q.next:], fact.ByEpoch)
		q.unsorted = false
	}
	return q.facts[q.next:]
}

// of is the facts of an epoch, if no earlier one is unread.
func (q *queue) of(epoch int64) []fact.Fact {
	facts, count := q.facts[q.next:], 0
	for count < len(facts) && facts[count].Epoch == epoch {
		count++
	}
	return facts[:count]
}

// New makes the stage of a property that has Links, for one of so many shards.
func New(plan *topology.Plan, index, shard, shards int) *Stage {
	property := &plan.Properties[index]
	s := &Stage{
		plan: plan, property: property, shard: shard, shards: max(shards, 1), alive: plan.KeptAlive(property.Links),
		reads: make([]uint64, len(plan.Words)), anyStart: len(property.Links) > 1, maxFanOut: MaxFanOut, position: fact.Beginning,
	}
	for _, atom := range property.Reads {
		s.reads[atom.Word] |= 1 << atom.Bit
		for _, key := range plan.Processes[atom.Process].Keys {
			s.anyStart = s.anyStart || key.Each && key.Space == plan.Links[property.Links[0]].From
		}
	}
	return s.Fork()
}

// Fork is a stage like s and at its position, with no ties and no facts.
func (s *Stage) Fork() *Stage {
	fork := *s
	fork.tables, fork.queues = nil, make([]queue, len(s.plan.Processes))
	fork.tracking, fork.route, fork.reached, fork.keyScratch = false, fact.Route{}, nil, keyScratch{}
	for _, index := range s.property.Links {
		fork.tables = append(fork.tables, table{Link: s.plan.Links[index], nodes: newIndex()})
	}
	return &fork
}

// Position is the first epoch that is not resolved.
func (s *Stage) Position() int64 { return s.position }

// Add takes a Linked fact, in any order. It ignores one below Position, and one that the property does not need.
func (s *Stage) Add(process int, f fact.Fact) {
	if f.Epoch < s.position || f.Bits != 0 && f.Bits&s.reads[f.Word] == 0 {
		return
	}
	q := &s.queues[process]
	q.unsorted = q.unsorted || len(q.facts) > q.next && f.Epoch < q.facts[len(q.facts)-1].Epoch
	q.facts = append(q.facts, f)
	if s.property.Wait == 0 || f.Bits != 0 {
		return
	}
	// A damaged route is reported when its epoch is resolved.
	_, _ = s.route.Unpack(&f)
	for i := range s.tables {
		if t := &s.tables[i]; t.Wait > 0 {
			t.foresee(keysIn(s.route.Keys, t.From), keysIn(s.route.Keys, t.To), f.Epoch)
		}
	}
}

// keysIn is the keys of a space, which stand together in a route.
func keysIn(keys []Key, space uint8) []Key {
	for len(keys) > 0 && keys[0].Space != space {
		keys = keys[1:]
	}
	count := 0
	for count < len(keys) && keys[count].Space == space {
		count++
	}
	return keys[:count]
}

// Buffered is how many facts are not resolved.
func (s *Stage) Buffered() int {
	count := 0
	for i := range s.queues {
		count += len(s.queues[i].facts) - s.queues[i].next
	}
	return count
}

func (s *Stage) earliest() int64 {
	epoch := never
	for i := range s.queues {
		if facts := s.queues[i].unread(); len(facts) > 0 {
			epoch = min(epoch, facts[0].Epoch)
		}
	}
	return epoch
}

// NextWork is the least epoch whose closing lets Advance resolve a fact, or MaxInt64.
func (s *Stage) NextWork() int64 { return plus(s.earliest(), s.property.Wait) }

func plus(epoch, length int64) int64 {
	if epoch > never-length {
		return never
	}
	return epoch + length
}

// Advance resolves the epochs whose ties are all known, given that every fact
// below frontier has been added. After an error the stage is of no use.
func (s *Stage) Advance(frontier int64, out Output) error {
	limit := frontier
	if frontier != never {
		limit = max(frontier, fact.Beginning+s.property.Wait) - s.property.Wait
	}
	for epoch := s.earliest(); epoch < limit; epoch = s.earliest() {
		if err := s.resolve(epoch, out); err != nil {
			return err
		}
	}
	s.position = max(s.position, limit)
	for i := range s.tables {
		if s.loaded {
			s.tables[i].requeue()
		}
		s.tables[i].sweep(s.position)
	}
	s.loaded = false
	for i := range s.queues {
		if q := &s.queues[i]; q.next >= len(q.facts)/2 {
			q.facts, q.next = slices.Delete(q.facts, 0, q.next), 0
		}
	}
	return nil
}

func (s *Stage) resolve(epoch int64, out Output) error {
	for i := range s.queues {
		facts := s.queues[i].of(epoch)
		for j := range facts {
			s.warm(&s.queues[i], j)
			if facts[j].Bits != 0 {
				continue
			}
			if err := s.tie(&facts[j]); err != nil {
				return err
			}
		}
	}
	for process := range s.queues {
		facts := s.queues[process].of(epoch)
		for j := range facts {
			if facts[j].Bits == 0 && (s.alive == 0 || len(s.tables) == 1) {
				continue
			}
			if err := s.follow(process, &facts[j], out); err != nil {
				return err
			}
		}
		s.queues[process].next += len(facts)
	}
	return nil
}

// warm readies the cache for the facts of a queue from its unread one number j on.
func (s *Stage) warm(q *queue, j int) {
	if q.warm--; q.warm > 0 {
		return
	}
	facts := q.facts[q.next+j:]
	q.warm = min(len(facts), warmBatch)
	for i := range s.tables {
		s.tables[i].nodes.warm(facts[:q.warm])
	}
}

func (s *Stage) owns(key string) bool { return s.shards == 1 || fact.ShardOf(key, s.shards) == s.shard }

func (s *Stage) unpack(f *fact.Fact) (detail string, err error) {
	if detail, err = s.route.Unpack(f); err != nil {
		err = fmt.Errorf("a fact's data is %w", err)
	}
	return detail, err
}

// tie notes that an event had its keys, and ties those at the ends of each link.
func (s *Stage) tie(f *fact.Fact) error {
	if _, err := s.unpack(f); err != nil {
		return err
	}
	for i := range s.tables {
		t := &s.tables[i]
		targets := keysIn(s.route.Keys, t.To)
		for _, from := range keysIn(s.route.Keys, t.From) {
			n := t.find(from.Text, f.Epoch)
			for _, to := range targets {
				wanted := t.To != s.property.Space || s.owns(to.Text)
				// The shard that would call an event unlinked must know that its key has ties elsewhere.
				if n == nil && (wanted || s.anyStart || s.owns(from.Text)) {
					n = t.create(from.Text, to.Text, wanted, f.Epoch)
				} else if wanted && t.tie(n, to.Text) > s.maxFanOut {
					return s.tooLarge(t, from.Text)
				}
			}
			if n != nil {
				t.hear(n, f.Epoch, s.tracking)
			}
			t.forget(from.Text, f.Epoch)
		}
	}
	return nil
}

func (s *Stage) tooLarge(t *table, key string) error {
	return fmt.Errorf("%w: %s %.80q leads to more than %d keys named %s; leave such events out with `where`, or give the link a retire_after",
		ErrTooLarge, s.plan.Spaces[t.From], key, s.maxFanOut, s.plan.Spaces[t.To])
}

// follow goes from an event's keys along the links to keys that it lacks. A fact
// that awaits them then counts for them; any other keeps them alive.
func (s *Stage) follow(process int, f *fact.Fact, out Output) error {
	detail, err := s.unpack(f)
	if err != nil || s.route.Awaits && s.route.Target != s.property.Space {
		return err
	}
	var has topology.SpaceSet
	for _, key := range s.route.Keys {
		has = has.With(key.Space)
	}
	s.reached = append(s.reached[:0], s.route.Keys...)
	linked := false
	for i := range s.tables {
		t := &s.tables[i]
		keepsAlive := !s.route.Awaits && t.RetireAfter != 0 && !has.Has(t.From)
		leadsOn := !has.Has(t.To) && (s.route.Awaits || s.alive.Has(t.To))
		for _, from := range s.reached {
			if from.Space != t.From {
				continue
			}
			n := t.find(from.Text, f.Epoch)
			if n != nil && keepsAlive {
				t.hear(n, f.Epoch, s.tracking)
			}
			if !leadsOn {
				continue
			}
			before := len(s.reached)
			s.reached = t.appendTied(s.reached, n, from.Text, f.Epoch)
			linked = linked || t.To == s.property.Space && (n != nil || len(s.reached) > before)
			if len(s.reached) > 2*s.maxFanOut {
				if s.dropRepeats(); len(s.reached) > s.maxFanOut+len(s.route.Keys) {
					return s.tooLarge(t, f.Key)
				}
			}
		}
		s.dropRepeats()
	}
	if s.route.Awaits {
		s.emit(process, f, detail, linked, out)
	}
	return nil
}

// dropRepeats makes an event that reaches a key by two paths count once.
func (s *Stage) dropRepeats() {
	if own := len(s.route.Keys); len(s.reached) > own+1 {
		// A loop over the keys reached so far may be running, and keeps its own list.
		found := slices.Clone(s.reached)
		slices.SortFunc(found[own:], fact.ByKey)
		s.reached = found[:own+len(slices.Compact(found[own:]))]
	}
}

func (s *Stage) emit(process int, f *fact.Fact, detail string, linked bool, out Output) {
	if !linked && !s.route.Further && out.Unlinked != nil && s.owns(f.Key) {
		out.Unlinked(process, *f)
	}
	for _, key := range s.reached[len(s.route.Keys):] {
		if key.Space == s.property.Space && s.owns(key.Text) {
			out.Fact(process, fact.Fact{Epoch: f.Epoch, Key: key.Text, Data: detail, Bits: f.Bits, Word: f.Word, Space: key.Space})
		}
	}
}
