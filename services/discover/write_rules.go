package discover

import (
	"cmp"
	"fmt"
	"strings"

	"ringwatch/internal/discover/flow"
	"ringwatch/ltl"
)

func (w *writer) properties() {
	w.WriteString("\n")
	if w.OneIn > 1 {
		w.comment(0, "The counts are of a sample of %s keys, one in %d.", number(w.Flow.Keys), w.OneIn)
	}
	if w.Thin {
		w.comment(0, "GUESS: there are too few keys to trust any of these rules.")
	}
	if w.Outlined {
		w.comment(0, "There are many types, so only rules between services are proposed, on each service's first step.")
	}
	if w.LeftOut > 0 {
		w.comment(0, "Weaker rules left out: %d (--max-rules).", w.LeftOut)
	}
	w.WriteString("properties:\n")
	taken := map[string]bool{}
	for i, rule := range w.Rules {
		if i == 0 || rule.Form != w.Rules[i-1].Form {
			if i > 0 {
				w.WriteString("\n")
			}
			w.comment(1, "%s", w.title(rule))
		}
		stem, sentence := w.phrase(rule)
		name := strings.ReplaceAll(stem, "_", "-")
		for n := 2; taken[name]; n++ {
			name = fmt.Sprintf("%s-%d", strings.ReplaceAll(stem, "_", "-"), n)
		}
		taken[name] = true
		w.line(1, name, "", "")
		w.evidence(rule)
		w.set(2, "rule", sentence, "")
		if len(w.Shape.Keys) > 1 {
			w.set(2, "per", w.Shape.Keys[0].Name, "")
		}
		if rule.Form == flow.AtMost || rule.Opener != nil {
			w.line(2, "retire_after", ltl.FormatDuration(w.Retire), "")
		}
	}
}

func (w *writer) title(rule *flow.Rule) string {
	if w.Rules[0].Form == flow.AtMost {
		return "GUESS: no event reliably follows or precedes another, so these only bound how many one key has (--type, --key)."
	}
	return [...]string{flow.Follows: "What follows what, and how soon.", flow.Precedes: "What never comes first.", flow.AtMost: "What happens once."}[rule.Form]
}

func (w *writer) phrase(rule *flow.Rule) (name, sentence string) {
	var goals []string
	for _, goal := range rule.Goals {
		goals = append(goals, w.names[goal])
	}
	own, either := w.names[rule.Trigger], strings.Join(goals, " or ")
	trigger := cmp.Or(w.guarded[guard{rule.Trigger, rule.Since}], own)
	switch {
	case rule.Form == flow.AtMost && rule.Limit == 1:
		return own + "-once", "at most 1 " + trigger
	case rule.Form == flow.AtMost:
		return own + "-bounded", fmt.Sprintf("at most %d %s", rule.Limit, trigger)
	case rule.Form == flow.Follows:
		return own + "-then-" + goals[0], fmt.Sprintf("after %s expect %s within %s", trigger, either, ltl.FormatDuration(rule.Span))
	case rule.Opener != nil:
		return own + "-needs-" + goals[0], fmt.Sprintf("after %s and not %s never %s until %s", w.names[rule.Opener], strings.Join(goals, " and not "), trigger, either)
	}
	// Without a bound, every key that keeps the rule would get a verdict too.
	return own + "-needs-" + goals[0], fmt.Sprintf("%s only after %s within %s", trigger, either, ltl.FormatDuration(w.Retire))
}

func (w *writer) evidence(rule *flow.Rule) {
	text := fmt.Sprintf("Kept by %s of %s keys", number(rule.Kept), number(rule.Kept+rule.Broken))
	if rule.CutOff > 0 {
		text += fmt.Sprintf("; %s more cut off by the log's start or end", number(rule.CutOff))
	}
	if rule.Form != flow.AtMost {
		text += fmt.Sprintf(". Delay: median %s, p99 %s, longest %s", about(rule.Median), about(rule.P99), about(rule.Longest))
	}
	w.comment(2, "%s.", text)
	if rule.Broken > 0 {
		var keys []string
		for _, key := range rule.Breakers {
			keys = append(keys, shellWord(key))
		}
		if text = strings.Join(keys, ", "); rule.Broken > len(keys) {
			text += fmt.Sprintf(" and %s more", number(rule.Broken-len(keys)))
		}
		w.comment(2, "Broken by %s.", text)
	}
	if rule.Form == flow.Follows && 10*rule.Slow > rule.Kept {
		w.comment(2, "GUESS: %s keys took over 20 times the median. If that was an incident, the deadline is too long.", number(rule.Slow))
	}
	if rule.Opener != nil {
		w.comment(2, "This is \"only after\" for the keys whose beginning the log has.")
	} else if !rule.Since.IsZero() {
		w.comment(2, "%s spares the keys that began before the log; move its time for another log.", w.guarded[guard{rule.Trigger, rule.Since}])
	}
}
