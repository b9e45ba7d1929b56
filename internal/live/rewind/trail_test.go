package rewind

import "testing"

func TestALongTrailLeadsBackLittleFurtherThanItMust(t *testing.T) {
	const needed = 50_000
	var trail Trail[int64]
	for epoch := range int64(20 * needed) {
		trail.Add(epoch, epoch)
		trail.Release(epoch - needed)
		if start, _ := trail.Start(); start > max(0, epoch-needed) || start < epoch-needed-needed/50 || len(trail.marks) > maxMarks {
			t.Fatalf("at %d it leads back to %d, with %d marks", epoch, start, len(trail.marks))
		}
	}
}
