package revise

import (
	"cmp"
	"slices"

	"ringwatch/internal/fact"
	"ringwatch/internal/judge"
	"ringwatch/schemas"
)

// MaxWatched is how many missed deadlines of one property are watched for being
// met late. Past it, the older half is given up, with all others of their epochs.
const MaxWatched = 1 << 17

// ledger holds what is needed to publish and number updates. It is as of the lead's position.
type ledger struct {
	lane *Judge
	// books has nil for the properties of other lanes.
	books      []*book
	watcher    judge.Watcher
	maxWatched int
	// out is that of the Advance under way.
	out Output
	// tracking says that changes are listed, for a delta.
	tracking bool
}

// book is a property's part of the ledger.
type book struct {
	*ledger
	property int
	accounts map[string]*account
	// watched counts the records with a miss. None is from before watchedFrom, and latest is the epoch in which one last changed.
	watched             int
	watchedFrom, latest int64
	// changed has the keys for the next delta, and churn counts the changes since the last sweep.
	changed map[string]struct{}
	churn   int
	end     int64
	following
}

// account is what can still get an update for one key.
type account struct {
	key      string
	records  []*record
	partials []*partial
}

// record is of a final verdict that has had an update, or is watched.
type record struct {
	epoch     int64
	satisfied bool
	// sequence numbers its latest update, which was of this kind and cause. It is zero before the first.
	sequence int64
	kind     schemas.UpdateKind
	cause    cause
	// miss is nil unless it is watched.
	miss *judge.Miss
}

func (r *record) outcome() schemas.Outcome {
	if r.satisfied {
		return schemas.Satisfied
	}
	return schemas.Violated
}

func newLedger(lane *Judge) *ledger {
	l := &ledger{lane: lane, books: make([]*book, len(lane.plan.Properties)), maxWatched: MaxWatched}
	for property := range l.books {
		if lane.lead.Judges(property) {
			l.books[property] = &book{ledger: l, property: property, end: never}
			l.books[property].empty()
		}
	}
	l.watcher.Missed = func(property int, v *schemas.Verdict, miss *judge.Miss) {
		b := l.books[property]
		b.enter(v.Epoch)
		b.watch(textOf(v.Key), v.Epoch, miss)
	}
	l.watcher.Heard = func(property int, key []byte, epoch int64, letter uint64) {
		if b := l.books[property]; b.watched > 0 {
			b.enter(epoch)
			b.hear(b.accounts[string(key)], judge.Heard{Epoch: epoch, Letter: letter})
		}
	}
	return l
}

func textOf(key *string) string {
	if key == nil {
		return ""
	}
	return *key
}

func (b *book) empty() {
	*b = book{
		ledger: b.ledger, property: b.property, end: b.end, watchedFrom: fact.Beginning,
		accounts: map[string]*account{}, changed: map[string]struct{}{},
		following: following{unbound: map[*partial]*account{}, due: never},
	}
}

// clear forgets a property, also in the next delta.
func (l *ledger) clear(property int) {
	if b := l.books[property]; b != nil && len(b.accounts) > 0 {
		b.empty()
		l.tracking = false
	}
}

func (l *ledger) each(yield func(*book) bool) {
	for _, b := range l.books {
		if b != nil && !yield(b) {
			return
		}
	}
}

// open begins an Advance, and gives the output for the lead.
func (l *ledger) open(out Output) judge.Output {
	l.out = out
	leadOut := out.Output
	leadOut.Verdict, leadOut.Stopped = l.publish, out.stopped()
	return leadOut
}

func (l *ledger) publish(property int, v schemas.Verdict) {
	if l.out.Verdict != nil {
		l.out.Verdict(property, v)
	}
	if b := l.books[property]; b.followed > 0 && v.Verdict == schemas.Violated {
		b.bindAll(b.accounts[textOf(v.Key)], v.Epoch)
	}
}

func (b *book) account(key string) *account {
	if b.accounts[key] == nil {
		b.accounts[key] = &account{key: key}
	}
	return b.accounts[key]
}

func (b *book) touch(a *account) {
	b.churn++
	if b.tracking {
		b.changed[a.key] = struct{}{}
	}
}

// find is nil if the verdict has no record, or the account is nil.
func (a *account) find(epoch int64, satisfied bool) *record {
	if a == nil {
		return nil
	}
	for _, r := range slices.Backward(a.records) {
		if r.epoch == epoch && r.satisfied == satisfied {
			return r
		}
	}
	return nil
}

func (a *account) obtain(epoch int64, satisfied bool) *record {
	r := a.find(epoch, satisfied)
	if r == nil {
		r = &record{epoch: epoch, satisfied: satisfied}
		a.records = append(a.records, r)
	}
	return r
}

func (b *book) setMiss(a *account, r *record, miss *judge.Miss) {
	if r.miss != nil {
		b.watched--
	}
	if miss != nil {
		b.watched++
	}
	r.miss = miss
	b.touch(a)
}

// watch notes whether a violation that stands is a missed deadline.
func (b *book) watch(key string, epoch int64, miss *judge.Miss) {
	r := b.accounts[key].find(epoch, false)
	if r != nil && r.kind == schemas.MetLate || r == nil && miss == nil || epoch < b.watchedFrom {
		return
	}
	a := b.account(key)
	b.setMiss(a, a.obtain(epoch, false), miss)
}

// hear publishes the deadlines that a letter meets late.
func (b *book) hear(a *account, heard judge.Heard) {
	if a == nil {
		return
	}
	for _, r := range a.records {
		if r.miss == nil || r.epoch >= heard.Epoch {
			continue
		}
		b.touch(a)
		if r.miss.MetBy(heard.Letter) {
			b.update(a, r, schemas.MetLate, metCause(b.lane.plan, r.miss.Propositions(heard.Letter), heard.Epoch, r.epoch))
		}
	}
}

// update publishes the next update of a verdict, and of the partial ones that share them.
func (b *book) update(a *account, r *record, kind schemas.UpdateKind, why cause) {
	r.sequence++
	r.kind, r.cause = kind, why
	b.setMiss(a, r, nil)
	b.emit(a.key, r.epoch, false, r)
	for _, p := range a.partials {
		if p.final == r.epoch && !r.satisfied {
			b.share(a, p, r)
		}
	}
}

// emit publishes a record's latest update for the verdict of an epoch.
func (b *book) emit(key string, epoch int64, isPartial bool, r *record) {
	if b.out.Update == nil {
		return
	}
	v := b.lane.lead.Verdict(b.property, key, r.outcome(), epoch, isPartial)
	u := schemas.Update{
		VerdictID: v.ID, Sequence: r.sequence, Property: v.Property, Key: v.Key, Update: r.kind, Epoch: r.cause.epoch, Detail: r.cause.detail,
	}
	if plan := b.lane.plan; plan.Epoch != 0 {
		u.Time = new(plan.StartOf(u.Epoch))
	}
	u.Identify()
	b.out.Update(b.property, v, u)
}

// revise publishes the difference that late facts make to a key. Blame gives the cause of a change in an epoch.
func (l *ledger) revise(revision *judge.Revision, blame func(epoch int64) cause) {
	b, key := l.books[revision.Property], revision.Key
	before, after := revision.Before.Decisions, revision.After.Decisions
	for _, d := range before {
		if v := &d.Verdict; !holds(after, v) {
			a := b.account(key)
			b.update(a, a.obtain(v.Epoch, v.Verdict == schemas.Satisfied), schemas.Retracted, blame(v.Epoch))
		}
	}
	for _, d := range after {
		v := &d.Verdict
		if !holds(before, v) {
			l.publish(b.property, *v)
			if r := b.accounts[key].find(v.Epoch, v.Verdict == schemas.Satisfied); r != nil && r.kind == schemas.Retracted {
				b.update(b.accounts[key], r, schemas.Reinstated, blame(v.Epoch))
			}
		}
		if v.Verdict == schemas.Violated {
			b.watch(key, v.Epoch, d.Miss)
		}
	}
	if a := b.accounts[key]; a != nil {
		for _, heard := range revision.After.Heard {
			b.hear(a, heard)
		}
	}
}

// holds says whether a verdict is among some, which are in order of epoch.
func holds(decisions []judge.Decision, v *schemas.Verdict) bool {
	i, found := slices.BinarySearchFunc(decisions, v.Epoch, func(d judge.Decision, epoch int64) int { return cmp.Compare(d.Verdict.Epoch, epoch) })
	return found && decisions[i].Verdict.ID == v.ID
}

// enter comes before each change to the watches in an epoch. Their limit is kept
// between epochs only, since the order within one differs from judge to judge.
func (b *book) enter(epoch int64) {
	if epoch != b.latest {
		b.latest = epoch
		b.limitWatches()
	}
}

func (b *book) limitWatches() {
	if b.watched <= b.maxWatched {
		return
	}
	var epochs []int64
	for _, a := range b.accounts {
		for _, r := range a.records {
			if r.miss != nil {
				epochs = append(epochs, r.epoch)
			}
		}
	}
	slices.Sort(epochs)
	b.watchedFrom = epochs[len(epochs)-1-b.maxWatched/2] + 1
	b.sweep()
}

// sweep gives up the watches that are too old, and forgets what can get no more updates.
func (b *book) sweep() {
	settled := b.lane.Needed()
	for key, a := range b.accounts {
		count := len(a.records) + len(a.partials)
		a.records = slices.DeleteFunc(a.records, func(r *record) bool {
			if r.miss != nil && r.epoch < b.watchedFrom {
				b.setMiss(a, r, nil)
			}
			return r.miss == nil && (r.epoch < settled || r.sequence == 0)
		})
		b.dropPartials(a, func(p *partial) bool { return p.final < settled && a.find(p.final, false) == nil })
		if left := len(a.records) + len(a.partials); left < count || left == 0 {
			b.touch(a)
			if left == 0 {
				delete(b.accounts, key)
			}
		}
	}
	b.churn = 0
}

// settle follows each move of the lead, and each round.
func (l *ledger) settle() {
	for b := range l.each {
		if l.lane.lead.Stopped(b.property) != nil {
			l.clear(b.property)
		}
		b.limitWatches()
		b.retractPassed()
		if b.churn > len(b.accounts)/2+64 {
			b.sweep()
		}
	}
}

// isWatched says whether a key has a missed deadline that has not been met since.
func (l *ledger) isWatched(property int, key string) bool {
	b := l.books[property]
	return b != nil && b.accounts[key] != nil && slices.ContainsFunc(b.accounts[key].records, func(r *record) bool { return r.miss != nil })
}
