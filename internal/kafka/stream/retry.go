package stream

import (
	"context"
	"sync"
	"time"

	"github.com/cenkalti/backoff/v5"
)

const (
	// Pauses between attempts start short, for a leader that is being elected,
	// and stay short enough that the end of an outage is seen at once.
	firstPause   = 10 * time.Millisecond
	longestPause = time.Second
	// quietFailure is how long a request may fail before it is called an outage.
	quietFailure = time.Second
	// warnEvery keeps an outage from flooding the log.
	warnEvery = 10 * time.Second
)

// retry runs attempt until it succeeds, fails for good, or ctx ends.
func retry[T any](ctx context.Context, c *Client, attempt func() (T, error)) (T, error) {
	var failing streak
	for {
		result, err := attempt()
		switch {
		case err == nil:
			failing.end(c)
			return result, nil
		case ctx.Err() != nil:
			return result, ctx.Err()
		case isPermanent(err):
			return result, err
		}
		if err := sleep(ctx, failing.add(c, err)); err != nil {
			return result, err
		}
	}
}

// streak is a run of failures of one piece of work.
type streak struct {
	since  time.Time
	pauses *backoff.ExponentialBackOff
}

// add logs a failure and says how long to pause.
func (s *streak) add(c *Client, err error) time.Duration {
	if s.pauses == nil {
		s.since = time.Now()
		s.pauses = backoff.NewExponentialBackOff()
		s.pauses.InitialInterval, s.pauses.MaxInterval = firstPause, longestPause
	}
	if lasted := time.Since(s.since); lasted >= quietFailure && c.outage.due() {
		c.log.Warn("Kafka is unavailable; still trying", "for", lasted.Round(time.Second), "error", err)
		// A broker that is cut off from its cluster answers, but with old leaders.
		c.passOver(c.preferred())
	} else {
		c.log.Debug("Kafka request failed; trying again", "error", err)
	}
	return s.pauses.NextBackOff()
}

func (s *streak) end(c *Client) {
	if s.pauses != nil && time.Since(s.since) >= quietFailure && c.outage.over() {
		c.log.Info("Kafka answers again", "after", time.Since(s.since).Round(time.Second))
	}
	s.pauses = nil
}

// outageLog lets the many requests that one outage stops share their log lines.
type outageLog struct {
	mu     sync.Mutex
	warned time.Time
	open   bool
}

func (o *outageLog) due() bool {
	o.mu.Lock()
	defer o.mu.Unlock()
	if time.Since(o.warned) < warnEvery {
		return false
	}
	o.warned, o.open = time.Now(), true
	return true
}

func (o *outageLog) over() bool {
	o.mu.Lock()
	defer o.mu.Unlock()
	wasOpen := o.open
	o.open = false
	return wasOpen
}

func sleep(ctx context.Context, pause time.Duration) error {
	select {
	case <-time.After(pause):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
