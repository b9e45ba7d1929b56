package ruletest

import (
	"context"
	"fmt"
	"io"
	"regexp"
	"strings"

	"ringwatch/internal/event/observe"
	"ringwatch/internal/event/record"
	"ringwatch/internal/fact"
	"ringwatch/internal/fact/value"
	"ringwatch/internal/replay"
	"ringwatch/internal/report/plain"
	"ringwatch/schemas"
)

// Tally counts tests.
type Tally struct{ Passed, Failed int }

// outcome is what one test's events gave.
type outcome struct {
	verdicts []schemas.Verdict
	// readings has an item for each event, or for each process that accepted it.
	readings []reading
	// last is the epoch in which time ended.
	last int64
}

// reading is how a process understood an event.
type reading struct {
	line int
	// process is empty if none accepted the event.
	process      string
	epoch        int64
	keys         []fact.Key
	propositions []string
	// data has the event's values and promised times, in words.
	data []string
}

// Run runs the tests whose names match, in files and folders, and reports on
// each to w. An error means that a test could not be judged.
func Run(ctx context.Context, paths []string, match *regexp.Regexp, w io.Writer) (Tally, error) {
	var tally Tally
	files, err := find(paths)
	if err != nil {
		return tally, err
	}
	for _, path := range files {
		f, err := load(path)
		if err != nil {
			return tally, err
		}
		if err := f.run(ctx, match, w, &tally); err != nil {
			return tally, err
		}
	}
	if tally == (Tally{}) {
		return tally, fmt.Errorf("no test's name matches %q", match)
	}
	return tally, nil
}

func (f *suite) run(ctx context.Context, match *regexp.Regexp, w io.Writer, tally *Tally) error {
	observers := make([]*observe.Observer, len(f.plan.Processes))
	for i := range observers {
		var err error
		if observers[i], err = observe.New(f.plan, i, observe.Options{}); err != nil {
			return err
		}
	}
	for i := range f.tests {
		t := &f.tests[i]
		if !match.MatchString(t.name) {
			continue
		}
		result, err := f.judge(ctx, t, observers)
		if err != nil {
			return err
		}
		if f.report(w, t, result) {
			tally.Passed++
		} else {
			tally.Failed++
		}
	}
	return nil
}

func (f *suite) judge(ctx context.Context, t *test, observers []*observe.Observer) (outcome, error) {
	var result outcome
	sources := make([]replay.Source, len(observers))
	for i := range sources {
		sources[i] = replay.Source{Processes: []int{i}, Name: f.path, Records: []record.Record{}}
	}
	for _, e := range t.events {
		readings := len(result.readings)
		for process, observer := range observers {
			if e.process != everyProcess && e.process != process {
				continue
			}
			found, err := f.observe(ctx, t, e, process, observer)
			if err != nil {
				return result, err
			}
			if result.readings = append(result.readings, found...); len(found) > 0 {
				sources[process].Records = append(sources[process].Records, e.record)
			}
		}
		if len(result.readings) == readings {
			result.readings = append(result.readings, reading{line: e.position.Line})
		}
	}
	summary, err := replay.Run(ctx, f.plan, sources, replay.Options{Until: t.until, Pending: true}, func(v schemas.Verdict) error {
		if t.judges(v.Property) {
			result.verdicts = append(result.verdicts, v)
		}
		return nil
	})
	result.last = summary.Last
	return result, err
}

// observe gives what a process accepts of a test's event, which split may make several.
func (f *suite) observe(ctx context.Context, t *test, e event, process int, observer *observe.Observer) (found []reading, err error) {
	var seen observe.Event
	for accepted, err := observer.Observe(ctx, &e.record, &seen); ; accepted, err = observer.Next(&seen) {
		if err != nil {
			return nil, fmt.Errorf("%s: %s cannot read this event: %w", e.position, f.plan.Processes[process].Name, err)
		}
		if accepted {
			if err := f.checkTime(t, e, process, seen.Time); err != nil {
				return nil, err
			}
			found = append(found, f.readingOf(e, process, seen))
		}
		if !observer.More() {
			return found, nil
		}
	}
}

// checkTime refuses an event that would not be judged at the time that the test shows.
func (f *suite) checkTime(t *test, e event, process int, observed int64) error {
	switch epoch := f.plan.EpochOf(observed); {
	case e.at != nil && f.plan.EpochOf(*e.at) != epoch:
		return fmt.Errorf("%s: this event is at %s, but %s gives %s; write %s in the event where its time goes",
			e.position, f.offset(f.plan.EpochOf(*e.at)), f.plan.Processes[process].Time.Text, f.offset(epoch), timeMark)
	case t.until != nil && observed > *t.until:
		return fmt.Errorf("%s: this event is at %s, after the test's until", e.position, f.offset(epoch))
	}
	return nil
}

func (f *suite) readingOf(e event, process int, seen observe.Event) reading {
	r := reading{
		line: e.position.Line, process: f.plan.Processes[process].Name,
		epoch: f.plan.EpochOf(seen.Time), propositions: f.plan.Processes[process].Names(seen.Bits),
	}
	for _, key := range seen.Keys {
		r.keys = append(r.keys, fact.Key{Space: key.Space, Text: strings.Clone(key.Text)})
	}
	source := &f.plan.Processes[process]
	for i, v := range seen.Values {
		if v.Kind() != value.Missing {
			r.data = append(r.data, source.Values[i].Name+"="+plain.Key(new(v.String())))
		}
	}
	for _, promise := range seen.Promises {
		r.data = append(r.data, source.Propositions[promise.Proposition].Name+" at "+f.offset(f.plan.EpochOf(promise.Time)))
	}
	return r
}
