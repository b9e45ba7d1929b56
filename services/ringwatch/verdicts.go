package main

import (
	"bufio"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/spf13/cobra"

	"ringwatch/internal/kafka/stream"
	"ringwatch/internal/report/plain"
	"ringwatch/schemas"
	"ringwatch/topology"
)

// rememberedIDs is how far back `verdicts` recognises a repeat, at least. A
// repeat follows its original by one checkpoint interval or one restart.
const rememberedIDs = 1 << 20

func init() { commands = append(commands, newVerdictsCommand) }

func newVerdictsCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "verdicts SPEC",
		Short: "Print the verdict topic, each id once",
		Long: `Print the verdicts that the monitors have published, each id once.

The exit status is 0 whatever they say. Without --follow it is 2 if the topic
is missing, or holds a record that is not a verdict.`,
		Example: "  ringwatch verdicts shop.yaml --brokers localhost:9092 --follow",
		Args:    argCount(1, 1),
	}
	connect := addKafkaFlags(cmd)
	asJSON := cmd.Flags().Bool("json", false, "print one JSON object a line")
	follow := cmd.Flags().BoolP("follow", "f", false, "go on printing verdicts as they come")
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		plan, err := loadPlan(args[0])
		if err != nil {
			return err
		}
		client, err := connect(cmd.Context())
		if err != nil {
			return err
		}
		defer client.Close()
		printer := verdictPrinter{
			plan: plan, out: bufio.NewWriter(cmd.OutOrStdout()), asJSON: *asJSON, log: logger(cmd),
			seen: recentIDs{limit: rememberedIDs},
		}
		err = printer.printTopic(cmd.Context(), client, *follow)
		if *follow && cmd.Context().Err() != nil {
			return nil
		}
		return err
	}
	return cmd
}

type verdictPrinter struct {
	plan                *topology.Plan
	out                 *bufio.Writer
	asJSON              bool
	log                 *slog.Logger
	seen                recentIDs
	printed, unreadable int
}

func (p *verdictPrinter) printTopic(ctx context.Context, client *stream.Client, follow bool) error {
	topic := p.plan.VerdictTopic()
	err := client.Scan(ctx, topic, follow, p.print)
	if follow && errors.Is(err, stream.ErrNoTopic) {
		p.log.Info("waiting for `run` or `provision` to create the topic", "topic", topic)
		for errors.Is(err, stream.ErrNoTopic) {
			time.Sleep(250 * time.Millisecond)
			err = client.Scan(ctx, topic, follow, p.print)
		}
	}
	switch {
	case errors.Is(err, stream.ErrNoTopic):
		return fmt.Errorf("%w; `ringwatch run` or `ringwatch provision` creates it", err)
	case err == nil && p.unreadable > 0:
		return fmt.Errorf("skipped %s on topic %s", plain.Count(p.unreadable, "unreadable record"), topic)
	case err == nil && p.printed == 0:
		p.log.Info("no verdicts yet", "topic", topic)
	}
	return err
}

func (p *verdictPrinter) print(batch stream.Batch) error {
	for _, record := range batch.Records {
		if record.Value == nil {
			continue
		}
		verdict, err := schemas.DecodeVerdict(record.Value)
		if err != nil {
			p.unreadable++
			p.log.Warn("not a verdict", "partition", batch.Partition, "offset", record.Offset, "error", err)
			continue
		}
		if p.seen.add(verdict.ID) {
			p.printed++
			if err := plain.WriteVerdict(p.out, p.plan, verdict, p.asJSON); err != nil {
				return err
			}
		}
	}
	return p.out.Flush()
}

// recentIDs remembers between limit and twice as many ids, by their hashes.
type recentIDs struct {
	limit        int
	newer, older map[[16]byte]struct{}
}

// add says whether the id is new.
func (r *recentIDs) add(id string) bool {
	sum := sha256.Sum256([]byte(id))
	key := [16]byte(sum[:])
	_, isNewer := r.newer[key]
	if _, isOlder := r.older[key]; isNewer || isOlder {
		return false
	}
	if r.newer == nil || len(r.newer) >= r.limit {
		r.older, r.newer = r.newer, map[[16]byte]struct{}{}
	}
	r.newer[key] = struct{}{}
	return true
}
