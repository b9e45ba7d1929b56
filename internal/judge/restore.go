package judge

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"io"
)

var errDamaged = errors.New("it is cut short or damaged")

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

func (d *decoder) key() string {
	length := d.bounded(d.number())
	key := string(d.rest[:length])
	d.rest = d.rest[length:]
	return key
}

// eachKey reads a list whose entries start with a key.
func (d *decoder) eachKey(count int64, read func(key string) error) {
	for range d.bounded(count) {
		key := d.key()
		if d.err != nil {
			return
		}
		if err := read(key); d.err == nil {
			d.err = err
		}
	}
}

// Restore reads one snapshot, or several end to end: a full one, which replaces
// all that the judge held, and then its deltas in order. After an error only a
// full snapshot makes the judge usable again.
func (j *Judge) Restore(r io.Reader) error {
	d := &decoder{}
	for d.rest, d.err = io.ReadAll(r); d.err == nil; {
		if j.restore(d); d.err == nil && len(d.rest) == 0 {
			return nil
		}
	}
	j.failure = fmt.Errorf("cannot restore the judge's snapshot: %w", d.err)
	return j.failure
}

func (j *Judge) restore(d *decoder) {
	var ok bool
	d.rest, ok = bytes.CutPrefix(d.rest, []byte(snapshotMagic))
	d.require(ok)
	if version := d.number(); d.err == nil && version != snapshotVersion {
		d.err = fmt.Errorf("it has format version %d, and this ringwatch reads version %d", version, snapshotVersion)
	}
	fingerprint, sequence, full := uint64(d.number()), d.number(), d.number() == 1
	switch {
	case d.err != nil:
	case fingerprint != j.plan.Fingerprint:
		d.err = fmt.Errorf("it is of a different spec (fingerprint %016x, not %016x)", fingerprint, j.plan.Fingerprint)
	case full:
		j.reset()
	case !j.tracking || j.failure != nil || sequence != j.sequence+1:
		d.err = fmt.Errorf("delta %d does not follow the snapshot that was restored before it", sequence)
	}
	if d.err != nil {
		return
	}
	j.sequence, j.tracking, j.start = sequence, false, d.number()
	for i := range j.inboxes {
		j.inboxes[i].frontier = d.number()
	}
	d.require(d.number() == int64(len(j.properties)))
	for _, p := range j.properties {
		if d.require(d.number() == int64(p.index)) {
			p.restore(d)
		}
	}
	j.tracking = true
}

func (p *property) restore(d *decoder) {
	position := d.number()
	d.require(position >= p.position)
	p.position = position
	d.eachKey(d.number(), func(key string) error {
		found := p.keys.find(key, p.keys.hash(key))
		if d.require(found.target != 0 && !found.final()) {
			p.drop(id(found.target), p.instances.at(id(found.target)))
		}
		return nil
	})
	d.eachKey(d.number(), func(key string) error { return p.restoreInstance(d, key) })
	d.eachKey(d.number(), func(key string) error {
		i, err := p.obtain(key, p.keys.hash(key))
		if err != nil || !d.require(i != 0 && p.RetireAfter == 0) {
			return err
		}
		p.instances.at(i).decided = true
		return p.keep(i, p.instances.at(i), never)
	})
	if count := d.number(); count != -1 {
		p.partials = partials{}
		d.eachKey(count, func(key string) error {
			p.partials.add(key, d.number())
			return nil
		})
		p.partials.changed = false
	}
	d.require(len(p.timers.heap) == 0 || p.timers.heap[0].due >= p.position)
}

func (p *property) restoreInstance(d *decoder, key string) error {
	i, err := p.obtain(key, p.keys.hash(key))
	if err != nil || !d.require(i != 0) {
		return err
	}
	in, due := p.instances.at(i), never
	in.last = p.position - d.number()
	if wait := d.number(); wait != -1 {
		due = p.position + wait
	}
	d.words = d.words[:0]
	for range d.bounded(d.number()) {
		d.words = append(d.words, d.number())
	}
	in.saving |= inSnapshot
	in.decided = len(d.words) == 0
	if !d.require(in.last < p.position && (!in.decided || p.RetireAfter > 0)) {
		return nil
	}
	if !in.decided {
		epoch, err := p.monitor.Load(&in.state, d.words)
		if err != nil || !d.require(in.last <= epoch && epoch < p.position) {
			return err
		}
	}
	return p.keep(i, in, due)
}
