package schemas

import "time"

// Reason is why an event was not judged.
type Reason string

// The reasons for a Reject.
const (
	Late       Reason = "late"
	Future     Reason = "future"
	Unreadable Reason = "unreadable"
	// Unlinked is an event that no tie led to a rule's key. Its partition and offset are -1.
	Unlinked Reason = "unlinked"
)

// RejectVersion is the format version of Reject.
const RejectVersion = 1

// Reject is the JSON record on the rejects topic, keyed by "topic/partition/offset".
type Reject struct {
	Version   int        `json:"version"`
	Process   string     `json:"process"`
	Topic     string     `json:"topic"`
	Partition int        `json:"partition"`
	Offset    int64      `json:"offset"`
	Reason    Reason     `json:"reason"`
	Detail    string     `json:"detail"`
	Key       *string    `json:"key"`
	Epoch     *int64     `json:"epoch"`
	Time      *time.Time `json:"time"`
	// Shard is, of several, the one for whose keys the event was too late.
	Shard *int `json:"shard,omitempty"`
}
