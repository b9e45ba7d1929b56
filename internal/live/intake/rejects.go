package intake

import (
	"context"
	"encoding/json"
	"fmt"

	"ringwatch/internal/kafka/stream"
	"ringwatch/schemas"
	"ringwatch/topology"
)

// maxRejectText bounds the text in a reject, which may quote an event of any size.
const maxRejectText = 4096

// Publisher writes keyed records.
type Publisher interface {
	Publish(ctx context.Context, topic string, messages []stream.Message) error
}

func clip(text string) string {
	if len(text) > maxRejectText {
		return text[:maxRejectText] + "…"
	}
	return text
}

// NewReject names an event of a process, and why it was not judged.
func NewReject(plan *topology.Plan, process int, topic string, partition int, offset int64, reason schemas.Reason, detail string) schemas.Reject {
	return schemas.Reject{
		Version: schemas.RejectVersion, Process: plan.Processes[process].Name, Topic: topic,
		Partition: partition, Offset: offset, Reason: reason, Detail: clip(detail),
	}
}

// Describe adds the key and epoch of an event that could be read.
func Describe(reject *schemas.Reject, plan *topology.Plan, key string, hasKey bool, epoch int64) {
	reject.Epoch = &epoch
	if hasKey {
		reject.Key = new(clip(key))
	}
	if plan.Epoch > 0 {
		reject.Time = new(plan.StartOf(epoch))
	}
}

// PublishRejects writes to the rejects topic.
func PublishRejects(ctx context.Context, log Publisher, plan *topology.Plan, rejects []schemas.Reject) error {
	messages := make([]stream.Message, len(rejects))
	for i, reject := range rejects {
		value, err := json.Marshal(reject)
		if err != nil {
			return err
		}
		messages[i] = stream.Message{Key: fmt.Appendf(nil, "%s/%d/%d", reject.Topic, reject.Partition, reject.Offset), Value: value}
		// Such an event's offset is no longer known.
		if reject.Reason == schemas.Unlinked {
			messages[i].Key = fmt.Appendf(nil, "%s/unlinked/%d/%s", reject.Topic, *reject.Epoch, *reject.Key)
		}
	}
	return log.Publish(ctx, plan.RejectTopic(), messages)
}
