package main

import (
	"context"
	"errors"
	"fmt"
	"os/exec"
	"slices"
	"strings"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"

	"ringwatch/integration/kafkatest"
	"ringwatch/internal/kafka/stream"
)

func init() {
	rows = append(rows, row{"streams", "three monitors beside a hand-written processor in Kafka Streams, on Apache Kafka", onKafka(runStreams)})
}

func runStreams(ctx context.Context, l *live) error {
	return errors.Join(l.compareStreams(ctx, "not compressed", kgo.NoCompression()), l.compareStreams(ctx, "gzip", kgo.GzipCompression()))
}

func (l *live) compareStreams(ctx context.Context, about string, codec kgo.CompressionCodec) error {
	peer, err := l.compilePeer(ctx, "Streams")
	if err != nil {
		return err
	}
	data, err := l.filledBacklog(ctx, 4*l.events, codec)
	if err != nil {
		return err
	}
	runs := min(l.runs, maxJVMRuns)
	var ourBroker, theirBroker []time.Duration
	costs, err := interleave(ctx, runs, l.timingBroker(l.ringOn(data, 1).run, &ourBroker), l.timingBroker(l.streamsOn(peer, data), &theirBroker))
	if err != nil {
		return err
	}
	l.note("%d events, %s, keyed by order in %d partitions a topic, %d violations, medians of %d runs", data.events, about, backlogPartitions, len(data.violations), runs)
	l.atLeast("rate", l.compareRates(data.events, costs[0], costs[1], peer), 5, "x")
	if l.brokerCPU() > 0 {
		l.note("the broker's CPU: %.2f s for ringwatch, %.2f s for the peer", median(ourBroker, time.Duration.Seconds), median(theirBroker, time.Duration.Seconds))
	}
	return nil
}

// timingBroker adds to spent what the broker takes during each run.
func (l *live) timingBroker(run contestant, spent *[]time.Duration) contestant {
	return func(ctx context.Context) (cost, error) {
		before := l.brokerCPU()
		used, err := run(ctx)
		*spent = append(*spent, l.brokerCPU()-before)
		return used, err
	}
}

func (l *live) streamsOn(peer *jvmPeer, data *backlog) contestant {
	return func(ctx context.Context) (cost, error) {
		output := kafkatest.Name()
		if err := l.client.EnsureTopic(ctx, output, 1); err != nil {
			return cost{}, err
		}
		line := slices.Concat(peer.command, []string{strings.Join(l.brokers, ","), output, data.topic(0), data.topic(1), data.topic(2)})
		start := time.Now()
		java, err := kafkatest.Spawn(exec.CommandContext(ctx, line[0], line[1:]...))
		if err != nil {
			return cost{}, err
		}
		defer java.Kill()
		if err := l.awaitStreams(ctx, java, output, data.violations); err != nil {
			return cost{}, err
		}
		used := cost{Wall: time.Since(start), PeakBytes: peakBytesOf(java)}
		java.Kill()
		used.CPU = costOf(java.State()).CPU
		return used, peer.noteMeter(java.Log())
	}
}

// awaitStreams follows the output until it has as many violations as wanted, and fails unless they are the same.
func (l *live) awaitStreams(ctx context.Context, java *kafkatest.Process, output string, wanted []violation) error {
	ctx, cancel := context.WithTimeout(ctx, liveTimeout)
	defer cancel()
	var found []violation
	complete := errors.New("complete")
	err := l.client.Scan(ctx, output, true, func(batch stream.Batch) error {
		for _, record := range batch.Records {
			found = append(found, violation{Property: string(record.Value), Key: string(record.Key)})
		}
		switch {
		case len(found) >= len(wanted):
			return complete
		case java.Exited():
			return fmt.Errorf("java exited: %s", java.LogTail())
		}
		return nil
	})
	if errors.Is(err, complete) {
		err = nil
	}
	return errors.Join(err, sameViolations("Kafka Streams", found, wanted))
}
