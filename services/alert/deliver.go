package alert

import (
	"context"
	"encoding/json"
	"fmt"
	"time"

	"github.com/cenkalti/backoff/v5"

	"ringwatch/internal/kafka/stream"
	"ringwatch/schemas"
	"ringwatch/topology"
)

// Retries never end, since the topic holds what waits; their spacing doubles within these.
const (
	firstRetry   = 250 * time.Millisecond
	longestRetry = 30 * time.Second
)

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
}

// maxCopiedVerdict keeps a dead letter under Kafka's default limit for a record.
const maxCopiedVerdict = 128 << 10

func deadLetterTopic(plan *topology.Plan) string { return plan.Name + ".dead-letters" }

// deliver returns nil once the entries' verdicts are with the receiver or on the dead-letter topic.
func (w *worker) deliver(ctx context.Context, entries []entry) error {
	if len(entries) == 0 {
		return nil
	}
	verdicts := make([]*schemas.Verdict, len(entries))
	for i, e := range entries {
		verdicts[i] = e.verdict
	}
	defer w.metrics.failing.Set(0)
	pauses := backoff.ExponentialBackOff{InitialInterval: firstRetry, MaxInterval: longestRetry, Multiplier: 2, RandomizationFactor: 0.2}
	for {
		f := w.attempt(ctx, verdicts)
		w.lastSent = time.Now()
		switch {
		case f == nil:
			w.metrics.delivered.Add(float64(len(verdicts)))
			w.log.Info("delivered", "count", len(verdicts), "id", verdicts[0].ID, "property", verdicts[0].Property)
			return nil
		case f.permanent:
			letters := make([]deadLetter, len(entries))
			for i, e := range entries {
				letters[i] = w.deadLetter(e, f)
			}
			return w.bury(ctx, letters)
		}
		pause := max(pauses.NextBackOff(), f.retryAfter)
		w.metrics.failures.Inc()
		w.metrics.failing.Set(1)
		w.log.Warn("delivery failed", "cause", f.cause, "id", verdicts[0].ID, "retry_in", pause.Round(time.Millisecond).String())
		if err := sleep(ctx, pause); err != nil {
			return err
		}
	}
}

func (w *worker) attempt(ctx context.Context, verdicts []*schemas.Verdict) *failure {
	m, err := composer{w.Plan, w.receiver, w.Console}.compose(verdicts, time.Now().UTC())
	if err != nil {
		return &failure{cause: err.Error(), permanent: true}
	}
	// A request under way is seen through: abandoned, it would have to be sent again.
	return w.poster.post(context.WithoutCancel(ctx), m)
}

func (w *worker) deadLetter(e entry, f *failure) deadLetter {
	letter := deadLetter{
		Version: deadLetterVersion, Receiver: w.receiver.Name, Reason: shorten(f.cause), Status: f.status,
		Topic: w.Plan.VerdictTopic(), Partition: e.partition, Offset: e.next - 1,
	}
	if e.verdict != nil {
		if text, err := schemas.VerdictJSON(*e.verdict); err == nil && len(text) <= maxCopiedVerdict {
			letter.Verdict = text
		}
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
