package topology

import (
	"errors"
	"slices"
)

// File is the path that the plan was parsed under.
func (p *Plan) File() string { return p.file }

// Text is the spec that the plan was parsed from.
func (p *Plan) Text() string { return p.text }

// InOrder is the plan with another Ring, as it was found when the spec was first run.
func (p *Plan) InOrder(ring []int) (*Plan, error) {
	if slices.Equal(ring, p.Ring) {
		return p, nil
	}
	if !slices.Equal(slices.Sorted(slices.Values(ring)), slices.Sorted(slices.Values(p.Ring))) {
		return nil, errors.New("the order does not list each process once")
	}
	ordered := *p
	ordered.Ring = ring
	ordered.Fingerprint = fingerprint(&ordered)
	return &ordered, nil
}
