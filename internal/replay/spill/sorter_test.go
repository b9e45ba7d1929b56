package spill

import (
	"cmp"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

type pair struct {
	rank int64
	data string
}

func comparePairs(a, b pair) int {
	return cmp.Or(cmp.Compare(a.rank, b.rank), strings.Compare(a.data, b.data))
}

func TestMergeEqualsSortingInMemory(t *testing.T) {
	folder := t.TempDir()
	t.Setenv("TMPDIR", folder)
	for seed := range uint64(60) {
		random := rand.New(rand.NewPCG(seed, 0))
		order := Order(seed%2 == 0)
		sorters := []*Sorter{NewSorter(order), NewSorter(order)}
		sorters[0].maxItems, sorters[0].fanIn = 1+random.IntN(40), 2+random.IntN(4)
		var want, got []pair
		for range random.IntN(1500) {
			ranks := []int64{random.Int64N(20) - 10, random.Int64N(1 << 30), int64(random.Uint64()), math.MinInt64, math.MaxInt64}
			item := pair{ranks[random.IntN(1+int(seed)%len(ranks))], strings.Repeat(string(rune('a'+random.IntN(3))), random.IntN(4))}
			if random.IntN(300) == 0 {
				item.data = strings.Repeat("x", 3*readBuffer)
			}
			want = append(want, item)
			if err := sorters[random.IntN(2)].Add(item.rank, []byte(item.data)); err != nil {
				t.Fatal(err)
			}
		}
		err := Merge(sorters, func(rank int64, data []byte) error {
			got = append(got, pair{rank, string(data)})
			return nil
		})
		sorters[0].Close()
		if !slices.IsSortedFunc(got, func(a, b pair) int { return cmp.Compare(a.rank, b.rank) }) {
			t.Fatalf("seed %d: ranks are out of order", seed)
		}
		if order == ByRank {
			slices.SortFunc(got, comparePairs)
		}
		slices.SortFunc(want, comparePairs)
		if err != nil || !slices.Equal(got, want) {
			t.Fatalf("seed %d: got %d items of %d, or other ones; error %v", seed, len(got), len(want), err)
		}
	}
	if left, err := os.ReadDir(folder); err != nil || len(left) > 0 {
		t.Errorf("left behind: %v, %v", left, err)
	}
}

func TestAnUnusableFolderNamesTheSetting(t *testing.T) {
	t.Setenv("TMPDIR", filepath.Join(t.TempDir(), "absent"))
	sorter := NewSorter(ByRank)
	defer sorter.Close()
	sorter.maxItems = 1
	if err := cmp.Or(sorter.Add(1, nil), sorter.Add(2, nil)); err == nil || !strings.Contains(err.Error(), "TMPDIR") {
		t.Errorf("got %v", err)
	}
}
