package main

import (
	"context"
	"io"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"ringwatch/internal/kafka/embedded"
	"ringwatch/internal/kafka/stream"
	"ringwatch/schemas"
)

// publisher writes verdicts and updates as the shop's monitors would.
type publisher struct {
	t      *testing.T
	client *stream.Client
}

func newPublisher(t *testing.T) (publisher, shopOnBroker) {
	t.Parallel()
	broker, err := embedded.Start(embedded.Options{})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(broker.Close)
	client, err := stream.Dial(t.Context(), stream.Config{Brokers: []string{broker.Addr()}})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(client.Close)
	return publisher{t, client}, shopOnBroker{t, broker.Addr()}
}

func (p publisher) write(topic string, value []byte, err error) {
	if err == nil {
		err = p.client.EnsureTopic(p.t.Context(), topic, 1)
	}
	if err == nil {
		err = p.client.Publish(p.t.Context(), topic, []stream.Message{{Value: value}})
	}
	if err != nil {
		p.t.Fatal(err)
	}
}

func (p publisher) verdict(property, key string, outcome schemas.Outcome) schemas.Verdict {
	const paidAt = 17672616010
	v := schemas.Verdict{
		Property: property, Key: &key, Verdict: outcome, Epoch: paidAt + 100,
		Evidence: []schemas.Evidence{{Epoch: paidAt, Process: "payments", Proposition: "paid"}},
	}
	v.Identify("shop")
	value, err := schemas.VerdictJSON(v)
	p.write("shop.verdicts", value, err)
	return v
}

func (p publisher) update(v schemas.Verdict, sequence int64, kind schemas.UpdateKind) {
	u := schemas.Update{VerdictID: v.ID, Sequence: sequence, Property: v.Property, Key: v.Key, Update: kind, Epoch: v.Epoch, Detail: "shipped came late"}
	u.Identify()
	value, err := schemas.UpdateJSON(u)
	p.write("shop.updates", value, err)
}

var keyAndNews = regexp.MustCompile(`"key":"(.*?)","(?:verdict|update)":"(\w+)"`)

// news is JSON lines in short, such as "a:violated b:retracted".
func news(lines string) string {
	var all []string
	for _, match := range keyAndNews.FindAllStringSubmatch(lines, -1) {
		all = append(all, match[1]+":"+match[2])
	}
	return strings.Join(all, " ")
}

func TestVerdictsKnowsUpdatesAndFilters(t *testing.T) {
	p, shop := newPublisher(t)
	wrong, back := p.verdict("ships-in-time", "wrong", schemas.Violated), p.verdict("ships-in-time", "back", schemas.Violated)
	late, fine := p.verdict("paid-in-time", "late", schemas.Violated), p.verdict("ships-in-time", "fine", schemas.Satisfied)
	const everyVerdict = "wrong:violated back:violated late:violated fine:satisfied"
	if got := news(shop.do("verdicts", "--json")); got != everyVerdict {
		t.Errorf("with no updates topic: %s", got)
	}
	p.update(wrong, 1, schemas.Retracted)
	p.update(wrong, 1, schemas.Retracted)
	p.update(back, 2, schemas.Reinstated)
	p.update(back, 1, schemas.Retracted)
	p.update(late, 1, schemas.MetLate)
	p.update(fine, 2, schemas.Reinstated)
	for flags, want := range map[string]string{
		"":                                  "back:violated late:violated fine:satisfied",
		"--all":                             everyVerdict,
		"--violated":                        "back:violated late:violated",
		"--property ships-in-time":          "back:violated fine:satisfied",
		"--key wrong --key late":            "late:violated",
		"--updates":                         "wrong:retracted back:reinstated back:retracted late:met_late fine:reinstated",
		"--updates --violated --key fine":   "",
		"--updates --all --key wrong":       "wrong:violated wrong:retracted",
		"--updates --property paid-in-time": "late:met_late",
	} {
		if got := news(shop.do("verdicts", strings.Fields("--json "+flags)...)); got != want {
			t.Errorf("%s: got %q, want %q", flags, got, want)
		}
	}
	for flags, want := range map[string]string{
		"--all --key wrong":    "2026-01-01T10:00:11.000Z  violated  ships-in-time  wrong  paid at 10:00:01.000 in payments; no shipped by 10:00:11.000  (retracted: shipped came late)\n",
		"--updates --key late": "2026-01-01T10:00:11.000Z  met late  paid-in-time  late  shipped came late\n",
	} {
		if got := shop.do("verdicts", strings.Fields(flags)...); got != want {
			t.Errorf("%s: got %q, want %q", flags, got, want)
		}
	}
}

type sharedText struct {
	mu   sync.Mutex
	text strings.Builder
}

func (s *sharedText) Write(text []byte) (int, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.text.Write(text)
}

func (s *sharedText) String() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.text.String()
}

func TestFollowPrintsAVerdictOnceItIsReinstated(t *testing.T) {
	p, shop := newPublisher(t)
	back := p.verdict("ships-in-time", "back", schemas.Violated)
	p.update(back, 1, schemas.Retracted)
	p.verdict("ships-in-time", "open", schemas.Violated)
	ctx, stop := context.WithTimeout(t.Context(), time.Minute)
	var running sync.WaitGroup
	defer func() { stop(); running.Wait() }()
	var verdicts, updates sharedText
	running.Go(func() { execute(ctx, shop.line("verdicts", "--json", "-f"), nil, &verdicts, io.Discard) })
	running.Go(func() { execute(ctx, shop.line("verdicts", "--json", "-f", "--updates"), nil, &updates, io.Discard) })
	await := func(out *sharedText, want string) {
		t.Helper()
		for ; news(out.String()) != want; time.Sleep(20 * time.Millisecond) {
			if ctx.Err() != nil {
				t.Fatalf("got %q, want %q", news(out.String()), want)
			}
		}
	}
	await(&verdicts, "open:violated")
	p.update(back, 2, schemas.Reinstated)
	await(&verdicts, "open:violated back:violated")
	await(&updates, "back:retracted back:reinstated")
}

func TestExplainSaysThatAVerdictWasRetracted(t *testing.T) {
	p, shop := newPublisher(t)
	shop.do("publish", "orders=../../examples/shop/orders.jsonl", "payments=../../examples/shop/payments.jsonl", "shipping=../../examples/shop/shipping.jsonl")
	p.update(p.verdict("ships-in-time", "order-1", schemas.Violated), 1, schemas.Retracted)
	shop.explains("--key order-1", `^RETRACTED: ships-in-time was violated for order-1`, `update +retracted: shipped came late`,
		`what the monitors knew then`, `shipped in shipping`)
	shop.explains("--key order-1 --json", `"update":\{"version":1,.*"update":"retracted"`)
}
