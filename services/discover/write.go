package discover

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"ringwatch/internal/discover/flow"
	"ringwatch/internal/discover/logs"
	"ringwatch/internal/discover/shape"
	"ringwatch/ltl"
)

// fewTypes is how many of a service's types are shown, as comments, though no rule needs them.
const fewTypes = 8

// writer puts what was found into a spec.
type writer struct {
	page
	*shape.Shape
	*flow.Flow
	request Request
	// names are those of the propositions, and guarded those of triggers that count from some time on.
	names   map[*shape.Type]string
	guarded map[guard]string
	guards  []guard
	used    map[*shape.Type]bool
}

type guard struct {
	trigger *shape.Type
	since   time.Time
}

func write(request Request, found *shape.Shape, rules *flow.Flow) string {
	w := &writer{Shape: found, Flow: rules, request: request, names: map[*shape.Type]string{}, guarded: map[guard]string{}, used: map[*shape.Type]bool{}}
	w.nameTypes()
	w.heading()
	w.WriteString("version: 1\n")
	w.set(0, "name", request.Name, "")
	w.line(0, "epoch", ltl.FormatDuration(w.Epoch), "")
	w.WriteString("\nprocesses:\n")
	for _, service := range w.Services {
		w.process(service)
	}
	w.links()
	w.properties()
	return w.String()
}

// nameTypes takes the last part of a value such as shop.Payments/Charge, and puts the service before a name that several have.
func (w *writer) nameTypes() {
	for _, rule := range w.Rules {
		for _, t := range slices.Concat(rule.Goals, []*shape.Type{rule.Trigger, rule.Opener}) {
			w.used[t] = true
		}
	}
	types := slices.DeleteFunc(w.Types(), func(t *shape.Type) bool {
		return !w.used[t] && (len(t.Service.Types) > fewTypes || w.Outlined || whyUnused(w.Shape, t.Service) != "")
	})
	// Of two values that give one name, the commoner gets it.
	slices.SortStableFunc(types, func(a, b *shape.Type) int { return b.Count - a.Count })
	short := func(t *shape.Type) string {
		value := t.Value[strings.LastIndexByte(strings.TrimRight(t.Value, "/"), '/')+1:]
		parts := strings.Split(value, ".")
		return shape.Plain(strings.Join(parts[max(0, len(parts)-2):], "."))
	}
	taken := shape.Names{}
	for _, t := range types {
		name := short(t)
		if name == "" || slices.ContainsFunc(types, func(other *shape.Type) bool { return other.Service != t.Service && short(other) == name }) {
			name = strings.TrimSuffix(t.Service.Name, "service") + "_" + cmp.Or(name, "event")
		}
		w.names[t] = taken.Claim(name, shape.Names{}.Claim(t.Service.Name, "event"))
	}
	for _, rule := range w.Rules {
		if since := (guard{rule.Trigger, rule.Since}); !rule.Since.IsZero() && w.guarded[since] == "" {
			w.guarded[since], w.guards = taken.Claim("later_"+w.names[rule.Trigger], ""), append(w.guards, since)
		}
	}
}

func (w *writer) heading() {
	events := 0
	for _, service := range w.Services {
		events += service.Events
	}
	w.comment(0, "Proposed by ringwatch discover from %s events, %s to %s.", number(events), stamp(w.First), stamp(w.Last))
	w.comment(0, "These rules say what did happen. Keep those that must, and check each GUESS. Then:")
	command := []string{"ringwatch replay SPEC"}
	for _, input := range w.request.Inputs {
		command = append(command, shellWord(input))
	}
	if len(command) == 1 {
		command = append(command, "--brokers BROKERS")
	}
	if w.Complete < w.Last {
		w.comment(0, "  %s --until %s", strings.Join(command, " "), stamp(w.Complete))
		w.comment(0, "One log ends at that time. Without --until, the events that it lacks from then on break rules.")
	} else {
		w.comment(0, "  %s", strings.Join(command, " "))
	}
}

func has(f *logs.Field) string {
	if f.Expression == "key" || f.Expression == "timestamp" {
		return f.Expression + " != null"
	}
	return "has(" + f.Expression + ")"
}

// keyExpression reads the first of a key's fields that an event has.
func keyExpression(key *shape.Key, ids []*shape.ID) string {
	text := ids[0].Field.Expression
	part := func(value string) string {
		return fmt.Sprintf(`regex.extract(string(%s).lowerAscii(), r"%s")`, value, key.Pattern)
	}
	switch {
	case key.Pattern == "":
	case ids[0].Field.IsList:
		text += ".map(id, " + part("id") + ")"
	default:
		text = part(text)
	}
	if !ids[0].Field.IsList && slices.ContainsFunc(ids, isList) {
		text = "[" + text + "]"
	}
	if len(ids) == 1 {
		return text
	}
	rest := keyExpression(key, ids[1:])
	if ids[0].Field.IsList && !slices.ContainsFunc(ids[1:], isList) {
		rest = "[" + rest + "]"
	}
	return has(ids[0].Field) + " ? " + text + " : " + rest
}

func isList(id *shape.ID) bool { return id.Field.IsList }

// where leaves out the events that lack a time or every key, which would stop a replay.
func (w *writer) where(s *shape.Service) string {
	var tests, keys []string
	if s.Where != "" {
		tests = append(tests, s.Where)
	}
	if s.Time != nil && s.Untimed > s.Time.Unreadable {
		tests = append(tests, present(s.Time.Field))
	}
	for _, key := range w.Shape.Keys {
		for _, id := range key.In(s) {
			keys = append(keys, present(id.Field))
			if key.Pattern == shape.DigitsPattern && !id.Field.IsList {
				keys[len(keys)-1] = fmt.Sprintf(`string(%s).matches(r"%s")`, id.Field.Expression, key.Pattern)
			}
		}
	}
	if either := strings.Join(keys, " || "); w.Keyless[s] > 0 && len(keys) > 1 {
		tests = append(tests, "("+either+")")
	} else if w.Keyless[s] > 0 {
		tests = append(tests, either)
	}
	return strings.Join(tests, " && ")
}

// present is false of a field that is missing, null or empty.
func present(f *logs.Field) string {
	switch {
	case f.IsList:
		return "size(" + f.Expression + ") > 0"
	case f.IsBlank:
		return "string(" + f.Expression + `) != ""`
	}
	return has(f)
}

func (w *writer) process(s *shape.Service) {
	isUsed := slices.ContainsFunc(s.Types, func(t *shape.Type) bool { return w.used[t] })
	// An input that names a process needs it, and so may a link.
	if !isUsed && s.Log.Process == "" && !slices.ContainsFunc(w.Shape.Keys[1:], func(k *shape.Key) bool { return len(k.In(s)) > 0 }) {
		w.comment(1, "%s (%s events) is in no rule.", s.Name, number(s.Events+s.Untimed))
		return
	}
	w.line(1, s.Name, "", number(s.Events+s.Untimed)+" events")
	if s.Topic != "" {
		w.set(2, "topic", s.Topic, "")
	} else {
		w.set(2, "topic", s.Name, "files name no topic; only run needs it")
	}
	for _, setting := range s.Log.Form.Settings() {
		w.set(2, setting[0], setting[1], "")
	}
	if why := whyUnused(w.Shape, s); why != "" {
		w.line(2, "where", "'false'", "In no rule: "+why)
		return
	}
	w.set(2, "where", w.where(s), s.Doubts["where"])
	if s.Time.Field.Expression != "timestamp" {
		w.set(2, "time", s.Time.Field.Expression, s.Doubts["time"])
	}
	w.set(2, "time_format", s.Time.Format, s.Doubts["time_format"])
	w.set(2, "timezone", s.Time.Zone, s.Doubts["timezone"])
	w.line(2, "keys", "", "")
	for _, key := range w.Shape.Keys {
		if ids := key.In(s); slices.ContainsFunc(ids, isList) {
			w.line(3, key.Name, "", "")
			w.set(4, "each", keyExpression(key, ids), key.Doubt)
		} else if len(ids) > 0 {
			w.set(3, key.Name, keyExpression(key, ids), key.Doubt)
		}
	}
	w.propositions(s)
}

func (w *writer) propositions(s *shape.Service) {
	types := slices.DeleteFunc(slices.Clone(s.Types), func(t *shape.Type) bool { return w.names[t] == "" })
	if !slices.ContainsFunc(types, func(t *shape.Type) bool { return w.used[t] }) {
		return
	}
	slices.SortFunc(types, func(a, b *shape.Type) int { return cmp.Or(b.Count-a.Count, cmp.Compare(a.Value, b.Value)) })
	w.line(2, "propositions", "", w.guess(s.Doubts["propositions"]))
	for _, t := range types {
		condition := has(s.Time.Field)
		if s.TypeField != nil {
			condition = shape.Equals(s.TypeField, t.Value)
		}
		// A proposition that no rule names would draw a warning.
		if w.isNamed(t) {
			w.line(3, w.names[t], scalar(condition), number(t.Count))
		} else {
			w.comment(3, "%s: %s  # %s", scalar(w.names[t]), scalar(condition), number(t.Count))
		}
		for _, g := range w.guards {
			if g.trigger == t {
				since := fmt.Sprintf("%s && timestamp(%s) >= timestamp(%s)", condition, s.Time.Field.Expression, strconv.Quote(g.since.Format(time.RFC3339)))
				w.line(3, w.guarded[g], scalar(since), "")
			}
		}
	}
	if rest := len(s.Types) - len(types); rest > 0 {
		w.comment(3, "Other types, in no rule: %d.", rest)
	}
}

func (w *writer) isNamed(t *shape.Type) bool {
	return slices.ContainsFunc(w.Rules, func(r *flow.Rule) bool {
		return r.Opener == t || slices.Contains(r.Goals, t) || r.Trigger == t && r.Since.IsZero()
	})
}

func (w *writer) links() {
	if len(w.Shape.Keys) > 1 {
		w.WriteString("\nlinks:\n")
	}
	for _, link := range w.Shape.Keys[1:] {
		w.comment(1, "Events that have only the %s count for the %s that other events name beside it.", link.Name, link.To.Name)
		wait := ""
		if span := w.Waits[link]; span > 0 {
			wait = ", wait: " + ltl.FormatDuration(span)
		}
		fmt.Fprintf(w, "  - {from: %s, to: %s%s, retire_after: %s}\n", scalar(link.Name), scalar(link.To.Name), wait, ltl.FormatDuration(w.Retire))
	}
}
