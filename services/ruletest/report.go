package ruletest

import (
	"cmp"
	"fmt"
	"io"
	"maps"
	"math"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"

	"ringwatch/internal/fact"
	"ringwatch/internal/fact/value"
	"ringwatch/internal/report/plain"
	"ringwatch/schemas"
	"ringwatch/topology"
)

// report writes one line for a test that passed, and the difference for one that did not.
func (f *suite) report(w io.Writer, t *test, result outcome) (passed bool) {
	missing, unexpected := difference(t.expected, result.verdicts)
	if len(missing)+len(unexpected) == 0 {
		note := ""
		if !slices.ContainsFunc(result.readings, func(r reading) bool { return len(r.propositions) > 0 }) {
			note = " (but no event made a proposition true)"
		}
		fmt.Fprintf(w, "ok    %s: %s%s\n", plain.Text(f.path), plain.Text(t.name), note)
		return true
	}
	fmt.Fprintf(w, "FAIL  %s:%d: %s\n", plain.Text(f.path), t.position.Line, plain.Text(t.name))
	for _, e := range missing {
		fmt.Fprintf(w, "      - expected  %s\n", f.describe(e))
		if !slices.ContainsFunc(unexpected, e.sameInstance) {
			fmt.Fprintf(w, "                  %s\n", f.whyMissing(e, result))
		}
	}
	for _, v := range unexpected {
		fmt.Fprintf(w, "      + got       %s\n                  %s\n",
			f.describe(expectation{v.Property, v.Key, v.Verdict, &v.Epoch, v.Values}), plain.Sentence(f.plan, v))
	}
	f.writeReadings(w, result.readings)
	return false
}

// difference pairs verdicts with expectations. Only a violation is unexpected: a
// satisfied or open instance may be listed, but need not be.
func difference(expected []expectation, verdicts []schemas.Verdict) (missing []expectation, unexpected []schemas.Verdict) {
	unexpected = slices.Clone(verdicts)
	// The most exact choose first, or a looser one could take their verdict.
	exactness := func(e expectation) int {
		if e.epoch != nil {
			return math.MaxInt32
		}
		return len(e.values)
	}
	for _, e := range slices.SortedStableFunc(slices.Values(expected), func(a, b expectation) int { return exactness(b) - exactness(a) }) {
		if i := slices.IndexFunc(unexpected, e.matches); i >= 0 {
			unexpected = slices.Delete(unexpected, i, i+1)
		} else {
			missing = append(missing, e)
		}
	}
	return missing, slices.DeleteFunc(unexpected, func(v schemas.Verdict) bool { return v.Verdict != schemas.Violated })
}

func (e expectation) sameInstance(v schemas.Verdict) bool {
	return e.property == v.Property && (e.key == nil || v.Key != nil && *e.key == *v.Key)
}

func (e expectation) matches(v schemas.Verdict) bool {
	for measure, want := range e.values {
		if !sameValue(want, v.Values[measure]) {
			return false
		}
	}
	return e.sameInstance(v) && e.verdict == v.Verdict && (e.epoch == nil || *e.epoch == v.Epoch)
}

// sameValue takes 120 and 120.00 for one number.
func sameValue(a, b string) bool {
	number, _ := value.ParseNumber(a)
	order, ok := value.Compare(number, value.OfText(b))
	return a == b || ok && order == 0
}

// describe writes a verdict as a test's "expect" would have it.
func (f *suite) describe(e expectation) string {
	text := "{property: " + plain.Text(e.property)
	if e.key != nil {
		text += ", key: " + plain.Key(e.key)
	}
	text += ", verdict: " + string(e.verdict)
	if e.epoch != nil {
		text += ", at: " + f.offset(*e.epoch)
	}
	var values []string
	for _, measure := range slices.Sorted(maps.Keys(e.values)) {
		values = append(values, strconv.Quote(measure)+": "+plain.Key(new(e.values[measure])))
	}
	if len(values) > 0 {
		text += ", values: {" + strings.Join(values, ", ") + "}"
	}
	return text + "}"
}

func (f *suite) whyMissing(e expectation, result outcome) string {
	index, _ := f.plan.PropertyIndex(e.property)
	property := &f.plan.Properties[index]
	isRead := func(name string) bool {
		return slices.ContainsFunc(property.Reads, func(atom topology.Atom) bool { return atom.Name == name })
	}
	concerns := func(r reading) bool {
		hasKey := e.key == nil || slices.Contains(r.keys, fact.Key{Space: property.Space, Text: *e.key})
		// An event may reach the key by a link, but only if some event has the key.
		return hasKey && (len(property.Links) > 0 || slices.ContainsFunc(r.propositions, isRead))
	}
	other := slices.IndexFunc(result.verdicts, func(v schemas.Verdict) bool { return e.sameInstance(v) && v.Verdict != schemas.Violated })
	switch {
	case !slices.ContainsFunc(result.readings, concerns) && e.key != nil:
		return "no event with this key made a proposition of the rule true"
	case !slices.ContainsFunc(result.readings, concerns):
		return "no event made a proposition of the rule true"
	case other >= 0 && result.verdicts[other].Verdict == schemas.Satisfied:
		return "it was satisfied at " + f.offset(result.verdicts[other].Epoch)
	case other >= 0 && e.verdict == schemas.Inconclusive && len(e.values) > 0:
		return "it is open, with " + plain.Sentence(f.plan, result.verdicts[other])
	case other >= 0:
		return fmt.Sprintf(`still open when time ended at %s; "until" lets more time pass`, f.offset(result.last))
	}
	return "no such verdict came by " + f.offset(result.last)
}

func (f *suite) writeReadings(w io.Writer, readings []reading) {
	fmt.Fprintln(w, "      the events as the spec read them:")
	table := tabwriter.NewWriter(w, 0, 0, 2, ' ', 0)
	for _, r := range readings {
		if r.process == "" {
			fmt.Fprintf(table, "        line %d\t(ignored by where)\n", r.line)
			continue
		}
		made := cmp.Or(strings.Join(r.propositions, ", "), "(no proposition)")
		if len(r.data) > 0 {
			made += "\t" + strings.Join(r.data, " ")
		}
		fmt.Fprintf(table, "        line %d\t%s\t%s\t%s\t%s\n", r.line, f.offset(r.epoch), r.process, f.keysText(r.keys), made)
	}
	_ = table.Flush()
}

// keysText names each key, unless the spec has only one kind.
func (f *suite) keysText(keys []fact.Key) string {
	var texts []string
	for _, key := range keys {
		text := plain.Key(&key.Text)
		if len(f.plan.Spaces) > 1 {
			text = f.plan.Spaces[key.Space] + "=" + text
		}
		texts = append(texts, text)
	}
	return cmp.Or(strings.Join(texts, " "), "(no key)")
}
