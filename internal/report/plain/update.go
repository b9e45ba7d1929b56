package plain

import (
	"fmt"
	"io"
	"strings"

	"ringwatch/schemas"
	"ringwatch/topology"
)

// UpdateWords is an update's kind as a person would say it: "met late".
func UpdateWords(u *schemas.Update) string { return strings.ReplaceAll(string(u.Update), "_", " ") }

// UpdateSentence is an update's kind and, if it gives one, its cause.
func UpdateSentence(u *schemas.Update) string {
	if u.Detail == "" {
		return UpdateWords(u)
	}
	return UpdateWords(u) + ": " + Text(u.Detail)
}

// WriteUpdate writes one line: the JSON record, or the time, kind, property, key and cause.
func WriteUpdate(w io.Writer, plan *topology.Plan, u schemas.Update, asJSON bool) error {
	if asJSON {
		line, err := schemas.UpdateJSON(u)
		if err != nil {
			return err
		}
		_, err = w.Write(append(line, '\n'))
		return err
	}
	_, err := fmt.Fprintf(w, "%s  %s  %s  %s  %s\n", Stamp(plan, u.Epoch), UpdateWords(&u), Text(u.Property), Key(u.Key), Text(u.Detail))
	return err
}
