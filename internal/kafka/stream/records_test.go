package stream

import (
	"encoding/binary"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"bytes"

	"github.com/twmb/franz-go/pkg/kgo"
	"github.com/twmb/franz-go/pkg/kmsg"

	"ringwatch/internal/event/record"
)

// someBatches are as a broker gives them: with gaps, markers and any codec, and the last cut off.
func someBatches(t *testing.T, random *rand.Rand) (data []byte) {
	text := func() []byte {
		return [][]byte{nil, {}, []byte("k"), []byte(strings.Repeat("value", random.IntN(60)))}[random.IntN(4)]
	}
	offset := random.Int64N(5)
	for range random.IntN(5) {
		messages := make([]Message, 1+random.IntN(6))
		for i := range messages {
			messages[i] = Message{Key: text(), Value: text(), Timestamp: time.UnixMilli([]int64{-1, 5, 1767225600000 + random.Int64N(3)}[random.IntN(3)])}
			for range random.IntN(3) {
				messages[i].Headers = append(messages[i].Headers, record.Header{Key: string(text()), Value: text()})
			}
		}
		batch, count := encodeBatch(messages, 1<<20)
		codecs := []kgo.CompressionCodec{kgo.NoCompression(), kgo.GzipCompression(), kgo.SnappyCompression(), kgo.Lz4Compression(), kgo.ZstdCompression()}
		if codec := random.IntN(2 * len(codecs)); codec > 0 && codec < len(codecs) {
			compressor, err := kgo.DefaultCompressor(codecs[codec])
			if err != nil {
				t.Fatal(err)
			}
			packed, used := compressor.Compress(new(bytes.Buffer), batch[headerLength:])
			batch = append(batch[:headerLength:headerLength], packed...)
			batch[codecAt] = byte(used)
		}
		batch[codecAt] |= []byte{0, 0, 0, stampedByBroker, isControl}[random.IntN(5)]
		// Compaction leaves a batch its last offset.
		span := count + random.IntN(2)
		binary.BigEndian.PutUint64(batch, uint64(offset))
		binary.BigEndian.PutUint32(batch[leaderEpochAt:], random.Uint32N(9))
		binary.BigEndian.PutUint32(batch[lastDeltaAt:], uint32(span-1))
		if random.IntN(8) == 0 && batch[codecAt]&isControl == 0 {
			batch[headerLength+random.IntN(len(batch)-headerLength)] = byte(random.Uint32())
		}
		data, offset = append(data, seal(batch, unnumbered)...), offset+int64(span+random.IntN(2))
	}
	if len(data) > 0 && random.IntN(8) == 0 {
		data[random.IntN(len(data))] ^= 1 << random.IntN(8)
	}
	return data[:len(data)-random.IntN(2)*random.IntN(len(data)/3+1)]
}

func TestUsualBatchesReadAsTheLibraryReadsThem(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	show := func(b *Batch) (text string) {
		for _, rec := range b.Records {
			text += fmt.Sprintf("%d %d %#v %#v %#v\n", rec.Offset, rec.Timestamp.UnixMilli(), rec.Key, rec.Value, rec.Headers)
		}
		return fmt.Sprint(text, b.Next, b.FirstLeaderEpoch, b.LastLeaderEpoch)
	}
	var read, refused int
	for range 5000 {
		data, from, m := someBatches(t, random), random.Int64N(8), memories.Get().(*memory)
		got, want := Batch{From: from, Next: from, memory: m}, Batch{From: from, Next: from}
		if !got.readUsual(data, m) {
			refused++
		} else if err := want.readAny(&kmsg.FetchResponseTopicPartition{RecordBatches: data}); err != nil || show(&got) != show(&want) {
			t.Fatalf("%x from %d:\n got %s\nwant %s, %v", data, from, show(&got), show(&want), err)
		}
		read += len(got.Records)
		Recycle([]Batch{got})
	}
	if read < 10_000 || refused < 200 {
		t.Errorf("read only %d records, and refused %d replies", read, refused)
	}
}
