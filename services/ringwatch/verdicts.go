package main

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"ringwatch/internal/event/record"
	"ringwatch/internal/kafka/stream"
	"ringwatch/internal/live/revision"
	"ringwatch/internal/live/tail"
	"ringwatch/internal/report/incident"
	"ringwatch/internal/report/plain"
	"ringwatch/schemas"
	"ringwatch/topology"
)

const (
	// rememberedIDs is how far back `verdicts` recognises a repeat, at least, and for
	// how many verdicts it knows the updates. A repeat follows its original by one
	// checkpoint interval or one restart.
	rememberedIDs = 1 << 20
	// maxWithheld bounds the retracted verdicts that --follow keeps in case they are reinstated.
	maxWithheld = 100_000
)

func init() { commands = append(commands, newVerdictsCommand) }

func newVerdictsCommand() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "verdicts SPEC",
		Short: "Print the verdicts that stand, each id once",
		Long: `Print the verdicts that the monitors have published and not retracted, each id once.

The exit status is 0 whatever they say. Without --follow it is 2 if the topic
is missing, or holds a record that cannot be read.`,
		Example: "  ringwatch verdicts shop.yaml --brokers localhost:9092 --follow",
		Args:    argCount(1, 1),
	}
	connect, flags := addKafkaFlags(cmd), cmd.Flags()
	p := verdictPrinter{
		seen: recentIDs{limit: rememberedIDs}, notViolated: recentIDs{limit: rememberedIDs},
		latest: incident.NewUpdates(rememberedIDs), withheld: map[string]ruledVerdict{},
	}
	flags.BoolVar(&p.asJSON, "json", false, "print one JSON object a line")
	flags.BoolVarP(&p.follow, "follow", "f", false, "go on printing verdicts as they come")
	flags.BoolVar(&p.all, "all", false, "print retracted verdicts too")
	flags.BoolVar(&p.updates, "updates", false, "print the updates instead; with --all, as well")
	flags.StringArrayVar(&p.properties, "property", nil, "only the property with this `NAME` (repeatable)")
	flags.StringArrayVar(&p.keys, "key", nil, "only this `KEY` (repeatable)")
	flags.BoolVar(&p.violated, "violated", false, "only violations")
	cmd.RunE = func(cmd *cobra.Command, args []string) (err error) {
		if p.plan, err = loadPlan(args[0]); err != nil {
			return err
		}
		client, err := connect(cmd.Context())
		if err != nil {
			return err
		}
		defer client.Close()
		p.out, p.log = bufio.NewWriter(cmd.OutOrStdout()), logger(cmd)
		p.rules = revision.NewFollower(client, p.plan, p.log)
		history := p.rules.Refresh(cmd.Context())
		for _, name := range p.properties {
			if _, err := p.plan.PropertyIndex(name); err != nil && history.CheckProperty(name) != nil {
				return fmt.Errorf("--property: %w", err)
			}
		}
		err = p.printTopics(cmd.Context(), client)
		if p.follow && cmd.Context().Err() != nil {
			return nil
		}
		return err
	}
	return cmd
}

type verdictPrinter struct {
	plan                                   *topology.Plan
	rules                                  *revision.Follower
	out                                    *bufio.Writer
	log                                    *slog.Logger
	asJSON, follow, all, updates, violated bool
	properties, keys                       []string

	// seen are the ids that were printed, of verdicts and of updates.
	seen, notViolated recentIDs
	latest            *incident.Updates
	withheld          map[string]ruledVerdict
	printed           int
	unreadable        int
	unreadableTopic   string
}

// ruledVerdict is a verdict with the plan whose rule gave it.
type ruledVerdict struct {
	schemas.Verdict
	plan *topology.Plan
}

// printTopics reads the updates ahead of the verdicts, to know which are
// retracted. To print them it reads them behind, when their verdicts are known.
func (p *verdictPrinter) printTopics(ctx context.Context, client *stream.Client) error {
	topic := p.plan.VerdictTopic()
	updates := tail.Tail{Client: client, Topic: p.plan.UpdateTopic(), Log: p.log, Without: "retracted verdicts are not left out"}
	onBatch := func(batch stream.Batch) error {
		if !p.updates {
			if err := p.readUpdates(ctx, &updates, p.noteUpdate); err != nil {
				return err
			}
		}
		if err := p.printBatch(ctx, batch); err != nil {
			return err
		}
		if p.updates && p.follow && batch.Next >= batch.Stable {
			return p.readUpdates(ctx, &updates, p.printUpdate)
		}
		return nil
	}
	err := client.Scan(ctx, topic, p.follow, onBatch)
	if p.follow && errors.Is(err, stream.ErrNoTopic) {
		p.log.Info("waiting for `run` or `provision` to create the topic", "topic", topic)
		for errors.Is(err, stream.ErrNoTopic) {
			time.Sleep(250 * time.Millisecond)
			err = client.Scan(ctx, topic, p.follow, onBatch)
		}
	}
	if err == nil && p.updates {
		err = p.readUpdates(ctx, &updates, p.printUpdate)
	}
	switch {
	case errors.Is(err, stream.ErrNoTopic):
		return fmt.Errorf("%w; `ringwatch run` or `ringwatch provision` creates it", err)
	case err == nil && p.unreadable > 0:
		return fmt.Errorf("skipped %s on topic %s", plain.Count(p.unreadable, "unreadable record"), p.unreadableTopic)
	case err == nil && p.printed == 0 && p.updates:
		p.log.Info("no updates yet", "topic", updates.Topic)
	case err == nil && p.printed == 0:
		p.log.Info("no verdicts yet", "topic", topic)
	}
	return err
}

func (p *verdictPrinter) readUpdates(ctx context.Context, updates *tail.Tail, each func(schemas.Update) error) (failed error) {
	err := updates.Poll(ctx, func(partition int, r record.Record) {
		u, err := schemas.DecodeUpdate(r.Value)
		if err != nil {
			p.unreadable, p.unreadableTopic = p.unreadable+1, updates.Topic
			p.log.Warn("not an update", "partition", partition, "offset", r.Offset, "error", err)
		} else if failed == nil && p.chooses(u.Property, u.Key) {
			failed = each(u)
		}
	})
	if p.updates && errors.Is(updates.Unavailable(), stream.ErrDenied) {
		return updates.Unavailable()
	}
	return cmp.Or(err, failed, p.out.Flush())
}

func (p *verdictPrinter) chooses(property string, key *string) bool {
	isKey := func(given string) bool { return key != nil && *key == schemas.KeyText(given) }
	return (p.properties == nil || slices.Contains(p.properties, property)) && (p.keys == nil || slices.ContainsFunc(p.keys, isKey))
}

func (p *verdictPrinter) noteUpdate(u schemas.Update) error {
	if !p.latest.Add(u) {
		return nil
	}
	if v, found := p.withheld[u.VerdictID]; found {
		delete(p.withheld, u.VerdictID)
		return p.printVerdict(v)
	}
	if p.seen.has(u.VerdictID) {
		p.log.Warn("a verdict above is now "+plain.UpdateWords(&u), "id", u.VerdictID, "property", u.Property, "key", plain.Key(u.Key), "detail", u.Detail)
	}
	return nil
}

func (p *verdictPrinter) printUpdate(u schemas.Update) error {
	if p.notViolated.has(u.VerdictID) || !p.seen.add(u.ID) {
		return nil
	}
	p.printed++
	return plain.WriteUpdate(p.out, p.plan, u, p.asJSON)
}

func (p *verdictPrinter) printBatch(ctx context.Context, batch stream.Batch) error {
	for _, r := range batch.Records {
		if r.Value == nil {
			continue
		}
		switch v, err := schemas.DecodeVerdict(r.Value); {
		case err != nil:
			p.unreadable, p.unreadableTopic = p.unreadable+1, p.plan.VerdictTopic()
			p.log.Warn("not a verdict", "partition", batch.Partition, "offset", r.Offset, "error", err)
		case !p.chooses(v.Property, v.Key):
		case p.violated && v.Verdict != schemas.Violated:
			p.notViolated.add(v.ID)
		case p.all || !p.updates:
			number := revision.NumberIn(r.Headers)
			p.rules.Await(ctx, number)
			if err := p.printVerdict(ruledVerdict{v, p.rules.PlanOf(number, v.Property)}); err != nil {
				return err
			}
		}
	}
	return p.out.Flush()
}

func (p *verdictPrinter) printVerdict(v ruledVerdict) error {
	update := p.latest.Of(&v.Verdict)
	state := incident.StateOf(update)
	if state == incident.Retracted && !p.all {
		if p.follow && len(p.withheld) < maxWithheld {
			p.withheld[v.ID] = v
		}
		return nil
	}
	if !p.seen.add(v.ID) {
		return nil
	}
	p.printed++
	if p.asJSON || state == incident.Open {
		return plain.WriteVerdict(p.out, v.plan, v.Verdict, p.asJSON)
	}
	var line bytes.Buffer
	if err := plain.WriteVerdict(&line, v.plan, v.Verdict, false); err != nil {
		return err
	}
	_, err := fmt.Fprintf(p.out, "%s  (%s)\n", bytes.TrimSpace(line.Bytes()), plain.UpdateSentence(update))
	return err
}

// recentIDs remembers between limit and twice as many ids, by their hashes.
type recentIDs struct {
	limit        int
	newer, older map[[16]byte]struct{}
}

func hashID(id string) [16]byte {
	sum := sha256.Sum256([]byte(id))
	return [16]byte(sum[:])
}

func (r *recentIDs) has(id string) bool {
	key := hashID(id)
	_, isNewer := r.newer[key]
	_, isOlder := r.older[key]
	return isNewer || isOlder
}

// add says whether the id is new.
func (r *recentIDs) add(id string) bool {
	if r.has(id) {
		return false
	}
	if r.newer == nil || len(r.newer) >= r.limit {
		r.older, r.newer = r.newer, map[[16]byte]struct{}{}
	}
	r.newer[hashID(id)] = struct{}{}
	return true
}
