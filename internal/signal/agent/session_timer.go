package agent

// This file is the session timer (RFC 4028). One end refreshes the session in each interval, and so both ends find out if
// the other has gone. In a Session-Expires header, "uac" is whoever has sent that request, and "uas" whoever answers it.

import (
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"
)

const (
	sessionInterval = 1800 * time.Second
	minInterval     = 90 * time.Second
	// expiryMargin is how long before the interval's end the end that does not refresh gives up, at most (RFC 4028 10).
	expiryMargin = 32 * time.Second

	statusIntervalTooSmall = 422
)

// refuseShortInterval answers an INVITE or an UPDATE with 422 if it asks for refreshes too often.
func (in *Incoming) refuseShortInterval() {
	interval, given := in.Seconds("Session-Expires")
	if given && interval < minInterval {
		in.Respond(Reply{Status: statusIntervalTooSmall}.With("Min-SE", Seconds(minInterval)))
	}
}

// withSessionHeaders completes an INVITE or an UPDATE of ours. The first INVITE leaves it to the peer who refreshes.
func (s *Session) withSessionHeaders(content Content) Content {
	expires := Seconds(s.interval)
	if s.answered {
		expires += refresherParameter(s.weRefresh)
	}
	return content.With("Contact", s.contact).With("Allow", Allowed).With("Supported", "timer").With("Session-Expires", expires)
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
	switch {
	case !s.answered || s.isOver():
	case s.weRefresh:
		s.sessionTimer.Start(s.interval / 2)
	default:
		s.sessionTimer.Start(s.interval - min(expiryMargin, s.interval/3))
	}
}

// sessionTimerExpired refreshes the session by an UPDATE if that is our job. Otherwise the peer has failed to refresh, and the
// session ends.
func (s *Session) sessionTimerExpired() {
	if !s.weRefresh {
		s.abandon()
		return
	}
	s.send(sip.UPDATE, s.withSessionHeaders(Content{}), func(update *outgoing, r *Response) {
		switch {
		case r.OK():
			s.receiveSuccess(update, r)
		case r.endsDialog():
			s.abandon()
		default: // the peer is there, though it does not know UPDATE
			s.restartSessionTimer()
		}
	})
}
