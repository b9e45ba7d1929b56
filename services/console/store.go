package console

import (
	"cmp"
	"maps"
	"slices"
	"strings"
	"sync"
	"time"

	"ringwatch/internal/report/incident"
	"ringwatch/schemas"
	"ringwatch/topology"
)

const (
	// keptPerOutcome and keptBytesPerOutcome bound memory.
	keptPerOutcome      = 100_000
	keptBytesPerOutcome = 64 << 20
	// keptUpdates is how many a start reads, and can wait for their verdicts.
	keptUpdates = 500_000
	// maxUnlisted bounds the counts of properties that the spec does not have.
	maxUnlisted = 100
	// pageSize is a few screens of rows.
	pageSize = 50
)

var outcomes = [...]schemas.Outcome{schemas.Violated, schemas.Satisfied, schemas.Inconclusive}

// entry is one incident.
type entry = incident.Incident[listed]

// listed is what is needed of an incident without decoding it.
type listed struct {
	outcome schemas.Outcome
	epoch   int64
	// revision brought its rule.
	revision int
	// searched is the key in lower case.
	searched string
	// published is the time of the verdict's record, and updated of its latest update's.
	published, updated time.Time
}

// tally counts one property's incidents. The three outcomes are of those that stand.
type tally struct {
	Violated     int `json:"violated"`
	Satisfied    int `json:"satisfied"`
	Inconclusive int `json:"inconclusive"`
	// MetLate is a part of Violated; the rest of that is still open.
	MetLate   int `json:"met_late"`
	Retracted int `json:"retracted"`
}

func (t *tally) add(outcome schemas.Outcome, state incident.State, count int) {
	switch {
	case state == incident.Retracted:
		t.Retracted += count
	case outcome == schemas.Satisfied:
		t.Satisfied += count
	case outcome == schemas.Inconclusive:
		t.Inconclusive += count
	default:
		if t.Violated += count; state == incident.MetLate {
			t.MetLate += count
		}
	}
}

// store is what the page shows. It is safe for concurrent use.
type store struct {
	mu sync.RWMutex
	// plan is the latest revision's.
	plan *topology.Plan
	book *incident.Book[listed]
	// counts are by property, and include dropped entries.
	counts     map[string]*tally
	unreadable int
}

func newStore(plan *topology.Plan) *store {
	limits := incident.Limits{Incidents: keptPerOutcome, Bytes: keptBytesPerOutcome, Repeats: 2 * keptPerOutcome, Updates: keptUpdates}
	s := &store{book: incident.NewBook[listed](limits), counts: map[string]*tally{}}
	s.setPlan(plan)
	return s
}

// setPlan lists a revision's rules, and those of earlier ones that have verdicts.
func (s *store) setPlan(plan *topology.Plan) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.plan = plan
	maps.DeleteFunc(s.counts, func(_ string, counted *tally) bool { return *counted == tally{} })
	for _, property := range plan.Properties {
		s.counts[property.Name] = cmp.Or(s.counts[property.Name], &tally{})
	}
}

// add takes a verdict's record under the store's only plan, and does not keep the slice.
func (s *store) add(record []byte) {
	s.addPublished(record, time.Time{}, 1, func(int, string) *topology.Plan { return s.plan })
}

func (s *store) addPublished(record []byte, at time.Time, revision int, planOf func(int, string) *topology.Plan) {
	v, err := schemas.DecodeVerdict(record)
	s.mu.Lock()
	defer s.mu.Unlock()
	if err != nil {
		s.unreadable++
		return
	}
	change, changed := s.book.AddVerdict(planOf(revision, v.Property), &v, record)
	if !changed {
		return
	}
	change.Own = listed{outcome: v.Verdict, epoch: v.Epoch, revision: revision, published: at}
	if v.Key != nil {
		change.Own.searched = strings.ToLower(*v.Key)
	}
	s.count(change)
}

// addUpdate takes a value of the updates topic.
func (s *store) addUpdate(record []byte, at time.Time) {
	u, err := schemas.DecodeUpdate(record)
	s.mu.Lock()
	defer s.mu.Unlock()
	if err != nil {
		s.unreadable++
	} else if change, changed := s.book.AddUpdate(u); changed {
		change.Own.updated = at
		s.count(change)
	}
}

func (s *store) count(change incident.Change[listed]) {
	if s.counts[change.Property] == nil {
		if len(s.counts) >= len(s.plan.Properties)+maxUnlisted {
			return
		}
		s.counts[change.Property] = &tally{}
	}
	if change.Was != "" {
		s.counts[change.Property].add(change.Own.outcome, change.Was, -1)
	}
	s.counts[change.Property].add(change.Own.outcome, change.State(), 1)
}

// query chooses entries; an empty field chooses all. The page's script has the
// same search, for a report.
type query struct {
	// text is part of a key, in any case, or a whole id.
	text, property string
	// outcome is that of verdicts that stand, or "open" for violations that
	// nothing has closed, or "retracted".
	outcome string
	// before is the entry number below which to list.
	before int64
	limit  int
}

func (q query) chooses(e *entry) bool {
	if q.property != "" && e.Property != q.property {
		return false
	}
	switch state := e.State(); incident.State(q.outcome) {
	case "":
		return true
	case incident.Open:
		return state == incident.Open && e.Own.outcome == schemas.Violated
	case incident.Retracted:
		return state == incident.Retracted
	default:
		return state != incident.Retracted && string(e.Own.outcome) == q.outcome
	}
}

// search returns the newest matches below q.before, how many match in all, and
// how many of those are newer than the first returned.
func (s *store) search(q query) (found []entry, total, newer int) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	lower := strings.ToLower(q.text)
	for _, outcome := range outcomes {
		room := len(found) + q.limit
		for _, e := range slices.Backward(s.book.Incidents(outcome)) {
			if !q.chooses(e) || !strings.Contains(e.Own.searched, lower) && !e.HasID(q.text) {
				continue
			}
			total++
			if e.Number >= q.before {
				newer++
			} else if len(found) < room {
				found = append(found, *e)
			}
		}
	}
	slices.SortFunc(found, func(a, b entry) int { return cmp.Compare(b.Number, a.Number) })
	return found[:min(len(found), q.limit)], total, newer
}

// violations lists the epochs of a property's violations that stand and are kept.
func (s *store) violations(property string) (epochs []int64) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	standing := query{property: property, outcome: string(schemas.Violated)}
	for _, e := range s.book.Incidents(schemas.Violated) {
		if standing.chooses(e) {
			epochs = append(epochs, e.Own.epoch)
		}
	}
	return epochs
}
