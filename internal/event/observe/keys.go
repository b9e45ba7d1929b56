package observe

import (
	"fmt"
	"math/bits"
	"slices"
	"strings"

	"ringwatch/internal/event/expr"
	"ringwatch/internal/event/field"
	"ringwatch/internal/fact"
	"ringwatch/topology"
)

const (
	// maxEventKeys bounds the keys of one event, and the ties between them. With maxEventKeyBytes, they fit a fact's Data.
	maxEventKeys     = 10_000
	maxEventKeyBytes = 128 << 10
)

type keyReader struct {
	topology.Key
	*expr.Expression
	// path spells the field, if the key is one.
	path string
}

type compileFunc = func(source topology.Expression, label string, role expr.Role) *expr.Expression

func (o *Observer) compileKeys(p *topology.Process, compile compileFunc) {
	for i, key := range p.Keys {
		label := "key"
		if key.Name != label {
			label += " " + key.Name
		}
		// Keys that no rule needs are checked, and never read. The first is what Event.Key falls back on.
		reader := keyReader{Key: key, Expression: compile(key.Expression, label, expr.ScalarOrList)}
		if reader.Expression != nil && reader.Field != nil {
			reader.path = reader.Field.String()
		}
		if i == 0 || o.needs.Spaces().Has(key.Space) {
			o.keys = append(o.keys, reader)
		}
	}
	o.keysAreFields = len(o.keys) > 0 && len(o.keys) <= maxEventKeyBytes/field.MaxKeyBytes &&
		!slices.ContainsFunc(o.keys, func(key keyReader) bool { return key.path == "" || key.Each })
}

// findKeys fills in the event's keys. It is an error to lack one only if the
// event would then count for no key at all, though a keyed rule reads it.
func (o *Observer) findKeys(out *Event) error {
	out.Keys, o.keysFrom = out.Keys[:0], len(o.keyBuffer)
	wanted := o.needs.Linked
	for i := range o.needs.Scopes {
		if scope := &o.needs.Scopes[i]; !scope.Global && reads(scope, out.Bits) {
			wanted |= scope.From.With(scope.Space)
		}
	}
	// An empty list gives no key, but does not lack one.
	var given, has topology.SpaceSet
	for i := range o.keys {
		key, before := &o.keys[i], len(out.Keys)
		found, err := o.readKey(key, out)
		switch {
		case err != nil && wanted.Has(key.Space):
			return err
		case err != nil:
			out.Keys = out.Keys[:before]
		case found:
			given = given.With(key.Space)
		}
		if len(out.Keys) > before {
			has = has.With(key.Space)
		}
	}
	if out.Key, out.HasKey = nil, len(out.Keys) > 0; out.HasKey {
		out.Key = field.Bytes(out.Keys[0].Text)
	}
	if err := o.checkTies(out.Keys); err != nil || wanted&^given == 0 {
		return err
	}
	return o.noteLacking(out, given, o.needs.Links(has))
}

// readKeys is findKeys for some rows. A key that is text in a field, as most are, needs no copy.
func (o *Observer) readKeys(rows uint64) error {
	others := rows
	if o.keysAreFields {
		others = 0
		for i := range o.keys {
			others |= o.takeTextKeys(i, rows&^others)
		}
	}
	for o.keyBuffer = o.keyBuffer[:0]; others != 0; others &= others - 1 {
		if err := o.findKeys(o.enter(others)); err != nil {
			return err
		}
	}
	return nil
}

// takeTextKeys sets key number i of some rows, and returns those in which it is no such text.
func (o *Observer) takeTextKeys(i int, rows uint64) (others uint64) {
	column, width, events, space := o.table[o.keys[i].Field.Index:], o.width, o.events, o.keys[i].Space
	for rest := rows; rest != 0; rest &= rest - 1 {
		row := bits.TrailingZeros64(rest)
		v, event := &column[row*width], &events[row]
		text, isText := v.Text, v.Kind == field.KindText
		if !isText {
			text, isText = v.CellKey()
		}
		if !isText || text == "" || v.Unset || len(text) > field.MaxKeyBytes {
			others |= 1 << row
			continue
		}
		if event.Keys = event.Keys[:i+1]; i == 0 {
			event.Key, event.HasKey = field.Bytes(text), true
		}
		event.Keys[i] = fact.Key{Space: space, Text: text}
	}
	if others != rows {
		o.stats.SingleKeys |= 1 << space
	}
	return others
}

func reads(scope *topology.Scope, bits []uint64) bool {
	for w := range scope.Words {
		if bits[w]&scope.Words[w].Read != 0 {
			return true
		}
	}
	return false
}

func (o *Observer) noteLacking(out *Event, given topology.SpaceSet, counts bool) error {
	var lacking *keyReader
	for i := range o.needs.Scopes {
		scope := &o.needs.Scopes[i]
		switch spaces := scope.From.With(scope.Space); {
		case scope.Global || !reads(scope, out.Bits):
		case given&spaces != 0:
			counts = true
		default:
			lacking = &o.keys[slices.IndexFunc(o.keys, func(key keyReader) bool { return spaces.Has(key.Space) })]
		}
	}
	switch {
	case lacking == nil:
		return nil
	case !counts:
		return o.lacks(lacking.Expression)
	}
	o.stats.Keyless++
	o.stats.LackedKey = lacking.Name
	return nil
}

// readKey appends the keys of one name.
func (o *Observer) readKey(key *keyReader, out *Event) (found bool, err error) {
	v, err := key.Value(o.values)
	if err != nil || isNoKey(key, v) {
		return false, err
	}
	if !key.Each || !isList(v) && !holdsList(v) {
		if key.Field != nil && v.Kind != field.KindCell && isList(v) {
			o.stats.ListKeys |= 1 << key.Space
			o.stats.ListKey = key.path
		} else {
			o.stats.SingleKeys |= 1 << key.Space
		}
		return true, o.appendKey(key, v, out)
	}
	items, err := v.Items()
	if err != nil {
		return false, key.Blame(err)
	}
	start := len(out.Keys)
	for _, item := range items {
		if v := field.Of(item); !isNoKey(key, &v) {
			if err := o.appendKey(key, &v, out); err != nil {
				return false, err
			}
		}
	}
	slices.SortFunc(out.Keys[start:], fact.ByKey)
	out.Keys = out.Keys[:start+len(slices.Compact(out.Keys[start:]))]
	return true, nil
}

// isNoKey takes empty text for a named key that is left out, as many producers write it. Else all such events would be tied together.
func isNoKey(key *keyReader, v *field.Value) bool {
	return v.Absent() || v.Kind == field.KindText && (v.Unset || v.Text == "" && key.Name != "key")
}

// holdsList is true of text that is a JSON list, which `each` reaches into.
func holdsList(v *field.Value) bool {
	if v.Kind != field.KindText {
		return false
	}
	_, isList := v.Opened().([]any)
	return isList
}

func isList(v *field.Value) bool {
	if v.Kind == field.KindCell || v.Kind == field.KindJSON {
		return strings.HasPrefix(v.Text, "[")
	}
	_, isList := v.Tree.([]any)
	return isList && v.Kind == field.KindTree
}

func (o *Observer) appendKey(key *keyReader, v *field.Value, out *Event) error {
	start := len(o.keyBuffer)
	buffer, err := field.AppendKey(o.keyBuffer, v)
	switch {
	case err != nil:
	case len(buffer)-start > field.MaxKeyBytes:
		err = fmt.Errorf("the key is longer than the limit of %d bytes", field.MaxKeyBytes)
	case len(buffer)-o.keysFrom > maxEventKeyBytes || len(out.Keys) == maxEventKeys:
		err = fmt.Errorf("an event is limited to %d keys, of %d KiB in all", maxEventKeys, maxEventKeyBytes>>10)
	}
	if err != nil {
		return key.Blame(err)
	}
	o.keyBuffer, out.Keys = buffer, append(out.Keys, fact.Key{Space: key.Space, Text: field.View(buffer[start:])})
	return nil
}

// checkTies refuses two long lists at the ends of a link, which would tie each key of one to each of the other.
func (o *Observer) checkTies(keys []fact.Key) error {
	if len(keys)*len(keys) <= 4*maxEventKeys {
		return nil
	}
	counts := map[uint8]int{}
	for _, key := range keys {
		counts[key.Space]++
	}
	for _, ends := range o.needs.Ties {
		ties := 1
		for space, count := range counts {
			if ends.Has(space) {
				ties *= count
			}
		}
		if ties > maxEventKeys {
			return fmt.Errorf("the event would make %d ties, and the limit is %d", ties, maxEventKeys)
		}
	}
	return nil
}
