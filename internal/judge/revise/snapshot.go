package revise

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"maps"
	"slices"
	"strings"

	"ringwatch/internal/fact/wire"
	"ringwatch/internal/judge"
	"ringwatch/schemas"
	"ringwatch/topology"
)

// A snapshot is the magic, then varints and texts, and then the base's own snapshot.
//
//	snapshot: version full split read horizon round, count book...
//	book:     name watchedFrom, count account...
//	account:  key, count record..., count partial... (neither: it is gone)
//	record:   epoch satisfied sequence kind cause detail watched, the miss if it is
//	partial:  since epoch final shared
//
// Version 1 was the snapshot of a judge alone, which has a magic of its own.
const (
	snapshotMagic   = "RWLS"
	snapshotVersion = 2
)

var kinds = []schemas.UpdateKind{"", schemas.Retracted, schemas.Reinstated, schemas.MetLate}

// resumption is where the lead was at a snapshot.
type resumption struct {
	mark
	// split says that the base was behind it.
	split bool
}

func appendNumbers(dst []byte, numbers ...int64) []byte {
	for _, number := range numbers {
		dst = binary.AppendVarint(dst, number)
	}
	return dst
}

func appendCount(dst []byte, count int) []byte { return binary.AppendUvarint(dst, uint64(count)) }

func appendFlag(dst []byte, set bool) []byte {
	if set {
		return append(dst, 1)
	}
	return append(dst, 0)
}

func readFlag(r *wire.Reader) bool { return r.Below(2) == 1 }

// Snapshot writes everything, or what has changed since the last Snapshot or
// Restore. Where a delta cannot be made, it writes everything anyway.
func (j *Judge) Snapshot(full bool, w io.Writer) error {
	l := j.ledger
	full = full || !l.tracking || !j.keeper().CanDelta()
	lead := resumption{j.reached, j.base != nil && j.baseRead < j.reached.read}
	if j.resume != nil {
		lead = *j.resume
	}
	head := appendFlag(appendFlag(appendCount([]byte(snapshotMagic), snapshotVersion), full), lead.split)
	head = appendNumbers(head, lead.read, lead.horizon, j.round)
	books := slices.Collect(l.each)
	head = appendCount(head, len(books))
	for _, b := range books {
		head = b.append(head, full)
	}
	_, err := w.Write(head)
	if err == nil {
		j.keeper().StopAs(j.lead)
		err = j.keeper().Snapshot(full, w)
	}
	l.tracking = err == nil
	return err
}

func (b *book) append(dst []byte, full bool) []byte {
	keys := slices.Sorted(maps.Keys(b.changed))
	if full {
		keys = slices.Sorted(maps.Keys(b.accounts))
	}
	b.changed = map[string]struct{}{}
	dst = appendNumbers(wire.AppendText(dst, b.lane.plan.Properties[b.property].Name), b.watchedFrom)
	dst = appendCount(dst, len(keys))
	for _, key := range keys {
		a := b.accounts[key]
		if a == nil {
			a = &account{}
		}
		dst = appendCount(wire.AppendText(dst, key), len(a.records))
		for _, r := range a.records {
			dst = appendNumbers(appendFlag(appendNumbers(dst, r.epoch), r.satisfied), r.sequence)
			dst = wire.AppendText(appendNumbers(appendCount(dst, slices.Index(kinds, r.kind)), r.cause.epoch), r.cause.detail)
			dst = appendFlag(dst, r.miss != nil)
			if r.miss != nil {
				dst = r.miss.Append(dst)
			}
		}
		dst = appendCount(dst, len(a.partials))
		for _, p := range a.partials {
			dst = appendFlag(appendNumbers(dst, p.since, p.epoch, p.final), p.shared)
		}
	}
	return dst
}

// Restore reads one snapshot, or several end to end: a full one, and then its
// deltas in order, in this call or later ones. It also takes a judge's snapshots of
// a whole plan. All entries are forgotten: those that reach Needed must be added again.
func (j *Judge) Restore(r io.Reader) error {
	j.forgetEntries()
	rest, err := io.ReadAll(r)
	for err == nil {
		if rest, err = j.restoreHead(rest); err != nil {
			// The judge must not go on from half a state either.
			_, _ = j.lead.RestoreNext(nil)
			break
		}
		if rest, err = j.lead.RestoreNext(rest); err != nil || len(rest) == 0 {
			return err
		}
	}
	return fmt.Errorf("cannot restore the lane's snapshot: %w", err)
}

// restoreHead reads what comes before the judge's snapshot, and returns the rest.
func (j *Judge) restoreHead(data []byte) ([]byte, error) {
	l := j.ledger
	data, isLane := bytes.CutPrefix(data, []byte(snapshotMagic))
	j.resume, j.round, l.tracking = nil, 0, false
	if !isLane {
		l.emptyAll()
		return data, nil
	}
	r := wire.NewReader(data)
	if version := r.Uint(); r.Err() == nil && version != snapshotVersion {
		return nil, fmt.Errorf("it has format version %d, and this ringwatch reads up to version %d", version, snapshotVersion)
	}
	if readFlag(&r) {
		l.emptyAll()
	}
	j.resume = &resumption{split: readFlag(&r), mark: mark{r.Int(), r.Int()}}
	j.round = r.Int()
	for range r.Below(r.Left()) {
		l.readBook(&r)
	}
	if r.Err() != nil || j.resume.horizon > j.resume.read {
		return nil, errors.New("it is cut short or damaged")
	}
	l.tracking = true
	return r.Bytes(r.Left()), nil
}

func (l *ledger) emptyAll() {
	for b := range l.each {
		b.empty()
	}
}

func (l *ledger) readBook(r *wire.Reader) {
	name := r.Text()
	property := slices.IndexFunc(l.lane.plan.Properties, func(p topology.Property) bool { return p.Name == name })
	b := &book{ledger: l}
	if property >= 0 && l.books[property] != nil {
		b = l.books[property]
	} else {
		// It is read into a book that is thrown away.
		b.empty()
	}
	b.watchedFrom = r.Int()
	for range r.Below(r.Left()) {
		a := b.account(strings.Clone(r.Text()))
		for _, old := range a.records {
			b.setMiss(a, old, nil)
		}
		a.records = nil
		b.dropPartials(a, func(*partial) bool { return true })
		for range r.Below(r.Left()) {
			read := &record{epoch: r.Int(), satisfied: readFlag(r), sequence: r.Int(), kind: kinds[r.Below(len(kinds))]}
			read.cause = cause{r.Int(), strings.Clone(r.Text())}
			a.records = append(a.records, read)
			if readFlag(r) {
				b.setMiss(a, read, l.lane.lead.ReadMiss(property, read.epoch, r))
			}
		}
		for range r.Below(r.Left()) {
			b.follow(a, &partial{since: r.Int(), epoch: r.Int(), final: r.Int(), shared: readFlag(r)})
		}
		if len(a.records)+len(a.partials) == 0 {
			delete(b.accounts, a.key)
		}
	}
}

// rebuild takes the lead towards where it was, and ends the resumption once it is there.
func (j *Judge) rebuild(out Output) error {
	if j.resume.split {
		j.split()
	}
	// Any round that had been taken in may hold a late fact for the very first epoch.
	to, roundsMissing := j.resume.mark, slices.ContainsFunc(j.members, func(o *origin) bool { return o.round < j.round })
	if roundsMissing {
		to = beginning
	}
	j.lead.Watch(nil)
	err := j.moveLead(to, judge.Output{Stopped: out.stopped()})
	if j.reached == j.resume.mark && !roundsMissing {
		j.resume = nil
	}
	return err
}
