package alert

import (
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"
)

func loadRoutes(t *testing.T, receivers string) ([]Receiver, error) {
	path := filepath.Join(t.TempDir(), "routes.yaml")
	must(0, os.WriteFile(path, []byte("version: 1\nreceivers:\n  "+receivers+"\n"), 0o600))
	return LoadRoutes(path, shop)
}

func TestRoutesFile(t *testing.T) {
	t.Setenv("CHAT_URL", "https://chat.example/s3cret")
	t.Chdir(t.TempDir())
	must(0, os.WriteFile("secret", []byte("shared\n"), 0o600))
	got := must(loadRoutes(t, `chat:
    slack: env:CHAT_URL
    group_every: 1m
  audit:
    webhook: https://audit.example/
    secret: file:secret
    routes:
      - {severity: [page, ticket], labels: {team: risk}}
      - {property: ships, satisfied: true}`))
	want := []Receiver{
		{Name: "chat", Kind: Slack, URL: must(ReadURL("https://chat.example/s3cret")), GroupEvery: time.Minute},
		{Name: "audit", Kind: Webhook, URL: must(ReadURL("https://audit.example/")), Secret: "shared", Routes: []Route{
			{Severities: []string{"page", "ticket"}, Labels: map[string][]string{"team": {"risk"}}},
			{Properties: []string{"ships"}, Satisfied: true, Labels: map[string][]string{}},
		}},
	}
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got %+v\nwant %+v", got, want)
	}
}

func TestHoldAndUpdatesInARoutesFile(t *testing.T) {
	if got := must(loadRoutes(t, `a: {webhook: "http://h", hold: 1m, updates: true}`))[0]; got.Hold != time.Minute || !got.Updates {
		t.Errorf("got %+v", got)
	}
	for text, want := range map[string]string{
		`a: {slack: "http://h", updates: true}`: "updates does not apply to slack",
		`a: {slack: "http://h", hold: -1m}`:     ":3:32: hold:",
	} {
		if _, err := loadRoutes(t, text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
}

func TestMistakesInARoutesFileNameTheirPlaceAndNoSecret(t *testing.T) {
	for text, want := range map[string]string{
		`{}`:                                                         ":2:1: want from 1 to 64 receivers",
		`a: {}`:                                                      ":3:3: a needs a URL",
		`a.b: {slack: "http://h"}`:                                   ":3:3: a receiver's name",
		`a: {webhok: "http://h/s3cret"}`:                             `:3:7: unknown field "webhok" in a; did you mean "webhook"?`,
		`a: {slack: h/s3cret}`:                                       ":3:14: slack: want an http://",
		`a: {slack: "env:RINGWATCH_UNSET"}`:                          `"RINGWATCH_UNSET" is empty or not set`,
		`a: {slack: "http://h", secret: s3cret}`:                     "secret does not apply to slack",
		`a: {slack: "http://h", webhook: "http://h"}`:                "make them two receivers",
		`a: {slack: "http://h", timeout: 0s}`:                        "above zero",
		`a: {webhook: "http://h", token: "s3cret s3cret"}`:           "one word",
		`a: {slack: "http://h", routes: [{property: shps}]}`:         `did you mean "ships"?`,
		`a: {slack: "http://h", routes: [{severity: []}]}`:           "severity is an empty list",
		"a:\n    webhook: http://h\n    secret: !s3cret":             ":5:13: YAML reads a leading",
		"a:\n    webhook: http://h\n    secret: \"s3cret\" trailing": ":5:22: YAML does not read this value as text",
		"a:\n    webhook: http://h\n    secret: *s3cret":             "unknown anchor",
		`a: {"https://h/s3cret"}`:                                    ":3:7: unknown field",
	} {
		if _, err := loadRoutes(t, text); err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "s3cret") {
			t.Errorf("%s: got %v, want %q", text, err, want)
		}
	}
}
