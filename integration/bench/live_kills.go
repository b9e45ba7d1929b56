package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"ringwatch/integration/kafkatest"
	"ringwatch/internal/kafka/embedded"
	"ringwatch/internal/kafka/stream"
	"ringwatch/schemas"
)

func init() {
	rows = append(rows, row{"kills", "how long verdicts stand still when a monitor is killed and started again (one run)", onKafka(runKills)})
}

// No order is ever paid, so verdicts flow for as long as both monitors work.
const killsSpec = `version: 1
name: NAME
epoch: 100ms
lateness: 100ms
idle_after: never
partial_after: never
processes:
  orders: {topic: NAME-orders, key: key, propositions: {placed: 'event.type == "placed"'}}
  payments: {topic: NAME-payments, key: key, propositions: {paid: 'event.type == "paid"'}}
properties:
  paid-in-time:
    formula: G(placed -> F[0,100ms] paid)
`

// killing is a series of kills of the monitor of payments, each followed at once by a start.
type killing struct {
	kills  int
	apart  time.Duration
	static bool
	// target bounds the longest standstill, in seconds.
	target float64
}

func runKills(ctx context.Context, l *live) error {
	broker, err := embedded.Start(embedded.Options{})
	if err != nil {
		return err
	}
	defer broker.Close()
	killings := []killing{
		{3, 5 * time.Second, true, 3},
		{12, 500 * time.Millisecond, true, 3},
		{12, 250 * time.Millisecond, false, 25},
		{12, time.Second, false, 25},
	}
	for _, on := range []struct {
		name    string
		brokers []string
	}{{"Apache Kafka", l.brokers}, {"embedded", []string{broker.Addr()}}} {
		// They mostly wait, so they run side by side.
		standstills := make([]time.Duration, len(killings))
		runs, ctx := errgroup.WithContext(ctx)
		for i, k := range killings {
			runs.Go(func() (err error) {
				standstills[i], err = k.run(ctx, l, on.brokers)
				return err
			})
		}
		if err := runs.Wait(); err != nil {
			return err
		}
		for i, k := range killings {
			what := fmt.Sprintf("%s, %d kills %v apart", on.name, k.kills, k.apart)
			if k.static {
				what += ", with --instance-id"
			}
			l.atMost(what, standstills[i].Seconds(), k.target, " s")
		}
	}
	return nil
}

// run gives the longest time without a verdict, from the first kill until events from after the last are judged.
func (k killing) run(ctx context.Context, l *live, brokers []string) (longest time.Duration, _ error) {
	ctx, cancel := context.WithTimeout(ctx, liveTimeout)
	defer cancel()
	client, err := stream.Dial(ctx, stream.Config{Brokers: brokers})
	if err != nil {
		return 0, err
	}
	defer client.Close()
	name := kafkatest.Name()
	spec := filepath.Join(l.dir, name+".yaml")
	if err := errors.Join(
		os.WriteFile(spec, []byte(strings.ReplaceAll(killsSpec, "NAME", name)), 0o600), client.EnsureTopic(ctx, name+".verdicts", 1),
		client.EnsureTopic(ctx, name+"-orders", 1), client.EnsureTopic(ctx, name+"-payments", 1),
	); err != nil {
		return 0, err
	}
	start := func(process string) (*kafkatest.Process, error) {
		args := []string{"run", spec, "--process", process, "--brokers", strings.Join(brokers, ",")}
		if k.static {
			args = append(args, "--instance-id", process)
		}
		return kafkatest.Spawn(kafkatest.Command(l.program, args...))
	}
	orders, err := start("orders")
	if err != nil {
		return 0, err
	}
	defer orders.Kill()

	tasks, ctx := errgroup.WithContext(ctx)
	judging, recovered := make(chan struct{}), errors.New("recovered")
	var lastKill atomic.Pointer[time.Time]
	tasks.Go(func() error { return placeOrders(ctx, client, name) })
	tasks.Go(func() error { return k.strike(ctx, judging, &lastKill, start) })
	tasks.Go(func() error {
		var heard time.Time
		return client.Scan(ctx, name+".verdicts", true, func(batch stream.Batch) error {
			if len(batch.Records) == 0 {
				return nil
			}
			if heard.IsZero() {
				close(judging)
			} else {
				longest = max(longest, time.Since(heard))
			}
			heard = time.Now()
			verdict, err := schemas.DecodeVerdict(batch.Records[len(batch.Records)-1].Value)
			if last := lastKill.Load(); err == nil && last != nil && verdict.Time.After(*last) {
				return recovered
			}
			return err
		})
	})
	if err := tasks.Wait(); !errors.Is(err, recovered) {
		return 0, err
	}
	return longest, nil
}

// strike runs the victim until ctx ends, and kills it once it is judging.
func (k killing) strike(ctx context.Context, judging <-chan struct{}, lastKill *atomic.Pointer[time.Time], start func(string) (*kafkatest.Process, error)) error {
	for kills := 0; ctx.Err() == nil; kills++ {
		victim, err := start("payments")
		if err != nil {
			return err
		}
		due := time.After(k.apart)
		if kills == k.kills {
			due = nil
			lastKill.Store(new(time.Now()))
		}
		select {
		case <-judging:
		case <-ctx.Done():
		}
		select {
		case <-due:
		case <-ctx.Done():
		}
		victim.Kill()
	}
	return ctx.Err()
}

func placeOrders(ctx context.Context, client *stream.Client, name string) error {
	for order := 0; ; order++ {
		event := []stream.Message{{Key: fmt.Append(nil, order), Value: []byte(`{"type":"placed"}`)}}
		if err := errors.Join(client.Publish(ctx, name+"-orders", event), client.Publish(ctx, name+"-payments", event)); err != nil {
			return err
		}
		time.Sleep(100 * time.Millisecond)
	}
}
