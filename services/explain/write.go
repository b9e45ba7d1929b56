package explain

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"strings"
	"time"

	"ringwatch/internal/report/incident"
	"ringwatch/internal/report/plain"
	"ringwatch/ltl"
	"ringwatch/schemas"
	"ringwatch/topology"
)

// Write tells the stories in words, or as one JSON object a line.
func (r Result) Write(w io.Writer, plan *topology.Plan, asJSON bool) (err error) {
	for i, story := range r.Stories {
		if asJSON {
			err = story.writeJSON(w)
		} else {
			_, err = io.WriteString(w, strings.Repeat("\n", min(i, 1))+story.text(plan))
		}
		if err != nil {
			break
		}
	}
	return err
}

func (s Story) writeJSON(w io.Writer) (err error) {
	line := struct {
		Verdict json.RawMessage `json:"verdict"`
		Story
	}{Story: s}
	if s.Verdict.Verdict != "" {
		if line.Verdict, err = schemas.VerdictJSON(s.Verdict); err != nil {
			return err
		}
	}
	encoder := json.NewEncoder(w)
	encoder.SetEscapeHTML(false)
	return encoder.Encode(line)
}

func (s Story) text(plan *topology.Plan) string {
	v := s.Verdict
	epochs := []int64{v.Epoch}
	for _, e := range s.Timeline {
		epochs = append(epochs, e.Epoch)
	}
	part := s.Part
	if s.PartEpoch != nil {
		part += ", required at " + plain.NewClock(plan, v.Epoch, *s.PartEpoch).At(*s.PartEpoch)
	}
	var update string
	if s.Update != nil {
		update = plain.UpdateSentence(s.Update)
	}
	var text strings.Builder
	fmt.Fprintln(&text, s.headline(plan))
	for _, row := range [][2]string{
		{"id", v.ID}, {"rule", s.Formula}, {"", strings.Join(strings.Fields(s.Description), " ")}, {"why", s.Why},
		{map[schemas.Outcome]string{schemas.Violated: "failed", schemas.Satisfied: "held", schemas.Inconclusive: "due"}[v.Verdict], part},
		{"update", update}, {"note", s.Note},
	} {
		if row[1] != "" {
			fmt.Fprintf(&text, "  %-7s %s\n", row[0], plain.Text(row[1]))
		}
	}
	fmt.Fprintln(&text)
	s.writeTimeline(&text, plan, plain.NewClock(plan, epochs...))
	return text.String()
}

func (s Story) headline(plan *topology.Plan) string {
	v := s.Verdict
	outcome := "was " + string(v.Verdict)
	switch {
	case v.Verdict == "":
		return fmt.Sprintf("%s has no verdict as of %s", plain.Key(v.Key), plain.Stamp(plan, v.Epoch))
	case v.Verdict == schemas.Inconclusive:
		outcome = "is still open"
	case v.Partial:
		outcome += ", on partial knowledge,"
	}
	if v.Key != nil {
		outcome += " for " + plain.Key(v.Key)
	}
	headline := fmt.Sprintf("%s %s at %s", plain.Text(v.Property), plain.Text(outcome), plain.Stamp(plan, v.Epoch))
	if incident.StateOf(s.Update) == incident.Retracted {
		return "RETRACTED: " + headline
	}
	return headline
}

func (s Story) writeTimeline(w io.Writer, plan *topology.Plan, clock plain.Clock) {
	v := s.Verdict
	verdictDue := v.Verdict != ""
	writeVerdict := func() {
		if word := strings.ToUpper(string(v.Verdict)); verdictDue && v.Verdict == schemas.Inconclusive {
			fmt.Fprintf(w, "  > %s  end of the input\n", clock.At(v.Epoch))
		} else if verdictDue {
			fmt.Fprintf(w, "  > %s  %s\n", clock.At(v.Epoch), plain.Text(word))
		}
		verdictDue = false
	}
	for _, e := range s.Timeline {
		bullet, late := " ", ""
		if e.Cited {
			bullet = "*"
		}
		if e.Epoch > v.Epoch {
			writeVerdict()
			if plan.Epoch != 0 && v.Verdict != schemas.Inconclusive {
				late = ", " + lapse(plan.StartOf(e.Epoch).Sub(plan.StartOf(v.Epoch))) + " after the verdict"
			}
		}
		if e.Note != "" {
			late += ", " + plain.Text(e.Note)
		}
		at := clock.At(e.Epoch)
		fmt.Fprintf(w, "  %s %s  %s in %s%s  (%s)\n    %*s  %s\n", bullet, at, cmp.Or(strings.Join(e.Propositions, " and "), "an event"),
			e.Process, late, plain.Text(e.Place), len(at), "", plain.Text(e.Content))
	}
	writeVerdict()
	if s.Omitted > 0 {
		fmt.Fprintf(w, "    (and %s further from the verdict)\n", plain.Count(s.Omitted, "event"))
	}
}

// lapse writes 6.4s rather than 6s400ms, and leaves fractions out of longer times.
func lapse(d time.Duration) string {
	if d < time.Minute {
		return d.String()
	}
	return ltl.FormatDuration(d.Truncate(time.Second))
}
