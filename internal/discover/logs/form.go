package logs

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"

	"ringwatch/internal/event/decode"
	"ringwatch/internal/event/field"
	"ringwatch/internal/event/input"
	"ringwatch/internal/event/observe"
	"ringwatch/internal/event/record"
	"ringwatch/topology"
)

// Form is the settings of a process that say how its records hold events. The zero value is plain JSON.
type Form struct{ Format, Pattern, Envelope, Split string }

// Settings are the form's names and values in a spec.
func (f Form) Settings() [][2]string {
	all := [][2]string{{"format", f.Format}, {"pattern", f.Pattern}, {"envelope", f.Envelope}, {"split", f.Split}}
	return slices.DeleteFunc(all, func(setting [2]string) bool { return setting[1] == "" })
}

// setForm compiles a spec that accepts every event, so that they are decoded as a monitor would.
func (l *Log) setForm(form Form) error {
	process := map[string]any{"topic": "events", "time": "1", "propositions": map[string]string{"any": "event != null"}}
	if l.Topic != "" {
		process["topic"] = l.Topic
	}
	for _, setting := range form.Settings() {
		process[setting[0]] = setting[1]
	}
	spec, _ := json.Marshal(map[string]any{
		"version": 1, "name": "ringwatch-discover", "epoch": "1s",
		"processes": map[string]any{"all": process}, "properties": map[string]any{"any": map[string]string{"formula": "F any"}},
	})
	plan, err := topology.Parse("--pattern", spec)
	if err != nil {
		return err
	}
	l.Form = form
	l.opener, err = observe.New(plan, 0, observe.Options{Registry: l.options.Registry})
	return err
}

var logfmtPairs = regexp.MustCompile(`^[^{]*\b[\w.]+=("[^"]*"|\S*) +[\w.]+=`)

// findForm goes by the first record that has a value.
func (l *Log) findForm(ctx context.Context) error {
	if l.options.Pattern != "" {
		return l.setForm(Form{Format: "text", Pattern: l.options.Pattern})
	}
	// Read as lines, any text file shows whether it is logfmt. Errors come again with the form that is chosen.
	l.Form = Form{Format: "logfmt"}
	if rec, _ := l.first(ctx); !rec.IsJSON && logfmtPairs.Match(rec.Value) && !decode.LooksFramed(rec.Value) {
		return l.setForm(l.Form)
	}
	l.Form = Form{}
	rec, err := l.first(ctx)
	if _, ok := errors.AsType[*input.Error](err); ok {
		return err
	}
	tree, notJSON := field.ParseJSON(field.View(decode.BareJSON(rec.Value)))
	if notJSON != nil && rec.Decoded == nil && decode.LooksFramed(rec.Value) {
		return l.findSchemaFormat(ctx, &rec)
	}
	object, _ := tree.(map[string]any)
	if object["resourceLogs"] != nil || object["resourceSpans"] != nil {
		return l.setForm(Form{Envelope: "otlp"})
	}
	if hasTime(object, 2) {
		return l.setForm(Form{})
	}
	split, _ := longestList("event", object)
	return l.setForm(Form{Split: split})
}

func (l *Log) first(ctx context.Context) (first record.Record, err error) {
	err = l.records(ctx, func(rec *record.Record) error {
		if rec.Value == nil && rec.Row == nil && rec.Decoded == nil {
			return nil
		}
		first = record.Record{Value: slices.Clone(rec.Value), Headers: slices.Clone(rec.Headers), IsJSON: rec.IsJSON, Decoded: rec.Decoded}
		return errEnough
	})
	return first, err
}

func (l *Log) findSchemaFormat(ctx context.Context, rec *record.Record) error {
	if l.options.Registry == nil {
		return fmt.Errorf("%s: the records name their schema by id; pass --registry", l.Name())
	}
	var failures []error
	for _, format := range []string{"avro", "protobuf"} {
		err := l.setForm(Form{Format: format})
		if err == nil {
			_, err = l.opener.Observe(ctx, rec, &observe.Event{})
		}
		if err == nil || errors.Is(err, decode.ErrUnavailable) {
			return err
		}
		failures = append(failures, fmt.Errorf("%s, as %s: %w", l.Name(), format, err))
	}
	return errors.Join(failures...)
}

var timeLike = regexp.MustCompile(`^(1\d{9}(\d{3}){0,3}(\.\d+)?$|.*\d:\d\d|20\d\d-\d\d-\d\d)`)

func hasTime(tree any, depth int) bool {
	object, ok := tree.(map[string]any)
	if !ok {
		_, isList := tree.([]any)
		return !isList && timeLike.MatchString(fmt.Sprint(tree))
	}
	return depth > 0 && slices.ContainsFunc(slices.Collect(maps.Values(object)), func(member any) bool { return hasTime(member, depth-1) })
}

// longestList finds the events in a record that has no time of its own: the longest list of objects that have one.
func longestList(path string, object map[string]any) (expression string, length int) {
	for _, name := range slices.Sorted(maps.Keys(object)) {
		found, count := member(path, name), 0
		switch x := object[name].(type) {
		case map[string]any:
			found, count = longestList(found, x)
		case []any:
			if len(x) == 0 {
				continue
			}
			if item, ok := x[0].(map[string]any); ok && hasTime(item, 3) {
				count = len(x)
			} else if inner, each := longestList("item", item); each > 0 {
				found, count = found+".map(item, "+inner+").flatten()", len(x)*each
			}
		}
		if count > length {
			expression, length = found, count
		}
	}
	return expression, length
}
