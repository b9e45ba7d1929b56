package alert

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"time"

	"github.com/cenkalti/backoff/v5"

	"ringwatch/internal/kafka/stream"
	"ringwatch/internal/report/incident"
	"ringwatch/internal/report/plain"
	"ringwatch/schemas"
	"ringwatch/topology"
)

// Retries never end, since the topic holds what waits; their spacing doubles within these.
const (
	firstRetry   = 250 * time.Millisecond
	longestRetry = 30 * time.Second
)

// reloadEvery is how soon a rotated secret is used while the old one still works.
const reloadEvery = 10 * time.Second

const deadLetterVersion = 1

// deadLetter is the JSON record of something that a receiver will never get.
type deadLetter struct {
	Version   int    `json:"version"`
	Receiver  string `json:"receiver"`
	Reason    string `json:"reason"`
	Status    int    `json:"status,omitempty"`
	Topic     string `json:"topic"`
	Partition int    `json:"partition"`
	Offset    int64  `json:"offset"`
	// Verdict is null if the record was unreadable, or is too large to copy.
	Verdict json.RawMessage `json:"verdict"`
	// Update is there if the receiver refused the news of one, and not the verdict itself.
	Update json.RawMessage `json:"update,omitempty"`
	// Revision is there if a later one than the first brought the verdict's rule.
	Revision int `json:"revision,omitempty"`
}

// maxCopiedVerdict keeps a dead letter under Kafka's default limit for a record.
const maxCopiedVerdict = 128 << 10

func deadLetterTopic(plan *topology.Plan) string { return plan.Name + ".dead-letters" }

func newPauses() *backoff.ExponentialBackOff {
	return &backoff.ExponentialBackOff{InitialInterval: firstRetry, MaxInterval: longestRetry, Multiplier: 2, RandomizationFactor: 0.2}
}

// room is how many notices one request holds.
func (w *worker) room() int {
	switch w.receiver.Kind {
	case Alertmanager:
		return alertsPerPost
	case Slack:
		return maxQueued
	}
	return 1
}

// delivery is how an attempt ended.
type delivery int

const (
	toRetry delivery = iota
	accepted
	// refused notices are on the dead-letter topic.
	refused
)

// deliver makes one attempt. If there is to be another, it waits until that is due.
func (w *worker) deliver(ctx context.Context, notices []notice, pauses *backoff.ExponentialBackOff) (delivery, error) {
	f, first := w.attempt(ctx, notices), notices[0].verdict
	w.lastSent = time.Now()
	if f != nil && !f.permanent {
		pause := max(pauses.NextBackOff(), f.retryAfter)
		w.log.Warn("delivery failed", "cause", f.cause, "id", first.ID, "retry_in", pause.Round(time.Millisecond).String())
		return toRetry, sleep(ctx, pause)
	}
	pauses.Reset()
	if f == nil {
		w.metrics.delivered.Add(float64(len(notices)))
		w.log.Info("delivered", "count", len(notices), "id", first.ID, "property", first.Property, "news", notices[0].word())
		return accepted, nil
	}
	letters := make([]deadLetter, len(notices))
	for i, n := range notices {
		letters[i] = w.deadLetter(n, f)
	}
	return refused, w.bury(ctx, letters)
}

// attempt sends one request, and another if it fails just as the credentials have changed.
func (w *worker) attempt(ctx context.Context, notices []notice) *failure {
	if time.Since(w.reloaded) > reloadEvery {
		w.reload()
	}
	w.complete(ctx, notices)
	f := w.post(ctx, notices)
	if f != nil && w.reload() {
		f = w.post(ctx, notices)
	}
	w.metrics.failing.Set(0)
	if f != nil && !f.permanent {
		w.metrics.failures.Inc()
		w.metrics.failing.Set(1)
	}
	return f
}

// complete gives each notice the rule behind its verdict, and its note on silence.
func (w *worker) complete(ctx context.Context, notices []notice) {
	// An edited description is not worth holding up a page for.
	briefly, cancel := context.WithTimeout(ctx, time.Second)
	defer cancel()
	w.rules.Refresh(briefly)
	for i := range notices {
		n := &notices[i]
		n.plan = w.planOf(ctx, n.revision, n.verdict)
		if w.witness != nil && n.state() == incident.Open && len(plain.Absences(n.plan, *n.verdict)) > 0 {
			w.witness.Refresh(ctx, w.rules.History())
			n.silence = w.witness.Note(n.plan, n.verdict, n.published)
		}
	}
}

func (w *worker) planOf(ctx context.Context, revision int, v *schemas.Verdict) *topology.Plan {
	w.rules.Await(ctx, revision)
	return w.rules.PlanOf(revision, v.Property)
}

func (w *worker) post(ctx context.Context, notices []notice) *failure {
	m, err := composer{w.Plan, w.receiver, w.Console}.compose(notices, time.Now().UTC())
	if err != nil {
		return &failure{cause: err.Error(), permanent: true}
	}
	// A request under way is seen through: abandoned, it would have to be sent again.
	return w.poster.post(context.WithoutCancel(ctx), m)
}

// reload says whether the receiver's URL, secret or token has changed.
func (w *worker) reload() bool {
	if w.reloaded = time.Now(); w.Reload == nil {
		return false
	}
	receivers, err := w.Reload()
	if err != nil && !w.reloadFailed {
		w.log.Warn("cannot read the credentials again; using the ones from before", "cause", err)
	}
	if w.reloadFailed = err != nil; w.reloadFailed {
		return false
	}
	old := w.receiver
	i := slices.IndexFunc(receivers, func(r Receiver) bool { return r.Name == old.Name && r.Kind == old.Kind })
	if i < 0 {
		return false
	}
	fresh := receivers[i]
	if fresh.URL.String() == old.URL.String() && fresh.Secret == old.Secret && fresh.Token == old.Token {
		return false
	}
	w.poster.client.CloseIdleConnections()
	w.receiver.URL, w.receiver.Secret, w.receiver.Token = fresh.URL, fresh.Secret, fresh.Token
	w.poster = newPoster(w.receiver)
	w.log.Info("the URL, secret or token has changed")
	return true
}

func (w *worker) deadLetter(n notice, f *failure) deadLetter {
	letter := deadLetter{
		Version: deadLetterVersion, Receiver: w.receiver.Name, Reason: shorten(f.cause), Status: f.status,
		Topic: n.source.topic, Partition: n.source.partition, Offset: n.source.offset,
	}
	if n.verdict == nil {
		return letter
	}
	if n.revision > 1 {
		letter.Revision = n.revision
	}
	if text, err := schemas.VerdictJSON(*n.verdict); err == nil && len(text) <= maxCopiedVerdict {
		letter.Verdict = text
	}
	if !n.first && letter.Verdict != nil {
		letter.Update, _ = schemas.UpdateJSON(*n.update)
	}
	return letter
}

func (w *worker) bury(ctx context.Context, letters []deadLetter) error {
	if len(letters) == 0 {
		return nil
	}
	messages := make([]stream.Message, len(letters))
	for i, letter := range letters {
		value, err := json.Marshal(letter)
		if err != nil {
			return err
		}
		messages[i] = stream.Message{Key: fmt.Appendf(nil, "%s/%d/%d", letter.Receiver, letter.Partition, letter.Offset), Value: value}
	}
	topic := deadLetterTopic(w.Plan)
	if err := w.Client.Publish(ctx, topic, messages); err != nil {
		return err
	}
	w.metrics.deadLetters.Add(float64(len(letters)))
	w.log.Error("not delivered; see the dead-letter topic", "topic", topic, "count", len(letters), "cause", letters[0].Reason, "offset", letters[0].Offset)
	return nil
}
