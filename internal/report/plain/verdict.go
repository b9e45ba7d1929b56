package plain

import (
	"fmt"
	"io"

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
