package alert

import (
	"cmp"
	"context"
	"time"

	"ringwatch/internal/report/incident"
	"ringwatch/schemas"
)

// resolvedRounds is how many rounds of repeats carry a resolved alert, in case
// Alertmanager's clock was too far behind to take it as resolved.
const resolvedRounds = 4

// tracked is an incident, and what one receiver knows of it.
type tracked = incident.Incident[told]

// told is what a receiver knows of an incident.
type told struct {
	// state is empty until it has had the verdict. sequence is of the last update that it had.
	state    incident.State
	sequence int64
	// doubted: a request with the verdict may have arrived, though none is known to have.
	doubted bool
	// skipped: the verdict is from before the receiver's start.
	skipped bool
	// listed and sent say that it is among the session's owed and sent.
	listed, sent bool
	// revision brought the verdict's rule.
	revision int
	// source is the record that last changed the incident.
	source position
	// published is the time of the verdict's record. fired is when the receiver
	// last heard that the incident is open, and resolved that it is not.
	published, fired, resolved time.Time
}

// remember notes that the receiver was told of a change before this session.
func (s *session) remember(change incident.Change[told], source position) {
	own := &change.Own
	own.state = change.State()
	if at := s.place.at(source).sentAt(source.offset); own.state == incident.Open && change.Was != incident.Open && at.After(own.fired) {
		own.fired = at
	}
	// A retracted verdict may have been held back for good, so it is sent again if it is reinstated.
	if own.state == incident.Retracted {
		own.state = ""
	}
}

// consider lists an incident that has changed, if that is news to the receiver.
func (s *session) consider(i *tracked, source position) {
	if earlier, found := s.uncommitted[i.ID]; found {
		delete(s.uncommitted, i.ID)
		earlier.listed, earlier.sent = i.Own.listed, i.Own.sent
		i.Own = earlier
		s.markSent(source, earlier.fired)
	}
	if i.Own.listed {
		return
	}
	i.Own.source = source
	if _, isOwed := s.noticeFor(i); !isOwed {
		return
	}
	if len(s.owed) == 0 && s.receiver.Kind == Slack {
		every := cmp.Or(s.receiver.GroupEvery, defaultGroupEvery)
		s.gatherUntil = time.Now().Add(max(min(gatherFor, every), every-time.Since(s.lastSent)))
	}
	i.Own.listed = true
	s.owed = append(s.owed, i)
}

// noticeOf is an incident as it is now.
func noticeOf(i *tracked) notice {
	opener := i.Opener()
	_, update := i.Records()
	// A receiver that got a partial report knows the incident by that id only.
	if update != nil && update.VerdictID != opener.ID {
		update.VerdictID = opener.ID
		update.Identify()
	}
	return notice{
		verdict: &opener, update: update, revision: i.Own.revision, source: i.Own.source, published: i.Own.published, fired: i.Own.fired,
	}
}

// noticeFor is the next thing that the receiver has to hear of an incident, if there is one.
func (s *session) noticeFor(i *tracked) (n notice, isOwed bool) {
	own, state := i.Own, i.State()
	if own.state == "" && state == incident.Retracted && own.doubted {
		own.state = incident.Open
	}
	if own.skipped || own.state == "" && state == incident.Retracted {
		return notice{}, false
	}
	n = noticeOf(i)
	n.first = own.state == "" || own.state != state && n.update == nil
	if state == incident.Open {
		n.fired = time.Time{}
	}
	switch {
	case s.receiver.Kind != Webhook:
		return n, own.state != state
	case n.first:
		// One request is one record; the update is owed next.
		n.update = nil
		return n, true
	}
	return n, s.receiver.Updates && n.update != nil && n.update.Sequence != own.sequence
}

// nextRequest is the first notices that are owed, with their incidents.
func (s *session) nextRequest() (notices []notice, incidents []*tracked) {
	for seen := 0; seen < len(s.owed) && len(notices) < s.room(); {
		i := s.owed[seen]
		n, isOwed := s.noticeFor(i)
		if isOwed {
			notices, incidents = append(notices, n), append(incidents, i)
		}
		if isOwed || seen > 0 {
			seen++
		} else {
			i.Own.listed, s.owed = false, s.owed[1:]
		}
	}
	return notices, incidents
}

// tell returns nil once nothing is owed. Each attempt is worded afresh, so a
// violation that is retracted while the receiver is down does not reach it.
func (s *session) tell(ctx context.Context) error {
	if len(s.owed) > 0 {
		defer s.metrics.failing.Set(0)
	}
	for pauses := newPauses(); ; {
		if err := s.bury(ctx, s.unreadable); err != nil {
			return err
		}
		s.unreadable = nil
		notices, incidents := s.nextRequest()
		if len(notices) == 0 {
			return nil
		}
		if ctx.Err() != nil {
			return ctx.Err()
		}
		attempted := time.Now()
		for _, i := range incidents {
			if !i.Own.sent {
				s.sent = append(s.sent, i)
			}
			i.Own.doubted, i.Own.sent = true, true
		}
		result, err := s.deliver(ctx, notices, pauses)
		if err == nil && result == toRetry {
			err = s.readUpdates(ctx)
		}
		if err != nil {
			return err
		}
		if result != toRetry {
			for at, i := range incidents {
				s.noteTold(i, notices[at], attempted)
			}
		}
	}
}

func (s *session) noteTold(i *tracked, n notice, at time.Time) {
	own := &i.Own
	own.state, own.doubted, own.resolved = n.state(), false, at
	if n.update != nil {
		own.sequence = n.update.Sequence
	}
	if own.state == incident.Open {
		own.fired, own.resolved = at, time.Time{}
		s.markSent(own.source, at)
	}
}

// resend gives Alertmanager one request of the alerts that it should have. It
// keeps none over a restart, and expects its clients to repeat them.
func (s *session) resend(ctx context.Context) {
	if s.receiver.Kind != Alertmanager || ctx.Err() != nil {
		return
	}
	now, every := time.Now(), cmp.Or(s.ResendEvery, defaultResendEvery)
	isCurrent := func(i *tracked) bool {
		if i.Own.state == incident.Open {
			return now.Sub(i.Own.fired) < s.receiver.resolveAfter()
		}
		return now.Sub(i.Own.resolved) < resolvedRounds*every
	}
	if len(s.resending) == 0 && !now.Before(s.resendAt) {
		s.resendAt = now.Add(every)
		for _, outcome := range []schemas.Outcome{schemas.Violated, schemas.Satisfied} {
			for _, i := range s.book.Incidents(outcome) {
				// What this session has only just sent can wait for the next round.
				if isCurrent(i) && (i.Own.fired.Before(s.began) || now.Sub(i.Own.fired) > every/2) {
					s.resending = append(s.resending, i)
				}
			}
		}
		if len(s.resending) == 0 {
			s.metrics.failing.Set(0)
		}
	}
	var notices []notice
	for ; len(s.resending) > 0 && len(notices) < alertsPerPost; s.resending = s.resending[1:] {
		if i := s.resending[0]; isCurrent(i) {
			n := noticeOf(i)
			n.resolved = i.Own.resolved
			notices = append(notices, n)
		}
	}
	if len(notices) == 0 {
		return
	}
	if f := s.attempt(ctx, notices); f != nil {
		s.log.Warn("cannot send the firing alerts again", "cause", f.cause)
		if !f.permanent {
			s.resending = nil
		}
	}
}
