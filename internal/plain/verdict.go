package plain

import (
	"fmt"
	"io"
	"strings"

	"ringwatch/schemas"
	"ringwatch/topology"
)

// WriteVerdict writes one line: the JSON record, or the time, outcome, property, key and Sentence.
func WriteVerdict(w io.Writer, plan *topology.Plan, v schemas.Verdict, asJSON bool) error {
	if asJSON {
		line, err := schemas.VerdictJSON(v)
		if err != nil {
			return err
		}
		_, err = w.Write(append(line, '\n'))
		return err
	}
	outcome := string(v.Verdict)
	if v.Partial {
		outcome += " (partial)"
	}
	_, err := fmt.Fprintf(w, "%s  %s  %s  %s  %s\n",
		Stamp(plan, v.Epoch), Text(outcome), Text(v.Property), Key(v.Key), Sentence(plan, v))
	return err
}

// Sentence tells a verdict's story from its evidence, safe for a terminal. The
// verdict may be of a property that the plan no longer has.
func Sentence(plan *topology.Plan, v schemas.Verdict) string {
	epochs := []int64{v.Epoch}
	for _, evidence := range v.Evidence {
		epochs = append(epochs, evidence.Epoch)
	}
	clock := NewClock(plan, epochs...)
	var clauses []string
	for _, evidence := range v.Evidence {
		clauses = append(clauses, fmt.Sprintf("%s at %s in %s", evidence.Proposition, clock.At(evidence.Epoch), evidence.Process))
	}
	return Text(strings.Join(append(clauses, fmt.Sprintf("%s at %s", v.Verdict, clock.At(v.Epoch))), "; "))
}
