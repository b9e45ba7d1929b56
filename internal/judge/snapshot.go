package judge

import (
	"bufio"
	"encoding/binary"
	"io"
	"maps"
	"slices"
)

// A snapshot is the magic and then signed varints; a text is its length and bytes.
// Processes and properties go by name, so other rules may come and go around it.
//
//	snapshot: version sequence full start, count (name frontier)..., count property...
//	property: name layout position status, text (why it stopped), text (its ties),
//	          count key... (dropped), count key... (decided for good), count instance...,
//	          count (key epoch)... (partials; -1: as before)
//	instance: key, position-last, due-position (-1: none), position-since (-1: none), stage,
//	          count word..., text (its measures)
//
// The words are those of monitor.Save, so the version also changes with the way
// formulas are compiled. Restore also reads version 1; see restore_v1.go.
const (
	snapshotMagic   = "RWJS"
	snapshotVersion = 2
)

// The stages of a stored instance. Only one that is running has words.
const (
	unbegun = iota
	running
	decided
)

// The statuses of a stored property. One that has ended has no timers.
const (
	inForce = iota
	halted
	ended
)

func (p *property) status() int64 {
	switch {
	case p.halted:
		return halted
	case p.hasEnded():
		return ended
	}
	return inForce
}

// changes is what the next delta holds.
type changes struct {
	instances []id
	finals    []keyRef
	dropped   []string
}

type encoder struct {
	*bufio.Writer
	words []int64
	bytes []byte
}

// numbers and text leave errors to Flush, which returns the first.
func (e *encoder) numbers(numbers ...int64) {
	for _, n := range numbers {
		_, _ = e.Write(binary.AppendVarint(e.AvailableBuffer(), n))
	}
}

func (e *encoder) text(text []byte) {
	e.numbers(int64(len(text)))
	_, _ = e.Write(text)
}

func numberOf(set bool) int64 {
	if set {
		return 1
	}
	return 0
}

// CanDelta says whether Snapshot can write just what has changed.
func (j *Judge) CanDelta() bool { return j.tracking }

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
	e.numbers(snapshotVersion, j.sequence, numberOf(full), j.start, int64(len(j.inboxes)))
	for i := range j.inboxes {
		e.text([]byte(j.plan.Processes[i].Name))
		e.numbers(j.Needed(i))
	}
	e.numbers(int64(len(j.properties)))
	for _, p := range j.properties {
		p.snapshotHead(e, full)
		p.snapshotKeys(e, full)
	}
	err := e.Flush()
	j.chained, j.tracking = err == nil, err == nil
	return err
}

func (p *property) snapshotHead(e *encoder, full bool) {
	e.text([]byte(p.Name))
	e.numbers(int64(p.layout()), p.position, p.status())
	var cause, ties []byte
	if p.stopped != nil {
		cause = []byte(p.stopped.Error())
	}
	if p.links != nil {
		ties = p.links.Save(nil, full)
	}
	e.text(cause)
	e.text(ties)
}

func (p *property) snapshotKeys(e *encoder, full bool) {
	saved := p.changes
	p.changes = changes{}
	for _, i := range saved.instances {
		p.instances.at(i).marks &^= listed
	}
	saved.instances = slices.DeleteFunc(saved.instances, func(i id) bool { return !p.instances.at(i).held() })
	if full {
		saved = changes{finals: p.keys.finals()}
		for i := range p.instances.all {
			saved.instances = append(saved.instances, i)
		}
	}
	e.numbers(int64(len(saved.dropped)))
	for _, key := range saved.dropped {
		e.text([]byte(key))
	}
	e.numbers(int64(len(saved.finals)))
	for _, ref := range saved.finals {
		e.text(p.keys.text(ref))
	}
	e.numbers(int64(len(saved.instances)))
	for _, i := range saved.instances {
		p.saveInstance(e, i)
	}
	if !full && !p.partials.changed {
		e.numbers(-1)
		return
	}
	p.partials.changed = false
	e.numbers(int64(len(p.partials.epochs)))
	for _, key := range slices.Sorted(maps.Keys(p.partials.epochs)) {
		e.text([]byte(key))
		e.numbers(p.partials.epochs[key])
	}
}

func (p *property) saveInstance(e *encoder, i id) {
	in, wait, waited, stage := p.instances.at(i), int64(-1), int64(-1), int64(unbegun)
	in.marks |= inSnapshot
	if due := p.timers.due(i); due != never {
		wait = due - p.position
	}
	if in.since != never {
		waited = p.position - in.since
	}
	e.words, e.bytes = e.words[:0], e.bytes[:0]
	switch {
	case in.decided:
		stage = decided
	case in.begun:
		stage, e.words = running, p.monitor.Save(e.words, &in.state)
	}
	if p.program != nil {
		e.bytes = p.program.Save(e.bytes, p.measuresOf(i))
	}
	e.text(p.keys.text(in.key))
	e.numbers(p.position-in.last, wait, waited, stage, int64(len(e.words)))
	e.numbers(e.words...)
	e.text(e.bytes)
}
