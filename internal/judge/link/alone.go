package link

import (
	"errors"
	"slices"

	"ringwatch/internal/fact"
)

// errBranches means that an event reaches several keys from which a further link leads. Only Advance can follow that.
var errBranches = errors.New("an event goes several ways")

// ResolveKey is Add and Advance for one hop, that is one of the property's links, and for the whole
// history of one of its `from` keys, which it then forgets. It is for a stage of one shard whose
// events have at most one key of each `from` kind. It may fail with ErrTooLarge a little sooner than Advance would.
//
// The hops come in order. Each needs, by key and in order of epoch, the Linked facts that have a key
// of its `from` kind, with that key first, and what earlier hops gave Onward for it. The first needs all others too.
func (s *Stage) ResolveKey(hop int, facts []fact.Fact, out Output) error {
	t := &s.tables[hop]
	ties, err := s.tiesIn(t, facts)
	if err != nil {
		return err
	}
	// heard moves through the facts ahead of the loop, as all ties of an epoch come first.
	var from node
	tied, heard, keepsAlive := s.tied[:0], 0, s.alive != 0 && len(s.tables) > 1
	for i := range facts {
		f := &facts[i]
		if t.retired(&from, f.Epoch) {
			tied = tied[:0]
		}
		for ; len(ties) > 0 && ties[0].epoch <= f.Epoch && len(tied) <= s.maxFanOut; ties = ties[1:] {
			tied = withKey(tied, ties[0].to)
		}
		for ; heard < len(facts) && facts[heard].Epoch == f.Epoch; heard++ {
			if facts[heard].Bits == 0 && facts[heard].Space == t.From {
				from.last = f.Epoch
			}
		}
		reached, travels := tied, f.Bits&s.reads[f.Word] != 0 || f.Bits == 0 && keepsAlive
		for ahead := ties; travels && len(ahead) > 0 && ahead[0].epoch <= plus(f.Epoch, t.Wait) && len(reached) <= s.maxFanOut; ahead = ahead[1:] {
			reached = withKey(reached, ahead[0].to)
		}
		if len(reached) > s.maxFanOut {
			return s.tooLarge(t, f.Key)
		}
		if travels {
			if err := s.travel(hop, f, reached, out); err != nil {
				return err
			}
		}
	}
	s.tied = tied
	return nil
}

func withKey(keys []string, key string) []string {
	if slices.Contains(keys, key) {
		return keys
	}
	return append(keys, key)
}

// tiesIn lists the ties that some facts of one key make.
func (s *Stage) tiesIn(t *table, facts []fact.Fact) ([]foreseen, error) {
	s.ties = s.ties[:0]
	for i := range facts {
		if f := &facts[i]; f.Bits == 0 && f.Space == t.From && f.Data[0] != underWay {
			if _, err := s.unpack(f); err != nil {
				return nil, err
			}
			for _, to := range keysIn(s.route.Keys, t.To) {
				s.ties = append(s.ties, foreseen{f.Epoch, to.Text})
			}
		}
	}
	return s.ties, nil
}
