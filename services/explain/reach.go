package explain

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"ringwatch/internal/fact"
	"ringwatch/internal/replay"
	"ringwatch/internal/report/plain"
	"ringwatch/schemas"
	"ringwatch/topology"
)

// maxTied bounds the other ids that are followed for one story.
const maxTied = 10_000

// keysOf spells an event's keys as the verdict topic does.
func keysOf(e replay.Event) []fact.Key {
	keys := make([]fact.Key, len(e.Keys))
	for i, key := range e.Keys {
		keys[i] = fact.Key{Space: key.Space, Text: schemas.KeyText(key.Text)}
	}
	return keys
}

// reach is the keys by which an event can concern one instance.
type reach struct {
	plan *topology.Plan
	// own has the instance's key. Where no rule says of which name, it has it under each.
	own   []fact.Key
	links []topology.Link
	// tied has, for each key that links lead from, the first epoch in which its events count.
	tied map[fact.Key]int64
}

// newReach is that of a key under a property, or under any if that is nil.
func newReach(plan *topology.Plan, property *topology.Property, key string) *reach {
	r := &reach{plan: plan, tied: map[fact.Key]int64{}}
	for space := range plan.Spaces {
		if property == nil || int(property.Space) == space {
			r.own = append(r.own, fact.Key{Space: uint8(space), Text: schemas.KeyText(key)})
		}
	}
	for i, link := range plan.Links {
		if property == nil || slices.Contains(property.Links, i) {
			r.links = append(r.links, link)
		}
	}
	return r
}

// since is the first epoch in which the events of a key count.
func (r *reach) since(key fact.Key) (epoch int64, ok bool) {
	if slices.Contains(r.own, key) {
		return fact.Beginning, true
	}
	epoch, ok = r.tied[key]
	return epoch, ok
}

// ties yields the keys that an event ties to those in reach, and from when their events count.
func (r *reach) ties(keys []fact.Key, epoch int64, yield func(from fact.Key, since int64)) {
	for _, link := range r.links {
		for _, to := range keys {
			since, reached := r.since(to)
			if !reached || to.Space != link.To {
				continue
			}
			for _, from := range keys {
				if from.Space == link.From {
					yield(from, max(since, epoch-link.Wait))
				}
			}
		}
	}
}

// route is how an event concerns an instance.
type route struct {
	// counts is false for an event that came before its tie.
	counts, linked, ties bool
	note                 string
}

// routeOf is not ok if the event is about something else.
func (r *reach) routeOf(keys []fact.Key, epoch int64) (way route, ok bool) {
	var tied []string
	r.ties(keys, epoch, func(from fact.Key, since int64) {
		if since == r.tied[from] {
			tied = append(tied, r.name(from))
		}
	})
	if way.ties = len(tied) > 0; way.ties {
		way.note = "ties " + strings.Join(slices.Compact(tied), ", ")
	}
	if slices.ContainsFunc(keys, func(key fact.Key) bool { return slices.Contains(r.own, key) }) {
		way.counts = true
		return way, true
	}
	for _, key := range keys {
		since, isTied := r.tied[key]
		// An event that names another key further down the link is about that one.
		namesAnother := slices.ContainsFunc(keys, func(other fact.Key) bool {
			_, reached := r.since(other)
			return !reached && (len(r.own) == 1 && other.Space == r.own[0].Space ||
				slices.ContainsFunc(r.links, func(l topology.Link) bool { return l.From == key.Space && l.To == other.Space }))
		})
		if !isTied || namesAnother || way.counts {
			continue
		}
		ok, way.linked, way.counts = true, true, epoch >= since
		if !way.ties && way.counts {
			way.note = "through " + r.name(key)
		} else if !way.ties {
			way.note = fmt.Sprintf("not counted: %s led here only later (see the link's wait)", r.name(key))
		}
	}
	return way, ok
}

func (r *reach) name(key fact.Key) string {
	return r.plan.Spaces[key.Space] + " " + plain.Key(&key.Text)
}

// followLinks reads the events once for each link of the longest chain.
func followLinks(ctx context.Context, events *rereader, reaches []*reach) error {
	reaches = slices.DeleteFunc(slices.Clone(reaches), func(r *reach) bool { return r == nil || len(r.links) == 0 })
	for round := 0; len(reaches) > 0 && round < longestChain(events.plan); round++ {
		listeners := map[fact.Key][]*reach{}
		for _, r := range reaches {
			for key := range r.keys {
				listeners[key] = append(listeners[key], r)
			}
		}
		onEvent := func(e replay.Event) {
			keys := keysOf(e)
			for _, key := range keys {
				for _, r := range listeners[key] {
					r.ties(keys, events.plan.EpochOf(e.Time), r.tie)
				}
			}
		}
		if _, err := events.replay(ctx, onEvent, func(schemas.Verdict) error { return nil }); err != nil {
			return err
		}
	}
	return nil
}

func (r *reach) tie(from fact.Key, since int64) {
	if known, ok := r.tied[from]; ok && since < known || !ok && len(r.tied) < maxTied {
		r.tied[fact.Key{Space: from.Space, Text: strings.Clone(from.Text)}] = since
	}
}

// keys yields the instance's own and those tied to it.
func (r *reach) keys(yield func(fact.Key) bool) {
	for _, key := range r.own {
		if !yield(key) {
			return
		}
	}
	for key := range r.tied {
		if !yield(key) {
			return
		}
	}
}

func longestChain(plan *topology.Plan) int {
	depth := make([]int, len(plan.Spaces))
	for _, link := range plan.Links {
		depth[link.To] = max(depth[link.To], depth[link.From]+1)
	}
	return slices.Max(depth)
}
