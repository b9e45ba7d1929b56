package observe

import (
	"fmt"
	"math"
	"math/bits"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/cespare/xxhash/v2"

	"ringwatch/internal/event/eventtime"
	"ringwatch/internal/event/expr"
	"ringwatch/internal/event/field"
	"ringwatch/internal/fact/value"
	"ringwatch/topology"
)

// maxValueBytes bounds the text among one event's values, which every key that it counts for may hold.
const maxValueBytes = 8 << 10

// Promise is when a proposition with an `at` is true.
type Promise struct {
	// Proposition is its index among the process's. Time is like an Event's.
	Proposition int
	Time        int64
}

// details reads what measures need of an event.
type details struct {
	id       *expr.Expression
	measured []uint64
	// isMeasured says that measured has any bit.
	isMeasured bool
	named      []valueReader
	promises   []promiseReader
	idBuffer   []byte
}

type valueReader struct {
	*expr.Expression
	// with has, for each word, the propositions with which a rule reads the value, and added those with which one adds it up.
	with, added []uint64
}

type promiseReader struct {
	*expr.Expression
	proposition int
}

func (o *Observer) compileDetails(plan *topology.Plan, process int, compile compileFunc) {
	p := &plan.Processes[process]
	o.id, o.measured = compile(p.ID, "id", expr.ScalarOrList), make([]uint64, len(o.words))
	for _, v := range p.Values {
		o.named = append(o.named, valueReader{
			compile(v.Expression, "value "+v.Name, expr.Scalar), make([]uint64, len(o.words)), make([]uint64, len(o.words)),
		})
	}
	for i, proposition := range p.Propositions {
		if at := compile(proposition.At, "`at` of "+proposition.Name, expr.Scalar); at != nil {
			o.promises = append(o.promises, promiseReader{at, i})
		}
	}
	for _, property := range plan.Properties {
		for _, m := range property.Measures {
			if m.Proposition.Process != process {
				continue
			}
			w, bit := m.Proposition.Word-p.FirstWord, uint64(1)<<m.Proposition.Bit
			o.measured[w], o.isMeasured = o.measured[w]|bit, true
			if m.Value != "" {
				o.named[m.ValueIndex].with[w] |= bit
			}
			if m.Func.Adds() {
				o.named[m.ValueIndex].added[w] |= bit
			}
		}
	}
}

func overlap(a, b []uint64) bool {
	for i := range a {
		if a[i]&b[i] != 0 {
			return true
		}
	}
	return false
}

// readPromises dates the true propositions that have an `at`. One whose time is missing is false, as with any missing field.
func (o *Observer) readPromises(rows uint64) error {
	for rest := rows; rest != 0; rest &= rest - 1 {
		event := &o.events[bits.TrailingZeros64(rest)]
		event.Promises = event.Promises[:0]
	}
	for _, promise := range o.promises {
		for rest := rows & o.holding[promise.proposition]; rest != 0; rest &= rest - 1 {
			event := o.enter(rest)
			switch at, comes, err := o.readPromise(promise.Expression); {
			case err != nil:
				return err
			case comes:
				event.Promises = append(event.Promises, Promise{promise.proposition, at})
			default:
				event.Bits[promise.proposition/64] &^= 1 << (promise.proposition % 64)
				o.holding[promise.proposition] &^= rest & -rest
				o.stats.Undated++
			}
		}
	}
	return nil
}

func (o *Observer) readPromise(e *expr.Expression) (at int64, comes bool, err error) {
	v, err := e.Value(o.values)
	if err != nil || o.isNoTime(v) {
		return 0, false, err
	}
	if at, ok := o.clock.ReadPlain(v); ok {
		return at, true, nil
	}
	if o.clock.Steps() {
		if at, err = o.clock.Read(v); err != nil {
			return 0, false, e.Blame(err)
		}
		return at, true, nil
	}
	t, err := o.clock.Interpret(v)
	if err != nil {
		return 0, false, e.Blame(err)
	}
	// The years 1 and 9999 stand for no date at all.
	at, err = eventtime.Nanoseconds(t)
	return at, err == nil, nil
}

// readValues fills in the id and the values, as far as the rules need them with the event's propositions.
func (o *Observer) readValues(out *Event) error {
	out.ID, out.Values = 0, out.Values[:0]
	if !overlap(o.measured, out.Bits) {
		return nil
	}
	out.Values = slices.Grow(out.Values, len(o.named))[:len(o.named)]
	clear(out.Values)
	size := 0
	for i, reader := range o.named {
		if !overlap(reader.with, out.Bits) {
			continue
		}
		v, err := reader.Value(o.values)
		if err != nil {
			return err
		}
		out.Values[i], err = o.valueOf(v, overlap(reader.added, out.Bits))
		if size += out.Values[i].Bytes(); err == nil && size > maxValueBytes {
			err = fmt.Errorf("an event's values are limited to %d KiB in all", maxValueBytes>>10)
		}
		if err != nil {
			return reader.Blame(err)
		}
	}
	return o.readID(out)
}

func (o *Observer) readID(out *Event) error {
	if o.id == nil {
		return nil
	}
	v, err := o.id.Value(o.values)
	if err != nil || !v.Has() || v.Kind == field.KindText && v.Text == "" {
		return err
	}
	if o.idBuffer, err = field.AppendKey(o.idBuffer[:0], v); err != nil {
		return o.id.Blame(err)
	}
	out.ID = max(1, xxhash.Sum64(o.idBuffer))
	return nil
}

// valueOf gives one thing one value in every format: 12.50 is a number whether it came as one, in quotes or in a cell.
func (o *Observer) valueOf(v *field.Value, isAdded bool) (value.Value, error) {
	if v.Absent() || v.Kind == field.KindText && (v.Unset || isAdded && v.Text == "") {
		return value.Value{}, nil
	}
	var result value.Value
	switch v.Kind {
	case field.KindInt:
		result = value.OfInt(v.N)
	case field.KindDouble:
		result = value.OfFloat(v.Double())
	case field.KindNumeral:
		result, _ = value.OfNumeral(v.Text)
	case field.KindText, field.KindCell:
		result = o.valueOfText(v, isAdded)
	default:
		switch x := v.Native().(type) {
		case error:
			return result, x
		case bool:
			result = value.OfBool(x)
		case uint64:
			result, _ = value.ParseNumber(strconv.FormatUint(x, 10))
		case time.Time:
			result = value.OfTime(x)
		case time.Duration:
			result = value.OfDuration(x)
		case []byte:
			result = value.OfText(field.TextOf(x))
		}
	}
	switch kind := result.Kind(); {
	case kind == value.Missing && (v.Kind != field.KindDouble || !math.IsNaN(v.Double())):
		return result, fmt.Errorf("%s cannot be a value; give a finite number, text or a time", field.Describe(v.Native()))
	case isAdded && kind != value.Number && kind != value.Missing:
		return result, fmt.Errorf("%s is not a number, so it cannot be added up", field.Describe(v.Native()))
	}
	return result, nil
}

func (o *Observer) valueOfText(v *field.Value, isAdded bool) value.Value {
	text, isNumeral := v.Text, field.IsSimpleDecimal(v.Text)
	if v.Kind == field.KindCell && text[0] <= '9' || v.Kind == field.KindCell && isAdded {
		text, isNumeral = field.CellNumeral(text, v.N == 1)
	}
	if isAdded || isNumeral && !looksLikeID(v.Text) {
		if number, ok := value.OfNumeral(text); ok {
			return number
		}
	}
	if text = v.Text; len(text) > len(time.DateOnly) && text[4] == '-' && text[7] == '-' && (text[10] == 'T' || text[10] == ' ') {
		if t, err := o.clock.Interpret(v); err == nil {
			return value.OfTime(t)
		}
	}
	if !utf8.ValidString(text) {
		text = strings.ToValidUTF8(text, "\uFFFD")
	}
	return value.OfText(text)
}

// looksLikeID is true of 007, +4930 and 12e3, which are not the same as other spellings of their numbers.
func looksLikeID(text string) bool {
	return len(text) > 1 && text[0] == '0' && text[1]-'0' <= 9 || text[0] == '+' ||
		strings.ContainsAny(text, "eE") && !strings.ContainsAny(text, ".,-")
}
