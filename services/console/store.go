package console

import (
	"slices"
	"strings"
	"sync"

	"ringwatch/internal/report/incident"
	"ringwatch/schemas"
	"ringwatch/topology"
)

const (
	// keptPerOutcome and keptBytesPerOutcome bound memory. Each outcome has its
	// own share, so a flood of satisfied verdicts never pushes out a violation.
	keptPerOutcome      = 100_000
	keptBytesPerOutcome = 64 << 20
	// maxPartials is more monitors than usually report one violation.
	maxPartials = 16
	// maxUnlisted bounds the counts of properties that the spec does not have.
	maxUnlisted = 100
	// pageSize is a few screens of rows.
	pageSize = 50
)

var outcomes = [...]schemas.Outcome{schemas.Violated, schemas.Satisfied, schemas.Inconclusive}

// entry is one incident.
type entry struct {
	number       int64
	property, id string
	// searched is the key in lower case.
	searched string
	// record stays encoded, at a fifth of the size. It is the final verdict, or
	// until that comes the first partial one.
	record   []byte
	partials []partial
}

// partial is a report made while a monitor was down.
type partial struct {
	id    string
	epoch int64
}

func (e *entry) size() int { return len(e.record) + len(e.searched) + len(e.property) + len(e.id) }

func (e *entry) hasID(id string) bool {
	return e.id == id || slices.ContainsFunc(e.partials, func(p partial) bool { return p.id == id })
}

// shelf holds the newest entries of one outcome, by ascending number.
type shelf struct {
	entries []entry
	bytes   int
}

// position is where the entry with that number is, or would be.
func (s *shelf) position(number int64) (int, bool) {
	return slices.BinarySearchFunc(s.entries, number, func(e entry, number int64) int { return int(e.number - number) })
}

// store is what the page shows. It is safe for concurrent use.
type store struct {
	plan *topology.Plan

	mu        sync.RWMutex
	incidents *incident.Tracker
	shelves   [len(outcomes)]shelf
	// counts are by property and outcome, and include dropped entries.
	counts              map[string]*[len(outcomes)]int
	dropped, unreadable int
}

func newStore(plan *topology.Plan) *store {
	s := &store{plan: plan, incidents: incident.NewTracker(plan, 2*keptPerOutcome), counts: map[string]*[len(outcomes)]int{}}
	for _, property := range plan.Properties {
		s.counts[property.Name] = new([len(outcomes)]int)
	}
	return s
}

// add takes a value of the verdict topic, and does not keep the slice.
func (s *store) add(record []byte) {
	v, err := schemas.DecodeVerdict(record)
	s.mu.Lock()
	defer s.mu.Unlock()
	if err != nil {
		s.unreadable++
		return
	}
	relation, number := s.incidents.Add(&v)
	if relation == incident.Duplicate {
		return
	}
	outcome := slices.Index(outcomes[:], v.Verdict)
	shelf := &s.shelves[outcome]
	if relation == incident.Opens {
		s.count(v.Property, outcome)
		shelf.entries = append(shelf.entries, entry{number: number})
	}
	i, kept := shelf.position(number)
	if !kept {
		return
	}
	e := &shelf.entries[i]
	if v.Partial && len(e.partials) < maxPartials {
		e.partials = append(e.partials, partial{v.ID[:min(len(v.ID), 64)], v.Epoch})
	}
	if relation != incident.Echoes {
		shelf.bytes -= e.size()
		e.property, e.id, e.record = v.Property, v.ID, slices.Clone(record)
		if v.Key != nil {
			e.searched = strings.ToLower(*v.Key)
		}
		shelf.bytes += e.size()
	}
	for len(shelf.entries) > keptPerOutcome || shelf.bytes > keptBytesPerOutcome {
		shelf.bytes -= shelf.entries[0].size()
		shelf.entries[0] = entry{}
		shelf.entries = shelf.entries[1:]
		s.dropped++
	}
}

func (s *store) count(property string, outcome int) {
	if s.counts[property] == nil {
		if len(s.counts) >= len(s.plan.Properties)+maxUnlisted {
			return
		}
		s.counts[property] = new([len(outcomes)]int)
	}
	s.counts[property][outcome]++
}

// query chooses entries; an empty field chooses all. The page's script has the
// same search, for a report.
type query struct {
	// text is part of a key, in any case, or a whole id.
	text, property string
	outcome        schemas.Outcome
	// before is the entry number below which to list.
	before int64
	limit  int
}

// search returns the newest matches below q.before, how many match in all, and
// how many of those are newer than the first returned.
func (s *store) search(q query) (found []entry, total, newer int) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	lower := strings.ToLower(q.text)
	for outcome, shelf := range s.shelves {
		if q.outcome != "" && q.outcome != outcomes[outcome] {
			continue
		}
		room := len(found) + q.limit
		for i := len(shelf.entries) - 1; i >= 0; i-- {
			e := &shelf.entries[i]
			if q.property != "" && e.property != q.property || !strings.Contains(e.searched, lower) && !e.hasID(q.text) {
				continue
			}
			total++
			if e.number >= q.before {
				newer++
			} else if len(found) < room {
				found = append(found, *e)
			}
		}
	}
	slices.SortFunc(found, func(a, b entry) int { return int(b.number - a.number) })
	return found[:min(len(found), q.limit)], total, newer
}
