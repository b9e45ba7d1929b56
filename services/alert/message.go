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
)

// message is the body and headers of one POST.
type message struct {
	body   []byte
	header http.Header
}

// composer words verdicts for one receiver.
type composer struct {
	plan     *topology.Plan
	receiver *Receiver
	console  *url.URL
}

func (c composer) compose(verdicts []*schemas.Verdict, now time.Time) (message, error) {
	m := message{header: http.Header{"Content-Type": {"application/json"}, "User-Agent": {"ringwatch"}}}
	if c.receiver.Token != "" {
		m.header.Set("Authorization", "Bearer "+c.receiver.Token)
	}
	var err error
	switch c.receiver.Kind {
	case Webhook:
		m.body, err = schemas.VerdictJSON(*verdicts[0])
		m.header.Set("Idempotency-Key", url.PathEscape(shorten(verdicts[0].ID)))
		if c.receiver.Secret != "" {
			mac := hmac.New(sha256.New, []byte(c.receiver.Secret))
			mac.Write(m.body)
			m.header.Set("X-Ringwatch-Signature", "sha256="+hex.EncodeToString(mac.Sum(nil)))
		}
	case Alertmanager:
		alerts := make([]postableAlert, len(verdicts))
		for i, v := range verdicts {
			alerts[i] = c.alert(v, now)
		}
		m.body, err = json.Marshal(alerts)
	case Slack:
		m.body, err = json.Marshal(map[string]any{
			"text": slackEscaper.Replace(c.chat(verdicts)), "mrkdwn": false, "unfurl_links": false, "unfurl_media": false,
		})
	}
	return m, err
}

// postableAlert is Alertmanager's API v2 object of that name.
type postableAlert struct {
	Labels      map[string]string `json:"labels"`
	Annotations map[string]string `json:"annotations"`
	// StartsAt is now, not event time: an old violation would arrive already resolved.
	StartsAt     time.Time `json:"startsAt"`
	EndsAt       time.Time `json:"endsAt"`
	GeneratorURL string    `json:"generatorURL,omitempty"`
}

var notInLabelName = regexp.MustCompile(`[^a-zA-Z0-9_]`)

func (c composer) alert(v *schemas.Verdict, now time.Time) postableAlert {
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
	annotations := map[string]string{"summary": headline(v), "description": c.story(v), "epoch": fmt.Sprint(v.Epoch)}
	if v.Time != nil {
		annotations["time"] = v.Time.Format(time.RFC3339Nano)
	}
	if rule := c.description(v); rule != "" {
		annotations["rule"] = rule
	}
	return postableAlert{labels, annotations, now, now.Add(cmp.Or(c.receiver.ResolveAfter, defaultResolveAfter)), c.link(v)}
}

// Slack reads these three as markup even where mrkdwn is off.
var slackEscaper = strings.NewReplacer("&", "&amp;", "<", "&lt;", ">", "&gt;")

func (c composer) chat(verdicts []*schemas.Verdict) string {
	if len(verdicts) == 1 {
		v := verdicts[0]
		lines := []string{c.plan.Name + ": " + headline(v), c.description(v), c.story(v), tags(v), c.link(v)}
		return strings.Join(slices.DeleteFunc(lines, func(line string) bool { return line == "" }), "\n")
	}
	counts, noun := map[string]int{}, "violations"
	for _, v := range verdicts {
		counts[oneLine(v.Property)+" "+string(v.Verdict)]++
		if v.Verdict != schemas.Violated {
			noun = "verdicts"
		}
	}
	lines := []string{fmt.Sprintf("%s: %d %s", c.plan.Name, len(verdicts), noun)}
	names := slices.SortedFunc(maps.Keys(counts), func(a, b string) int { return cmp.Or(counts[b]-counts[a], cmp.Compare(a, b)) })
	for _, name := range names[:min(len(names), slackProperties)] {
		lines = append(lines, fmt.Sprintf("%d × %s", counts[name], name))
	}
	if more := len(names) - slackProperties; more > 0 {
		lines = append(lines, fmt.Sprintf("and %d more properties", more))
	}
	lines = append(lines, "")
	for _, v := range verdicts[:min(len(verdicts), slackExamples)] {
		lines = append(lines, "• "+headline(v)+": "+c.story(v))
	}
	if more := len(verdicts) - slackExamples; more > 0 {
		lines = append(lines, fmt.Sprintf("and %d more", more))
	}
	if c.console != nil {
		lines = append(lines, c.console.String())
	}
	return strings.Join(lines, "\n")
}

func headline(v *schemas.Verdict) string {
	text := oneLine(v.Property) + " " + string(v.Verdict)
	if v.Key != nil {
		text += " for " + oneLine(*v.Key)
	}
	if v.Partial {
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

func (c composer) story(v *schemas.Verdict) string { return oneLine(plain.Sentence(c.plan, *v)) }

func (c composer) description(v *schemas.Verdict) string {
	for _, property := range c.plan.Properties {
		if property.Name == v.Property {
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
