package shard

import (
	"cmp"
	"math"
	"slices"

	"ringwatch/internal/fact"
	"ringwatch/internal/fact/view"
	"ringwatch/internal/judge/waits"
	"ringwatch/internal/live/revision"
	"ringwatch/internal/live/ring"
	"ringwatch/schemas"
	"ringwatch/topology"
)

// rule is a property in its lane, and what later revisions have made of it.
//
// When a rule is changed, the old one judges up to the cut-over, and the new one
// starts earlier, on history. An incident that began before the cut-over is then
// seen by both. The members that ran the old rule, its heirs, ask it what it has
// made of the key, so that the incident is reported once.
type rule struct {
	revision.Rule
	lane     *lane
	counters *RuleCounters
	// waits are those since they were last gathered.
	waits waits.Histogram
	// endedBy changed or removed it. end is its first epoch that is not reported, or MaxInt64.
	endedBy *revision.Revision
	end     int64
	// frozen says that its late facts no longer all come, so that what it has said must stand.
	frozen bool
	// served remembers the answers of servedBy.
	served map[[2]int]bool
	// heirs are the members that also ran its predecessor, in ring order. They
	// decide on incidents from before the cut-over, which last until handedOver.
	heirs      []int
	handedOver int64
}

func newRule(n *lane, r revision.Rule) *rule {
	s := n.layer.shard
	made := &rule{Rule: r, lane: n, counters: s.Counters.Rule(r.Property().Name), end: math.MaxInt64, handedOver: r.CutOver, served: map[[2]int]bool{}}
	if old, ok := s.History.Predecessor(r); ok {
		made.handedOver += r.Plan.ReachOf(r.Index).Ahead + 1
		for _, member := range n.Ring {
			if slices.Contains(old.Processes(), r.Plan.Processes[member].Name) {
				made.heirs = append(made.heirs, member)
			}
		}
	}
	return made
}

// plan is that of the revision in force, whose settings apply to every layer.
func (s *Shard) plan() *topology.Plan { return s.History.Latest().Plan }

func (s *Shard) planOf(number int) *topology.Plan { return s.History.Plan(number) }

func (n *lane) rule(property int) *rule {
	return n.rules[slices.IndexFunc(n.rules, func(r *rule) bool { return r.Index == property })]
}

// find is nil unless the shard still runs the rule.
func (s *Shard) find(wanted revision.Rule) *rule {
	for n := range s.lanes {
		for _, r := range n.rules {
			if r.Number == wanted.Number && r.Index == wanted.Index {
				return r
			}
		}
	}
	return nil
}

// revise ends the layer's rules that the history no longer has.
func (l *layer) revise() {
	l.reading.views = nil
	for _, n := range l.lanes {
		for _, r := range n.rules {
			if r.endedBy = l.shard.History.EndOf(r.Rule); r.endedBy != nil {
				r.endAt(r.endedBy.CutOver)
			}
		}
	}
}

func (r *rule) endAt(epoch int64) {
	r.end = min(r.end, epoch)
	r.lane.judge.End(r.Index, r.end)
}

// noteReader sees under which revision a member reads its events. One that lacks
// an ended rule's propositions takes over only after the cut-over, but for a
// member that never read the rule's own revision.
func (n *lane) noteReader(origin int, entry *ring.Entry) {
	for _, r := range n.rules {
		if r.endedBy == nil || entry.Reader < r.endedBy.Number || r.frozen && entry.Sequence > 1 || r.servedBy(entry.Reader, origin) {
			continue
		}
		if r.frozen = true; entry.Sequence == 1 {
			r.endAt(fact.Beginning)
		}
	}
}

// servedBy says whether a revision's plan makes all the facts that the rule needs of a process.
func (r *rule) servedBy(number, process int) bool {
	if r.endedBy == nil || number < r.endedBy.Number {
		return true
	}
	plan := r.lane.layer.shard.planOf(number)
	if plan == nil {
		return false
	}
	served, known := r.served[[2]int{number, process}]
	if !known {
		index, err := plan.ProcessIndex(r.Plan.Processes[process].Name)
		served = err == nil && view.Possible(plan, index, r.Plan, r.Index)
		r.served[[2]int{number, process}] = served
	}
	return served
}

// over says whether an ended rule has judged all that it ever will. One that
// mentions a removed process is not waited for, as that monitor may be gone.
func (r *rule) over() bool {
	if r.endedBy == nil {
		return false
	}
	latest := r.lane.layer.shard.History.Latest()
	return r.lane.judge.Position() >= r.end || r.lane.judge.Stopped(r.Index) != nil ||
		slices.ContainsFunc(r.Processes(), func(name string) bool { return !latest.Has(name) })
}

// predecessors yields the earlier rules of the same name that the shard still runs, latest first.
func (r *rule) predecessors(yield func(*rule) bool) {
	s := r.lane.layer.shard
	for old, ok := s.History.Predecessor(r.Rule); ok; old, ok = s.History.Predecessor(old) {
		if found := s.find(old); found != nil && !yield(found) {
			return
		}
	}
}

// inherits says whether the predecessors of the lane's rules can say what they have made of each key.
func (n *lane) inherits() bool {
	for _, r := range n.rules {
		for old := range r.predecessors {
			if !old.over() || old.lane.judge.Restoring() {
				return false
			}
		}
	}
	return true
}

// publishers are the members that may publish a decision: none if it is not this rule's to report.
func (r *rule) publishers(d *decision) []int {
	v := &d.verdict
	switch {
	case v.Epoch >= r.end || r.frozen && (d.update != nil || v.Epoch < r.lane.judged):
		return nil
	case len(r.heirs) > 0 && d.update != nil && v.Epoch < r.handedOver:
		// An update does not say when its incident began. That of a verdict which was never published does no harm.
		return r.heirs
	case len(r.heirs) > 0 && v.Epoch < r.handedOver && began(v) < r.CutOver:
		if r.leftToIt(v) {
			return r.heirs
		}
		return nil
	case v.Epoch < r.CutOver:
		return nil
	}
	return r.lane.Ring
}

// began is the epoch of a verdict's earliest evidence.
func began(v *schemas.Verdict) int64 {
	if len(v.Evidence) == 0 {
		return v.Epoch
	}
	return v.Evidence[0].Epoch
}

// leftToIt says whether the predecessors have left an incident from before the cut-over to this rule.
func (r *rule) leftToIt(v *schemas.Verdict) bool {
	key := *cmp.Or(v.Key, new(""))
	// The predecessors have answered for the epochs below judged. open says that the last to do so was still waiting, in this incident.
	judged, open, asked := r.CutOver, false, false
	for old := range r.predecessors {
		reached := min(old.end, old.lane.judge.Position())
		isOpen, reported := old.lane.judge.Standing(old.Index, key)
		switch {
		case reported && !isOpen && began(v) < reached:
			return false
		case asked:
		case reached < old.CutOver:
			judged = min(judged, old.CutOver)
		default:
			judged, open, asked = reached, isOpen && !r.beginsAgain(v, old.lane.judge.OpenSince(old.Index, key)), true
		}
	}
	return open || v.Epoch >= judged
}

// beginsAgain says whether what happens to a key in an epoch is another incident than a verdict's, with a verdict of its own.
func (r *rule) beginsAgain(v *schemas.Verdict, epoch int64) bool {
	p := r.Property()
	return epoch > v.Epoch && (p.Repeat || p.RetireAfter != 0 && epoch-began(v) > p.RetireAfter)
}

// dress gives a verdict the severity and labels in force, which a revision may change without touching the rule.
func (r *rule) dress(v schemas.Verdict) schemas.Verdict {
	plan := r.lane.layer.shard.plan()
	if index, err := plan.PropertyIndex(v.Property); err == nil {
		v.Severity, v.Labels = plan.Properties[index].Severity, plan.Properties[index].Labels
	}
	return v
}

// retireRules frees the ended rules that nothing can revise or ask any more, and the lanes and layers that this empties.
func (s *Shard) retireRules() {
	if len(s.History) == 1 || s.recovering() {
		return
	}
	floor := slices.MaxFunc(s.layers, byClosed).journal.last.Floor
	for n := range s.lanes {
		for _, r := range slices.Clone(n.rules) {
			if r.over() && floor >= r.end && !s.stillAsked(r) {
				s.Logger.Info("freed a rule that has ended", "property", r.Property().Name, "revision", r.Number)
				n.drop(r)
			}
		}
	}
	for i := len(s.layers) - 2; i >= 0; i-- {
		if l := s.layers[i]; l.idle() {
			l.close()
			s.layers, s.finished = slices.Delete(s.layers, i, i+1), append(s.finished, l.Number)
		}
	}
}

// stillAsked says whether a later rule of the same name may yet ask an ended one about a key.
func (s *Shard) stillAsked(old *rule) bool {
	for n := range s.lanes {
		for _, r := range n.rules {
			if r.Number > old.Number && r.Property().Name == old.Property().Name && r.Since < old.end &&
				n.judge.Needed() < min(r.handedOver, r.end) && !r.over() {
				return true
			}
		}
	}
	return false
}

func (n *lane) drop(r *rule) {
	n.judge.Drop(r.Index)
	n.rules, n.layer.reading.views = slices.DeleteFunc(n.rules, func(other *rule) bool { return other == r }), nil
	if !n.finished() {
		return
	}
	n.asks = fact.Beginning
	for _, in := range n.inputs {
		in.scout.close()
		in.facts.close()
	}
	for _, relay := range n.layer.relays {
		live := func(group int) bool { return !n.layer.lane(group).finished() }
		if !relay.to.Witness && !slices.ContainsFunc(relay.to.Groups, live) {
			relay.done = true
		}
	}
}

// idle says that no lane has a rule, and no rule waits for the process's first event.
func (l *layer) idle() bool {
	for _, relay := range l.relays {
		for _, number := range relay.to.Groups {
			lives := func(index int) bool {
				return l.shard.History.EndOf(revision.Rule{Revision: l.Revision, Index: index}) == nil
			}
			if relay.to.Witness && !relay.done && slices.ContainsFunc(l.Groups[number].Properties, lives) {
				return false
			}
		}
	}
	return !slices.ContainsFunc(l.lanes, func(n *lane) bool { return !n.finished() })
}

func (l *layer) close() {
	l.journal.close()
	for _, relay := range l.relays {
		relay.close()
	}
}
