package input

import (
	"bytes"
	"fmt"
	"slices"
	"strconv"
	"strings"
)

// The search for a wrapper's events looks this deep, at so many items of a list, and at so many places.
const (
	maxRouteSteps  = 12
	surveyedItems  = 500
	surveyedRoutes = 4096
	// maxTupleItems is the longest list that is taken for a tuple, as Loki's [time, line] is.
	maxTupleItems = 4
)

// route leads from a file's outer value to its events.
type route []step

// step enters an object's member, or a list's items.
type step struct {
	name   string
	inList bool
	// item counts from 1, and is 0 for every item.
	item int
}

var everyItem = step{inList: true}

// String is in jq's notation, such as .hits.hits[]._source.
func (r route) String() string {
	var text strings.Builder
	for _, s := range r {
		switch {
		case !s.inList:
			fmt.Fprintf(&text, ".%.60s", s.name)
		case s.item == 0:
			text.WriteString("[]")
		default:
			text.WriteString("[" + strconv.Itoa(s.item-1) + "]")
		}
	}
	return text.String()
}

func (r route) then(s step) route { return append(slices.Clip(r), s) }

// survey notes which of the spec's fields are at each place in a sample.
type survey struct {
	fields pathSet
	places []*place
}

type place struct {
	route route
	found map[string]bool
	below map[step]*place
}

func (s *survey) add(r route) *place {
	p := &place{route: r, found: map[string]bool{}, below: map[step]*place{}}
	s.places = append(s.places, p)
	return p
}

func (s *survey) visit(value []byte, at *place) {
	s.fields.find(value, "", at.found)
	if len(at.route) == maxRouteSteps {
		return
	}
	for name, member := range members(value) {
		s.descend(member, at, step{name: name})
	}
	if !startsWith(value, '[') {
		return
	}
	count, isTuple := 0, false
	for item := range values(value[1:]) {
		if count++; count == 1 {
			isTuple = len(at.route) > 0 && at.route[len(at.route)-1].inList && item[0] != '{' && item[0] != '['
		}
		switch {
		case count > surveyedItems || (isTuple && count > maxTupleItems):
			return
		case isTuple:
			s.descend(item, at, step{inList: true, item: count})
		default:
			s.descend(item, at, everyItem)
		}
	}
}

func (s *survey) descend(value []byte, from *place, next step) {
	if value[0] != '{' && value[0] != '[' && !bytes.HasPrefix(value, []byte(`"{`)) {
		return
	}
	if from.below[next] == nil && len(s.places) < surveyedRoutes {
		from.below[next] = s.add(from.route.then(next))
	}
	if to := from.below[next]; to != nil {
		s.visit(value, to)
	}
}

// findRoute finds the events inside the sample's outer values. The route is nil
// if those are the events themselves, or if nothing inside fits much better.
func findRoute(sample []byte, fields pathSet) (found route, fieldCount int, err error) {
	outer, wanted := map[string]bool{}, fields.count()
	for value := range values(sample) {
		if fields.find(value, "", outer); 2*len(outer) > wanted || wanted == 0 {
			return nil, 0, nil
		}
	}
	s := survey{fields: fields}
	best := s.add(nil)
	for value := range values(sample) {
		s.visit(value, s.places[0])
	}
	for _, p := range s.places {
		if len(p.found) > len(best.found) || (len(p.found) == len(best.found) && len(p.route) < len(best.route)) {
			best = p
		}
	}
	if len(best.found) < max(2*len(outer), min(2, wanted)) {
		return nil, 0, nil
	}
	for field := range outer {
		if !best.found[field] {
			return nil, 0, nil
		}
	}
	return best.route, len(best.found), s.checkRivals(best.route, len(best.found))
}

// checkRivals fails if taking the chosen route could lose events: if a place off
// that route fits as well, or another list fits more than half as well.
func (s *survey) checkRivals(chosen route, fieldCount int) error {
	for _, p := range s.places {
		shared := 0
		for shared < min(len(chosen), len(p.route)) && chosen[shared] == p.route[shared] {
			shared++
		}
		if shared == len(chosen) || shared == len(p.route) {
			continue
		}
		// Kafka Connect's schema lists the fields, with a name and a type for each.
		if chosen[shared].name == "payload" && p.route[shared].name == "schema" {
			continue
		}
		if isList := slices.Contains(p.route[shared:], everyItem); len(p.found) >= fieldCount || (isList && 2*len(p.found) > fieldCount) {
			return fmt.Errorf("both %s and %s have fields that the spec reads; name the events' list with `split`, or spell out the fields' whole paths",
				chosen, p.route)
		}
	}
	return nil
}
