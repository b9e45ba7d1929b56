package judge

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"slices"

	"ringwatch/internal/fact/wire"
	"ringwatch/internal/judge/measure"
	"ringwatch/topology"
)

var (
	errDamaged   = errors.New("it is cut short or damaged")
	errRestoring = errors.New("a restore is under way")
)

// decoder takes a snapshot apart. After a failure it gives zeros.
type decoder struct {
	rest  []byte
	words []int64
	err   error
}

func (d *decoder) require(ok bool) bool {
	if !ok && d.err == nil {
		d.err = errDamaged
	}
	return d.err == nil
}

func (d *decoder) number() int64 {
	n, size := binary.Varint(d.rest)
	if !d.require(size > 0) {
		return 0
	}
	d.rest = d.rest[size:]
	return n
}

// bounded checks a count of things that each take at least a byte.
func (d *decoder) bounded(count int64) int {
	if !d.require(0 <= count && count <= int64(len(d.rest))) {
		return 0
	}
	return int(count)
}

func (d *decoder) text() []byte {
	length := d.bounded(d.number())
	text := d.rest[:length]
	d.rest = d.rest[length:]
	return text
}

func (d *decoder) readWords() []int64 {
	d.words = d.words[:0]
	for range d.bounded(d.number()) {
		d.words = append(d.words, d.number())
	}
	return d.words
}

// eachKey reads a list whose entries start with a key.
func (d *decoder) eachKey(count int64, read func(key string) error) {
	for range d.bounded(count) {
		key := string(d.text())
		if d.err != nil {
			return
		}
		if err := read(key); d.err == nil {
			d.err = err
		}
	}
}

// Restore reads one snapshot, or several end to end: a full one, which replaces
// all that the judge held, and then its deltas in order. It passes over properties
// that are not the judge's. After an error only a full snapshot makes the judge usable again.
func (j *Judge) Restore(r io.Reader) error {
	rest, err := io.ReadAll(r)
	if err != nil {
		return j.fail(err)
	}
	for {
		if rest, err = j.RestoreNext(rest); err != nil || len(rest) == 0 {
			return err
		}
	}
}

// RestoreNext is Restore for the one snapshot with which data begins. It returns what follows.
func (j *Judge) RestoreNext(data []byte) (rest []byte, err error) {
	d := &decoder{}
	var ok bool
	d.rest, ok = bytes.CutPrefix(data, []byte(snapshotMagic))
	d.require(ok)
	version := d.number()
	switch {
	case d.err != nil:
	case version == 1:
		j.restoreVersion1(d)
	case version == snapshotVersion:
		j.restore(d)
	default:
		d.err = fmt.Errorf("it has format version %d, and this ringwatch reads up to version %d", version, snapshotVersion)
	}
	if d.err != nil {
		return nil, j.fail(d.err)
	}
	j.failure, j.chained, j.tracking = nil, true, version == snapshotVersion
	return d.rest, nil
}

func (j *Judge) fail(cause error) error {
	j.failure = fmt.Errorf("cannot restore the judge's snapshot: %w", cause)
	return j.failure
}

// restoreHead reads what both versions say after their first fields.
func (j *Judge) restoreHead(d *decoder) bool {
	sequence, full, start := d.number(), d.number() == 1, d.number()
	switch {
	case d.err != nil:
	case full:
		j.reset()
	case !j.chained || j.failure != nil || sequence != j.sequence+1:
		d.err = fmt.Errorf("delta %d does not follow the snapshot that was restored before it", sequence)
	}
	if d.err != nil {
		return false
	}
	j.sequence, j.tracking, j.failure = sequence, false, errRestoring
	j.sawEvent(start)
	return true
}

func (j *Judge) restore(d *decoder) {
	if !j.restoreHead(d) {
		return
	}
	d.eachKey(d.number(), func(name string) error {
		frontier := d.number()
		if i := slices.IndexFunc(j.plan.Processes, func(p topology.Process) bool { return p.Name == name }); i >= 0 {
			j.inboxes[i].frontier = frontier
		}
		return nil
	})
	missing := slices.Clone(j.properties)
	d.eachKey(d.number(), func(name string) error {
		var p *property
		if i := slices.IndexFunc(missing, func(p *property) bool { return p.Name == name }); i >= 0 {
			p = missing[i]
			missing = slices.Delete(missing, i, i+1)
		}
		return restoreProperty(d, p)
	})
	if d.err == nil && len(missing) > 0 {
		d.err = fmt.Errorf("it is of a different spec, without the property %s", missing[0].Name)
	}
}

// restoreProperty passes over the section if p is nil.
func restoreProperty(d *decoder, p *property) error {
	layout, position, status, cause, ties := uint64(d.number()), d.number(), d.number(), d.text(), d.text()
	if p != nil && d.err == nil {
		if layout != p.layout() {
			return fmt.Errorf("it is of a different spec, in which the property %s is another rule", p.Name)
		}
		p.restoreHead(d, position, status, cause, ties)
		if p.halted {
			p = nil
		}
	}
	p.restoreDropped(d)
	p.restoreFinals(d)
	d.eachKey(d.number(), func(key string) error {
		stored := storedInstance{age: d.number(), wait: d.number(), waited: d.number(), stage: d.number(), words: d.readWords(), measures: d.text()}
		return p.restoreInstance(d, key, stored)
	})
	p.restorePartials(d)
	return nil
}

func (p *property) restoreHead(d *decoder, position, status int64, cause, ties []byte) {
	d.require(position >= p.position)
	p.position, p.lookout = position, nil
	switch status {
	case ended:
		p.timers, p.end = timers{}, min(p.end, position)
	case halted:
		p.halt()
		p.stopped, p.announced = nil, false
		if len(cause) > 0 {
			p.stopped = errors.New(string(cause))
		}
	}
	if p.links != nil {
		r := wire.NewReader(ties)
		d.require(p.links.Load(&r) == nil && !r.More() && p.links.Position() >= position)
	}
}

// The methods below pass over their lists if p is nil.

func (p *property) restoreDropped(d *decoder) {
	d.eachKey(d.number(), func(key string) error {
		if p == nil {
			return nil
		}
		if found := p.keys.find(key, p.keys.hash(key)); d.require(found.target != 0 && !found.final()) {
			p.erase(key)
		}
		return nil
	})
}

func (p *property) restoreFinals(d *decoder) {
	d.eachKey(d.number(), func(key string) error {
		if p == nil || !d.require(p.RetireAfter == 0) {
			return nil
		}
		return p.restoreInstance(d, key, storedInstance{age: 1, wait: -1, waited: -1, stage: decided})
	})
}

// storedInstance has the fields of the format.
type storedInstance struct {
	age, wait, waited, stage int64
	words                    []int64
	measures                 []byte
}

func (p *property) restoreInstance(d *decoder, key string, stored storedInstance) error {
	if p == nil || !d.require(p.position-stored.age < p.position && unbegun <= stored.stage && stored.stage <= decided) {
		return nil
	}
	i, err := p.instanceOf(key)
	if err != nil {
		return err
	}
	in, due := p.instances.at(i), never
	in.last, in.since = p.position-stored.age, never
	in.begun, in.decided, in.marks = stored.stage != unbegun, stored.stage == decided, in.marks|inSnapshot
	if stored.wait != -1 {
		due = p.position + stored.wait
	}
	if stored.waited != -1 {
		in.since = p.position - stored.waited
	}
	in.state.Reset()
	if stored.stage == running {
		epoch, err := p.monitor.Load(&in.state, stored.words)
		if err != nil || !d.require(in.last <= epoch && epoch < p.position) {
			return err
		}
	}
	if p.program != nil && len(stored.measures) > 0 {
		var measures measure.State
		r := wire.NewReader(stored.measures)
		if !d.require(p.program.Load(&measures, &r) == nil && !r.More()) {
			return nil
		}
		p.setMeasures(i, measures)
	}
	d.require(in.since == never || in.since <= p.position)
	return p.keep(i, in, due)
}

func (p *property) restorePartials(d *decoder) {
	if count := d.number(); count != -1 {
		var restored partials
		d.eachKey(count, func(key string) error {
			restored.add(key, d.number())
			return nil
		})
		restored.changed = false
		if p != nil {
			p.partials = restored
		}
	}
	d.require(p == nil || p.timers.next() >= p.position)
}
