// Package shape finds out what a log's fields mean.
//
// From a sample of each log it tells the services apart (services.go), and picks
// each one's time (times.go) and event type (types.go). It then reads everything,
// keeping a sample of each field's values that is the same for all fields
// (sketch.go). Fields that share values are one id (match.go). The id that names
// one run of the flow is the key, and others may link to it (keys.go).
package shape

import (
	"context"
	"math"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"

	"ringwatch/internal/discover/logs"
)

const (
	sampleEvents = 8000
	sampleBytes  = 16 << 20
	// maxTypes bounds the event types of one service.
	maxTypes = 200
)

// Choices are what the user has settled. The maps go from a process's name, or "" for all, to a value.
type Choices struct {
	Service                               string
	Time, Type, Key, TimeFormat, Timezone map[string]string
}

// Service is the events of one process.
type Service struct {
	Name string
	Log  *logs.Log
	// Topic is empty if it is not known. Where is CEL, or empty.
	Topic, Where string
	// Time is nil if the events have none, and TypeField if they are all of one type.
	Time      *Time
	TypeField *logs.Field
	// Doubts has, by the name of a setting, why it is only a guess.
	Doubts map[string]string
	Types  []*Type
	// Events counts those with a time, from First to Last in Unix nanoseconds. Untimed counts the others.
	Events, Untimed int
	First, Last     int64
	// IDs are the fields that may identify something.
	IDs []*ID

	owns   func(*logs.Event) bool
	sample sample
	types  map[string]*Type
	// outcomeFields may turn out to be the type.
	outcomeFields []*logs.Field
	// afterGap is the time from which no event is missing.
	afterGap int64
}

// Type is one kind of a service's events.
type Type struct {
	Service *Service
	// Value is that of the service's TypeField.
	Value string
	// Number is the place among the service's types.
	Number, Count int
	// Resolution is the largest usual unit that divides all its times.
	Resolution int64
}

// Shape is what was found out about all the logs.
type Shape struct {
	Logs     []*logs.Log
	Services []*Service
	// Keys begin with the one that rules are judged by. Each other links to an earlier one.
	Keys []*Key
}

// Find reads each log twice, and again if it finds an outcome.
func Find(ctx context.Context, all []*logs.Log, choices Choices) (*Shape, error) {
	s := &Shape{Logs: all}
	names := Names{}
	for _, log := range all {
		names[log.Process] = true
	}
	for _, log := range all {
		events, err := draw(ctx, log)
		if err != nil {
			return nil, err
		}
		services, err := findServices(log, events, choices.Service)
		if err != nil {
			return nil, err
		}
		for _, service := range services {
			if service.Name = log.Process; log.Process == "" {
				service.Name = names.Claim(service.label, "events")
			}
			if err := service.choose(choices); err != nil {
				return nil, err
			}
			s.Services = append(s.Services, service.Service)
		}
	}
	if err := s.checkChoices(choices); err != nil {
		return nil, err
	}
	if err := s.Read(ctx, nil, (*Service).count); err != nil {
		return nil, err
	}
	if err := s.findKeys(); err != nil {
		return nil, err
	}
	return s, s.findOutcomes(ctx)
}

func (s *Service) choose(choices Choices) error {
	s.First, s.Last, s.afterGap, s.types = math.MaxInt64, math.MinInt64, math.MinInt64, map[string]*Type{}
	if err := s.chooseTime(choices); err != nil {
		return err
	}
	if err := s.chooseType(choices); err != nil {
		return err
	}
	err := s.chooseIDs(choices)
	s.sample = sample{}
	return err
}

// Read shows visit the events of the wanted services, or of all for nil. The type is nil for
// an event that has no time or no type.
func (s *Shape) Read(ctx context.Context, wanted func(*Service) bool, visit func(*Service, *logs.Event, *Type, int64)) error {
	for _, log := range s.Logs {
		services := slices.DeleteFunc(slices.Clone(s.Services), func(service *Service) bool {
			return service.Log != log || service.Time == nil || wanted != nil && !wanted(service)
		})
		if len(services) == 0 {
			continue
		}
		err := log.Read(ctx, nil, func(e *logs.Event) {
			for _, service := range services {
				if service.owns(e) {
					at, ok := service.Time.read(e)
					if !ok {
						visit(service, e, nil, noTime)
						return
					}
					visit(service, e, service.typeOf(e), at)
					return
				}
			}
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func (s *Service) typeOf(e *logs.Event) *Type {
	value := ""
	if s.TypeField != nil {
		cell := e.Get(s.TypeField)
		if cell == nil {
			return nil
		}
		value = cell.Text
	}
	known := s.types[value]
	if known == nil && len(s.Types) < maxTypes {
		known = &Type{Service: s, Value: strings.Clone(value), Number: len(s.Types), Resolution: resolutions[0]}
		s.types[known.Value], s.Types = known, append(s.Types, known)
	}
	return known
}

func (s *Service) count(e *logs.Event, kind *Type, at int64) {
	if at == noTime {
		s.Untimed++
		s.Time.noteFailure(e)
		return
	}
	s.Events++
	s.First, s.Last = min(s.First, at), max(s.Last, at)
	if e.AfterGap {
		s.afterGap = max(s.afterGap, at)
	}
	if kind == nil {
		return
	}
	kind.Count++
	for i := 1; at%kind.Resolution != 0; i++ {
		kind.Resolution = min(kind.Resolution, resolutions[i])
	}
	for _, id := range s.IDs {
		id.add(e, kind, at)
	}
}

// Complete is the time from which the service's log has all its events.
func (s *Service) Complete() int64 { return max(s.First, s.afterGap) }

// sample is some events in the order of their log.
type sample struct {
	events []*logs.Event
	fields []*column
}

// column is a field's values in a sample.
type column struct {
	*logs.Field
	// cells has one for each event, nil where it lacks the field.
	cells   []*logs.Cell
	present int
	counts  map[string]int
}

// draw keeps each event by the same chance, which it halves whenever the sample is full.
func draw(ctx context.Context, log *logs.Log) ([]*logs.Event, error) {
	random := rand.New(rand.NewPCG(1, 1))
	var events []*logs.Event
	chance, bytes := 1.0, 0
	weigh := func(e *logs.Event) (weight int) {
		for _, cell := range e.Cells {
			weight += 32 + len(cell.Text)
		}
		return weight
	}
	err := log.Read(ctx, func() bool { return random.Float64() < chance }, func(e *logs.Event) {
		kept := &logs.Event{Cells: slices.Clone(e.Cells), Topic: e.Topic}
		for i := range kept.Cells {
			kept.Cells[i].Text = strings.Clone(kept.Cells[i].Text)
		}
		if events, bytes = append(events, kept), bytes+weigh(kept); len(events) < 2*sampleEvents && bytes < sampleBytes {
			return
		}
		chance /= 2
		events = slices.DeleteFunc(events, func(e *logs.Event) bool {
			drop := random.IntN(2) == 0
			if drop {
				bytes -= weigh(e)
			}
			return drop
		})
	})
	return events, err
}

// newSample leaves out the fields that hardly any event has.
func newSample(log *logs.Log, events []*logs.Event) sample {
	const mostColumns = 256
	present := make([]int, len(log.Fields()))
	for _, e := range events {
		for _, cell := range e.Cells {
			present[cell.Field.Number]++
		}
	}
	fields := slices.Clone(log.Fields())
	slices.SortStableFunc(fields, func(a, b *logs.Field) int { return present[b.Number] - present[a.Number] })
	s, columns := sample{events: events}, make([]*column, len(fields))
	for _, f := range fields[:min(len(fields), mostColumns)] {
		if present[f.Number] > 0 {
			columns[f.Number] = &column{Field: f, cells: make([]*logs.Cell, len(events)), counts: map[string]int{}}
			s.fields = append(s.fields, columns[f.Number])
		}
	}
	for i, e := range events {
		for j := range e.Cells {
			if c := columns[e.Cells[j].Field.Number]; c != nil && c.cells[i] == nil {
				c.cells[i] = &e.Cells[j]
				c.present++
				c.counts[e.Cells[j].Text]++
			}
		}
	}
	return s
}

func (s sample) share(c *column) float64 { return float64(c.present) / float64(len(s.events)) }

// isNamed matches the words of the field's own name, in lower case and joined by _.
func isNamed(f *logs.Field, words *regexp.Regexp) bool { return words.MatchString(Snake(f.Name)) }

func anyWord(words string) *regexp.Regexp { return regexp.MustCompile(`(^|_)(` + words + `)(_|$)`) }

// points is n if a sign is there.
func points(sign bool, n float64) float64 {
	if sign {
		return n
	}
	return 0
}
