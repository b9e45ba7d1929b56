package ring

import (
	"slices"

	"ringwatch/internal/fact/view"
	"ringwatch/topology"
)

// Stream is the entries of one origin as they reach one monitor by one route.
type Stream struct {
	Origin int
	// Route lists the monitors that its frames have been sent to, the last being
	// its receiver. It is empty for a journal on the origin's own topic.
	Route []byte
	// Witness says that it tells only of the origin's first event, and then ends.
	Witness bool
	// Judged lists the groups for which its receiver judges it, and Groups also those further on.
	Judged, Groups []int
	View           *view.View
	// Next are the streams that its receiver sends.
	Next []*Stream
}

// Receiver is the process on whose ring topic the stream's frames are.
func (s *Stream) Receiver() int {
	if len(s.Route) == 0 {
		return s.Origin
	}
	return int(s.Route[len(s.Route)-1])
}

// Walk visits the streams below s, each before those below it.
func (s *Stream) Walk(visit func(*Stream)) {
	for _, next := range s.Next {
		visit(next)
		next.Walk(visit)
	}
}

// Journal is the root of an origin's streams.
type Journal struct {
	// The root is judged and sent on by the origin.
	*Stream
	// Written is the stream whose frames are the journal: the root, or one of
	// its Next that needs every fact, and so need not be sent again.
	Written *Stream
}

// JournalOf works out the ways that an origin's facts take.
func JournalOf(plan *topology.Plan, groups []topology.Group, origin int) Journal {
	root := &Stream{Origin: origin}
	for number, group := range groups {
		if place := slices.Index(group.Ring, origin); place >= 0 {
			stream := root.judge(number)
			for hop := 1; hop < len(group.Ring); hop++ {
				stream = stream.next(group.Ring[(place+hop)%len(group.Ring)], false).judge(number)
			}
		} else if slices.Contains(group.Witnesses, origin) {
			root.Groups = append(root.Groups, number)
			for _, member := range group.Ring {
				root.next(member, true).judge(number)
			}
		}
	}
	see := func(s *Stream) {
		var properties []int
		for _, number := range s.Groups {
			properties = append(properties, groups[number].Properties...)
		}
		s.View = view.New(plan, origin, plan, properties)
	}
	see(root)
	root.Walk(see)
	for _, next := range root.Next {
		if !next.Witness && next.View.Covers(root.View) {
			return Journal{Stream: root, Written: next}
		}
	}
	return Journal{Stream: root, Written: root}
}

// judge notes a group that passes here. Every monitor that it passes is a member.
func (s *Stream) judge(group int) *Stream {
	s.Judged, s.Groups = append(s.Judged, group), append(s.Groups, group)
	return s
}

func (s *Stream) next(receiver int, witness bool) *Stream {
	for _, next := range s.Next {
		if next.Receiver() == receiver && next.Witness == witness {
			return next
		}
	}
	next := &Stream{Origin: s.Origin, Route: append(slices.Clone(s.Route), byte(receiver)), Witness: witness}
	s.Next = append(s.Next, next)
	return next
}
