// Package flow finds the rules that the events of each key keep.
//
// It sorts a sample of the keys' events into traces (traces.go). For each type of
// event it asks what nearly always follows, and with time reversed what nearly
// always came before (waits.go), and how soon (deadline.go). Of those rules it
// drops the ones that others imply, and keeps the most telling (rules.go).
package flow

import (
	"cmp"
	"context"
	"math/bits"
	"slices"
	"strings"
	"time"

	"github.com/cespare/xxhash/v2"

	"ringwatch/internal/discover/logs"
	"ringwatch/internal/discover/shape"
)

const (
	// Past maxKeys or maxEvents, half of the keys are dropped.
	maxKeys   = 1 << 16
	maxEvents = 1 << 20
	// A key with more than maxKeyEvents is left out: it is a placeholder such as "unknown".
	maxKeyEvents = 10_000
	// maxTies bounds the ties held of one link.
	maxTies = 1 << 18
	// maxKinds is how many of the commonest types are looked at.
	maxKinds = 128
)

// kind is a type's place in Flow.types.
type kind = uint8

// kinds is a set of them.
type kinds [maxKinds / 64]uint64

func (s *kinds) add(k kind)     { s[k/64] |= 1 << (k % 64) }
func (s kinds) has(k kind) bool { return s[k/64]&(1<<(k%64)) != 0 }

func (s kinds) meets(other kinds) bool { return s[0]&other[0]|s[1]&other[1] != 0 }

type event struct {
	at   int64
	key  int32
	kind kind
}

// trace is one key's events in order of time.
type trace struct {
	key    string
	events []event
}

type tie struct {
	key int32
	at  int64
}

// collector keeps the keys whose hash begins with level zeros.
type collector struct {
	kinds   map[*shape.Type]kind
	level   int
	numbers map[string]int32
	keys    []sampledKey
	events  []event
	// ties has, for each link, the sampled keys that a value leads to.
	ties map[*shape.Key]map[string][]tie
	// tieCount counts them for each link.
	tieCount map[*shape.Key]int
	// keyed counts each service's events that have some key.
	keyed map[*shape.Service]int
}

type sampledKey struct {
	text          string
	level, events int
}

func levelOf(key string) int { return bits.LeadingZeros64(xxhash.Sum64String(key)) }

func (c *collector) number(key string) (int32, bool) {
	level := levelOf(key)
	if level < c.level {
		return 0, false
	}
	number, known := c.numbers[key]
	if !known {
		number, key = int32(len(c.keys)), strings.Clone(key)
		c.numbers[key], c.keys = number, append(c.keys, sampledKey{text: key, level: level})
	}
	return number, true
}

func (c *collector) add(key int32, t *shape.Type, at int64) {
	if k, known := c.kinds[t]; known {
		if c.keys[key].events++; c.keys[key].events <= maxKeyEvents {
			c.events = append(c.events, event{at, key, k})
		}
	}
}

func (c *collector) tie(link *shape.Key, value string, to tie) {
	ties := c.ties[link][value]
	if i := slices.IndexFunc(ties, func(t tie) bool { return t.key == to.key }); i >= 0 {
		ties[i].at = min(ties[i].at, to.at)
	} else if len(ties) < 100 {
		c.ties[link][strings.Clone(value)] = append(ties, to)
		c.tieCount[link]++
	}
}

func (c *collector) isFull() bool {
	for _, count := range c.tieCount {
		if count > maxTies {
			return true
		}
	}
	return len(c.keys) > maxKeys || len(c.events) > maxEvents
}

func (c *collector) halve() {
	c.level++
	old, renumbered := c.keys, make([]int32, len(c.keys))
	c.keys = nil
	clear(c.numbers)
	for i, key := range old {
		if renumbered[i] = -1; key.level >= c.level {
			renumbered[i], c.numbers[key.text], c.keys = int32(len(c.keys)), int32(len(c.keys)), append(c.keys, key)
		}
	}
	for i := range c.events {
		c.events[i].key = renumbered[c.events[i].key]
	}
	c.events = slices.DeleteFunc(c.events, func(e event) bool { return e.key < 0 })
	for link, byValue := range c.ties {
		c.tieCount[link] = 0
		for value, ties := range byValue {
			for i := range ties {
				ties[i].key = renumbered[ties[i].key]
			}
			byValue[value] = slices.DeleteFunc(ties, func(t tie) bool { return t.key < 0 })
			if c.tieCount[link] += len(byValue[value]); len(byValue[value]) == 0 {
				delete(byValue, value)
			}
		}
	}
}

// read takes the events whose first key is s.Keys[index]. Those that tie that key have been read before.
// It returns by how much some came before their ties.
func (c *collector) read(ctx context.Context, s *shape.Shape, index int) (leads []int64, total int, err error) {
	key := s.Keys[index]
	var values []string
	var owners []tie
	err = s.Read(ctx, func(service *shape.Service) bool { return len(key.In(service)) > 0 }, func(service *shape.Service, e *logs.Event, t *shape.Type, at int64) {
		if t == nil || slices.ContainsFunc(s.Keys[:index], func(k *shape.Key) bool { return len(k.Append(values[:0], service, e)) > 0 }) {
			return
		}
		values, owners = key.Append(values[:0], service, e), owners[:0]
		c.keyed[service] += min(len(values), 1)
		for _, value := range values {
			if index > 0 {
				owners = append(owners, c.ties[key][value]...)
			} else if number, ok := c.number(value); ok {
				owners = append(owners, tie{number, at})
			}
		}
		for _, owner := range owners {
			if total++; owner.at > at && len(leads) < maxKeys {
				leads = append(leads, owner.at-at)
			}
			c.add(owner.key, t, at)
			for _, link := range s.Keys[index+1:] {
				values = link.Append(values[:0], service, e)
				for _, value := range values {
					c.tie(link, value, tie{owner.key, at})
				}
			}
		}
		for c.isFull() {
			c.halve()
		}
	})
	return leads, total, err
}

// collect reads the logs once for the key, and once for each link.
func (f *Flow) collect(ctx context.Context, s *shape.Shape) error {
	f.types = slices.DeleteFunc(s.Types(), func(t *shape.Type) bool {
		return !slices.ContainsFunc(s.Keys, func(k *shape.Key) bool { return len(k.In(t.Service)) > 0 })
	})
	slices.SortStableFunc(f.types, func(a, b *shape.Type) int { return cmp.Or(b.Count-a.Count, cmp.Compare(a.Value, b.Value)) })
	f.types = f.types[:min(len(f.types), maxKinds)]
	c := &collector{kinds: map[*shape.Type]kind{}, numbers: map[string]int32{}, ties: map[*shape.Key]map[string][]tie{}, tieCount: map[*shape.Key]int{}}
	c.keyed = map[*shape.Service]int{}
	for i, t := range f.types {
		c.kinds[t] = kind(i)
	}
	for _, link := range s.Keys[1:] {
		c.ties[link] = map[string][]tie{}
	}
	for i, key := range s.Keys {
		leads, total, err := c.read(ctx, s, i)
		if err != nil {
			return err
		}
		if 200*len(leads) > total {
			slices.Sort(leads)
			f.Waits[key] = roundUp(2 * leads[len(leads)*99/100])
		}
	}
	f.Keyless = map[*shape.Service]int{}
	for _, t := range s.Types() {
		f.Keyless[t.Service] += t.Count
	}
	for service, count := range c.keyed {
		f.Keyless[service] -= count
	}
	slices.SortFunc(c.events, func(a, b event) int {
		if a.key != b.key {
			return int(a.key - b.key)
		}
		return cmp.Or(cmp.Compare(a.at, b.at), int(a.kind)-int(b.kind))
	})
	for rest := c.events; len(rest) > 0; {
		key := c.keys[rest[0].key]
		count := min(key.events, maxKeyEvents)
		if key.events > maxKeyEvents {
			f.Crowded = append(f.Crowded, key.text)
		} else {
			f.traces = append(f.traces, trace{key.text, rest[:count]})
		}
		rest = rest[count:]
	}
	// In the order of their hashes, the first traces are a fair sample of all.
	slices.SortFunc(f.traces, func(a, b trace) int { return cmp.Compare(xxhash.Sum64String(a.key), xxhash.Sum64String(b.key)) })
	f.Keys, f.OneIn, f.resolution = len(f.traces), 1<<c.level, f.trustedResolution()
	for i := range c.events {
		c.events[i].at = floor(c.events[i].at, f.resolution)
	}
	return nil
}

// trustedResolution is that of the finest times, unless coarser ones upset the order:
// an event stamped in whole seconds then seems at times to come before its cause.
func (f *Flow) trustedResolution() int64 {
	var isBefore, isWithin [maxKinds]kinds
	for _, t := range f.traces[:min(len(f.traces), 3000)] {
		events := t.events[:min(len(t.events), 50)]
		for _, coarse := range events {
			unit := f.types[coarse.kind].Resolution
			for _, fine := range events {
				switch {
				case f.types[fine.kind].Resolution >= unit || unit <= int64(time.Millisecond):
				case fine.at < coarse.at:
					isBefore[coarse.kind].add(fine.kind)
				case fine.at < coarse.at+unit:
					isWithin[coarse.kind].add(fine.kind)
				}
			}
		}
	}
	finest, needed := int64(day), int64(0)
	for k, t := range f.types {
		// A few times may be round by chance.
		if finest = min(finest, t.Resolution); t.Count >= 10 && isBefore[k].meets(isWithin[k]) {
			needed = max(needed, t.Resolution)
		}
	}
	return max(finest, needed)
}

func floor(at, unit int64) int64 { return at - (at%unit+unit)%unit }
