package monitor

import (
	"math/bits"
	"slices"
)

const (
	// maxGuesses bounds the places times letters that one step of a belief tries.
	maxGuesses = 1 << 16
	// maxUnsteady is how many empty epochs in a row a set of places is followed
	// exactly. It may go round in a cycle, so after that it only grows.
	maxUnsteady = 256
)

// automatonBeliever keeps, for each part, the places that are not violated.
type automatonBeliever struct {
	parts []*part
	// sets has nil for a part that was given up.
	sets   []map[string]*place
	trails [][]mark
	// emptyEpochs counts those read since the last true proposition.
	emptyEpochs int
}

func (a *automaton) assume(s *State) believer {
	b := &automatonBeliever{parts: a.parts}
	for i := range a.parts {
		at := *s.placeOf(i)
		b.sets = append(b.sets, map[string]*place{at.key: at})
		b.trails = append(b.trails, slices.Clone(s.queue(i)))
	}
	return b
}

func (a *automaton) assumeStart(earliest, latest int64, unknown uint64) believer {
	var s State
	a.begin(&s, latest)
	b := a.assume(&s).(*automatonBeliever)
	for i, p := range a.parts {
		for epoch, size := earliest, 0; epoch < latest && len(b.sets[i]) > size; epoch++ {
			size = len(b.sets[i])
			b.sets[i], _ = p.image(b.sets[i], input{unknown: unknown})
			if b.sets[i] != nil {
				b.sets[i][p.start.key] = p.start
			}
		}
	}
	return b
}

// image is where a set of places can go, or nil if that is too much work, and
// an edge that sums up the ways there.
func (p *part) image(set map[string]*place, in input) (map[string]*place, edge) {
	letter, unknown := in.letter&p.atoms, in.unknown&^in.letter&p.atoms
	if set == nil || len(set) > maxGuesses>>bits.OnesCount64(unknown) {
		return nil, edge{}
	}
	next, sum := map[string]*place{}, edge{forgets: true}
	for _, from := range set {
		for guess := unknown; ; guess = (guess - 1) & unknown {
			e, err := p.follow(from, letter|guess)
			if err != nil {
				return nil, edge{}
			}
			if e.to.verdict != Violated {
				next[e.to.key] = e.to
			}
			sum.matters |= e.matters & letter
			sum.forgets = sum.forgets && e.forgets
			if guess == 0 {
				break
			}
		}
	}
	return next, sum
}

func (b *automatonBeliever) read(epoch int64, in input, _ uint64, arm bool) (Result, error) {
	b.emptyEpochs++
	if in.letter != 0 {
		b.emptyEpochs = 0
	}
	result := Result{Wake: Never}
	for i, p := range b.parts {
		set := b.sets[i]
		if arm && set != nil {
			set = map[string]*place{}
			for _, at := range b.sets[i] {
				armed, err := p.place(p.formula, at.memory)
				if err != nil {
					return result, err
				}
				set[armed.key] = armed
			}
		}
		next, sum := p.image(set, in)
		b.sets[i] = next
		b.trails[i] = sum.extend(b.trails[i], epoch)
		if next == nil {
			continue
		}
		if len(next) == 0 {
			result.Verdict = Violated
			for _, m := range b.trails[i] {
				result.Evidence = appendFacts(result.Evidence, m.at, m.letter)
			}
		}
		moved := in.letter != 0
		for key, at := range set {
			if b.emptyEpochs > maxUnsteady {
				next[key] = at
			}
			moved = moved || next[key] == nil
		}
		if moved || len(next) != len(set) {
			result.Wake = shift(epoch, 1)
		}
	}
	return result, nil
}

func (*automatonBeliever) overdueSince() int64 { return Never }
