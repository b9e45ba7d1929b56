package integration

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/twmb/franz-go/pkg/kgo"
)

const (
	// The grace is too short for most outages, so that verdicts get revised too.
	liveSettings    = "lateness: 1s\nidle_after: 1s\npartial_after: 2s\nrecovery_grace: 1s"
	eventPartitions = 4
	// longAbsence is longer than idle_after and the session timeout.
	longAbsence = 5 * time.Second
)

// pick gives the figure for the short form of a test, or for -heavy.
func pick(short, long int) int {
	if *heavy {
		return long
	}
	return short
}

// startLoad runs a shop by the wall clock. Events land in any partition, a
// little out of order. The function returned ends the load and flushes it.
func (s *system) startLoad() (finish func()) {
	s.createTopics(eventPartitions)
	// What the broker never got is in neither the verdicts nor the replay.
	end := s.startLoadOn(func(record *kgo.Record) { s.peer.Produce(s.t.Context(), record, nil) })
	return func() {
		end()
		check(s.t, s.peer.Flush(patient(s.t)))
	}
}

// startLoadOn is startLoad with other producers, which the caller flushes.
func (s *system) startLoadOn(send func(*kgo.Record)) (end func()) {
	ctx, cancel := context.WithCancel(s.t.Context())
	random := rand.New(rand.NewPCG(5, 9))
	const beat, horizon = 50 * time.Millisecond, 100
	var due [horizon][]func(time.Time) *kgo.Record
	var load sync.WaitGroup
	load.Go(func() {
		ticker := time.NewTicker(beat)
		defer ticker.Stop()
		for now, orders := 0, 0; ctx.Err() == nil; now++ {
			<-ticker.C
			plan := func(kind, order string, beats int) {
				slot := &due[(now+beats)%horizon]
				*slot = append(*slot, func(at time.Time) *kgo.Record { return s.event(kind, order, at) })
			}
			// Lulls let partitions go idle, and break the global rule.
			for i := 0; i < pick(5, 50) && now%200 < 150; i++ {
				order := fmt.Sprint("order-", orders)
				orders++
				plan("placed", order, 0)
				// Some delays are just beyond a deadline, and some steps never come.
				paidAfter := random.IntN(22)
				if random.IntN(50) > 0 {
					plan("paid", order, paidAfter)
				}
				if random.IntN(50) > 0 {
					plan("shipped", order, paidAfter+random.IntN(43))
				}
			}
			for _, event := range due[now%horizon] {
				at := time.Now().Add(-time.Duration(random.IntN(100)) * time.Millisecond)
				record := event(at)
				record.Partition = random.Int32N(eventPartitions)
				send(record)
			}
			due[now%horizon] = nil
		}
	})
	s.t.Cleanup(load.Wait)
	return func() {
		cancel()
		load.Wait()
	}
}

// awaitWork returns once a process's monitors have committed new offsets, so
// that the next fault hits a monitor at work, not one that is still joining.
func (s *system) awaitWork(process string) {
	s.t.Helper()
	committed := func() (sum int64) {
		offsets, err := s.client.Committed(patient(s.t), s.name+".monitor."+process, s.topic(process))
		check(s.t, err)
		for _, offset := range offsets {
			sum += offset
		}
		return sum
	}
	before := committed()
	s.eventually(func() error {
		if committed() <= before {
			return errors.New("the monitors of " + process + " commit nothing")
		}
		return nil
	})
}
