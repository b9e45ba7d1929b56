package monitor

// timelineBeliever leaves unknown propositions undecided for good.
type timelineBeliever struct {
	timeline *timeline
	state    *State
}

func (t *timeline) assume(s *State) believer { return timelineBeliever{t, s.Clone()} }

func (t *timeline) assumeStart(earliest, latest int64, _ uint64) believer {
	earliest = max(earliest, -maxEpoch)
	return timelineBeliever{t, &State{epoch: earliest - 1, more: &overflow{sheet: t.newSheet(earliest, max(latest, earliest))}}}
}

func (b timelineBeliever) read(epoch int64, in input, before uint64, arm bool) (Result, error) {
	if before == 0 {
		if err := b.timeline.catchUp(b.state, epoch); err != nil {
			return Result{}, err
		}
	}
	if arm {
		b.state.disarmed = false
		b.timeline.oblige(b.state.more.sheet, epoch)
	}
	result, err := b.timeline.read(b.state, epoch, in, before)
	b.state.epoch = epoch
	return result, err
}

func (timelineBeliever) overdueSince() int64 { return Never }
