package alert

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"ringwatch/internal/event/record"
	"ringwatch/internal/kafka/stream"
	"ringwatch/internal/live/revision"
	"ringwatch/internal/live/tail"
	"ringwatch/internal/report/incident"
	"ringwatch/schemas"
)

// Redelivery counts what became of one receiver's dead letters.
type Redelivery struct {
	Receiver string
	// Refused ones are on the dead-letter topic anew. Outdated ones have been
	// retracted or overtaken by a later update, and Unreadable ones hold no verdict.
	Delivered, Refused, Outdated, Unreadable int
}

// Redeliver sends each receiver the dead letters that bear its name and that no
// earlier call has dealt with. It can run beside Run.
func Redeliver(ctx context.Context, config Config) ([]Redelivery, error) {
	latest := incident.NewUpdates(rememberedRecords)
	updates := tail.Tail{
		Client: config.Client, Topic: config.Plan.UpdateTopic(), Log: config.Log, Without: "retracted verdicts are sent too",
	}
	err := updates.Poll(ctx, func(_ int, r record.Record) {
		if u, err := schemas.DecodeUpdate(r.Value); err == nil {
			latest.Add(u)
		}
	})
	if err != nil {
		return nil, err
	}
	var results []Redelivery
	rules := revision.NewFollower(config.Client, config.Plan, config.Log)
	places := newPlaceTopic(ctx, &config)
	for _, receiver := range config.Receivers {
		r := redeliverer{worker: newWorker(&config, receiver, rules), latest: latest, counts: Redelivery{Receiver: receiver.Name}}
		r.places = places
		err := r.run(ctx)
		if results = append(results, r.counts); err != nil {
			return results, fmt.Errorf("receiver %s: %w", receiver.Name, err)
		}
	}
	return results, nil
}

type redeliverer struct {
	*worker
	latest *incident.Updates
	counts Redelivery
}

func (r *redeliverer) run(ctx context.Context) error {
	defer func() { r.poster.client.CloseIdleConnections() }()
	topic, name := deadLetterTopic(r.Plan), r.group+".dead-letters"
	// The ends are fixed now, since a letter that is refused again goes after them.
	ranges, err := r.Client.Offsets(ctx, topic)
	if errors.Is(err, stream.ErrNoTopic) {
		return nil
	}
	if err != nil {
		return err
	}
	group, err := r.Client.Join(ctx, name, []string{topic}, r.SessionTimeout)
	if err != nil {
		return err
	}
	defer group.Close()
	generation, err := group.Next(ctx)
	if err != nil {
		return err
	}
	if len(generation.Assigned[topic]) < len(ranges) {
		return errors.New("another redeliver is at work for it")
	}
	committed, err := r.Client.Committed(ctx, name, topic)
	if err == nil && len(committed) == 0 {
		committed, err = r.copiedOffsets(ctx, name, topic)
	}
	if err != nil {
		return err
	}
	defer r.copyOffsets(ctx, name, topic, committed)
	for partition, held := range ranges {
		for committed[partition] = max(committed[partition], held.Earliest); committed[partition] < held.Stable; {
			batch, err := r.Client.Fetch(ctx, topic, partition, committed[partition], fetchWait)
			if err != nil {
				return err
			}
			records := slices.DeleteFunc(batch.Records, func(letter record.Record) bool { return letter.Offset >= held.Stable })
			for end := min(batch.Next, held.Stable); committed[partition] < end; {
				if records, err = r.sendSome(ctx, records); err != nil {
					return err
				}
				committed[partition] = end
				if len(records) > 0 {
					committed[partition] = records[0].Offset
				}
				if err := generation.Commit(ctx, map[string]map[int]int64{topic: committed}); err != nil {
					return err
				}
			}
		}
	}
	return nil
}

func (r *redeliverer) copiedOffsets(ctx context.Context, group, topic string) (map[int]int64, error) {
	copied, err := r.places.load(ctx, group, topic)
	offsets := map[int]int64{}
	for partition, place := range copied {
		offsets[partition] = place.Offset
	}
	return offsets, err
}

// copyOffsets matters here more than in Run: this group is nearly always empty, so its offsets do expire.
func (r *redeliverer) copyOffsets(ctx context.Context, group, topic string, committed map[int]int64) {
	places := map[int]stream.Place{}
	for partition, offset := range committed {
		places[partition] = stream.Place{Offset: offset}
	}
	r.places.save(ctx, group, offsets{topic: places})
}

// sendSome deals with as many of the records as one request holds.
func (r *redeliverer) sendSome(ctx context.Context, records []record.Record) (rest []record.Record, err error) {
	var notices []notice
	for rest = records; len(rest) > 0 && len(notices) < r.room(); rest = rest[1:] {
		if n, isOwed := r.noticeIn(rest[0].Value); isOwed {
			notices = append(notices, n)
		}
	}
	for pauses := newPauses(); len(notices) > 0; {
		switch result, err := r.deliver(ctx, notices, pauses); {
		case err != nil:
			return nil, err
		case result == accepted:
			r.counts.Delivered, notices = r.counts.Delivered+len(notices), nil
		case result == refused:
			r.counts.Refused, notices = r.counts.Refused+len(notices), nil
		}
	}
	return rest, nil
}

func (r *redeliverer) noticeIn(value []byte) (n notice, isOwed bool) {
	var letter deadLetter
	if json.Unmarshal(value, &letter) != nil || letter.Receiver != r.receiver.Name {
		return notice{}, false
	}
	v, err := schemas.DecodeVerdict(letter.Verdict)
	if err != nil {
		r.counts.Unreadable++
		return notice{}, false
	}
	n = notice{verdict: &v, update: r.latest.Of(&v), first: true, revision: letter.Revision, source: position{letter.Topic, letter.Partition, letter.Offset}}
	outdated := n.state() == incident.Retracted
	if u, err := schemas.DecodeUpdate(letter.Update); err == nil {
		outdated = n.update != nil && n.update.Sequence > u.Sequence
		n.update, n.first = &u, false
	}
	if outdated {
		r.counts.Outdated++
	}
	return n, !outdated
}
