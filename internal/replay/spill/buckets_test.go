package spill

import (
	"bytes"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestBucketsGiveBackWhatTheyGot(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	var buckets Buckets
	defer buckets.Close()
	var want [BucketCount][]byte
	for range 30_000 {
		number, size := uint8(random.IntN(1+random.IntN(BucketCount))), 1+random.IntN(200)
		if random.IntN(1000) == 0 {
			size = 3 * blockBytes
		}
		item, err := buckets.Add(number, size)
		if err != nil || len(item) != size {
			t.Fatalf("got %d bytes of %d: %v", len(item), size, err)
		}
		for i := range item {
			item[i] = byte(random.Uint32())
		}
		want[number] = append(want[number], item...)
	}
	if err := buckets.Finish(); err != nil {
		t.Fatal(err)
	}
	for number, items := range want {
		_, size := buckets.Size(uint8(number))
		loaded := make([]byte, Slack+size)
		if start, err := buckets.Load(loaded, uint8(number)); err != nil || !bytes.Equal(loaded[start:], items) {
			t.Fatalf("bucket %d: loaded other bytes; error %v", number, err)
		}
		var visited []byte
		err := buckets.Each(uint8(number), func(some []byte) error {
			visited = slices.Concat(some, visited)
			return nil
		})
		if err != nil || !bytes.Equal(visited, items) {
			t.Fatalf("bucket %d: visited other bytes; error %v", number, err)
		}
	}
}
