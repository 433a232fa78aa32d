package agent

// This file is the session timer (RFC 4028). One end refreshes the session in each interval, and so both ends find out if
// the other has gone. In a Session-Expires header, "uac" is whoever has sent that request, and "uas" whoever answers it.

import (
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/mcptt/internal/signal/body"
	"github.com/mcptt-go/mcptt/timers"
)

const (
	sessionInterval = 1800 * time.Second
	minInterval     = 90 * time.Second
	// expiryMargin is how long before the interval's end the end that does not refresh gives up, at most (RFC 4028 10).
	expiryMargin = 32 * time.Second

	// leastRefreshGap is the shortest wait before a refresh that has failed is sent again.
	leastRefreshGap = 2 * time.Second

	statusIntervalTooSmall = 422
)

// refreshing is the state of a session's timer.
type refreshing struct {
	interval time.Duration // within which the session must be refreshed
	// leastInterval is the peer's Min-SE, or zero.
	leastInterval time.Duration
	weRefresh     bool
	// peerLacksUpdate says that the session must be refreshed by a re-INVITE.
	peerLacksUpdate bool
	expiresAt       time.Duration
	sessionTimer    *timers.Timer
}

// noteMethods takes the Allow header of a message, if it has one.
func (s *Session) noteMethods(m *Received) {
	if m.Header("Allow") != "" && !m.Lists("Allow", "UPDATE") {
		s.peerLacksUpdate = true
	}
}

// refuseShortInterval answers an INVITE or an UPDATE with 422 if it asks for refreshes too often.
func (in *Incoming) refuseShortInterval() {
	interval, given := in.Seconds("Session-Expires")
	if given && interval < minInterval {
		in.Respond(Reply{Status: statusIntervalTooSmall}.With("Min-SE", Seconds(minInterval)))
	}
}

// addTerms completes an INVITE or an UPDATE of ours. The first INVITE leaves it to the peer who refreshes.
func (s *Session) addTerms(content Content) Content {
	expires := Seconds(s.interval)
	if s.answered {
		expires += refresherParameter(s.weRefresh)
	}
	if s.leastInterval > 0 {
		content = content.With("Min-SE", Seconds(s.leastInterval))
	}
	return content.With("Contact", s.contact).With("Allow", Allowed).With("Supported", "timer").With("Session-Expires", expires)
}

// adaptTo takes the longer interval that a 422 asks for (RFC 4028 7.3).
func (s *Session) adaptTo(r *Response) bool {
	least, _ := r.Seconds("Min-SE")
	if r.Status != statusIntervalTooSmall || least <= s.interval {
		return false
	}
	s.interval = least
	s.leastInterval = least
	return true
}

func refresherParameter(byRequester bool) string {
	if byRequester {
		return ";refresher=uac"
	}
	return ";refresher=uas"
}

// namesRefresher reports whether a message's Session-Expires gives the refreshing to role, which is "uac" or "uas".
func (r *Received) namesRefresher(role string) bool {
	return strings.Contains(strings.ToLower(r.Header("Session-Expires")), role)
}

// takeTimerAnswer takes the interval, and who refreshes, from the 200 to an INVITE or an UPDATE of ours (RFC 4028 7.2).
func (s *Session) takeTimerAnswer(r *Response) {
	if interval, given := r.Seconds("Session-Expires"); given {
		s.interval = max(interval, minInterval)
	}
	s.weRefresh = !r.namesRefresher("uas")
	s.restartSessionTimer()
}

// answerTimerOffer settles the interval and who refreshes, and adds that to the content of our 200 (RFC 4028 9).
func (s *Session) answerTimerOffer(in *Incoming, content Content) Content {
	if interval, given := in.Seconds("Session-Expires"); given {
		s.interval = min(interval, sessionInterval)
	}
	least, _ := in.Seconds("Min-SE")
	s.leastInterval = max(s.leastInterval, least)
	s.interval = max(s.interval, s.leastInterval)
	peerKnowsTimers := in.Lists("Supported", "timer")
	switch {
	case !peerKnowsTimers || in.namesRefresher("uas"):
		s.weRefresh = true
	case in.namesRefresher("uac"):
		s.weRefresh = false
	}
	content = content.With("Session-Expires", Seconds(s.interval)+refresherParameter(!s.weRefresh))
	if peerKnowsTimers {
		content = content.With("Require", "timer")
	}
	return content
}

// restartSessionTimer begins a new interval. The timer runs only from the answer to the end of the call.
func (s *Session) restartSessionTimer() {
	s.expiresAt = s.agent.cfg.Clock.Now() + s.interval
	switch {
	case !s.answered || s.isOver():
	case s.weRefresh:
		s.sessionTimer.Start(s.interval / 2)
	default:
		s.sessionTimer.Start(s.interval - min(expiryMargin, s.interval/3))
	}
}

// sessionTimerExpired refreshes the session if that is our job. Otherwise the peer has failed to refresh, and the session ends.
func (s *Session) sessionTimerExpired() {
	switch {
	case !s.weRefresh:
		s.abandon()
	case !s.peerLacksUpdate:
		s.send(sip.UPDATE, Content{}, s, s.receiveUpdateResponse)
	case s.IsFree():
		s.Change(Content{Body: body.Parts{SDP: s.negotiation.Current()}}, s.retryRefreshUnlessDone)
	default: // the change that is under way refreshes the session, if it succeeds
		s.sessionTimer.Start(leastRefreshGap)
	}
}

// receiveUpdateResponse takes the result of a refresh by UPDATE. A peer that refuses that outright may still take a re-INVITE.
func (s *Session) receiveUpdateResponse(update *outgoing, r *Response) {
	isPassing := r.Crossed() || r.isServerError() && r.Status != sip.StatusNotImplemented
	switch {
	case s.isOver():
	case r.OK():
		s.receiveSuccess(update, r)
	case r.endsDialog():
		s.abandon()
	case isPassing:
		s.retryRefreshUnlessDone(r)
	default:
		s.peerLacksUpdate = true
		s.sessionTimerExpired()
	}
}

// retryRefreshUnlessDone plans another refresh after one that has failed, in good time before the session expires. We never end
// the session for that ourselves: the peer is there, and may not mind.
func (s *Session) retryRefreshUnlessDone(r *Response) {
	if r.OK() {
		return
	}
	left := s.expiresAt - expiryMargin - s.agent.cfg.Clock.Now()
	wait := left / 2
	switch {
	case left < -expiryMargin:
		wait = s.interval / 2
	case r.Crossed() || r.RetryAfter() > 0:
		wait = min(wait, r.RetryAfter())
	}
	s.sessionTimer.Start(max(wait, leastRefreshGap))
}
