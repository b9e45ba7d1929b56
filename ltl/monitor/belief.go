package monitor

// Belief follows a trace of which some propositions are unknown, and finds the
// violations that do not depend on them. It never finds a wrong one; where the
// work would be too much it finds none.
type Belief struct {
	monitor *Monitor
	// believer is nil once no violation can be proved.
	believer believer
	first    bool
	disarmed bool
	unknown  uint64
	since    int64
}

// believer is an engine's part of a Belief.
type believer interface {
	// read is like an engine's step. The skipped epochs had the unknown
	// propositions of before. Arm asks to take up the formula in this epoch.
	read(epoch int64, in input, before uint64, arm bool) (Result, error)
	// overdueSince is when the deadline that ran out began, or Never.
	overdueSince() int64
}

// Assume goes on from a state that has begun, and leaves it as it is. The epochs
// before the belief's first step are known to be empty.
func (m *Monitor) Assume(s *State) *Belief {
	b := &Belief{monitor: m, disarmed: s.disarmed, since: Never}
	// A disarmed state may be armed by an unknown proposition, earlier than the
	// belief arms it. Only an invariant is then sure to fail too.
	if !s.disarmed || m.invariant {
		b.believer = m.engine.assume(s)
	}
	return b
}

// AssumeStart follows a trace that begins in some epoch from earliest to latest,
// and in which only unknown propositions can be true before latest. The first
// step must read latest.
func (m *Monitor) AssumeStart(earliest, latest int64, unknown uint64) *Belief {
	b := &Belief{monitor: m, first: true, unknown: unknown, since: Never}
	if _, exact := m.engine.(*automaton); exact || m.invariant || earliest == latest {
		b.believer = m.engine.assumeStart(earliest, latest, unknown)
	}
	return b
}

// AssumeRepeat follows a trace that was violated before epoch, in which the
// first step must read a true proposition. It looks for a further violation.
func (m *Monitor) AssumeRepeat(epoch int64) *Belief {
	if !m.repeat || !m.invariant || m.hasPast {
		return &Belief{monitor: m}
	}
	return m.AssumeStart(epoch, epoch, 0)
}

// Step is like the monitor's. The propositions in unknown may have any value in
// this epoch and in those skipped after it. The verdict is Violated if every
// completion has been violated by now, and that ends the belief; it is never
// Satisfied.
func (b *Belief) Step(epoch int64, letter, unknown uint64) Result {
	if b.first && b.monitor.foregone == Violated {
		return Result{Verdict: Violated, Wake: Never, Evidence: tidy(appendFacts(nil, epoch, letter))}
	}
	if b.believer == nil {
		return Result{Wake: Never}
	}
	arm := b.disarmed && letter != 0
	result, err := b.believer.read(epoch, input{letter, unknown}, b.unknown, arm)
	b.first, b.disarmed, b.unknown = false, b.disarmed && !arm, unknown
	switch {
	case err != nil || result.Verdict == Satisfied:
		b.believer, result = nil, Result{Wake: Never}
	case result.Verdict == Violated:
		b.since, b.believer = b.believer.overdueSince(), nil
		result.Wake, result.Evidence = Never, tidy(result.Evidence)
	}
	return result
}

// OverdueSince is, after a violation, an epoch from which a deadline was surely
// running until then, or Never.
func (b *Belief) OverdueSince() int64 { return b.since }
