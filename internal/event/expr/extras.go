package expr

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"

	"cel.dev/cel-go/cel"
	"cel.dev/cel-go/common/ast"
	"cel.dev/cel-go/common/types"
	"cel.dev/cel-go/common/types/ref"

	"ringwatch/internal/event/eventtime"
	"ringwatch/internal/event/field"
)

// The functions that this project adds to CEL, as users write them.
const (
	fnBusinessTime = "businessTime"
	fnFlatten      = "flatten"
	fnExtract      = "regex.extract"
	fnExtractAll   = "regex.extractAll"
)

// maxCalendars bounds the cache, as hours and zones may come from events.
const maxCalendars = 256

func dynamic(count int) []*cel.Type { return slices.Repeat([]*cel.Type{cel.DynType}, count) }

func extraDeclarations() []cel.EnvOption {
	texts := []*cel.Type{cel.StringType, cel.StringType}
	business := []*cel.Type{cel.DynType, cel.DynType, cel.StringType, cel.StringType}
	return []cel.EnvOption{
		// cel-go's own regex extension gives optionals, where this language has missing values, and compiles the pattern for each event.
		cel.Function(fnExtract, cel.Overload(fnExtract, texts, cel.DynType)),
		cel.Function(fnExtractAll, cel.Overload(fnExtractAll, texts, cel.ListType(cel.DynType))),
		cel.Function(fnBusinessTime, cel.Overload(fnBusinessTime, business, cel.TimestampType),
			cel.Overload(fnBusinessTime+"_holidays", append(business, cel.ListType(cel.DynType)), cel.TimestampType)),
		cel.Function(fnFlatten, cel.MemberOverload(fnFlatten, []*cel.Type{cel.ListType(cel.DynType)}, cel.ListType(cel.DynType), cel.UnaryBinding(flatten))),
	}
}

// extras binds the rewritten calls.
func extras(c semantics) []cel.EnvOption {
	return []cel.EnvOption{
		binaryOperator(ours+fnExtract, cel.DynType, c.extract),
		binaryOperator(ours+fnExtractAll, cel.DynType, c.extractAll),
		cel.Function(ours+fnBusinessTime, cel.Overload(ours+fnBusinessTime, dynamic(5), cel.TimestampType, cel.FunctionBinding(c.businessTime))),
	}
}

// flatten joins a list of lists into one.
func flatten(lists ref.Val) ref.Val {
	items := []any{}
	for _, item := range nativeOf(lists).([]any) {
		if inner, isList := item.([]any); isList {
			items = append(items, inner...)
		} else {
			items = append(items, item)
		}
		if len(items) > field.MaxValues {
			return types.WrapErr(errTooCostly)
		}
	}
	return Adapter{}.NativeToValue(items)
}

func (r *rewriter) rewriteRegex(function string, args []ast.Expr) ast.Expr {
	text, isConstant := textLiteral(args[1])
	pattern, err := regexp.Compile(text)
	switch {
	case !isConstant:
		r.err = fmt.Errorf("the pattern of regex.%s must be text in quotes", function)
	case err != nil:
		r.err = fmt.Errorf("regex.%s needs a regular expression in RE2 syntax: %w", function, err)
	case pattern.NumSubexp() > 1:
		r.err = fmt.Errorf("the pattern of regex.%s may capture one group; write the others as (?:...)", function)
	}
	r.semantics.patterns[text] = pattern
	return r.call(ours+"regex."+function, r.each(fnPlain, args)...)
}

// extract is the pattern's group, or without one all that it matches. It is
// untyped like a cell, so that digits compare as a number, and missing if nothing matches.
func (c semantics) extract(text, pattern ref.Val) ref.Val {
	subject, ok := text.(types.String)
	if !ok {
		return types.NoSuchOverloadErr()
	}
	match := c.patterns[string(pattern.(types.String))].FindStringSubmatch(string(subject))
	if match == nil {
		return missing()
	}
	return cell{Text: match[len(match)-1]}
}

func (c semantics) extractAll(text, pattern ref.Val) ref.Val {
	subject, ok := text.(types.String)
	if !ok {
		return types.NoSuchOverloadErr()
	}
	items := []any{}
	for _, match := range c.patterns[string(pattern.(types.String))].FindAllStringSubmatch(string(subject), field.MaxValues+1) {
		if found := match[len(match)-1]; found != "" {
			items = append(items, field.Cell{Text: found})
		}
	}
	if len(items) > field.MaxValues {
		return types.WrapErr(errTooCostly)
	}
	return Adapter{}.NativeToValue(items)
}

// calendarName is what businessTime was told. Holidays are parted by commas.
type calendarName struct{ hours, zone, holidays string }

// rewriteBusinessTime checks what is constant now, and passes constant holidays as one text, which is quick to look up.
func (r *rewriter) rewriteBusinessTime(args []ast.Expr) ast.Expr {
	name, holidays := calendarName{hours: "Mon 09:00-17:00", zone: "UTC"}, r.text("")
	if hours, ok := textLiteral(args[2]); ok {
		name.hours = hours
	}
	if zone, ok := textLiteral(args[3]); ok {
		name.zone = zone
	}
	if len(args) > 4 {
		var dates []string
		for _, e := range args[4].AsList().Elements() {
			if date, ok := textLiteral(e); ok {
				dates = append(dates, date)
			}
		}
		if name.holidays = strings.Join(dates, ","); args[4].Kind() == ast.ListKind && len(dates) == args[4].AsList().Size() {
			holidays = r.text(name.holidays)
		} else {
			holidays = r.through(fnOpened, args[4])
		}
	}
	_, err := r.semantics.calendar(name)
	if err == nil && isLiteral(args[1]) {
		_, err = workingTime(args[1].AsLiteral())
	}
	if err != nil {
		r.err = err
	}
	return r.call(ours+fnBusinessTime, r.call(fnTime, r.rewrite(args[0])), r.through(fnPlain, args[1]), r.through(fnPlain, args[2]), r.through(fnPlain, args[3]), holidays)
}

func (c semantics) calendar(name calendarName) (*eventtime.Calendar, error) {
	if known := c.calendars[name]; known != nil {
		return known, nil
	}
	// The texts may be the record's memory.
	name = calendarName{strings.Clone(name.hours), strings.Clone(name.zone), strings.Clone(name.holidays)}
	calendar, err := eventtime.NewCalendar(name.hours, name.zone, strings.FieldsFunc(name.holidays, func(r rune) bool { return r == ',' }))
	if err != nil {
		return nil, fmt.Errorf("businessTime: %w", err)
	}
	if len(c.calendars) == maxCalendars {
		clear(c.calendars)
	}
	c.calendars[name] = calendar
	return calendar, nil
}

func workingTime(v ref.Val) (time.Duration, error) {
	span := v
	if _, isText := v.(types.String); isText {
		span = v.ConvertToType(types.DurationType)
	}
	if d, ok := span.(types.Duration); ok && d.Duration >= 0 {
		return d.Duration, nil
	}
	return 0, fmt.Errorf(`businessTime needs a span of working time, such as "16h" for two days of eight hours, not %s`, field.Describe(nativeOf(v)))
}

// businessTime takes a start, a span, hours, a zone and holidays.
func (c semantics) businessTime(args ...ref.Val) ref.Val {
	hours, hasHours := args[2].(types.String)
	zone, hasZone := args[3].(types.String)
	holidays, hasHolidays := spellHolidays(args[4])
	if !hasHours || !hasZone || !hasHolidays {
		return types.NoSuchOverloadErr()
	}
	span, err := workingTime(args[1])
	if err != nil {
		return types.WrapErr(err)
	}
	calendar, err := c.calendar(calendarName{string(hours), string(zone), holidays})
	if err != nil {
		return types.WrapErr(err)
	}
	due, err := calendar.Add(args[0].(types.Timestamp).Time, span)
	if err != nil {
		return types.NewErr("businessTime: %v", err)
	}
	return types.Timestamp{Time: due.UTC()}
}

func spellHolidays(v ref.Val) (string, bool) {
	if text, ok := v.(types.String); ok {
		return string(text), true
	}
	items, ok := nativeOf(v).([]any)
	dates := make([]string, len(items))
	for i, item := range items {
		if date, isDate := item.(time.Time); isDate {
			dates[i] = date.UTC().Format(time.DateOnly)
		} else {
			given := field.Of(item)
			dates[i] = cmp.Or(given.Text, field.Describe(item))
		}
	}
	return strings.Join(dates, ","), ok
}
