package judge

import (
	"encoding/binary"
	"math/bits"

	"ringwatch/internal/fact/wire"
	"ringwatch/ltl"
	"ringwatch/ltl/monitor"
	"ringwatch/schemas"
)

// Watcher is told what it takes to find the deadlines that are met late.
type Watcher struct {
	// Missed follows the verdict of a violation that may be a missed deadline.
	Missed func(property int, v *schemas.Verdict, miss *Miss)
	// Heard gets the true atoms that some deadline of the property could wait
	// for, of all keys that may have missed one. The key's memory is the judge's.
	Heard func(property int, key []byte, epoch int64, letter uint64)
}

// Watch sets the judge's watcher, or with nil removes it.
func (j *Judge) Watch(w *Watcher) { j.watcher = w }

// deadlines is what a rule's formula says of its deadlines: its bounded F and U,
// however they are spelled, and its propositions with an `at`.
type deadlines struct {
	// awaited are the atoms that they wait for, and promised those with an `at`.
	awaited, promised uint64
	// shortest is the least of their bounds, and goals is how many there are.
	shortest int64
	goals    int
}

func (r *rule) findDeadlines() {
	r.shortest = never
	r.findGoals(r.Followed, true)
	for _, atom := range r.Reads {
		if r.plan.Proposition(atom).At.Text != "" {
			r.promised |= r.bit(atom.Name)
		}
	}
	if r.promised != 0 {
		r.awaited |= r.bitsOf(r.Followed) &^ r.promised
		r.goals += bits.OnesCount64(r.awaited)
	}
}

func (r *rule) findGoals(f *ltl.Formula, positive bool) {
	if f == nil {
		return
	}
	if f.Bound != nil && f.Op.IsFuture() && positive == (f.Op != ltl.Always) {
		goal := f.Left
		if f.Op == ltl.Until {
			goal = f.Right
		}
		r.awaited |= r.bitsOf(goal)
		r.shortest = min(r.shortest, f.Bound.High)
		r.goals++
	}
	r.findGoals(f.Left, positive != (f.Op == ltl.Not || f.Op == ltl.Implies))
	r.findGoals(f.Right, positive)
}

// watch tells the watcher of a letter. If a deadline may run out in this epoch,
// it also keeps the state as it is before the step.
func (p *property) watch(in *subject, epoch int64, letter uint64) *Miss {
	// A key that has missed a deadline stays decided, unless its rule starts afresh.
	if letter&p.awaited != 0 && (in.decided || p.Repeat || p.RetireAfter != 0) {
		p.judge.watcher.Heard(p.index, in.key, epoch, letter&p.awaited)
	}
	runsOut := later(in.since, p.shortest) <= epoch && p.timers.due(in.id) == epoch
	if in.decided || !runsOut && letter&p.promised == 0 {
		return nil
	}
	return &Miss{rule: p.rule, before: *in.state.Clone(), begun: in.begun, epoch: epoch, letter: letter}
}

// Miss is a missed deadline. It is met late by any atoms that, had they been true
// in the epoch of the violation, would have prevented it. That holds for every
// way of writing a deadline, and for no violation of another kind.
type Miss struct {
	rule *rule
	// before is the state that read the violation's epoch. It may not have begun.
	before monitor.State
	begun  bool
	epoch  int64
	// letter is what was true in that epoch, and since what Heard has given from then on.
	letter, since uint64
}

// MetBy takes a letter that Heard gave for the key in a later epoch.
func (m *Miss) MetBy(letter uint64) bool {
	m.since |= letter
	// Several goals may come one by one.
	return m.prevents(letter) || m.rule.goals > 1 && m.since != letter && m.prevents(m.since)
}

func (m *Miss) prevents(letter uint64) bool {
	result, err := m.rule.monitor.Step(m.before.Clone(), m.epoch, m.letter|letter)
	return err == nil && result.Verdict != monitor.Violated
}

// Propositions names those in a letter.
func (m *Miss) Propositions(letter uint64) []string {
	var names []string
	for _, atom := range m.rule.Reads {
		if letter&m.rule.bit(atom.Name) != 0 {
			names = append(names, atom.Name)
		}
	}
	return names
}

// Append adds the miss to a snapshot.
func (m *Miss) Append(dst []byte) []byte {
	var words []int64
	if m.begun {
		words = m.rule.monitor.Save(nil, &m.before)
	}
	dst = binary.AppendUvarint(binary.AppendUvarint(dst, m.letter), m.since)
	dst = binary.AppendUvarint(dst, uint64(len(words)))
	for _, word := range words {
		dst = binary.AppendVarint(dst, word)
	}
	return dst
}

// ReadMiss reads what Append wrote for a violation in an epoch. It gives nil if the property is not the judge's.
func (j *Judge) ReadMiss(property int, epoch int64, r *wire.Reader) *Miss {
	m := &Miss{epoch: epoch, letter: r.Uint(), since: r.Uint()}
	words := make([]int64, r.Below(r.Left()+1))
	for i := range words {
		words[i] = r.Int()
	}
	p := j.property(property)
	if p == nil {
		return nil
	}
	m.rule = p.rule
	if (m.letter|m.since)>>len(p.atoms) != 0 {
		r.Fail()
	}
	m.begun = len(words) > 0
	if m.begun {
		if last, err := p.monitor.Load(&m.before, words); err != nil || last >= epoch {
			r.Fail()
		}
	}
	return m
}
