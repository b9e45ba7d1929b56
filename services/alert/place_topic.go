package alert

import (
	"context"
	"encoding/json"
	"errors"
	"log/slog"
	"sync/atomic"
	"time"

	"ringwatch/internal/kafka/stream"
)

const (
	// copyEvery is how much is repeated if a crash is followed by the offsets' expiry.
	copyEvery   = 2 * time.Second
	copyVersion = 1
)

// placeTopic holds a copy of each receiver's offsets, since Kafka drops those of
// a group that has been empty for a week. Under ACLs that forbid it, alert does
// without. It is safe for concurrent use.
type placeTopic struct {
	client *stream.Client
	log    *slog.Logger
	topic  string
	off    atomic.Bool
}

// placeCopy is the JSON record on that topic, keyed by the group.
type placeCopy struct {
	Version int                  `json:"version"`
	Topics  map[string]topicCopy `json:"topics"`
}

type topicCopy struct {
	// ID tells the topic from a later one of the same name, in which the offsets mean nothing.
	ID      string         `json:"id"`
	Offsets map[int]int64  `json:"offsets"`
	Notes   map[int]string `json:"notes"`
}

func newPlaceTopic(ctx context.Context, config *Config) *placeTopic {
	t := &placeTopic{client: config.Client, log: config.Log, topic: config.Plan.Name + ".alert-state"}
	if err := t.client.EnsureCompactedTopic(ctx, t.topic); err != nil && ctx.Err() == nil {
		t.giveUp(err)
	}
	return t
}

func (t *placeTopic) giveUp(err error) {
	cause := err.Error()
	if errors.Is(err, stream.ErrDenied) {
		cause = "this principal lacks Create, Read or Write on topic " + t.topic
	}
	if !t.off.Swap(true) {
		t.log.Warn("a receiver loses its place if it is stopped until its group's offsets expire", "cause", cause)
	}
}

// load gives a group's last copied offsets in a topic, or none.
func (t *placeTopic) load(ctx context.Context, group, topic string) (map[int]stream.Place, error) {
	if t.off.Load() {
		return nil, nil
	}
	var latest topicCopy
	err := t.client.Scan(ctx, t.topic, false, func(batch stream.Batch) error {
		for _, r := range batch.Records {
			var copied placeCopy
			if string(r.Key) == group && (r.Value == nil || json.Unmarshal(r.Value, &copied) == nil) {
				latest = copied.Topics[topic]
			}
		}
		return nil
	})
	if errors.Is(err, stream.ErrDenied) || errors.Is(err, stream.ErrNoTopic) {
		t.giveUp(err)
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	if info, err := t.client.Describe(ctx, topic, 0); err != nil || info.ID.String() != latest.ID {
		return nil, err
	}
	places := map[int]stream.Place{}
	for partition, offset := range latest.Offsets {
		places[partition] = stream.Place{Offset: offset, Note: latest.Notes[partition]}
	}
	return places, nil
}

// save says whether it is done with these offsets. It holds up no delivery for long.
func (t *placeTopic) save(ctx context.Context, group string, committed offsets) bool {
	if t.off.Load() {
		return true
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), commitGrace)
	defer cancel()
	err := t.write(ctx, group, committed)
	if errors.Is(err, stream.ErrDenied) {
		t.giveUp(err)
	} else if err != nil {
		t.log.Warn("cannot copy the offsets", "topic", t.topic, "cause", err)
	}
	return err == nil
}

func (t *placeTopic) write(ctx context.Context, group string, committed offsets) error {
	copied := placeCopy{Version: copyVersion, Topics: map[string]topicCopy{}}
	for topic, partitions := range committed {
		info, err := t.client.Describe(ctx, topic, copyEvery)
		if err != nil {
			return err
		}
		copied.Topics[topic] = topicCopy{ID: info.ID.String(), Offsets: map[int]int64{}, Notes: map[int]string{}}
		for partition, place := range partitions {
			copied.Topics[topic].Offsets[partition], copied.Topics[topic].Notes[partition] = place.Offset, place.Note
		}
	}
	value, err := json.Marshal(copied)
	if err != nil {
		return err
	}
	return t.client.Publish(ctx, t.topic, []stream.Message{{Key: []byte(group), Value: value}})
}
