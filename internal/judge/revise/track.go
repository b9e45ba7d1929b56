package revise

import (
	"slices"
	"strings"

	"ringwatch/internal/fact"
	"ringwatch/schemas"
	"ringwatch/topology"
)

// MaxTracked is how many partial verdicts of one property are followed. Further ones get no updates.
const MaxTracked = 1 << 17

// partial is a published partial verdict. It stands for a final violation of its key from since up to its own epoch.
type partial struct {
	since, epoch int64
	// final is the epoch of that violation, or never while none is known.
	final int64
	// shared says that it has had one of that violation's updates, and so cannot go over to another.
	shared bool
}

// following is a book's state for partial verdicts.
type following struct {
	followed int
	// unbound has those with no final violation, the earliest of which is not before due.
	unbound map[*partial]*account
	due     int64
	// unexamined are those that may have one in the lead's past.
	unexamined []*partial
}

// Track follows a partial verdict that some judge has published. It is retracted
// if the lead passes it with no final violation of its key, as late facts can bring
// about. Otherwise it shares that violation's updates. Other verdicts are ignored.
func (j *Judge) Track(v schemas.Verdict) {
	index := slices.IndexFunc(j.plan.Properties, func(p topology.Property) bool { return p.Name == v.Property })
	if !v.Partial || index < 0 || j.ledger.books[index] == nil {
		return
	}
	b, rule, key := j.ledger.books[index], &j.plan.Properties[index], textOf(v.Key)
	if !rule.Global && j.options.Shards > 1 && fact.ShardOf(key, j.options.Shards) != j.options.Shard || b.followed >= MaxTracked {
		return
	}
	a := b.account(strings.Clone(key))
	if slices.ContainsFunc(a.partials, func(p *partial) bool { return p.epoch == v.Epoch }) {
		return
	}
	p := &partial{since: fact.Beginning, epoch: v.Epoch, final: never}
	if rule.Repeat || rule.RetireAfter > 0 {
		// The key may have had other violations, before any of this one's causes.
		p.since = min(j.Position(), v.Epoch)
		if len(v.Evidence) > 0 {
			p.since = min(p.since, v.Evidence[0].Epoch)
		}
	}
	b.follow(a, p)
	b.touch(a)
}

func (b *book) follow(a *account, p *partial) {
	a.partials = append(a.partials, p)
	b.followed++
	if p.final == never {
		b.unbound[p], b.due, b.unexamined = a, min(b.due, p.epoch), append(b.unexamined, p)
	}
}

func (b *book) dropPartials(a *account, unwanted func(*partial) bool) {
	a.partials = slices.DeleteFunc(a.partials, func(p *partial) bool {
		if !unwanted(p) {
			return false
		}
		b.followed--
		delete(b.unbound, p)
		b.touch(a)
		return true
	})
}

// bindAll offers a final violation to the partial verdicts of its key. The account may be nil.
func (b *book) bindAll(a *account, final int64) {
	if a != nil {
		for _, p := range a.partials {
			b.bind(a, p, final)
		}
	}
}

// bind prefers the latest violation that a partial verdict can stand for.
func (b *book) bind(a *account, p *partial, final int64) {
	if p.since <= final && final <= p.epoch && !p.shared && (p.final == never || p.final < final) {
		p.final = final
		delete(b.unbound, p)
		b.touch(a)
	}
}

func (b *book) share(a *account, p *partial, r *record) {
	p.shared = true
	b.touch(a)
	b.emit(a.key, p.epoch, true, r)
}

// examinePartials looks for the final violations that came before their partial ones were tracked.
func (l *ledger) examinePartials() {
	for b := range l.each {
		for _, p := range b.unexamined {
			if a := b.unbound[p]; a != nil {
				b.examine(a, p)
			}
		}
		b.unexamined = nil
	}
}

func (b *book) examine(a *account, p *partial) {
	j, satisfied := b.lane, false
	if j.base != nil {
		for _, d := range j.lead.Recall(j.base, j.past, b.property, a.key) {
			if d.Verdict.Verdict == schemas.Violated {
				b.bind(a, p, d.Verdict.Epoch)
			}
			satisfied = satisfied || d.Verdict.Verdict == schemas.Satisfied
		}
	}
	for _, r := range a.records {
		// A retracted one serves only if it is of the very same epoch, and none stands.
		if !r.satisfied && (r.kind != schemas.Retracted || r.epoch == p.epoch && p.final == never) {
			b.bind(a, p, r.epoch)
		}
	}
	if r := a.find(p.final, false); r != nil && r.sequence > 0 {
		b.share(a, p, r)
	}
	_, reported := j.keeper().Standing(b.property, a.key)
	decided := reported && !satisfied && !j.plan.Properties[b.property].Repeat
	if p.final == never && (decided || p.epoch < j.Needed()) {
		// Its final one is before the base, where nothing can change it.
		b.dropPartials(a, func(other *partial) bool { return other == p })
	}
}

// retractPassed withdraws the partial verdicts that the lead has passed with no final one.
func (b *book) retractPassed() {
	position := b.lane.Position()
	if b.due >= position {
		return
	}
	b.due = never
	for p, a := range b.unbound {
		if p.epoch >= position {
			b.due = min(b.due, p.epoch)
			continue
		}
		// With no base nothing was late, so it was right and its final one came before Track did.
		if b.lane.base != nil && p.epoch < b.end {
			why := cause{p.epoch, "with the events that reached Kafka late, the rule was not broken"}
			b.emit(a.key, p.epoch, true, &record{sequence: 1, kind: schemas.Retracted, cause: why})
		}
		b.dropPartials(a, func(other *partial) bool { return other == p })
	}
}

func (l *ledger) nextWork() int64 {
	next := never
	for b := range l.each {
		if len(b.unbound) > 0 {
			next = min(next, b.due)
		}
	}
	return next
}
