// Package demo runs a small shop with planted faults, and its monitors, on the embedded broker.
package demo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"ringwatch/internal/kafka/embedded"
	"ringwatch/internal/kafka/stream"
	"ringwatch/internal/live/status"
	"ringwatch/internal/replay"
	"ringwatch/schemas"
	"ringwatch/services/console"
	"ringwatch/services/monitor"
	"ringwatch/topology"
)

const (
	// history is the trade that is on the topics when the monitors start. Its
	// deadlines have passed by then, so nobody waits for them.
	history = time.Minute
	// patience is reached only if the monitors are stuck.
	patience = 2 * time.Minute
	// openHours bounds the memory of a demo left running: its broker keeps every record.
	openHours = 4
	pollEvery = 100 * time.Millisecond
)

type demo struct {
	plan   *topology.Plan
	client *stream.Client
	out    io.Writer
	log    *slog.Logger
}

// Run tells the story of one run to out. With a listener it then keeps the shop
// open and serves the console, until ctx ends or for openHours.
func Run(ctx context.Context, out io.Writer, log *slog.Logger, listener net.Listener) error {
	plan, err := Plan()
	if err != nil {
		return err
	}
	broker, err := embedded.Start(embedded.Options{})
	if err != nil {
		return err
	}
	defer broker.Close()
	client, err := stream.Dial(ctx, stream.Config{Brokers: []string{broker.Addr()}, Log: log})
	if err == nil {
		defer client.Close()
		err = (&demo{plan, client, out, log}).run(ctx, broker.Addr(), listener)
	}
	if ctx.Err() != nil && errors.Is(err, context.Canceled) {
		return nil
	}
	return err
}

func (d *demo) run(ctx context.Context, brokers string, listener net.Listener) error {
	d.tellSpec(brokers)
	end, err := d.trade(ctx)
	if err != nil {
		return err
	}
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	tasks, ctx := errgroup.WithContext(ctx)
	for _, process := range d.plan.Ring {
		tasks.Go(func() error {
			return monitor.Run(ctx, monitor.Config{Plan: d.plan, Client: d.client, Processes: []int{process}, Log: d.log})
		})
	}
	tasks.Go(func() error {
		if err := d.watch(ctx, end); err != nil {
			return err
		}
		if listener == nil {
			fmt.Fprint(d.out, nextSteps)
			stop()
			return nil
		}
		fmt.Fprintf(d.out, "\nThe console is at http://%s/\nThe shop stays open for %d hours, or until Ctrl-C.\n", listener.Addr(), openHours)
		defer time.AfterFunc(openHours*time.Hour, stop).Stop()
		tasks.Go(func() error { return Traffic(ctx, d.client, d.plan) })
		return console.Serve(ctx, listener, d.plan, d.client)
	})
	return tasks.Wait()
}

// trade publishes the shop's recent history, and returns when its last deadline passed.
func (d *demo) trade(ctx context.Context) (end time.Time, err error) {
	if err := errors.Join(createTopics(ctx, d.client, d.plan), d.client.Provision(ctx, d.plan)); err != nil {
		return end, err
	}
	end = time.Now().Add(-time.Duration(d.plan.Lateness) - d.plan.IdleAfter)
	closed := end.Add(-longestOrder)
	first, last := slotOf(closed.Add(-history)), slotOf(closed)
	var events []event
	for slot := first; slot < last; slot++ {
		events = append(events, order(slot)...)
	}
	sortByTime(events)
	fmt.Fprintf(d.out, "\nThe shop has just taken %d orders, and a few went wrong. Judging its %d events...\n", last-first, len(events))
	return end, publish(ctx, d.client, d.plan, events)
}

// watch waits until every monitor has judged up to end, and tells what they found.
func (d *demo) watch(ctx context.Context, end time.Time) error {
	ctx, cancel := context.WithTimeoutCause(ctx, patience, fmt.Errorf("the monitors did not finish within %s", patience))
	defer cancel()
	var replayed []string
	_, err := replay.Run(ctx, d.plan, replay.Topics(d.plan, d.client), replay.Options{Until: new(end.UnixNano())},
		func(v schemas.Verdict) error {
			replayed = append(replayed, v.ID)
			return nil
		})
	if err != nil {
		return err
	}
	for {
		report, err := status.Read(ctx, d.client, d.plan)
		if err != nil {
			return err
		}
		verdicts, err := d.readVerdicts(ctx)
		if err != nil {
			return err
		}
		behind := func(m status.Monitor) bool { return m.Judged == nil || *m.Judged <= d.plan.EpochOf(end.UnixNano()) }
		if len(verdicts) >= len(replayed) && !slices.ContainsFunc(report.Monitors, behind) {
			if err := d.tellVerdicts(verdicts, replayed); err != nil {
				return err
			}
			return d.tellBytes(ctx)
		}
		select {
		case <-ctx.Done():
			return context.Cause(ctx)
		case <-time.After(pollEvery):
		}
	}
}

// readVerdicts is the final verdicts on the topic, each once.
func (d *demo) readVerdicts(ctx context.Context) ([]schemas.Verdict, error) {
	var verdicts []schemas.Verdict
	err := d.client.Scan(ctx, d.plan.VerdictTopic(), false, func(batch stream.Batch) error {
		for _, record := range batch.Records {
			v, err := schemas.DecodeVerdict(record.Value)
			if err != nil {
				return err
			}
			if !v.Partial && !slices.ContainsFunc(verdicts, func(seen schemas.Verdict) bool { return seen.ID == v.ID }) {
				verdicts = append(verdicts, v)
			}
		}
		return nil
	})
	return verdicts, err
}
