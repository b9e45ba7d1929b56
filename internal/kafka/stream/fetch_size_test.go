package stream

import (
	"bytes"
	"fmt"
	"slices"
	"testing"
)

// padded compresses about fiftyfold.
func padded(n int64) []byte {
	return bytes.Repeat(fmt.Appendf(nil, "%08d", n), 100+int(n%50))
}

func TestAConsumerAsksForLessOfWhatGrowsInDecoding(t *testing.T) {
	ctx, client, _ := threeBrokers(t)
	must(t, client.EnsureTopic(ctx, "one", 1))
	messages := make([]Message, 100_000)
	for i := range messages {
		messages[i].Value = padded(int64(i))
	}
	must(t, client.Publish(ctx, "one", messages))
	// Not being compressed, this record batch is larger than the fetches will have become.
	_, end, err := client.Append(ctx, "one", 0, messages[:800])
	must(t, err)

	consumer := client.Consume(ctx, "one", map[int]int64{0: 0}, 0)
	defer consumer.Close()
	var sizes []int
	for batches := range consumer.Batches() {
		if sizes = append(sizes, len(batches[0].Records)*len(padded(0))); batches[0].Next == end {
			break
		}
	}
	must(t, consumer.Err())
	if most := slices.Max(sizes); most > decodedBytes || most < decodedBytes/2 {
		t.Errorf("the fetches held %v bytes", sizes)
	}
}
