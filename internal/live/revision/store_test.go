package revision

import (
	"encoding/json"
	"errors"
	"reflect"
	"strings"
	"testing"
	"time"

	"ringwatch/integration/testenv"
	"ringwatch/internal/kafka/embedded"
	"ringwatch/internal/kafka/stream"
	"ringwatch/schemas"
	"ringwatch/topology"
)

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func shop(t *testing.T, pairs ...string) *topology.Plan {
	t.Helper()
	plan, err := topology.Parse("shop.yaml", []byte(strings.NewReplacer(pairs...).Replace(`version: 1
name: shop
epoch: 1s
processes:
  payments: {topic: payments, key: key, propositions: {paid: event.paid}}
  shipping: {topic: shipping, key: key, propositions: {shipped: event.shipped}}
properties:
  once: {formula: "G(paid -> X G !paid)"}
  ships: {formula: "G(paid -> F[0,20s] shipped)"}
`)))
	must(t, err)
	return plan
}

func TestOnlyAChangeOfMeaningEndsARule(t *testing.T) {
	history := First(shop(t))
	for name, c := range map[string]struct {
		edit []string
		want []Fate
	}{
		"a label":             {[]string{`shipped)"`, `shipped)", labels: {team: a}`}, []Fate{Kept, Kept}},
		"another service":     {[]string{"processes:\n", "processes:\n  audit: {topic: audit, key: key, propositions: {a: event.a}}\n"}, []Fate{Kept, Kept}},
		"another proposition": {[]string{"{paid:", "{asked: event.asked, paid:"}, []Fate{Kept, Kept}},
		"a bound":             {[]string{"20s", "5s"}, []Fate{Kept, Changed}},
		"a proposition":       {[]string{"event.shipped", "event.sent"}, []Fate{Kept, Changed}},
		"a name":              {[]string{"ships:", "sends:"}, []Fate{Kept, Added, Removed}},
	} {
		var got []Fate
		for _, change := range history.Changes(shop(t, c.edit...)) {
			got = append(got, change.Fate)
		}
		if !reflect.DeepEqual(got, c.want) {
			t.Errorf("%s: got %v, want %v", name, got, c.want)
		}
	}
	if since := SinceFor(history.Changes(shop(t, "20s", "5s")), 100, nil); since != 80 {
		t.Errorf("a shortened deadline sees history from %d, want the old one's 80", since)
	}
}

func TestGoingBackBringsTheRuleAnew(t *testing.T) {
	history := First(shop(t)).With(shop(t, "20s", "5s"), 80, 100).With(shop(t), 180, 200)
	ships, _ := history.RuleOf(3, "ships")
	once, _ := history.RuleOf(3, "once")
	if ships.Number != 3 || once.Number != 1 || history.Find(shop(t)).Number != 3 {
		t.Errorf("the rules are of revisions %d and %d", ships.Number, once.Number)
	}
	if history.PlanOfRule(2, "ships") != history.Plan(2) || history.PlanOfRule(1, "once") != history.Plan(3) {
		t.Error("an old verdict would be shown with another rule")
	}
}

func TestOfTwoWritersTheFirstWins(t *testing.T) {
	broker, err := embedded.Start(embedded.Options{})
	must(t, err)
	defer broker.Close()
	client, err := stream.Dial(t.Context(), stream.Config{Brokers: []string{broker.Addr()}})
	must(t, err)
	defer client.Close()
	must(t, client.Provision(t.Context(), shop(t)))
	a, b := &Store{Client: client, Plan: shop(t)}, &Store{Client: client, Plan: shop(t)}
	_, err = a.Add(t.Context(), First(a.Plan))
	must(t, errors.Join(err, b.Load(t.Context())))
	theirs := b.History.With(shop(t, "20s", "30s"), 70, 100)
	won, err := a.Add(t.Context(), a.History.With(shop(t, "20s", "5s"), 80, 100))
	must(t, err)
	alsoWon, err := b.Add(t.Context(), theirs)
	must(t, err)
	if !won || alsoWon || len(b.History) != 2 || !strings.Contains(b.History.Latest().Plan.Text(), "5s") {
		t.Errorf("won: %t and %t, and the loser sees %d revisions", won, alsoWon, len(b.History))
	}
}

func TestRecordFormatVersion1(t *testing.T) {
	first := First(shop(t))
	second := first.With(shop(t, "20s", "5s"), 80, 100).Latest()
	second.AppliedAt, second.Starts = time.Date(2026, 1, 1, 0, 0, 0, 0, time.UTC), map[string][]int64{"shop.ring.payments": {7}}
	value, err := json.Marshal(second.Record("id"))
	must(t, err)
	testenv.Golden(t, "testdata/record-v1.json", value)
	history, err := first.Take(value, shop(t))
	must(t, err)
	if got := history.Latest(); !reflect.DeepEqual(got.Record("id"), second.Record("id")) || got.Plan.Fingerprint != second.Plan.Fingerprint {
		t.Errorf("read back %+v", got)
	}
	if _, err := first.Take([]byte(`{"version":2,"revision":"x"}`), shop(t)); !errors.Is(err, schemas.ErrNewerFormat) {
		t.Errorf("version 2 gave %v", err)
	}
}
