package judge

import (
	"ringwatch/internal/fact"
	"ringwatch/internal/judge/waits"
	"ringwatch/ltl/monitor"
)

// isAllWaits says that the rule is broken just where a wait is missed, and that only events open and end its waits.
func (p *property) isAllWaits() bool {
	return p.waits != nil && p.program == nil && !p.waits.Ends(0) && p.monitor.Foregone() == monitor.Undecided && p.judge.options.OnStep == nil
}

// meetsAllWaits reports a key's waits if all were met, and their deadlines have passed. Then
// a rule that isAllWaits has nothing more to say of the key, and most keys need no monitor.
func (p *property) meetsAllWaits(facts []fact.Fact, horizon int64) bool {
	a, rule := p.alone, p.waits
	since, letter, lengths := never, uint64(0), a.lengths[:0]
	for i := range facts {
		f := &facts[i]
		if a.reads[f.Word]&f.Bits != 0 {
			letter |= a.reader.letterOf(f)
		}
		if letter == 0 || i+1 < len(facts) && facts[i+1].Epoch == f.Epoch {
			continue
		}
		if since == never && rule.Opens(letter) {
			since = f.Epoch
		}
		if since != never && rule.Ends(letter) {
			if f.Epoch > later(since, rule.Deadline) {
				return false
			}
			lengths, since = append(lengths, f.Epoch-since), never
		}
		letter = 0
	}
	if a.lengths = lengths; since != never || later(facts[len(facts)-1].Epoch, rule.Deadline) >= horizon {
		return false
	}
	if report := p.judge.out.Wait; report != nil {
		for _, length := range lengths {
			report(p.index, a.key, waits.Wait{Met: true, Epochs: length})
		}
	}
	return true
}
