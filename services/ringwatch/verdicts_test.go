package main

import (
	"strconv"
	"testing"
)

func TestRecentIDsAreBoundedAndRememberTheLimit(t *testing.T) {
	seen := recentIDs{limit: 10}
	for i := range 100 {
		if !seen.add(strconv.Itoa(i)) {
			t.Fatalf("id %d was taken for a repeat", i)
		}
		if back := max(0, i-10); seen.add(strconv.Itoa(back)) {
			t.Fatalf("id %d was forgotten by id %d", back, i)
		}
		if held := len(seen.newer) + len(seen.older); held > 20 {
			t.Fatalf("%d ids are held", held)
		}
	}
}
