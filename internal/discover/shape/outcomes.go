package shape

import (
	"context"
	"slices"

	"github.com/cespare/xxhash/v2"

	"ringwatch/internal/discover/logs"
)

// A service whose events seem all alike may still tell an outcome, such as OK or KO, in a field that only the
// rest of the flow gives away: its value says which other services will hear of the key.

const maxOutcomes = 4

// outcomes are hashes of an event's values of its service's outcomeFields.
type outcomes [maxOutcomes]uint16

func (s *Service) chooseOutcomeFields() {
	for _, c := range s.sample.fields {
		if len(c.counts) >= 2 && len(c.counts) <= 8 && c.present >= 50 && s.sample.share(c) == 1 && !c.IsList && len(s.outcomeFields) < maxOutcomes {
			s.outcomeFields = append(s.outcomeFields, c.Field)
		}
	}
}

func (s *Service) outcomesOf(e *logs.Event) (all outcomes) {
	for i, f := range s.outcomeFields {
		all[i] = uint16(xxhash.Sum64String(textOf(e.Get(f))))
	}
	return all
}

// tellingField is the outcome field that best says which of the key's other fields have a value of id, or nil.
func (k *Key) tellingField(id *ID) (best *logs.Field) {
	level, bestShare := slices.MaxFunc(k.IDs, func(a, b *ID) int { return a.level - b.level }).level, 0.5
	for i, f := range id.Service.outcomeFields {
		var guesses tally[uint16, uint64]
		for hash, seen := range id.values {
			var others uint64
			for j, other := range k.IDs {
				if other.values[hash] != nil {
					others |= 1 << (j % 64)
				}
			}
			if seen.level >= level {
				guesses.add(seen.outcomes[i], others)
			}
		}
		if share := guesses.explained(); share > bestShare && guesses.total-guesses.commonest >= 10 {
			best, bestShare = f, share
		}
	}
	return best
}

// findOutcomes makes such a field the service's type, and counts its events again.
func (s *Shape) findOutcomes(ctx context.Context) error {
	var changed []*Service
	for _, k := range s.Keys {
		for _, id := range k.IDs {
			if f := k.tellingField(id); f != nil {
				service := id.Service
				service.TypeField, service.outcomeFields, changed = f, nil, append(changed, service)
				service.Doubts["propositions"] = f.Path + " tells what happens next, so it is taken for the type (--type)"
			}
		}
	}
	if changed == nil {
		return nil
	}
	for _, service := range changed {
		service.Types, service.Events, service.Untimed, service.Time.Unreadable = nil, 0, 0, 0
		clear(service.types)
		for _, id := range service.IDs {
			id.counts, id.bare, id.level = [maxTypes]int{}, 0, 0
			clear(id.values)
		}
	}
	if err := s.Read(ctx, func(service *Service) bool { return slices.Contains(changed, service) }, (*Service).count); err != nil {
		return err
	}
	return s.findKeys()
}
