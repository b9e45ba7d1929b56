package shape

import (
	"maps"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"ringwatch/internal/discover/logs"
)

// maxServices bounds the services of one log.
const maxServices = 64

// found is a service before it has its name.
type found struct {
	*Service
	label string
}

func newService(log *logs.Log, events []*logs.Event, label, where string, owns func(*logs.Event) bool) found {
	own := slices.DeleteFunc(slices.Clone(events), func(e *logs.Event) bool { return !owns(e) })
	s := &Service{Log: log, Topic: log.Topic, Where: where, owns: owns, sample: newSample(log, own), Doubts: map[string]string{}}
	if len(own) > 0 && !slices.ContainsFunc(own, func(e *logs.Event) bool { return e.Topic != own[0].Topic }) {
		s.Topic = own[0].Topic
	}
	return found{s, label}
}

func topicLabel(topic string) string {
	return regexp.MustCompile(`([._-](events?|v\d+))+$`).ReplaceAllString(topic, "")
}

// findServices parts a log that names no process: by topic, by a field that names the service, or by the events' fields.
func findServices(log *logs.Log, events []*logs.Event, chosen string) ([]found, error) {
	label := topicLabel(log.Topic)
	if len(log.Files) == 1 {
		label, _, _ = strings.Cut(filepath.Base(log.Files[0]), ".")
	}
	whole := newService(log, events, label, "", func(*logs.Event) bool { return true })
	if log.Process != "" || len(events) == 0 || log.Topic != "" && whole.sample.named(chosen) == nil {
		return []found{whole}, nil
	}
	if chosen != "" {
		c := whole.sample.named(chosen)
		if c == nil {
			return nil, whole.sample.lacks("service", chosen, log.Name())
		}
		return byField(log, events, c, ""), nil
	}
	topics := map[string]bool{}
	for _, e := range events {
		topics[e.Topic] = true
	}
	if len(topics) > 1 && len(topics) <= maxServices && !topics[""] {
		var services []found
		for _, topic := range slices.Sorted(maps.Keys(topics)) {
			services = append(services, newService(log, events, topicLabel(topic), "", func(e *logs.Event) bool { return e.Topic == topic }))
		}
		return services, nil
	}
	if c := whole.sample.serviceField(); c != nil {
		return byField(log, events, c, "this field seems to name the service (--service)"), nil
	}
	return byShape(whole, 8), nil
}

var (
	serviceWords = regexp.MustCompile(`(^|_)(service|svc|pod|app|application|component|process|producer|source|src|origin|system|container|topic|emitter|logger)(_name|_id)?$`)
	// podSuffix is what Kubernetes adds to a deployment's name.
	podSuffix = regexp.MustCompile(`-[a-z0-9]{6,10}-[bcdfghjklmnpqrstvwxz2456789]{5}$`)
)

func serviceOf(value string) string { return podSuffix.ReplaceAllString(value, "-") }

// serviceField has a service's name, and its values go with different events: a "source" that is web or app does not.
func (s sample) serviceField() *column {
	kind, _ := s.bestType(nil)
	for _, c := range s.fields {
		names := map[string]bool{}
		for value := range c.counts {
			names[serviceOf(value)] = true
		}
		if len(names) < 2 || len(names) > maxServices || s.share(c) < 0.98 || c.IsList || !serviceWords.MatchString(Snake(c.Path)) {
			continue
		}
		if kind == nil || kind == c || s.share(kind) < 0.9 || kind.predicts(func(i int) string { return serviceOf(textOf(c.cells[i])) }) > 0.3 ||
			strings.Contains(Snake(c.Path), "service") {
			return c
		}
	}
	return nil
}

func textOf(cell *logs.Cell) string {
	if cell == nil {
		return ""
	}
	return cell.Text
}

// Equals is the condition that a field has a value, whatever type it has in the events.
func Equals(f *logs.Field, value string) string {
	if f.NotText {
		return "string(" + f.Expression + ") == " + strconv.Quote(value)
	}
	return f.Expression + " == " + strconv.Quote(value)
}

func byField(log *logs.Log, events []*logs.Event, c *column, doubt string) (services []found) {
	counts, isPod := map[string]int{}, map[string]bool{}
	for value, count := range c.counts {
		name := serviceOf(value)
		counts[name], isPod[name] = counts[name]+count, name != value
	}
	names := slices.Sorted(maps.Keys(counts))
	slices.SortStableFunc(names, func(a, b string) int { return counts[b] - counts[a] })
	for _, name := range slices.Sorted(slices.Values(names[:min(len(names), maxServices)])) {
		f := c.Field
		where, owns := Equals(f, name), func(e *logs.Event) bool { return textOf(e.Get(f)) == name }
		if isPod[name] {
			where = f.Expression + ".startsWith(" + strconv.Quote(name) + ")"
			var longer []string
			for _, other := range names {
				if other != name && strings.HasPrefix(other, name) {
					where, longer = where+" && !"+f.Expression+".startsWith("+strconv.Quote(other)+")", append(longer, other)
				}
			}
			owns = func(e *logs.Event) bool {
				value := textOf(e.Get(f))
				return strings.HasPrefix(value, name) && !slices.ContainsFunc(longer, func(other string) bool { return strings.HasPrefix(value, other) })
			}
		}
		service := newService(log, events, name, where, owns)
		service.Doubts["where"], services = doubt, append(services, service)
	}
	return services
}

// byShape parts events that have their time or their type in different fields, at most cuts times over.
func byShape(whole found, cuts int) []found {
	s := whole.sample
	var mark *column
	time, _, _ := s.bestTime("", nil)
	kind, _ := s.bestType(time)
	if time != nil && s.share(time) < 0.95 {
		mark = time
	} else if kind != nil && s.share(kind) < 0.95 {
		mark = kind
	}
	if mark == nil || cuts == 0 {
		if whole.Where != "" && kind != nil {
			whole.label, _, _ = strings.Cut(Snake(kind.example()), "_")
		}
		return []found{whole}
	}
	f := mark.Field
	part := func(has bool, where string) []found {
		where = strings.TrimPrefix(whole.Where+" && "+where+"("+f.Expression+")", " && ")
		owns := whole.owns
		service := newService(whole.Log, s.events, "events", where, func(e *logs.Event) bool { return owns(e) && (e.Get(f) != nil) == has })
		service.Doubts["where"] = "no field names the service, so events are told apart by their fields (--service, or PROCESS=FILE)"
		return byShape(service, cuts-1)
	}
	return append(part(true, "has"), part(false, "!has")...)
}
