package alert

import (
	"cmp"
	"errors"
	"fmt"
	"net/url"
	"os"
	"slices"
	"strings"
	"time"

	"ringwatch/internal/text/yamlfile"
	"ringwatch/schemas"
)

// Kind is the protocol that a receiver speaks.
type Kind string

// The kinds of receiver.
const (
	Webhook      Kind = "webhook"
	Alertmanager Kind = "alertmanager"
	Slack        Kind = "slack"
)

// Defaults for a Receiver's durations.
const (
	defaultTimeout    = 10 * time.Second
	defaultGroupEvery = 5 * time.Second
	// defaultResolveAfter outlasts any usual group_wait and group_interval, and
	// ends before Alertmanager's default repeat_interval would page again.
	defaultResolveAfter = time.Hour
	// defaultResendEvery is the short end of what Alertmanager asks of its clients.
	defaultResendEvery = 30 * time.Second
)

// maxSecretBytes is far above any URL or token, and catches a wrong file.
const maxSecretBytes = 16 << 10

// Receiver is one place that verdicts go to.
type Receiver struct {
	// Name ends the name of its consumer group, and stands for the URL in logs.
	Name string
	Kind Kind
	URL  *url.URL
	// Secret signs a webhook's bodies. Token is sent as a bearer token.
	Secret, Token string
	// Routes choose the verdicts: those that match any. None means every violation.
	Routes []Route
	// Timeout bounds one request. GroupEvery is the least time between Slack
	// messages. ResolveAfter is how long an alert fires in Alertmanager.
	Timeout, GroupEvery, ResolveAfter time.Duration
	// Hold keeps a violation back until that long after it was published. If it
	// is retracted meanwhile, the receiver never hears of it.
	Hold time.Duration
	// Updates gives a webhook the updates of the verdicts that it got. The other kinds always hear of them.
	Updates bool
}

func (r *Receiver) resolveAfter() time.Duration { return cmp.Or(r.ResolveAfter, defaultResolveAfter) }

// Route matches the verdicts that meet all its conditions. An empty list is no condition.
type Route struct {
	Properties, Severities []string
	// Labels gives the values that each label may have.
	Labels map[string][]string
	// Satisfied lets satisfied verdicts through as well as violations.
	Satisfied bool
}

func (r Route) matches(v *schemas.Verdict) bool {
	for name, values := range r.Labels {
		if !slices.Contains(values, v.Labels[name]) {
			return false
		}
	}
	return (v.Verdict == schemas.Violated || r.Satisfied && v.Verdict == schemas.Satisfied) &&
		(len(r.Properties) == 0 || slices.Contains(r.Properties, v.Property)) &&
		(len(r.Severities) == 0 || slices.Contains(r.Severities, v.Severity))
}

func (r *Receiver) wants(v *schemas.Verdict) bool {
	if len(r.Routes) == 0 {
		return Route{}.matches(v)
	}
	return slices.ContainsFunc(r.Routes, func(route Route) bool { return route.matches(v) })
}

// ReadSecret returns the variable for "env:NAME", the file's text for
// "file:PATH", and any other setting as it is. Errors never hold the secret.
func ReadSecret(setting string) (string, error) {
	secret := setting
	if name, ok := strings.CutPrefix(setting, "env:"); ok {
		if secret = strings.TrimSpace(os.Getenv(name)); secret == "" {
			return "", fmt.Errorf("the environment variable %q is empty or not set", name)
		}
	} else if path, ok := strings.CutPrefix(setting, "file:"); ok {
		text, err := yamlfile.Read(path)
		if err != nil {
			return "", err
		}
		if len(text) > maxSecretBytes {
			return "", fmt.Errorf("%s is larger than a secret's limit of %d KiB", path, maxSecretBytes>>10)
		}
		if secret = strings.TrimSpace(string(text)); secret == "" {
			return "", fmt.Errorf("%s is empty", path)
		}
	}
	return secret, nil
}

// readToken is ReadSecret for text that goes into a header.
func readToken(setting string) (string, error) {
	token, err := ReadSecret(setting)
	if strings.ContainsFunc(token, func(r rune) bool { return r <= ' ' || r > '~' }) {
		return "", errors.New("a token is one word of printable ASCII")
	}
	return token, err
}

// ReadURL is ReadSecret for an HTTP address.
func ReadURL(setting string) (*url.URL, error) {
	text, err := ReadSecret(setting)
	if err != nil {
		return nil, err
	}
	address, err := url.Parse(text)
	if err != nil || address.Hostname() == "" || address.Scheme != "http" && address.Scheme != "https" {
		return nil, errors.New("want an http:// or https:// URL, or env:NAME or file:PATH holding one")
	}
	return address, nil
}
