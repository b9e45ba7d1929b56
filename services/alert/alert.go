// Package alert delivers verdicts, and what becomes of them, to webhooks,
// Alertmanager and Slack. Each receiver is a consumer group of its own.
//
// A receiver's place is its offsets on the verdict topic and the updates topic.
// One rule makes crashes and the order of records harmless: a place is committed
// only when the receiver has been told the state that the records before it
// give. So a start reads those records again, to learn what was told. From then
// on each round does this:
//
//  1. Read the updates to their end.
//  2. Admit the verdicts whose hold had passed before that. One that is
//     retracted already is not owed to anyone.
//  3. Tell the receiver of each incident whose state differs from what it was told.
//  4. Commit.
//
// session.go has the round, owed.go step 3, and place.go what is kept between runs.
package alert

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/url"
	"slices"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"golang.org/x/sync/errgroup"

	"ringwatch/internal/kafka/stream"
	"ringwatch/internal/live/revision"
	"ringwatch/internal/live/silence"
	"ringwatch/schemas"
	"ringwatch/topology"
)

// Config is what Run needs.
type Config struct {
	Plan      *topology.Plan
	Client    *stream.Client
	Log       *slog.Logger
	Receivers []Receiver
	// Group begins the name of each receiver's consumer group; empty is NAME.alert.
	Group string
	// FromLatest makes a new receiver skip what is already on the topic.
	FromLatest bool
	// SessionTimeout is how long a receiver waits for a killed predecessor.
	SessionTimeout time.Duration
	// Console, if set, is where links in alerts lead.
	Console *url.URL
	// Metrics may be nil.
	Metrics prometheus.Registerer
	// Reload, if set, reads the receivers again, so that a URL, secret or token
	// can be rotated. Their other settings stay.
	Reload func() ([]Receiver, error)
	// ResendEvery is how often Alertmanager gets its firing alerts again; zero is 30 seconds.
	ResendEvery time.Duration
}

// Run delivers until ctx ends, and then returns nil.
func Run(ctx context.Context, config Config) error {
	if err := prepareTopics(ctx, &config); err != nil && ctx.Err() == nil {
		return err
	}
	workers, working := errgroup.WithContext(ctx)
	places, witness := newPlaceTopic(ctx, &config), silence.NewWitness(config.Client, config.Log)
	rules := revision.NewFollower(config.Client, config.Plan, config.Log)
	for _, receiver := range config.Receivers {
		w := newWorker(&config, receiver, rules)
		w.places, w.witness = places, witness
		workers.Go(func() error {
			if err := w.run(working); err != nil && working.Err() == nil {
				return fmt.Errorf("receiver %s: %w", w.receiver.Name, err)
			}
			return nil
		})
	}
	return workers.Wait()
}

// prepareTopics leaves the verdict topic to the monitors, which may start later.
func prepareTopics(ctx context.Context, config *Config) error {
	if err := config.Client.EnsureTopic(ctx, deadLetterTopic(config.Plan), 1); err != nil {
		return err
	}
	for told := false; ; told = true {
		if _, err := config.Client.Partitions(ctx, config.Plan.VerdictTopic()); !errors.Is(err, stream.ErrNoTopic) {
			return err
		}
		if !told {
			config.Log.Warn("waiting for `ringwatch run` or `provision` to create the verdict topic", "topic", config.Plan.VerdictTopic())
		}
		if err := sleep(ctx, firstRetry); err != nil {
			return err
		}
	}
}

// worker serves one receiver.
type worker struct {
	*Config
	receiver *Receiver
	group    string
	log      *slog.Logger
	poster   *poster
	metrics  metrics
	places   *placeTopic
	witness  *silence.Witness
	rules    *revision.Follower
	// uncommitted holds, by verdict id, what was told after the last commit of an
	// earlier session, so that a rebalance between the two does not repeat it.
	uncommitted        map[string]told
	lastSent, reloaded time.Time
	reloadFailed       bool
}

func newWorker(config *Config, receiver Receiver, rules *revision.Follower) *worker {
	return &worker{
		Config: config, receiver: &receiver, poster: newPoster(&receiver), rules: rules,
		group:       cmp.Or(config.Group, config.Plan.Name+".alert") + "." + receiver.Name,
		log:         config.Log.With("receiver", receiver.Name),
		metrics:     newMetrics(config.Metrics, config.Plan.Name, receiver.Name),
		uncommitted: map[string]told{}, reloaded: time.Now(),
	}
}

func (w *worker) run(ctx context.Context) error {
	defer func() { w.poster.client.CloseIdleConnections() }()
	if !slices.ContainsFunc(w.rules.Refresh(ctx).Latest().Plan.Properties, func(p topology.Property) bool {
		return w.receiver.wants(&schemas.Verdict{Property: p.Name, Verdict: schemas.Violated, Severity: p.Severity, Labels: p.Labels})
	}) {
		w.log.Warn("no property of the spec matches this receiver's routes; check the severities and labels")
	}
	topic := w.Plan.VerdictTopic()
	w.log.Info("joining", "group", w.group)
	group, err := w.Client.Join(ctx, w.group, []string{topic}, w.SessionTimeout)
	if err != nil {
		return err
	}
	defer group.Close()
	for {
		generation, err := group.Next(ctx)
		if err != nil {
			return err
		}
		// The reports of one incident have different ids, and so different
		// partitions: whoever is given the first partition reads them all.
		if !slices.Contains(generation.Assigned[topic], 0) {
			w.log.Info("standing by: another alert serves this receiver; if it should not, give this one its own --group", "group", w.group)
			continue
		}
		if err := w.serve(ctx, generation); err != nil {
			return err
		}
	}
}

// serve returns nil when the generation ends.
func (w *worker) serve(ctx context.Context, generation *stream.Generation) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	go func() {
		select {
		case <-generation.Done():
			cancel()
		case <-ctx.Done():
		}
	}()
	for {
		err := newSession(w, generation).run(ctx)
		if ctx.Err() != nil {
			return nil
		}
		if _, gap := errors.AsType[*stream.GapError](err); !gap && !errors.Is(err, errRepartitioned) {
			return err
		}
		w.log.Warn("the verdict topic changed; reading on from the committed offsets", "cause", err)
		_ = sleep(ctx, firstRetry)
	}
}

func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
