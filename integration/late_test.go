package integration

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"os/exec"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"ringwatch/integration/kafkatest"
	"ringwatch/integration/testenv"
	"ringwatch/schemas"
)

// paced is a system with one deadline, whose story is told in beats. With -heavy
// a beat is a second and the settings are the defaults; otherwise all is scaled down.
type paced struct {
	*system
	beat  time.Duration
	start time.Time
}

func onPacedSystem(t *testing.T, deadline, idleAfter int, test func(*paced)) {
	t.Parallel()
	kafkatest.Each(t, func(t *testing.T, brokers []string) {
		p := &paced{system: newSystem(t, brokers), beat: time.Duration(pick(300, 1000)) * time.Millisecond}
		p.spec = writeFile(t, "shop.yaml", fmt.Sprintf(`version: 1
name: %[1]s
epoch: %[2]v
lateness: %[3]v
idle_after: %[4]v
recovery_grace: %[5]v
processes:
  orders: {topic: %[1]s-orders, time: event.at, key: event.order, propositions: {placed: event.type == "placed"}}
  payments: {topic: %[1]s-payments, time: event.at, key: event.order, propositions: {paid: event.type == "paid"}}
  shipping: {topic: %[1]s-shipping, time: event.at, key: event.order, propositions: {shipped: event.type == "shipped"}}
properties:
  paid-in-time: {formula: "G(placed -> F[0,%[6]v] paid)"}
  paid-first: {formula: "G(shipped -> O paid)"}
`, p.name, p.beat, p.beats(5), p.beats(idleAfter), p.beats(20), p.beats(deadline)))
		p.createTopics(1)
		p.tickAll(time.Now())
		p.run()
		p.eventually(func() error {
			offsets, err := p.client.Committed(patient(t), p.name+".monitor.payments", p.topic("payments"))
			if err == nil && offsets[0] == 0 {
				err = errors.New("the payments are not being read")
			}
			return err
		})
		test(p)
	})
}

func (p *paced) beats(n int) time.Duration { return time.Duration(n) * p.beat }

// at waits for a beat, of which the first call sets beat 0, and returns its time.
func (p *paced) at(beat int) time.Time {
	if p.start.IsZero() {
		p.start = time.Now()
	}
	at := p.start.Add(p.beats(beat))
	time.Sleep(time.Until(at))
	return at
}

// placeOrders sends four orders a beat, and returns their payments unsent. Every twentieth is never paid.
func (p *paced) placeOrders(beats int) (payments []*kgo.Record, unpaid []string) {
	for i := range 4 * beats {
		order, at := fmt.Sprint("order-", i), p.at(i/4)
		p.peer.Send(p.event("placed", order, at))
		if i%20 == 0 {
			unpaid = append(unpaid, order)
		} else {
			payments = append(payments, p.event("paid", order, at))
		}
	}
	slices.Sort(unpaid)
	return payments, unpaid
}

func (p *paced) wantNoFalseViolation() {
	p.t.Helper()
	if wrong := p.falseViolations(p.awaitReplay()); len(wrong) > 0 {
		p.t.Errorf("%d false violations were published, such as %s", len(wrong), describe(wrong[0]))
	}
}

func TestHeldEventsThatComeInTwoFlushesPageForNothing(t *testing.T) {
	onPacedSystem(t, 5, 300, func(p *paced) {
		payments, _ := p.placeOrders(20)
		var halves [2][]*kgo.Record
		for i, payment := range payments {
			halves[i%2] = append(halves[i%2], payment)
		}
		p.peer.Send(halves[0]...)
		p.at(22)
		p.peer.Send(halves[1]...)
		p.tickAll(p.at(35))
		p.wantNoFalseViolation()
	})
}

func TestASlowAnswerBeforeItsDeadlinePagesForNothing(t *testing.T) {
	onPacedSystem(t, 25, 10, func(p *paced) {
		p.peer.Send(p.event("placed", "slow", p.at(0)), p.event("placed", "unpaid", p.at(0)))
		answer := p.event("paid", "slow", p.at(2))
		// Other payments are on time, so the watermark passes the slow one.
		for beat := 3; beat <= 12; beat++ {
			p.tickAll(p.at(beat))
		}
		p.peer.Send(answer)
		p.wantNoFalseViolation()
	})
}

// alertmanager is a real one, and an `alert` that feeds it.
type alertmanager struct {
	address string
	// seen has the key of every alert that has been found firing.
	seen map[string]bool
}

func (p *paced) startAlertmanager(flags ...string) *alertmanager {
	a := &alertmanager{address: kafkatest.FreeAddress(), seen: map[string]bool{}}
	config := writeFile(p.t, "alertmanager.yml", "route: {receiver: nobody}\nreceivers: [{name: nobody}]\n")
	kafkatest.StartCommand(p.t, exec.Command(testenv.Tool(p.t, "prometheus-alertmanager"),
		"--config.file", config, "--storage.path", p.t.TempDir(), "--web.listen-address", a.address, "--cluster.listen-address="))
	kafkatest.Start(p.t, append([]string{
		"alert", p.spec, brokersFlag(p.brokers), "--alertmanager=http://" + a.address, "--group", kafkatest.Name(), "--from=earliest",
	}, flags...)...)
	return a
}

// wantFiring compares the keys of the alerts that fire now.
func (a *alertmanager) wantFiring(want ...string) error {
	response, err := http.Get("http://" + a.address + "/api/v2/alerts")
	if err != nil {
		return err
	}
	defer func() { _ = response.Body.Close() }()
	var alerts []struct{ Labels map[string]string }
	if err := json.NewDecoder(response.Body).Decode(&alerts); err != nil {
		return err
	}
	var keys []string
	for _, alert := range alerts {
		keys, a.seen[alert.Labels["key"]] = append(keys, alert.Labels["key"]), true
	}
	if slices.Sort(keys); !slices.Equal(keys, want) {
		return fmt.Errorf("the alerts of %.200s fire, want %q", strings.Join(keys, " "), want)
	}
	return nil
}

func TestARelayStallIsRetractedAndAHoldKeepsItFromPaging(t *testing.T) {
	onPacedSystem(t, 5, 10, func(p *paced) {
		prompt, holding := p.startAlertmanager(), p.startAlertmanager("--hold", p.beats(60).String())
		payments, unpaid := p.placeOrders(25)
		// The relay stays away until its stall has paged for nothing.
		p.eventually(func() error {
			if err := prompt.wantFiring(); !prompt.seen["order-1"] {
				return fmt.Errorf("order-1 does not fire: %w", err)
			}
			return nil
		})
		check(p.t, holding.wantFiring())
		p.peer.Send(payments...)

		p.eventually(func() error {
			if err := holding.wantFiring(unpaid...); err != nil {
				return err
			}
			return prompt.wantFiring(unpaid...)
		})
		if paged := slices.Sorted(maps.Keys(holding.seen)); !slices.Equal(paged, unpaid) {
			p.t.Errorf("with --hold, %q paged; want %q", paged, unpaid)
		}
		p.t.Logf("%d false violations were retracted", len(p.falseViolations(p.awaitReplay())))
	})
}

func TestAnAlertEndsWhenItsDeadlineIsMetLate(t *testing.T) {
	onPacedSystem(t, 5, 10, func(p *paced) {
		alerts := p.startAlertmanager()
		p.peer.Send(p.event("placed", "never", p.at(0)), p.event("placed", "slow", p.at(0)))
		p.eventually(func() error { return alerts.wantFiring("never", "slow") })
		p.at(30)
		p.peer.Send(p.event("paid", "slow", time.Now()))
		p.eventually(func() error { return alerts.wantFiring("never") })
		if update := p.latestUpdates()[p.await("paid-in-time slow violated").ID]; update.Update != schemas.MetLate {
			p.t.Errorf("the update is %+v", update)
		}
		p.wantNoFalseViolation()
	})
}
