package alert

import (
	"errors"
	"regexp"
	"slices"
	"time"

	"ringwatch/internal/text/yamlfile"
	"ringwatch/ltl"
	"ringwatch/topology"
)

const (
	routesVersion = 1
	// maxReceivers bounds memory and load: each reads the whole verdict topic.
	maxReceivers = 64
)

var receiverName = regexp.MustCompile(`^[a-zA-Z0-9][a-zA-Z0-9_-]{0,63}$`)

// LoadRoutes reads the receivers of a routes file. Errors give the line and column.
func LoadRoutes(path string, plan *topology.Plan) ([]Receiver, error) {
	text, err := yamlfile.Read(path)
	if err != nil {
		return nil, err
	}
	document, err := yamlfile.Parse(path, text)
	if err != nil {
		return nil, withoutSecrets(err)
	}
	top := document.Root("the routes file").Fields("version", "receivers")
	top.Need("version", "1").Int(routesVersion, routesVersion)
	list := top.Need("receivers", "{oncall: {slack: env:SLACK_URL}}")
	var receivers []Receiver
	for _, node := range list.Entries() {
		receivers = append(receivers, readReceiver(node, plan))
	}
	if list != nil && (len(receivers) == 0 || len(receivers) > maxReceivers) {
		list.FailKey("want from 1 to %d receivers", maxReceivers)
	}
	return receivers, withoutSecrets(document.Err())
}

// possibleSecret matches where a YAML error repeats a value: a secret that
// needed quotes, or a URL in the place of a name.
var possibleSecret = regexp.MustCompile(`(?:: | )'.*| "?https?://[^\s"]+"?`)

func withoutSecrets(err error) error {
	if err == nil {
		return nil
	}
	return errors.New(possibleSecret.ReplaceAllString(err.Error(), " …"))
}

func readReceiver(node *yamlfile.Node, plan *topology.Plan) Receiver {
	r := Receiver{Name: node.Name}
	if !receiverName.MatchString(r.Name) {
		node.FailKey("a receiver's name is up to 64 letters, digits, - and _")
	}
	fields := node.Fields("webhook", "alertmanager", "slack", "secret", "token", "timeout", "group_every", "resolve_after", "hold", "updates", "routes")
	for _, kind := range []Kind{Webhook, Alertmanager, Slack} {
		if field := fields.Get(string(kind)); field != nil {
			if r.Kind != "" {
				field.FailKey("%s has both %s and %s; make them two receivers", r.Name, r.Kind, kind)
			}
			r.Kind, r.URL = kind, readField(field, ReadURL)
		}
	}
	if r.Kind == "" {
		node.FailKey("%s needs a URL in one of the fields webhook, alertmanager and slack", r.Name)
	}
	only := func(name string, kinds ...Kind) *yamlfile.Node {
		field := fields.Get(name)
		if field != nil && !slices.Contains(kinds, r.Kind) {
			field.FailKey("%s does not apply to %s", name, r.Kind)
		}
		return field
	}
	r.Secret = readField(only("secret", Webhook), ReadSecret)
	r.Token = readField(only("token", Webhook, Alertmanager), readToken)
	r.Timeout = readField(fields.Get("timeout"), readDuration)
	r.GroupEvery = readField(only("group_every", Slack), readDuration)
	r.ResolveAfter = readField(only("resolve_after", Alertmanager), readDuration)
	r.Hold = readField(fields.Get("hold"), ltl.ParseDuration)
	r.Updates = only("updates", Webhook).Bool()
	for _, route := range oneOrMore(fields.Get("routes")) {
		r.Routes = append(r.Routes, readRoute(route, plan))
	}
	return r
}

func readRoute(node *yamlfile.Node, plan *topology.Plan) Route {
	fields := node.Fields("property", "severity", "labels", "satisfied")
	route := Route{Satisfied: fields.Get("satisfied").Bool(), Labels: map[string][]string{}}
	for _, property := range oneOrMore(fields.Get("property")) {
		readField(property, plan.PropertyIndex)
		route.Properties = append(route.Properties, property.Filled())
	}
	for _, severity := range oneOrMore(fields.Get("severity")) {
		route.Severities = append(route.Severities, severity.Text())
	}
	for _, label := range fields.Get("labels").Entries() {
		for _, value := range oneOrMore(label) {
			route.Labels[label.Name] = append(route.Labels[label.Name], value.Text())
		}
	}
	return route
}

// oneOrMore refuses an empty list, which could mean everything or nothing.
func oneOrMore(node *yamlfile.Node) []*yamlfile.Node {
	switch {
	case node == nil:
		return nil
	case !node.IsList():
		return []*yamlfile.Node{node}
	}
	items := node.List()
	if len(items) == 0 {
		node.Fail("%s is an empty list; fill it in or leave it out", node.Name)
	}
	return items
}

func readField[T any](node *yamlfile.Node, read func(string) (T, error)) (value T) {
	if node == nil {
		return value
	}
	value, err := read(node.Filled())
	if err != nil {
		node.Fail("%s: %v", node.Name, err)
	}
	return value
}

// readDuration reads a duration above zero, written as in a spec.
func readDuration(text string) (time.Duration, error) {
	duration, err := ltl.ParseDuration(text)
	if err == nil && duration <= 0 {
		err = errors.New("want a duration above zero")
	}
	return duration, err
}
