package shape

import (
	"maps"
	"regexp"
	"slices"
	"strconv"
)

// noType, as the value of --type, makes a service's events all of one type.
const noType = "none"

var (
	typeWords      = regexp.MustCompile(`^(ce_|detail_|msg_|message_|record_)?(type|kind)$|(^|_)(event|evt|ev|action|activity|operation|verb|step|command|transition|concept)(_?(type|name|kind|code))?$`)
	maybeTypeWords = anyWord(`type|kind|status|state|name|op|what|msg|message|stage|phase`)
	attributeWords = anyWord(`country|currency|region|level|severity|host|env|version|specversion|channel|tenant|carrier|warehouse|city|lang|locale|method|resource|user|pod|service|source|content|reason|tier|lifecycle`)
	// happening is a value such as OrderPlaced, order.paid or SHIPPED.
	happening = regexp.MustCompile(`[a-z]{2}ed(_|$)|(^|_)(paid|sent|done|start|end|begin|complete|create|finish|open|close|login|logout)(_|$)`)
)

// tally counts how often each clue comes with each label. The zero value is empty.
type tally[Clue, Label comparable] struct {
	labels           map[Label]int
	byClue           map[Clue]map[Label]int
	total, commonest int
}

func (t *tally[Clue, Label]) add(clue Clue, label Label) {
	if t.total++; t.total == 1 {
		t.labels, t.byClue = map[Label]int{}, map[Clue]map[Label]int{}
	}
	if t.byClue[clue] == nil {
		t.byClue[clue] = map[Label]int{}
	}
	t.labels[label]++
	t.byClue[clue][label]++
	t.commonest = max(t.commonest, t.labels[label])
}

// explained says how much of the doubt about the label the clue takes away, from 0 to 1.
func (t *tally[Clue, Label]) explained() float64 {
	right := 0
	for _, labels := range t.byClue {
		right += slices.Max(slices.Collect(maps.Values(labels)))
	}
	return float64(right-t.commonest) / float64(max(t.total-t.commonest, 1))
}

// predicts is explained for a column as the clue.
func (c *column) predicts(label func(event int) string) float64 {
	var guesses tally[string, string]
	for i, cell := range c.cells {
		if cell != nil {
			guesses.add(cell.Text, label(i))
		}
	}
	return guesses.explained()
}

// siblings are pairs of events that share the value of a field which few events share.
func (s sample) siblings(time *column) (all [][][2]int) {
	for _, id := range s.fields {
		if id == time || 10*len(id.counts) < id.present || len(id.counts) < 10 || len(all) == maxIDs {
			continue
		}
		var pairs [][2]int
		previous := map[string]int{}
		for i, cell := range id.cells {
			if cell != nil {
				if j, seen := previous[cell.Text]; seen {
					pairs = append(pairs, [2]int{j, i})
				}
				previous[cell.Text] = i
			}
		}
		all = append(all, pairs)
	}
	return all
}

// takesTurns says that events with one id have the same value much less often than chance has it, as steps do.
func (c *column) takesTurns(siblings [][][2]int) bool {
	chance := 0.0
	for _, count := range c.counts {
		chance += float64(count) * float64(count) / float64(c.present) / float64(c.present)
	}
	for _, pairs := range siblings {
		both, same := 0.0, 0.0
		for _, pair := range pairs {
			if a, b := c.cells[pair[0]], c.cells[pair[1]]; a != nil && b != nil {
				both, same = both+1, same+points(a.Text == b.Text, 1)
			}
		}
		if both*chance >= 10 && same < both*chance/2 {
			return true
		}
	}
	return false
}

// bestType weighs a field's name, its values' words, and how it behaves. A close second is the rival.
func (s sample) bestType(time *column) (best, rival *column) {
	const enough, near = 1.5, 1.5
	shapes := make([]string, len(s.events))
	for i, e := range s.events {
		fields := 0
		for j, cell := range e.Cells {
			if j == 0 || cell.Field != e.Cells[j-1].Field {
				fields += (cell.Field.Number + 1) * (cell.Field.Number + 7919)
			}
		}
		shapes[i] = strconv.Itoa(fields)
	}
	siblings := s.siblings(time)
	var bestScore, rivalScore float64
	for _, c := range s.fields {
		if c == time || c.IsList || len(c.counts) > maxTypes || len(c.counts) > max(3, c.present/2) {
			continue
		}
		verbs := 0
		for value, count := range c.counts {
			verbs += count * int(points(happening.MatchString(Snake(value)), 1))
		}
		score := max(points(isNamed(c.Field, typeWords), 3), points(isNamed(c.Field, maybeTypeWords), 1)) + 2*float64(verbs)/float64(c.present) +
			points(c.takesTurns(siblings), 3) + 2*c.predicts(func(i int) string { return shapes[i] }) - points(isNamed(c.Field, attributeWords), 2.5)
		if score *= 0.5 + s.share(c)/2; len(c.counts) == 1 && score > enough {
			// It names the events, but anything that tells them apart is worth more.
			score = enough + score/10
		}
		switch {
		case score < enough:
		case score > bestScore:
			best, bestScore, rival, rivalScore = c, score, best, bestScore
		case score > rivalScore:
			rival, rivalScore = c, score
		}
	}
	if bestScore-rivalScore > near {
		rival = nil
	}
	return best, rival
}

func (s *Service) chooseType(choices Choices) error {
	if s.setting(choices.Type) == noType {
		return nil
	}
	c, err := s.chosen("type", choices.Type)
	if c == nil && err == nil && s.Time != nil {
		var rival *column
		switch c, rival = s.sample.bestType(s.sample.named(s.Time.Field.Expression)); {
		case c == nil:
			s.Doubts["propositions"] = "no field looks like an event type (--type)"
		case rival != nil:
			s.Doubts["propositions"] = "the type may be " + rival.Path + " instead (--type)"
		case !isNamed(c.Field, typeWords):
			s.Doubts["propositions"] = c.Path + " behaves like an event type (--type)"
		}
		if c == nil || len(c.counts) == 1 {
			s.chooseOutcomeFields()
		}
	}
	if c != nil {
		s.TypeField = c.Field
	}
	return err
}
