package ltl

import (
	"cmp"
	"strconv"
	"strings"
	"time"
)

// cues maps the words that people put in a rule to the part that they play.
// Those that play none map to "".
var cues = cueTable(map[string]string{
	"after":  "after of following since",
	"if":     "if when whenever on upon",
	"before": "before precedes precede",
	"then":   "then expect expects followed eventually",
	"need":   "require requires need needs implies",
	"never":  "never no not cannot forbid",
	"only":   "only",
	"always": "always",
	"until":  "until unless till",
	"most":   "most max maximum",
	"more":   "more",
	"least":  "least",
	"every":  "every each",
	"":       "within in inside per for at by than to be is are must should shall may can will do does the an times time happen happens occur occurs come comes , :",
})

func cueTable(wordsOf map[string]string) map[string]string {
	table := map[string]string{}
	for cue, words := range wordsOf {
		for word := range strings.FieldsSeq(words) {
			table[word] = cue
		}
	}
	return table
}

var (
	spelledNumbers = map[string]string{"once": "1", "one": "1", "twice": "2", "two": "2", "three": "3", "four": "4", "five": "5"}
	spelledUnits   = map[string]string{
		"millisecond": "ms", "ms": "ms", "second": "s", "sec": "s", "s": "s", "minute": "m", "min": "m", "m": "m",
		"hour": "h", "hr": "h", "h": "h", "day": "d", "d": "d", "week": "w", "w": "w",
	}
)

func spelledUnit(word string) string {
	word = strings.ToLower(word)
	return cmp.Or(spelledUnits[word], spelledUnits[strings.TrimSuffix(word, "s")])
}

// gist is what a sentence that fits no form seems to be about.
type gist struct {
	has map[string]bool
	// operands are in the order of the text. Ending is the one after "until".
	operands         []operand
	ending           string
	duration, number string
}

// operand is propositions and conditions, and the last cue before them.
type operand struct{ text, cue string }

// reword is the sentence that a text nearly is, or empty.
func reword(text string, epoch time.Duration) string {
	g, ok := gistOf(text)
	if !ok {
		return ""
	}
	if g.duration == "" && !g.limits() {
		// A bare number counts epochs.
		g.duration, g.number = g.number, ""
	}
	sentence := g.sentence(epoch)
	if _, closest := readSentence(sentence, epoch); !closest.final {
		return ""
	}
	return sentence
}

func gistOf(text string) (g gist, ok bool) {
	g.has = map[string]bool{}
	p, lastCue := parser{text: text}, ""
	for p.advance(); p.token.kind != endToken; {
		word := strings.ToLower(p.token.text)
		cue, isCue := cues[word]
		switch {
		case isCue:
			g.has[cue], lastCue = true, cmp.Or(cue, lastCue)
			p.advance()
		case p.token.kind == numberToken || spelledNumbers[word] != "":
			if !g.readAmount(&p) {
				return g, false
			}
		default:
			start := p.token.offset
			if _, err := p.either(); err != nil {
				return g, false
			}
			if found := strings.TrimSpace(text[start:p.token.offset]); lastCue == "until" || lastCue == "before" && len(g.operands) == 2 {
				delete(g.has, "before")
				g.ending = found
			} else {
				g.operands = append(g.operands, operand{found, lastCue})
			}
			lastCue = ""
		}
	}
	return g, true
}

// readAmount reads a number or a duration. A sentence has at most one of each.
func (g *gist) readAmount(p *parser) bool {
	amount := cmp.Or(spelledNumbers[strings.ToLower(p.token.text)], p.token.text)
	p.advance()
	digits := leading(amount, func(r rune) bool { return r == '.' || '0' <= r && r <= '9' })
	if unit := spelledUnit(amount[len(digits):]); unit != "" {
		amount = digits + unit
	} else if unit := spelledUnit(p.token.text); unit != "" && digits == amount {
		amount += unit
		p.advance()
	}
	field := &g.duration
	if _, err := strconv.Atoi(amount); err == nil && g.number == "" {
		field = &g.number
	}
	isFirst := *field == ""
	*field = amount
	return isFirst
}

// sentence keeps every part of the gist, even where no form has room for it, so
// that a suggestion never says less than the user did.
func (g gist) sentence(epoch time.Duration) string {
	within, until := prefixed(" within ", g.duration), prefixed(" until ", g.ending)
	switch {
	case len(g.operands) == 1 && g.limits():
		return "at most " + g.number + " " + g.operands[0].text + within + until
	case g.number != "" && (g.number != "1" || !g.has["every"]):
		return ""
	case len(g.operands) == 1 && g.has["every"] && !g.has["never"]:
		return g.operands[0].text + " at least every " + g.duration + until
	case len(g.operands) == 1 && g.has["never"]:
		return "never " + g.operands[0].text + within + until
	case len(g.operands) == 1 && g.has["always"]:
		return "always " + g.operands[0].text + within + until
	case len(g.operands) == 2:
		return g.relation(epoch) + within + until
	}
	return ""
}

// limits says whether the gist is about how often one thing may happen.
func (g gist) limits() bool {
	return g.has["most"] || g.has["more"] && g.has["never"] || g.has["only"] && len(g.operands) == 1
}

// relation is how two operands stand to each other.
func (g gist) relation(epoch time.Duration) string {
	first, second := g.operands[0].text, g.operands[1].text
	if cue := g.operands[1].cue; cue == "after" || cue == "if" {
		first, second = second, first
	}
	switch {
	case g.has["before"] && g.has["never"]:
		return first + " only after " + second
	case g.has["before"], g.has["only"]:
		return second + " only after " + first
	case g.has["never"]:
		return "after " + first + " never " + second
	case g.duration != "":
		return "after " + first + " expect " + second
	case g.has["need"], g.has["if"] && IsCondition(second):
		return "whenever " + first + " require " + second
	case !g.has["then"]:
		return ""
	case epoch > 0 && 30*time.Minute%epoch == 0:
		// Without a deadline the wait could never be violated.
		return "after " + first + " expect " + second + " within 30m"
	}
	return "after " + first + " expect " + second + " within 30"
}

func prefixed(prefix, text string) string {
	if text == "" {
		return ""
	}
	return prefix + text
}
