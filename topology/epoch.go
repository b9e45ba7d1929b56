package topology

import "time"

// EpochOf is the epoch of a time given in Unix nanoseconds, or of a step number.
func (p *Plan) EpochOf(t int64) int64 {
	if p.Epoch == 0 {
		return t
	}
	epoch := t / int64(p.Epoch)
	if t%int64(p.Epoch) < 0 {
		epoch--
	}
	return epoch
}

// StartOf is when an epoch begins. It is the zero time where epochs are steps.
func (p *Plan) StartOf(epoch int64) time.Time {
	if p.Epoch == 0 {
		return time.Time{}
	}
	return time.Unix(0, epoch*int64(p.Epoch)).UTC()
}
