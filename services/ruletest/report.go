package ruletest

import (
	"cmp"
	"fmt"
	"io"
	"slices"
	"strings"
	"text/tabwriter"

	"ringwatch/internal/report/plain"
	"ringwatch/schemas"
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
			f.describe(expectation{v.Property, v.Key, v.Verdict, &v.Epoch}), plain.Sentence(f.plan, v))
	}
	f.writeReadings(w, result.readings)
	return false
}

// difference pairs verdicts with expectations. Only a violation is unexpected: a
// satisfied or open instance may be listed, but need not be.
func difference(expected []expectation, verdicts []schemas.Verdict) (missing []expectation, unexpected []schemas.Verdict) {
	unexpected = slices.Clone(verdicts)
	// Those that name an epoch choose first, or a looser one could take their verdict.
	for _, exact := range []bool{true, false} {
		for _, e := range expected {
			if (e.epoch != nil) != exact {
				continue
			}
			if i := slices.IndexFunc(unexpected, e.matches); i >= 0 {
				unexpected = slices.Delete(unexpected, i, i+1)
			} else {
				missing = append(missing, e)
			}
		}
	}
	return missing, slices.DeleteFunc(unexpected, func(v schemas.Verdict) bool { return v.Verdict != schemas.Violated })
}

func (e expectation) sameInstance(v schemas.Verdict) bool {
	return e.property == v.Property && (e.key == nil || v.Key != nil && *e.key == *v.Key)
}

func (e expectation) matches(v schemas.Verdict) bool {
	return e.sameInstance(v) && e.verdict == v.Verdict && (e.epoch == nil || *e.epoch == v.Epoch)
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
	return text + "}"
}

func (f *suite) whyMissing(e expectation, result outcome) string {
	index, _ := f.plan.PropertyIndex(e.property)
	atoms := f.plan.Properties[index].Formula.Atoms()
	concerns := func(r reading) bool {
		return (e.key == nil || r.key != nil && *r.key == *e.key) &&
			slices.ContainsFunc(r.propositions, func(name string) bool { return slices.Contains(atoms, name) })
	}
	other := slices.IndexFunc(result.verdicts, func(v schemas.Verdict) bool { return e.sameInstance(v) && v.Verdict != schemas.Violated })
	switch {
	case !slices.ContainsFunc(result.readings, concerns) && e.key != nil:
		return "no event with this key made a proposition of the rule true"
	case !slices.ContainsFunc(result.readings, concerns):
		return "no event made a proposition of the rule true"
	case other >= 0 && result.verdicts[other].Verdict == schemas.Satisfied:
		return "it was satisfied at " + f.offset(result.verdicts[other].Epoch)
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
		key := "(no key)"
		if r.key != nil {
			key = plain.Key(r.key)
		}
		fmt.Fprintf(table, "        line %d\t%s\t%s\t%s\t%s\n", r.line, f.offset(r.epoch), r.process, key,
			cmp.Or(strings.Join(r.propositions, ", "), "(no proposition)"))
	}
	_ = table.Flush()
}
