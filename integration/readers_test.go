package integration

import (
	"encoding/json"
	"fmt"
	"net/http"
	"strings"
	"testing"
	"time"

	"ringwatch/integration/kafkatest"
)

// silenceRule mutes a rule of a spec for an hour, as someone on call would.
func (a *alertmanager) silenceRule(spec, property string) error {
	now := time.Now().UTC()
	response, err := http.Post("http://"+a.address+"/api/v2/silences", "application/json", strings.NewReader(fmt.Sprintf(
		`{"matchers":[{"name":"alertname","value":%q,"isRegex":false},{"name":"spec","value":%q,"isRegex":false}],`+
			`"startsAt":%q,"endsAt":%q,"createdBy":"test","comment":"known"}`,
		property, spec, now.Format(time.RFC3339), now.Add(time.Hour).Format(time.RFC3339))))
	if err != nil {
		return err
	}
	defer func() { _ = response.Body.Close() }()
	if response.StatusCode != http.StatusOK {
		return fmt.Errorf("the silence got %s", response.Status)
	}
	return nil
}

// states has a line for each alert: its key, whether it is muted, its rule's description and its note on silence.
func (a *alertmanager) states() (lines string) {
	var alerts []struct {
		Labels, Annotations map[string]string
		Status              struct{ State string }
	}
	text := get("http://" + a.address + "/api/v2/alerts")
	if json.NewDecoder(strings.NewReader(text)).Decode(&alerts) != nil {
		return text
	}
	for _, alert := range alerts {
		lines += fmt.Sprintf("%s %s %s %s\n", alert.Labels["key"], alert.Status.State, alert.Annotations["rule"], alert.Annotations["silence"])
	}
	return lines
}

// No reader is restarted, and each is given the first revision's file.
func TestReadersFollowRevisionsAndKeepAnOldVerdictsRule(t *testing.T) {
	t.Parallel()
	s := newSystem(t, kafkatest.Embedded(t))
	specWith := func(rules string) string {
		return writeFile(t, "shop.yaml", fmt.Sprintf(`version: 1
name: %[1]s
epoch: 100ms
lateness: 500ms
idle_after: 1s
processes:
  orders: {topic: %[1]s-orders, time: event.at, key: event.order, propositions: {placed: event.type == "placed"}}
  payments: {topic: %[1]s-payments, time: event.at, key: event.order, propositions: {paid: event.type == "paid"}}
  shipping: {topic: %[1]s-shipping, time: event.at, key: event.order, propositions: {shipped: event.type == "shipped"}}
properties:
`, s.name)+rules)
	}
	s.spec = specWith("  in-time: {rule: after placed expect paid within 2s, description: Two.}\n  gone: {rule: never shipped}\n")
	revised := specWith("  in-time: {rule: after placed expect paid within 3s, description: Three.}\n  added: {rule: after paid expect shipped within 1s, description: New.}\n")
	s.createTopics(1)
	s.tickAll(time.Now().Add(-time.Minute))
	s.run()
	alerts := (&paced{system: s}).startAlertmanager()
	console := servedAt(t, kafkatest.Start(t, "console", s.spec, brokersFlag(s.brokers), anyLocalPort).Output)
	s.eventually(func() error { return alerts.silenceRule(s.name, "in-time") })

	s.peer.Send(s.event("placed", "old", time.Now()), s.event("shipped", "stray", time.Now()))
	old, stray := s.await("in-time old violated"), s.await("gone stray violated")
	awaitText(t, alerts.states, "old suppressed Two. payments has sent nothing at all since")
	ringwatch(t, 0, "apply", revised, brokersFlag(s.brokers))
	s.peer.Send(s.event("placed", "new", time.Now().Add(4*time.Second)), s.event("paid", "unshipped", time.Now().Add(4*time.Second)))
	fresh := s.await("in-time new violated")
	awaitText(t, alerts.states, "new suppressed Three.")
	awaitText(t, alerts.states, "unshipped active New.")

	awaitText(t, pageAt(t, console+"/api/overview"), `"revision":2`)
	wantText(t, pageAt(t, console+"/api/overview")(), "within 3s", `"name":"added"`, `"name":"gone","formula":"","description":"No longer in the spec."`)
	wantText(t, pageAt(t, console+"/api/verdicts?text="+old.ID)(), `"earlier_rule":{"name":"in-time","formula":"after placed expect paid within 2s"`, `"before":"2s"`, `"until":2`)
	row := pageAt(t, console+"/api/verdicts?text="+fresh.ID)
	if awaitText(t, row, `"before":"3s"`); strings.Contains(row(), "earlier_rule") {
		t.Errorf("the new verdict has an earlier rule: %s", row())
	}

	for _, spec := range []string{s.spec, revised} {
		output := func(args ...string) string {
			return ringwatch(t, 0, append([]string{args[0], spec, brokersFlag(s.brokers)}, args[1:]...)...).Output()
		}
		story := output("explain", "--key", "old")
		if wantText(t, story, "within 2s", "F[0,2s] paid", "as it was until revision 2"); strings.Contains(story, "within 3s") {
			t.Errorf("the new rule is held against an old key:\n%s", story)
		}
		wantText(t, output("explain", "--id", fresh.ID), "within 3s", "F[0,3s] paid")
		wantText(t, output("explain", "--property", "gone"), stray.ID, "never shipped")
		wantText(t, output("verdicts", "--property", "added"), "unshipped", "no shipped by")
	}
}
