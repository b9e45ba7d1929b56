package judge

import (
	"bufio"
	"encoding/binary"
	"io"
	"maps"
	"slices"
)

// A snapshot is the magic and then signed varints; a key is its length and bytes.
//
//	snapshot: version fingerprint sequence full start frontier... count property...
//	property: index position, count key... (dropped), count instance...,
//	          count key... (decided for good), count (key epoch)... (partials; -1: as before)
//	instance: key, position-last, due-position (-1: none), count word... (none: decided)
//
// The words are those of monitor.Save, so the version also changes with the way
// formulas are compiled.
const (
	snapshotMagic   = "RWJS"
	snapshotVersion = 1
)

// changes is what the next delta holds.
type changes struct {
	instances []id
	finals    []keyRef
	dropped   []string
}

type encoder struct {
	*bufio.Writer
	words []int64
}

// numbers and key leave errors to Flush, which returns the first.
func (e *encoder) numbers(numbers ...int64) {
	for _, n := range numbers {
		_, _ = e.Write(binary.AppendVarint(e.AvailableBuffer(), n))
	}
}

func (e *encoder) key(key []byte) {
	e.numbers(int64(len(key)))
	_, _ = e.Write(key)
}

// Snapshot writes everything, or what has changed since the last Snapshot or
// Restore. Where there was none, or it failed, it writes everything anyway. It
// holds no buffered facts: a restored judge needs them again from Needed on.
func (j *Judge) Snapshot(full bool, w io.Writer) error {
	if j.failure != nil {
		return j.failure
	}
	full = full || !j.tracking
	j.sequence++
	e := &encoder{Writer: bufio.NewWriter(w)}
	_, _ = e.WriteString(snapshotMagic)
	kind := int64(0)
	if full {
		kind = 1
	}
	e.numbers(snapshotVersion, int64(j.plan.Fingerprint), j.sequence, kind, j.start)
	for i := range j.inboxes {
		e.numbers(j.Needed(i))
	}
	e.numbers(int64(len(j.properties)))
	for _, p := range j.properties {
		p.snapshot(e, full)
	}
	err := e.Flush()
	j.tracking = err == nil
	return err
}

func (p *property) snapshot(e *encoder, full bool) {
	saved := p.changes
	p.changes = changes{}
	for _, i := range saved.instances {
		p.instances.at(i).saving &^= listed
	}
	saved.instances = slices.DeleteFunc(saved.instances, func(i id) bool { return !p.instances.at(i).held })
	if full {
		saved = changes{finals: p.keys.finals()}
		for i := range p.instances.all {
			saved.instances = append(saved.instances, i)
		}
	}
	e.numbers(int64(p.index), p.position, int64(len(saved.dropped)))
	for _, key := range saved.dropped {
		e.key([]byte(key))
	}
	e.numbers(int64(len(saved.instances)))
	for _, i := range saved.instances {
		p.saveInstance(e, i)
	}
	e.numbers(int64(len(saved.finals)))
	for _, ref := range saved.finals {
		e.key(p.keys.text(ref))
	}
	if !full && !p.partials.changed {
		e.numbers(-1)
		return
	}
	p.partials.changed = false
	e.numbers(int64(len(p.partials.epochs)))
	for _, key := range slices.Sorted(maps.Keys(p.partials.epochs)) {
		e.key([]byte(key))
		e.numbers(p.partials.epochs[key])
	}
}

func (p *property) saveInstance(e *encoder, i id) {
	in, wait := p.instances.at(i), int64(-1)
	in.saving |= inSnapshot
	if due := p.timers.due(i); due != never {
		wait = due - p.position
	}
	if e.words = e.words[:0]; !in.decided {
		e.words = p.monitor.Save(e.words, &in.state)
	}
	e.key(p.keys.text(in.key))
	e.numbers(p.position-in.last, wait, int64(len(e.words)))
	e.numbers(e.words...)
}
