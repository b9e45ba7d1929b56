package monitor

import (
	"math/rand/v2"
	"slices"
	"testing"

	"ringwatch/ltl"
	"ringwatch/ltl/ltltest"
)

var sagas = []string{
	"G(a -> F[0,500](b & F[0,2000] c))",
	"G(a -> F[0,70] b | F[0,190] c)",
	"G(a -> F[0,90] b | G[1,130] !c)",
	"G(a -> F[20,110](b & !a U[0,300] c))",
	"G(c -> O b | F[0,40] b)",
	"G(a & !O[1,70] a -> F[0,50](b & F[30,170] c) | F[0,400] c)",
}

// nextGap is often near one of the formula's critical gaps, and often anywhere between them.
func nextGap(r *rand.Rand, c *cachedTimeline) int64 {
	differences := c.regions.differences
	if r.IntN(3) == 0 {
		return max(1, differences[len(differences)/2+r.IntN(len(differences)/2+1)]+r.Int64N(17)-8)
	}
	return 1 + r.Int64N(1+differences[len(differences)-1]>>r.IntN(3))
}

// The cache is shared by many traces, so most steps are answered from what another trace did.
func TestTheTimelineCacheChangesNothing(t *testing.T) {
	steps, hits := 0, 0
	for seed := range *seeds / 15 {
		r := ltltest.Rand(seed)
		f := randomRule(r, []int64{4, 60, 3000}[seed%3])
		if seed%4 == 0 {
			f = ltltest.Parse(t, sagas[seed/4%len(sagas)])
		}
		options := Options{Repeat: f.Op == ltl.Always && r.IntN(2) == 0, CacheBytes: []int{0, 0, 0, 20_000}[r.IntN(4)]}
		cached, plain := compile(t, f, options), compile(t, f, options)
		c, ok := cached.engine.(*cachedTimeline)
		if !ok {
			continue
		}
		plain.engine = plain.engine.(*cachedTimeline).timeline
		for range 400 {
			var got, want State
			epoch := r.Int64N(1 << 40)
			event := epoch
			// The plain timeline is woken more often, but nothing may come of that.
			expected := Result{Wake: Never}
			for events := 1 + r.IntN(4); epoch != Never && events > -30; {
				letter := uint64(0)
				if epoch == event {
					letter, event = 1<<r.IntN(3)&(1<<len(cached.atoms)-1), epoch+nextGap(r, c)
					events--
				}
				if events <= 0 {
					events, event = events-1, Never
				}
				if folded := got.folding(); folded != nil {
					if _, hit := folded.find(epoch, letter); hit {
						hits++
					}
				}
				steps++
				result, _ := cached.Step(&got, epoch, letter)
				for expected.Wake < epoch {
					woken, idle, open := expected.Wake, expected.Idle, plain.Open(&want)
					expected, _ = plain.Step(&want, woken, 0)
					if expected.Verdict != Undecided || expected.Idle != idle || !slices.Equal(plain.Open(&want), open) {
						t.Fatalf("seed %d: %s slept through %+v in epoch %d", seed, f, expected, woken)
					}
				}
				expected, _ = plain.Step(&want, epoch, letter)
				if result.Verdict != expected.Verdict || result.Idle != expected.Idle || !slices.Equal(result.Evidence, expected.Evidence) {
					t.Fatalf("seed %d: %s in epoch %d: %+v, want %+v", seed, f, epoch, result, expected)
				}
				if !got.begun || result.Verdict == Satisfied || result.Verdict == Violated && !options.Repeat {
					break
				}
				words := cached.Save(nil, &got)
				if !slices.Equal(words, plain.Save(nil, &want)) {
					t.Fatalf("seed %d: %s in epoch %d: the saved words differ", seed, f, epoch)
				}
				if r.IntN(40) == 0 {
					if _, err := cached.Load(&got, words); err != nil {
						t.Fatal(err)
					}
				}
				epoch = min(event, result.Wake)
			}
		}
	}
	if hits < steps/10 {
		t.Errorf("only %d of %d steps were cached", hits, steps)
	}
	t.Logf("%d of %d steps were cached", hits, steps)
}

func TestAReleasedTimelineStateLoadsFolded(t *testing.T) {
	// These are version 1's words after a@100 b@300.
	words := []int64{300, 0, 1, 17, 0, 1, 2, 2300, 72, 2, -200, -1, 0, 1, 4, -200, -1, 0, 1, 1, -1, 200, 0, 3, -200, -1, 200, 1, 1, 0, 2, -200, -1, 201, 0, 2, -200, -1, 0, 0, 2, -200, -1, 200, 0, 2, -200, -1, 0, 0, 4, -200, -1, 0, 0, 1, -1, 200, 0, 2, -200, -1, 0, 0}
	m := compile(t, ltltest.Parse(t, sagas[0]), Options{})
	var s State
	if _, err := m.Load(&s, words); err != nil || s.folding() == nil {
		t.Fatalf("folded: %v, error: %v", s.folding(), err)
	}
	epoch, result := int64(0), Result{Wake: 301}
	for result.Verdict == Undecided && result.Wake != Never {
		epoch = result.Wake
		result, _ = m.Step(&s, epoch, 0)
	}
	if want := []Fact{{100, 0}, {300, 1}}; result.Verdict != Violated || epoch != 2300 || !slices.Equal(result.Evidence, want) {
		t.Errorf("%+v in epoch %d", result, epoch)
	}
}
