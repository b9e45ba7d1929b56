package plain

import (
	"fmt"
	"io"

	"ringwatch/schemas"
	"ringwatch/topology"
)

// WriteVerdict writes one line: the JSON record, or the time, outcome, property, key and Sentence.
func WriteVerdict(w io.Writer, plan *topology.Plan, v schemas.Verdict, asJSON bool) error {
	line, err := appendVerdict(nil, plan, &v, asJSON)
	if err == nil {
		_, err = w.Write(line)
	}
	return err
}

// appendVerdict leaves dst as it is after an error.
func appendVerdict(dst []byte, plan *topology.Plan, v *schemas.Verdict, asJSON bool) ([]byte, error) {
	if asJSON {
		line, err := schemas.AppendVerdictJSON(dst, v)
		if err != nil {
			return dst, err
		}
		return append(line, '\n'), nil
	}
	outcome := string(v.Verdict)
	if v.Partial {
		outcome += " (partial)"
	}
	return fmt.Appendf(dst, "%s  %s  %s  %s  %s\n", Stamp(plan, v.Epoch), Text(outcome), Text(v.Property), Key(v.Key), Sentence(plan, *v)), nil
}
