package main

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"sort"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	"ringwatch/integration/kafkatest"
	"ringwatch/internal/kafka/stream"
	"ringwatch/internal/live/checkpoint"
	"ringwatch/internal/live/shard"
	"ringwatch/schemas"
)

// lateByMs is past the first rule's deadline, so a late payment retracts a verdict.
const lateByMs = 8000

func init() {
	rows = append(rows,
		row{"late", "what revising costs at 20,000 events/s, and the time to an update", onKafka(runLate)},
		row{"history", "what is kept for late events, at ten times the usual load", onKafka(runHistory)},
	)
}

// lateScript is a shop at its own pace, where some events reach Kafka lateByMs after their time.
type lateScript struct {
	script
	// lateAfterMs says when each late payment is due, by key.
	lateAfterMs map[string]int64
}

// lateCase says how much is late. Unless hotKeys is zero, nine in ten of the
// orders that break no rule share that many keys, which so get long histories.
type lateCase struct {
	reviseWithin         string
	latePercent, hotKeys int
}

func newLateScript(c lateCase) lateScript {
	const perSecond, seconds = 20_000, 20
	prefix, random := kafkatest.Name(), rand.New(rand.NewPCG(13, 13))
	s := lateScript{lateAfterMs: map[string]int64{}, script: script{
		spec:   shopSpec(prefix, replayEpoch, byEventTime+"revise_within: "+c.reviseWithin, 1),
		events: map[string][]timedEvent{}, untilMs: (seconds + 2) * 1000,
	}}
	add := func(service int, afterMs int64, value []byte) {
		topic := prefix + "." + services[service]
		s.events[topic] = append(s.events[topic], timedEvent{afterMs, value})
	}
	load := workload{events: perSecond * seconds, ordersPerSecond: perSecond / len(services)}
	violations, endMs := closedShop(load, workloadStartMs, func(shopEvent) {})
	broken := map[string]bool{}
	for _, v := range violations {
		broken[v.Key] = true
	}
	closedShop(load, workloadStartMs, func(event shopEvent) {
		afterMs := event.atMs - workloadStartMs
		hot := c.hotKeys > 0 && event.order%10 != 0 && !broken[orderKey(event.order)]
		if hot {
			event.order = -1 - event.order/10%c.hotKeys
		}
		if random.IntN(100) < c.latePercent {
			if afterMs += lateByMs; event.service == 1 && !hot {
				s.lateAfterMs[orderKey(event.order)] = afterMs
			}
		}
		add(event.service, afterMs, event.appendJSON(nil))
	})
	for service := range services {
		add(service, endMs-workloadStartMs, tick(endMs))
	}
	for _, events := range s.events {
		slices.SortStableFunc(events, func(a, b timedEvent) int { return cmp.Compare(a.afterMs, b.afterMs) })
	}
	s.violations = violations
	return s
}

// ledger follows the verdicts and updates of a deployment.
type ledger struct {
	mu         sync.Mutex
	violations map[string]violation
	updates    map[string]schemas.Update
	// retractedAt is when the first rule's retraction came, by key.
	retractedAt map[string]time.Time
}

func (g *ledger) noteVerdict(value []byte) error {
	v, err := schemas.DecodeVerdict(value)
	if err == nil && v.Verdict == schemas.Violated && !v.Partial {
		g.violations[v.ID] = violation{v.Property, *v.Key}
	}
	return err
}

func (g *ledger) noteUpdate(value []byte) error {
	update, err := schemas.DecodeUpdate(value)
	if err != nil || update.Sequence <= g.updates[update.VerdictID].Sequence {
		return err
	}
	if g.updates[update.VerdictID] = update; update.Update == schemas.Retracted && update.Property == rules[0].name {
		g.retractedAt[*update.Key] = time.Now()
	}
	return nil
}

// follow reads a topic until ctx ends.
func (g *ledger) follow(ctx context.Context, client *stream.Client, topic string, note func([]byte) error) error {
	err := client.Scan(ctx, topic, true, func(batch stream.Batch) error {
		g.mu.Lock()
		defer g.mu.Unlock()
		for _, record := range batch.Records {
			if err := note(record.Value); err != nil {
				return err
			}
		}
		return nil
	})
	if ctx.Err() != nil {
		return nil
	}
	return err
}

// await returns once the standing violations are those wanted.
func (g *ledger) await(ctx context.Context, d *deployment, wanted []violation) error {
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(200 * time.Millisecond) {
		var standing []violation
		g.mu.Lock()
		for id, v := range g.violations {
			if g.updates[id].Update != schemas.Retracted {
				standing = append(standing, v)
			}
		}
		g.mu.Unlock()
		if err := sameViolations("the ring", standing, wanted); err == nil || time.Now().After(deadline) {
			return err
		}
		if err := cmp.Or(ctx.Err(), d.checkAlive()); err != nil {
			return err
		}
	}
}

// playLate gives the monitors' cost, and the sorted times from sending a late payment to reading its retraction.
func (l *live) playLate(ctx context.Context, s lateScript) (used cost, delays []time.Duration, err error) {
	for topic := range s.events {
		if err := l.client.EnsureTopic(ctx, topic, 1); err != nil {
			return used, nil, err
		}
	}
	d, err := l.deploy(ctx, s.spec, 1)
	if err != nil {
		return used, nil, err
	}
	defer d.kill()
	if err := d.awaitGroups(ctx); err != nil {
		return used, nil, err
	}
	g := &ledger{violations: map[string]violation{}, updates: map[string]schemas.Update{}, retractedAt: map[string]time.Time{}}
	ctx, finish := context.WithCancel(ctx)
	defer finish()
	var following, playing errgroup.Group
	following.Go(func() error { return g.follow(ctx, l.client, d.plan.VerdictTopic(), g.noteVerdict) })
	following.Go(func() error { return g.follow(ctx, l.client, d.plan.UpdateTopic(), g.noteUpdate) })
	sent, start := make([][]sending, len(services)), time.Now()
	for i, process := range d.plan.Processes {
		playing.Go(func() (err error) {
			sent[i], err = l.send(ctx, process.Topic, s.events[process.Topic], start, s.untilMs)
			return err
		})
	}
	if err = playing.Wait(); err == nil {
		err = g.await(ctx, d, s.violations)
	}
	finish()
	if err = cmp.Or(following.Wait(), err); err != nil {
		return used, nil, err
	}
	for key, afterMs := range s.lateAfterMs {
		if at, retracted := g.retractedAt[key]; retracted && afterMs <= s.untilMs {
			payments := sent[1]
			batch := payments[sort.Search(len(payments), func(i int) bool { return payments[i].afterMs >= afterMs })]
			delays = append(delays, at.Sub(batch.at))
		}
	}
	slices.Sort(delays)
	used, err = d.stop()
	return used, delays, err
}

// runLate also tries a reach that is shorter than the run, since only then do the facts leave the history.
func runLate(ctx context.Context, l *live) error {
	l.note("one run each, at the same time as one with revise_within: 0s and nothing late")
	for _, c := range []lateCase{{"1h", 0, 0}, {"1h", 1, 0}, {"10s", 0, 0}, {"10s", 1, 0}, {"1h", 1, 1000}, {"1h", 1, 10}} {
		if err := l.compareLate(ctx, c); err != nil {
			return err
		}
	}
	return nil
}

// compareLate plays a case beside the same load with revising turned off, so that whatever else the machine does slows both.
func (l *live) compareLate(ctx context.Context, c lateCase) error {
	onScript, offScript := newLateScript(c), newLateScript(lateCase{"0s", 0, c.hotKeys})
	var off cost
	var beside errgroup.Group
	beside.Go(func() (err error) {
		off, _, err = l.playLate(ctx, offScript)
		return err
	})
	used, delays, err := l.playLate(ctx, onScript)
	if err = cmp.Or(beside.Wait(), err); err != nil {
		return err
	}
	what := fmt.Sprintf("  revise_within: %s, %d%% late, %d hot keys (%.2f s CPU and %d MiB, against %.2f s and %d MiB)",
		c.reviseWithin, c.latePercent, c.hotKeys, used.CPU.Seconds(), used.PeakBytes>>20, off.CPU.Seconds(), off.PeakBytes>>20)
	more := 100 * (used.CPU.Seconds()/off.CPU.Seconds() - 1)
	if c.latePercent == 0 {
		l.atMost(what+", more CPU", more, 25, "%")
		return nil
	}
	l.atMost(what+", more CPU", more, 60, "%")
	if len(delays) == 0 {
		return fmt.Errorf("%s: nothing was retracted", what)
	}
	l.atMost(fmt.Sprintf("    the slowest of %d retractions (p50 %v)", len(delays), quantile(delays, 50)), delays[len(delays)-1].Seconds(), 2, " s")
	return nil
}

// runHistory has more events within revise_within than the budget holds. The collector
// lets a heap grow to twice what is in use, so the target for resident memory is twice the budget.
func runHistory(ctx context.Context, l *live) error {
	data, err := l.newBacklog(ctx)
	if err != nil {
		return err
	}
	load := shop(10 * l.events)
	load.ordersPerSecond *= 10
	if err := l.fill(ctx, data, load); err != nil {
		return err
	}
	var off keeping
	var beside errgroup.Group
	beside.Go(func() (err error) {
		off, err = l.keep(ctx, data, "0s")
		return err
	})
	on, err := l.keep(ctx, data, "1h")
	if err = cmp.Or(beside.Wait(), err); err != nil {
		return err
	}
	l.note("a backlog of %d events, %d orders a second; one run each, at the same time", data.events, load.ordersPerSecond)
	l.note("  revise_within: 1h  %v (the largest)", on.cost)
	l.note("  revise_within: 0s  %v", off.cost)
	if !on.shortened {
		return errors.New("the history never outgrew its budget: raise -events")
	}
	l.atMost("  more CPU", 100*(on.CPU.Seconds()/off.CPU.Seconds()-1), 25, "%")
	l.atMost("  the most history that a monitor reported", float64(on.historyBytes)/(1<<20), shard.DefaultReviseMemory>>20, " MiB")
	l.atMost("  more resident memory", float64(on.PeakBytes-off.PeakBytes)/(1<<20), 2*shard.DefaultReviseMemory>>20, " MiB")
	return nil
}

// keeping is the cost of judging a backlog, with the most history in any status, and whether one had a shortened reach.
type keeping struct {
	cost
	historyBytes int
	shortened    bool
}

func (k *keeping) note(batch stream.Batch) error {
	for _, record := range batch.Records {
		if string(record.Key) != checkpoint.StatusKey {
			continue
		}
		var status shard.Status
		if err := json.Unmarshal(record.Value, &status); err != nil {
			return err
		}
		k.historyBytes, k.shortened = max(k.historyBytes, status.HistoryBytes), k.shortened || status.Shortened
	}
	return nil
}

func (l *live) keep(ctx context.Context, data *backlog, reviseWithin string) (k keeping, err error) {
	d, err := l.deploy(ctx, data.spec(1)+"revise_within: "+reviseWithin+"\n", 1)
	if err != nil {
		return k, err
	}
	defer d.kill()
	judging, finish := context.WithCancel(ctx)
	var following errgroup.Group
	following.Go(func() error {
		for {
			err := l.client.Scan(judging, d.plan.StateTopic(), true, k.note)
			if judging.Err() != nil {
				return nil
			}
			// The monitors trim the topic, and may overtake its reader.
			if gap := (*stream.GapError)(nil); !errors.As(err, &gap) {
				return err
			}
		}
	})
	start := time.Now()
	err = d.awaitViolations(ctx, data.violations, nil)
	wall := time.Since(start)
	finish()
	if err = cmp.Or(following.Wait(), err); err == nil {
		k.cost, err = d.stop()
	}
	k.Wall = wall
	return k, err
}
