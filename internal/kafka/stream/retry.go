package stream

import (
	"context"
	"errors"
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
	// longOutage is one after which producers may be holding events back.
	longOutage = 1500 * time.Millisecond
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

// retry is the function of that name for an attempt with no result.
func (c *Client) retry(ctx context.Context, attempt func() error) error {
	_, err := retry(ctx, c, func() (struct{}, error) { return struct{}{}, attempt() })
	return err
}

// tryBriefly is retry for optional work. It gives up after a time, with the
// last failure, and reports no outage: the rest of Kafka may be well.
func tryBriefly(ctx context.Context, patience time.Duration, attempt func(context.Context) error) error {
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	for pause := firstPause; ; pause *= 2 {
		if err := attempt(ctx); err == nil || isPermanent(err) || sleep(ctx, pause) != nil {
			return err
		}
	}
}

// streak is a run of failures of one piece of work.
type streak struct {
	since  time.Time
	pauses *backoff.ExponentialBackOff
	// unreachable says that a connection failed in it.
	unreachable bool
}

// add logs a failure and says how long to pause.
func (s *streak) add(c *Client, err error) time.Duration {
	if s.pauses == nil {
		s.since = time.Now()
		s.pauses = backoff.NewExponentialBackOff()
		s.pauses.InitialInterval, s.pauses.MaxInterval = firstPause, longestPause
	}
	s.unreachable = s.unreachable || errors.As(err, new(unreachableError))
	s.noteIfLong(c)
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
	if s.pauses == nil {
		return
	}
	s.noteIfLong(c)
	if time.Since(s.since) >= quietFailure && c.outage.over() {
		c.log.Info("Kafka answers again", "after", time.Since(s.since).Round(time.Second))
	}
	*s = streak{}
}

// noteIfLong is called while a streak lasts too, since other work may succeed first, or this be cancelled.
func (s *streak) noteIfLong(c *Client) {
	if s.unreachable && time.Since(s.since) >= longOutage {
		c.outage.mu.Lock()
		defer c.outage.mu.Unlock()
		c.outage.away = time.Now()
	}
}

// sparseLog says when a warning that keeps coming up is due again.
type sparseLog struct {
	mu     sync.Mutex
	warned time.Time
}

func (l *sparseLog) due() bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	if time.Since(l.warned) < warnEvery {
		return false
	}
	l.warned = time.Now()
	return true
}

// since says whether a warning has been given after a time.
func (l *sparseLog) since(t time.Time) bool {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.warned.After(t)
}

// outageLog also knows when outages end.
type outageLog struct {
	sparseLog
	ended, away time.Time
}

// over notes the end of a run of failures, and says whether it is the first to end since a warning.
func (o *outageLog) over() bool {
	o.mu.Lock()
	defer o.mu.Unlock()
	first := o.warned.After(o.ended)
	o.ended = time.Now()
	return first
}

// AwayAt is the latest moment of an outage: 1.5 s or more of failures that
// included a broker out of reach. It is zero if there has been none.
func (c *Client) AwayAt() time.Time {
	c.outage.mu.Lock()
	defer c.outage.mu.Unlock()
	return c.outage.away
}

func sleep(ctx context.Context, pause time.Duration) error {
	select {
	case <-time.After(pause):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}
