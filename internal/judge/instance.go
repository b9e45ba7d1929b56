package judge

import (
	"ringwatch/internal/judge/measure"
	"ringwatch/internal/judge/waits"
	"ringwatch/ltl/monitor"
	"ringwatch/schemas"
)

// step is what is true for one key in one epoch.
type step = measure.Result

// obtain gives the instance of a key whose slot was just found, and makes one if need be.
func (p *property) obtain(found *slot, key string, hash uint32) (id, error) {
	if found.target != 0 && !found.final() {
		return id(found.target), nil
	}
	i := p.instances.take()
	in := p.instances.at(i)
	in.hash, in.last, in.since = hash, p.position-1, never
	if found.final() {
		in.key, found.target = p.keys.keyOf(*found), uint32(i)
		in.begun, in.decided, in.marks = true, true, in.marks|counted|wasFinal
		return i, nil
	}
	var err error
	if in.key, err = p.keys.store(key); err == nil {
		p.keys.fill(found, slot{hash, uint32(i)})
	}
	return i, err
}

// instanceOf is obtain for a key that has not been looked up.
func (p *property) instanceOf(key string) (id, error) {
	hash := p.keys.hash(key)
	return p.obtain(p.keys.find(key, hash), key, hash)
}

// measuresOf is nil for a rule without a program.
func (p *property) measuresOf(i id) *measure.State {
	if p.program == nil {
		return nil
	}
	for int(i/pageSize) >= len(p.measures) {
		p.measures = append(p.measures, new([pageSize]measure.State))
	}
	return &p.measures[i/pageSize][i%pageSize]
}

func (p *property) setMeasures(i id, to measure.State) {
	measures := p.measuresOf(i)
	p.measureBytes += to.Bytes() - measures.Bytes()
	*measures = to
}

// clearMeasures takes nil for a rule without a program.
func (p *property) clearMeasures(measures *measure.State) {
	if measures != nil {
		p.measureBytes -= measures.Bytes()
		p.program.Reset(measures)
	}
}

func (p *property) begin(in *instance, epoch int64) {
	if !in.begun && p.waits == nil {
		in.since = epoch
	}
	in.begun, in.last = true, epoch
}

// subject is an instance with what belongs to it. Its id is zero if the property does not hold it.
type subject struct {
	*instance
	id       id
	key      []byte
	measures *measure.State
}

// step takes an instance through one epoch, and then keeps or drops it.
func (p *property) step(i id, epoch int64, letter uint64) error {
	var in subject
	in.id, in.instance, in.measures = i, p.instances.at(i), p.measuresOf(i)
	in.key = p.keys.text(in.instance.key)
	due, needed, err := p.move(&in, epoch, letter)
	switch {
	case err != nil:
		return err
	case needed:
		return p.keep(i, in.instance, due)
	}
	p.drop(i, in.instance)
	return nil
}

// move takes an instance through one epoch. It says whether the instance is still
// needed, and if so in which epoch to move it again though no fact comes.
func (p *property) move(in *subject, epoch int64, letter uint64) (due int64, needed bool, err error) {
	measures := in.measures
	var s step
	s.Letter, s.Truth, s.Heard, s.Wake = letter, letter, letter != 0, never
	if measures != nil {
		if err := p.measure(&s, measures, epoch); err != nil {
			return never, false, err
		}
	}
	j := p.judge
	if j.options.OnStep != nil {
		j.options.OnStep(p.index, string(in.key), epoch, s.Truth)
	}
	var miss *Miss
	if j.watcher != nil && p.awaited != 0 {
		miss = p.watch(in, epoch, s.Letter)
	}
	if s.Heard {
		p.begin(in.instance, epoch)
	}
	waitDue, wake := never, never
	if p.waits != nil {
		waitDue = p.followWait(in, epoch, &s)
	}
	if in.begun && !in.decided {
		result := &p.result
		if err := p.monitor.StepInto(result, &in.state, epoch, s.Letter, s.Heard); err != nil {
			return never, false, err
		}
		if result.Verdict != monitor.Undecided {
			p.decide(in, epoch, result, s, miss)
		}
		if result.Idle && (measures == nil || measures.Empty()) {
			return waitDue, p.forget(in, waitDue), nil
		}
		// A rule that repeats has started afresh, while its measures go on.
		in.begun = !result.Idle || result.Verdict == monitor.Undecided
		wake = result.Wake
	}
	due = min(wake, s.Wake, waitDue)
	switch retires := p.retirement(in.last); {
	case measures != nil && measures.Awaited():
		return due, true, nil
	case retires > epoch && (in.begun || measures != nil && !measures.Empty()):
		return min(due, retires), true, nil
	case in.begun && !in.decided:
		until, running, err := p.monitor.Deadline(&in.state, in.last, wake)
		if err != nil {
			return never, false, err
		}
		if running {
			return min(due, until), true, nil
		}
	}
	return waitDue, p.forget(in, waitDue), nil
}

func (p *property) measure(s *step, measures *measure.State, epoch int64) error {
	before := measures.Bytes()
	err := p.program.StepInto(s, measures, epoch)
	growth := measures.Bytes() - before
	p.measureBytes += growth
	p.unchecked += max(growth, 0)
	// A check adds up all properties, so it waits for a thousandth of the limit.
	if err == nil && p.unchecked > p.judge.options.MaxBytes>>10 {
		p.unchecked, err = 0, p.checkBytes()
	}
	return err
}

// followWait opens or ends an instance's wait, and gives the epoch in which to look at it again.
// Waits do not depend on verdicts, so they go on when the key is decided.
func (p *property) followWait(in *subject, epoch int64, s *step) (due int64) {
	// Between events only conditions are true.
	between := s.Truth & p.conditions
	switch opens := p.waits.Opens(s.Truth); {
	case in.since == never && opens && (s.Heard || s.Letter != 0):
		in.since = epoch
	case in.since == never, in.since == epoch && !opens:
		in.since = never
		return never
	}
	met, deadline := p.waits.Ends(s.Truth), later(in.since, p.waits.Deadline)
	if !met && epoch < deadline {
		if p.waits.Ends(between) {
			return epoch + 1
		}
		return deadline
	}
	if report := p.judge.out.Wait; report != nil && epoch >= p.speaks {
		report(p.index, in.key, waits.Wait{Met: met, Epochs: epoch - in.since})
	}
	in.since = never
	if met && p.waits.Opens(between) && !p.waits.Ends(between) {
		// A condition that still holds in the next epoch opens the next wait.
		in.since = epoch + 1
	}
	return in.since
}

func (p *property) decide(in *subject, epoch int64, result *monitor.Result, s step, miss *Miss) {
	j := p.judge
	in.decided = !p.Repeat || result.Verdict == monitor.Satisfied
	if j.out.Verdict == nil || epoch < p.speaks {
		return
	}
	v := p.verdict(string(in.key), schemas.Outcome(result.Verdict.String()), epoch, false)
	p.explain(&v, result.Evidence, in.measures, s)
	j.out.Verdict(p.index, v)
	if miss != nil && result.Verdict == monitor.Violated {
		j.watcher.Missed(p.index, &v, miss)
	}
}

// retirement is the epoch at whose end a key has been silent for long enough.
func (p *property) retirement(last int64) int64 {
	if p.RetireAfter == 0 {
		return never
	}
	return later(last, p.RetireAfter)
}

// forget says whether an instance is needed for a wait that is still open, and if so leaves only that.
func (p *property) forget(in *subject, waitDue int64) (needed bool) {
	if waitDue != never {
		p.clear(in)
	}
	return waitDue != never
}

func (p *property) clear(in *subject) {
	in.state.Reset()
	in.begun, in.decided = false, false
	p.clearMeasures(in.measures)
}

// keep holds an instance until an epoch, or until its next fact.
func (p *property) keep(i id, in *instance, due int64) error {
	if !in.held() {
		in.marks |= counted
		if err := p.admit(); err != nil {
			return err
		}
	}
	p.setOpen(in, in.isOpen(p.measuresOf(i)))
	if in.decided && p.RetireAfter == 0 && p.mayFinalize(due) {
		p.finalize(i, in)
		return nil
	}
	p.timers.set(i, due)
	if p.judge.tracking && in.marks&listed == 0 {
		in.marks |= listed
		p.changes.instances = append(p.changes.instances, i)
	}
	return nil
}

// mayFinalize says whether the key is all that a decided instance needs. Its
// measures stay if they open and end waits, or tell when a missed goal has come.
func (p *property) mayFinalize(due int64) bool {
	if p.program != nil {
		return p.waits == nil && p.awaited&(p.conditionAtoms|p.promised) == 0
	}
	return due == never
}

func (p *property) finalize(i id, in *instance) {
	if p.judge.tracking && in.marks&(wasFinal|inSnapshot) != wasFinal {
		p.changes.finals = append(p.changes.finals, in.key)
	}
	p.timers.set(i, never)
	p.keys.finalize(i, in)
	p.release(i)
}

func (p *property) drop(i id, in *instance) {
	if in.held() {
		p.held--
		p.judge.held--
		p.setOpen(in, false)
		p.timers.set(i, never)
	}
	if in.marks&inSnapshot != 0 && p.judge.tracking {
		p.changes.dropped = append(p.changes.dropped, string(p.keys.text(in.key)))
	}
	p.keys.remove(i, in)
	p.release(i)
}

func (p *property) release(i id) {
	p.clearMeasures(p.measuresOf(i))
	p.instances.give(i)
}

// isOpen says whether an instance that is needed still awaits a verdict.
func (in *instance) isOpen(measures *measure.State) bool {
	return !in.decided && (measures != nil && measures.Awaited() || in.begun && !in.state.Disarmed())
}

func (p *property) setOpen(in *instance, open bool) {
	switch {
	case open && !in.open:
		p.open++
	case !open && in.open:
		p.open--
	}
	in.open = open
}
