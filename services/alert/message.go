package alert

import (
	"cmp"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"time"

	"ringwatch/internal/report/incident"
	"ringwatch/internal/report/plain"
	"ringwatch/schemas"
	"ringwatch/topology"
)

const (
	// maxShownBytes keeps a long key or sentence from filling a label or a chat message.
	maxShownBytes = 1000
	// slackExamples and slackProperties keep a grouped message to one screen.
	slackExamples   = 10
	slackProperties = 20
	// clockSlack is how far our clock may be ahead of Alertmanager's for an alert to resolve at once.
	clockSlack = time.Second
)

// message is the body and headers of one POST.
type message struct {
	body   []byte
	header http.Header
}

// notice is one piece of news for a receiver.
type notice struct {
	// verdict opened the incident, and is how the receiver knows it. update is the latest, or nil.
	verdict *schemas.Verdict
	update  *schemas.Update
	// revision brought the verdict's rule, which plan has.
	revision int
	plan     *topology.Plan
	// first says that the receiver has not had the verdict. Otherwise the update is the news.
	first bool
	// silence says why what the verdict waited for may never have been seen.
	silence string
	// source is the record that brought the news, and published the time of the verdict's.
	source    position
	published time.Time
	// fired and resolved are when Alertmanager was first told so; zero is now.
	fired, resolved time.Time
}

func (n notice) state() incident.State { return incident.StateOf(n.update) }

// word is the news itself, such as "violated" or "met late".
func (n notice) word() string {
	if n.first || n.update == nil {
		return string(n.verdict.Verdict)
	}
	return plain.UpdateWords(n.update)
}

// composer words verdicts for one receiver.
type composer struct {
	plan     *topology.Plan
	receiver *Receiver
	console  *url.URL
}

func (c composer) compose(notices []notice, now time.Time) (message, error) {
	m := message{header: http.Header{"Content-Type": {"application/json"}, "User-Agent": {"ringwatch"}}}
	if c.receiver.Token != "" {
		m.header.Set("Authorization", "Bearer "+c.receiver.Token)
	}
	var err error
	switch c.receiver.Kind {
	case Webhook:
		n := notices[0]
		id := n.verdict.ID
		if n.first {
			m.body, err = schemas.VerdictJSON(*n.verdict)
		} else {
			id = n.update.ID
			m.body, err = schemas.UpdateJSON(*n.update)
			m.header.Set("X-Ringwatch-Update", string(n.update.Update))
		}
		m.header.Set("Idempotency-Key", url.PathEscape(shorten(id)))
		if n.silence != "" {
			m.header.Set("X-Ringwatch-Silence", oneLine(n.silence))
		}
		if c.receiver.Secret != "" {
			mac := hmac.New(sha256.New, []byte(c.receiver.Secret))
			mac.Write(m.body)
			m.header.Set("X-Ringwatch-Signature", "sha256="+hex.EncodeToString(mac.Sum(nil)))
		}
	case Alertmanager:
		alerts := make([]postableAlert, len(notices))
		for i, n := range notices {
			alerts[i] = c.alert(n, now)
		}
		m.body, err = json.Marshal(alerts)
	case Slack:
		m.body, err = json.Marshal(map[string]any{
			"text": slackEscaper.Replace(c.chat(notices)), "mrkdwn": false, "unfurl_links": false, "unfurl_media": false,
		})
	}
	return m, err
}

// postableAlert is Alertmanager's API v2 object of that name.
type postableAlert struct {
	Labels      map[string]string `json:"labels"`
	Annotations map[string]string `json:"annotations"`
	// StartsAt is the time of delivery, not event time: an old violation would arrive already resolved.
	StartsAt     time.Time `json:"startsAt"`
	EndsAt       time.Time `json:"endsAt"`
	GeneratorURL string    `json:"generatorURL,omitempty"`
}

var notInLabelName = regexp.MustCompile(`[^a-zA-Z0-9_]`)

func (c composer) alert(n notice, now time.Time) postableAlert {
	v := n.verdict
	labels := map[string]string{
		"alertname": v.Property, "spec": c.plan.Name, "property": v.Property, "key": "",
		"severity": v.Severity, "verdict": string(v.Verdict), "verdict_id": v.ID,
	}
	if v.Key != nil {
		labels["key"] = *v.Key
	}
	for _, given := range slices.Sorted(maps.Keys(v.Labels)) {
		name := notInLabelName.ReplaceAllString(given, "_")
		for {
			if _, taken := labels[name]; !taken && name != "" && name[0] > '9' && !strings.HasPrefix(name, "__") {
				break
			}
			name = "label_" + name
		}
		labels[name] = v.Labels[given]
	}
	maps.DeleteFunc(labels, func(_, value string) bool { return value == "" })
	for name, value := range labels {
		labels[name] = shorten(value)
	}
	annotations := map[string]string{"summary": headline(v, string(v.Verdict)), "description": story(n), "epoch": fmt.Sprint(v.Epoch)}
	if v.Time != nil {
		annotations["time"] = v.Time.Format(time.RFC3339Nano)
	}
	if rule := description(n); rule != "" {
		annotations["rule"] = rule
	}
	if n.silence != "" {
		annotations["silence"] = oneLine(n.silence)
	}
	if n.update != nil {
		annotations["update"] = string(n.update.Update)
	}
	starts := cmp.Or(n.fired, now).UTC()
	ends := starts.Add(c.receiver.resolveAfter())
	if n.state() != incident.Open {
		// Alertmanager keeps the earlier post's end unless this one is past by its own clock.
		if ends = cmp.Or(n.resolved, now).Add(-clockSlack).UTC(); ends.Before(starts) {
			ends = starts
		}
	}
	return postableAlert{labels, annotations, starts, ends, c.link(v)}
}

// Slack reads these three as markup even where mrkdwn is off.
var slackEscaper = strings.NewReplacer("&", "&amp;", "<", "&lt;", ">", "&gt;")

func (c composer) chat(notices []notice) string {
	if len(notices) == 1 {
		n, v := notices[0], notices[0].verdict
		lines := []string{c.plan.Name + ": " + headline(v, n.word()), description(n), story(n), tags(v), c.link(v)}
		return strings.Join(slices.DeleteFunc(lines, func(line string) bool { return line == "" }), "\n")
	}
	counts, noun, updates := map[string]int{}, "violation", 0
	for _, n := range notices {
		counts[oneLine(n.verdict.Property)+" "+n.word()]++
		if !n.first {
			updates++
		} else if n.verdict.Verdict != schemas.Violated {
			noun = "verdict"
		}
	}
	var totals []string
	if updates < len(notices) {
		totals = append(totals, plain.Count(len(notices)-updates, noun))
	}
	if updates > 0 {
		totals = append(totals, plain.Count(updates, "update"))
	}
	lines := []string{c.plan.Name + ": " + strings.Join(totals, " and ")}
	names := slices.SortedFunc(maps.Keys(counts), func(a, b string) int { return cmp.Or(counts[b]-counts[a], cmp.Compare(a, b)) })
	for _, name := range names[:min(len(names), slackProperties)] {
		lines = append(lines, fmt.Sprintf("%d × %s", counts[name], name))
	}
	if more := len(names) - slackProperties; more > 0 {
		lines = append(lines, fmt.Sprintf("and %d more properties", more))
	}
	lines = append(lines, "")
	for _, n := range notices[:min(len(notices), slackExamples)] {
		lines = append(lines, "• "+headline(n.verdict, n.word())+": "+story(n))
	}
	if more := len(notices) - slackExamples; more > 0 {
		lines = append(lines, fmt.Sprintf("and %d more", more))
	}
	if c.console != nil {
		lines = append(lines, c.console.String())
	}
	return strings.Join(lines, "\n")
}

func headline(v *schemas.Verdict, word string) string {
	text := oneLine(v.Property) + " " + word
	if v.Key != nil {
		text += " for " + oneLine(*v.Key)
	}
	if v.Partial && word == string(v.Verdict) {
		text += " (partial: a monitor is down)"
	}
	return text
}

func tags(v *schemas.Verdict) string {
	var words []string
	if v.Severity != "" {
		words = append(words, "severity="+v.Severity)
	}
	for _, name := range slices.Sorted(maps.Keys(v.Labels)) {
		words = append(words, name+"="+v.Labels[name])
	}
	return oneLine(strings.Join(append(words, "id="+v.ID), "  "))
}

// story is what happened, and then what has changed or is in doubt.
func story(n notice) string {
	text := oneLine(plain.Sentence(n.plan, *n.verdict))
	if n.update != nil {
		text += " (" + oneLine(plain.UpdateSentence(n.update)) + ")"
	}
	if n.silence != "" {
		text += ". This rests on silence: " + oneLine(n.silence)
	}
	return text
}

func description(n notice) string {
	for _, property := range n.plan.Properties {
		if property.Name == n.verdict.Property {
			return oneLine(strings.Join(strings.Fields(property.Description), " "))
		}
	}
	return ""
}

func (c composer) link(v *schemas.Verdict) string {
	if c.console == nil {
		return ""
	}
	link := *c.console
	link.Fragment = shorten(v.ID)
	return link.String()
}

// oneLine keeps users' text from posing as further lines of a message.
func oneLine(text string) string { return shorten(plain.Text(text)) }

func shorten(text string) string {
	if len(text) <= maxShownBytes {
		return text
	}
	return strings.ToValidUTF8(text[:maxShownBytes], "") + "…"
}
