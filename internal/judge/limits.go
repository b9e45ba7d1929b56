package judge

import (
	"errors"
	"fmt"
	"slices"
)

const (
	// DefaultMaxInstances takes under 2 GB with the usual rules and keys.
	DefaultMaxInstances = 10_000_000
	// DefaultMaxBytes is the usual Options.MaxBytes.
	DefaultMaxBytes = 2 << 30
)

var (
	// ErrTooManyInstances means that Options.MaxInstances was reached.
	ErrTooManyInstances = errors.New("too many instances")
	// ErrTooMuchData means that Options.MaxBytes was reached.
	ErrTooMuchData = errors.New("too much data")
)

// DataBytes is about the memory of all measures and ties, which counts towards Options.MaxBytes.
func (j *Judge) DataBytes() int {
	total := 0
	for _, p := range j.properties {
		total += p.dataBytes()
	}
	return total
}

// admit counts one more key.
func (p *property) admit() error {
	j := p.judge
	p.held++
	j.held++
	if j.held <= j.options.MaxInstances {
		return nil
	}
	return p.shed(func(p *property) int { return p.held }, fmt.Errorf(
		"%w: the limit of %d is reached, and it holds the most; raise --max-instances, or give it a retire_after",
		ErrTooManyInstances, j.options.MaxInstances))
}

// checkBytes follows any growth of the property's measures or ties.
func (p *property) checkBytes() error {
	limit := p.judge.options.MaxBytes
	if p.judge.DataBytes() <= limit {
		return nil
	}
	return p.shed((*property).dataBytes, fmt.Errorf(
		"%w: measures and ties take more than %d MiB, and it holds the most; raise --max-data-memory, shorten its windows, or give it and its links a retire_after",
		ErrTooMuchData, limit>>20))
}

// shed stops the largest property. If that is p, whose work is half done, it
// returns the cause instead. So it does in a restore, where a limit that is set
// too low by mistake must not cost a rule its state.
func (p *property) shed(size func(*property) int, cause error) error {
	largest := slices.MaxFunc(p.judge.properties, func(a, b *property) int { return size(a) - size(b) })
	switch {
	case p.judge.failure != nil:
		return fmt.Errorf("property %s: %w", largest.Name, cause)
	case largest == p:
		return cause
	}
	largest.stop(cause)
	return nil
}

// stop frees a property for good.
func (p *property) stop(cause error) {
	if !p.halted {
		p.halt()
		p.stopped = fmt.Errorf("property %s stopped at %s: %w", p.Name, p.when(p.position), cause)
	}
}

func (p *property) halt() {
	p.judge.held -= p.held
	p.free()
	p.halted = true
}

func (j *Judge) announceStops() {
	for _, p := range j.properties {
		if p.stopped != nil && !p.announced && j.out.Stopped != nil {
			p.announced = true
			j.out.Stopped(p.index, p.stopped)
		}
	}
}

// Stopped says why a property is no longer judged, with its name, or is nil.
func (j *Judge) Stopped(index int) error {
	if p := j.property(index); p != nil {
		return p.stopped
	}
	return nil
}

// Err joins the errors of all stopped properties.
func (j *Judge) Err() error {
	var all []error
	for _, p := range j.properties {
		if p.stopped != nil {
			all = append(all, p.stopped)
		}
	}
	return errors.Join(all...)
}

// StopAs stops each property that has stopped in a clone.
func (j *Judge) StopAs(clone *Judge) {
	for i, p := range j.properties {
		if other := clone.properties[i]; other.stopped != nil && !p.halted {
			p.halt()
			p.stopped = other.stopped
		}
	}
}
