package shape

import (
	"cmp"
	"errors"
	"fmt"
	"math/bits"
	"regexp"
	"slices"
	"strings"

	"ringwatch/internal/discover/logs"
)

// maxLinks bounds the links, each of which costs another reading of some logs.
const maxLinks = 6

// Key is an id that the spec names.
type Key struct {
	Name string
	// IDs are its fields. Of a service's, the first that an event has counts.
	IDs []*ID
	// To is the key that this one links to, or nil.
	To *Key
	// Pattern, DigitsPattern or BarePattern, takes the part that all services spell alike. It may be empty.
	Pattern string
	// Doubt says why it is only a guess, or is empty.
	Doubt string
}

// In gives the key's fields in a service.
func (k *Key) In(s *Service) []*ID {
	return slices.DeleteFunc(slices.Clone(k.IDs), func(id *ID) bool { return id.Service != s })
}

// Append adds an event's values of the key.
func (k *Key) Append(values []string, s *Service, e *logs.Event) []string {
	for _, id := range k.IDs {
		if id.Service != s {
			continue
		}
		before := len(values)
		for i := range e.Cells {
			if e.Cells[i].Field != id.Field {
				continue
			}
			value := e.Cells[i].Key()
			switch k.Pattern {
			case DigitsPattern:
				value = Digits(value)
			case BarePattern:
				value = Bare(value)
			}
			if value != "" {
				values = append(values, value)
			}
		}
		if len(values) > before {
			break
		}
	}
	return values
}

// On says that most events of a type have the key.
func (k *Key) On(t *Type) bool {
	return slices.ContainsFunc(k.IDs, func(id *ID) bool { return id.on(t) })
}

// newKey keeps of each service's fields the commonest, and those that stand in where it is missing.
func newKey(ids []*ID, respelled bool) *Key {
	ids = slices.Clone(ids)
	slices.SortStableFunc(ids, func(a, b *ID) int {
		return cmp.Compare(points(b.isChosen, 1e15)+float64(b.Count()), points(a.isChosen, 1e15)+float64(a.Count()))
	})
	k := &Key{}
	for _, id := range ids {
		if len(k.In(id.Service)) == 0 || slices.ContainsFunc(id.Service.Types, func(t *Type) bool { return id.on(t) && !k.On(t) }) {
			k.IDs = append(k.IDs, id)
		}
	}
	if respelled {
		if k.Pattern = DigitsPattern; slices.ContainsFunc(k.IDs, func(id *ID) bool { return id.numbers() == nil }) {
			k.Pattern = BarePattern
		}
	}
	return k
}

// candidate is a group that may be the key.
type candidate struct {
	*group
	keys []*Key
	// reach counts the types that have the key or a link to it, and direct those that have the key.
	reach, direct int
	// values estimates the keys, and steps is how many types one has on average.
	values, steps float64
	// opener is the type that most keys begin with.
	opener *Type
}

// lastingWords name what takes part in many runs of a flow.
var lastingWords = anyWord(`customer|cust|user|account|client|buyer|tenant|merchant|email|sku|product|stock|item|ip|host`)

func weight(ids ...*ID) float64 {
	return 1 - points(slices.ContainsFunc(ids, func(id *ID) bool { return lastingWords.MatchString(Snake(id.Field.Path)) }), 0.3)
}

func (s *Shape) newCandidate(g *group, groups []*group, matches []match) *candidate {
	c := &candidate{group: g, keys: []*Key{newKey(g.ids, g.respelled)}}
	level := slices.MaxFunc(g.ids, func(a, b *ID) int { return a.level - b.level }).level
	earliest, steps := map[uint64]*sighting{}, 0
	for _, id := range c.keys[0].IDs {
		for hash, seen := range id.values {
			if seen.level >= level {
				if steps += bits.OnesCount64(seen.types); earliest[hash] == nil || seen.first < earliest[hash].first {
					earliest[hash] = seen
				}
			}
		}
	}
	c.values, c.steps = float64(len(earliest)<<level), float64(steps)/float64(max(len(earliest), 1))
	opens := map[*Type]int{}
	for _, seen := range earliest {
		opens[seen.opener]++
	}
	for len(c.keys) <= maxLinks && s.addLink(c, groups, matches) {
	}
	for _, t := range s.Types() {
		if c.opener == nil || opens[t] > opens[c.opener] {
			c.opener = t
		}
		c.direct += int(points(c.keys[0].On(t), 1))
		c.reach += int(points(c.keyOn(t) != nil, 1))
	}
	return c
}

// Types are those of all the services.
func (s *Shape) Types() (types []*Type) {
	for _, service := range s.Services {
		types = append(types, service.Types...)
	}
	return types
}

func (c *candidate) keyOn(t *Type) *Key {
	if i := slices.IndexFunc(c.keys, func(k *Key) bool { return k.On(t) }); i >= 0 {
		return c.keys[i]
	}
	return nil
}

// addLink looks for a second id that events without the key share with events that have it. The finest one wins.
func (s *Shape) addLink(c *candidate, groups []*group, matches []match) bool {
	var best *Key
	bestScore := 0.0
	for _, g := range groups {
		if g == c.group || slices.ContainsFunc(c.keys, func(k *Key) bool { return slices.Contains(g.ids, k.IDs[0]) }) {
			continue
		}
		var to *Key
		var ids, needy []*ID
		score := 0.0
		for _, id := range g.ids {
			for _, t := range id.Service.Types {
				switch has := c.keyOn(t); {
				case !id.on(t):
				case has == nil:
					ids, needy, score = append(ids, id), append(needy, id), score+id.distinct(t.bit())*weight(id)
				case id.leadsTo(has, t) && (to == nil || to == has):
					ids, to = append(ids, id), has
				}
			}
		}
		// Of several fields that could tie, those count from which the events without the key have their values.
		direct := slices.DeleteFunc(slices.Clone(ids), func(id *ID) bool {
			return !slices.Contains(needy, id) && !slices.ContainsFunc(matches, func(m match) bool {
				return m.a == id && slices.Contains(needy, m.b) || m.b == id && slices.Contains(needy, m.a)
			})
		})
		if to != nil && score > bestScore {
			if slices.ContainsFunc(direct, func(id *ID) bool {
				return slices.ContainsFunc(id.Service.Types, func(t *Type) bool { return id.on(t) && to.On(t) })
			}) {
				ids = direct
			}
			best, bestScore = newKey(slices.Compact(ids), g.respelled), score
			best.To, best.Doubt = to, doubtAbout(g, matches)
		}
	}
	if best != nil {
		c.keys = append(c.keys, best)
	}
	return best != nil
}

// leadsTo says that a value goes with about one of the key's, or with a list of them.
func (id *ID) leadsTo(k *Key, t *Type) bool {
	return slices.ContainsFunc(k.IDs, func(to *ID) bool {
		return to.on(t) && (to.Field.IsList || id.distinct(t.bit()) > 0.75*to.distinct(t.bit()))
	})
}

func doubtAbout(g *group, matches []match) string {
	switch {
	case g.respelled:
		return "the services spell it differently"
	case slices.ContainsFunc(matches, func(m match) bool { return m.byChance && slices.Contains(g.ids, m.a) }):
		return "small numbers may be equal by chance, but these also come at matching times"
	}
	return ""
}

// arisesIn says that the candidate's values first appear in the course of another's, as a shipment's does in an order's.
func (c *candidate) arisesIn(other *candidate) bool {
	return c.opener != other.opener && other.keys[0].On(c.opener) && !c.keys[0].On(other.opener) &&
		other.values > 0.3*c.values && weight(other.ids...) == 1
}

func (s *Shape) findKeys() error {
	var ids []*ID
	for _, service := range s.Services {
		ids = append(ids, slices.DeleteFunc(slices.Clone(service.IDs), func(id *ID) bool { return len(id.values) == 0 })...)
	}
	if len(ids) == 0 {
		return s.explainNoID()
	}
	groups, matches := groupIDs(ids)
	var best *candidate
	if chosen := chosenGroup(groups); chosen != nil {
		best = s.newCandidate(chosen, slices.DeleteFunc(groups, func(g *group) bool { return slices.ContainsFunc(g.ids, func(id *ID) bool { return id.isChosen }) }), matches)
	} else {
		var candidates []*candidate
		for _, g := range groups {
			candidates = append(candidates, s.newCandidate(g, groups, matches))
		}
		best = chooseKey(candidates, matches)
	}
	s.Keys = best.keys
	names := Names{"key": true}
	for _, k := range s.Keys {
		k.Name = names.Claim(k.label(), "id")
	}
	return nil
}

// chosenGroup has the fields that --key names, and in other services those that match them.
func chosenGroup(groups []*group) *group {
	chosen := &group{}
	for _, g := range groups {
		if slices.ContainsFunc(g.ids, func(id *ID) bool { return id.isChosen }) {
			chosen.ids, chosen.respelled = append(chosen.ids, g.ids...), chosen.respelled || g.respelled
		}
	}
	chosen.ids = slices.DeleteFunc(chosen.ids, func(id *ID) bool {
		return !id.isChosen && slices.ContainsFunc(id.Service.IDs, func(other *ID) bool { return other.isChosen })
	})
	if len(chosen.ids) == 0 {
		return nil
	}
	return chosen
}

// chooseKey takes the finest id among those that hold much of the flow together.
func chooseKey(all []*candidate, matches []match) *candidate {
	keep := func(good func(*candidate) bool) {
		if slices.ContainsFunc(all, good) {
			all = slices.DeleteFunc(slices.Clone(all), func(c *candidate) bool { return !good(c) })
		}
	}
	// An id of single events holds nothing together, and a field with few values is a category.
	keep(func(c *candidate) bool { return c.steps > 1.2 })
	keep(func(c *candidate) bool { return float64(c.ids[0].Count()) > 1.2*c.values || len(c.ids) > 1 })
	reach := slices.MaxFunc(all, func(a, b *candidate) int { return a.reach - b.reach }).reach
	keep(func(c *candidate) bool { return 10*c.reach >= 6*reach })
	steps := slices.MaxFunc(all, func(a, b *candidate) int { return cmp.Compare(a.steps, b.steps) }).steps
	keep(func(c *candidate) bool { return c.steps >= min(steps/4, 4) })
	keep(func(c *candidate) bool { return !slices.ContainsFunc(all, c.arisesIn) })
	score := func(c *candidate) float64 { return c.values * weight(c.ids...) * float64(2*c.reach+c.direct) }
	slices.SortStableFunc(all, func(a, b *candidate) int { return cmp.Compare(score(b), score(a)) })
	doubts := []string{doubtAbout(all[0].group, matches)}
	if len(all) > 1 && all[1].values > all[0].values/20 && all[1].steps > all[0].steps/2 {
		doubts = append(doubts, "rules could be judged by "+all[1].keys[0].IDs[0].Field.Path+" instead")
	}
	if doubt := strings.TrimPrefix(strings.Join(doubts, "; "), "; "); doubt != "" {
		all[0].keys[0].Doubt = doubt + " (--key)"
	}
	return all[0]
}

var idSuffix = regexp.MustCompile(`(^|_)(id|ids|uuid|guid|key|ref|reference|no|nr|num|number|code|concept_name|correlation_id|data|payload|body|meta|headers)$`)

// label is what most of the key's fields are called, without "id".
func (k *Key) label() string {
	votes, best := map[string]int{}, ""
	for _, id := range k.IDs {
		steps := strings.Split(id.Field.Path, ".")
		for _, step := range slices.Backward(steps) {
			if word := idSuffix.ReplaceAllString(Snake(step), ""); word != "" {
				if votes[word]++; votes[word] > votes[best] || votes[word] == votes[best] && len(word) > len(best) {
					best = word
				}
				break
			}
		}
	}
	return best
}

func (s *Shape) explainNoID() error {
	for _, service := range s.Services {
		if t := service.Time; t != nil && service.Events == 0 && t.Failure != nil {
			return fmt.Errorf("%s: %s: %w; --time and --time-format say how to read it", service.Name, t.Field.Path, t.Failure)
		} else if t != nil {
			return errors.New("no field looks like an id that events share; name one with --key")
		}
	}
	var paths []string
	for _, log := range s.Logs {
		for _, f := range log.Fields() {
			if strings.HasPrefix(f.Expression, "event") && f.Name != "" && len(paths) < 20 {
				paths = append(paths, f.Path)
			}
		}
	}
	if paths == nil {
		return errors.New("the input holds no events")
	}
	return fmt.Errorf("no field looks like a time, among %.40q; name one with --time and --time-format, or give the fields of a text log with --pattern", paths)
}
