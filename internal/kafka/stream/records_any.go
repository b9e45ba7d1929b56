package stream

import (
	"fmt"
	"slices"

	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"ringwatch/internal/event/record"
)

// readAny has franz-go decode record batches. It knows the older formats and aborted transactions, and words all errors.
func (b *Batch) readAny(part *kmsg.FetchResponseTopicPartition) error {
	decoded, next := kgo.ProcessFetchPartition(kgo.ProcessFetchPartitionOpts{Offset: b.From, IsolationLevel: kgo.ReadCommitted()}, part, decompressor, nil)
	if decoded.Err != nil {
		return fmt.Errorf("unreadable record batch near offset %d: %w", next, decoded.Err)
	}
	b.Records, b.Next = convert(decoded.Records), next
	if n := len(decoded.Records); n > 0 {
		b.FirstLeaderEpoch, b.LastLeaderEpoch = decoded.Records[0].LeaderEpoch, decoded.Records[n-1].LeaderEpoch
	}
	return nil
}

func convert(decoded []*kgo.Record) []record.Record {
	headerCount := 0
	for _, r := range decoded {
		headerCount += len(r.Headers)
	}
	headers := make([]record.Header, 0, headerCount)
	records := make([]record.Record, len(decoded))
	for i, r := range decoded {
		out := &records[i]
		out.Offset, out.Key, out.Value = r.Offset, r.Key, r.Value
		if r.Timestamp.UnixMilli() != -1 {
			out.Timestamp = r.Timestamp
		}
		if first := len(headers); len(r.Headers) > 0 {
			for _, h := range r.Headers {
				headers = append(headers, record.Header(h))
			}
			out.Headers = slices.Clip(headers[first:])
		}
	}
	return records
}
