package link

import (
	"slices"

	"ringwatch/internal/fact"
)

// ResolveKey is Add and Advance for the whole history of one `from` key, which it then
// forgets. The facts are all that have it as their first key, in order of epoch. It is for
// a stage of one shard and one link, whose events have at most one `from` key each.
// It may fail with ErrTooLarge a little sooner than Advance would.
func (s *Stage) ResolveKey(facts []fact.Fact, out Output) error {
	t := &s.tables[0]
	ties, err := s.tiesIn(facts)
	if err != nil {
		return err
	}
	// heard moves through the facts ahead of the loop, as all ties of an epoch come first.
	var from node
	tied, heard := s.tied[:0], facts
	for i := range facts {
		f := &facts[i]
		if t.retired(&from, f.Epoch) {
			tied = tied[:0]
		}
		for ; len(ties) > 0 && ties[0].epoch <= f.Epoch && len(tied) <= s.maxFanOut; ties = ties[1:] {
			tied = withKey(tied, ties[0].to)
		}
		for ; len(heard) > 0 && heard[0].Epoch == f.Epoch; heard = heard[1:] {
			if heard[0].Bits == 0 && heard[0].Space == t.From {
				from.last = f.Epoch
			}
		}
		reached := tied
		for ahead := ties; f.Bits != 0 && len(ahead) > 0 && ahead[0].epoch <= plus(f.Epoch, t.Wait) && len(reached) <= s.maxFanOut; ahead = ahead[1:] {
			reached = withKey(reached, ahead[0].to)
		}
		if len(reached) > s.maxFanOut {
			return s.tooLarge(t, f.Key)
		}
		if f.Bits&s.reads[f.Word] != 0 {
			if err := s.lead(f, reached, out); err != nil {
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
func (s *Stage) tiesIn(facts []fact.Fact) ([]foreseen, error) {
	t := &s.tables[0]
	s.ties = s.ties[:0]
	for i := range facts {
		if f := &facts[i]; f.Bits == 0 && f.Space == t.From {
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

// lead makes a fact that awaits the property's key count for some.
func (s *Stage) lead(f *fact.Fact, keys []string, out Output) error {
	detail, err := s.unpack(f)
	if err != nil || s.route.Target != s.property.Space {
		return err
	}
	if f.Space != s.tables[0].From {
		keys = nil
	}
	s.reached = append(s.reached[:0], s.route.Keys...)
	for _, key := range keys {
		s.reached = append(s.reached, Key{Space: s.property.Space, Text: key})
	}
	s.emit(s.plan.Words[f.Word].Process, f, detail, len(keys) > 0, out)
	return nil
}
