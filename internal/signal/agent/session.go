package agent

import (
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/mcptt/internal/signal/body"
	"github.com/mcptt-go/mcptt/timers"
)

// Owner is told what becomes of a session. Nothing follows Ended, or the owner's own End or Refuse.
type Owner interface {
	// Progress takes a 180 or a 183, and Answered the 200, of an INVITE of ours.
	Progress(*Response)
	Answered(*Response)
	// Ready says that Change may be called: first when the call is confirmed, and again after each change.
	Ready()
	// Changed takes a re-INVITE, or an UPDATE with a body. It must lead to AcceptChange, or to a refusal.
	Changed(*Incoming)
	Ended(End)
}

// End is how a session has ended. With neither a response nor a request, the other end has gone without a word.
type End struct {
	// Refusal is the failure of our INVITE.
	Refusal *Response
	// Said is true of a BYE or a CANCEL, which may give a reason.
	Said   bool
	Reason Reason
	Info   body.Info
}

// Session is the dialog of an INVITE, with its session timer (RFC 4028).
type Session struct {
	*Dialog
	owner Owner

	first    *Incoming // the INVITE, if we are called
	incoming *Incoming // one that we have not finished with, up to its ACK
	invite   *outgoing // our first INVITE, if we have called
	answered bool
	changing bool
	ended    bool
	farewell *Content // of the BYE, until that has been sent. A CANCEL has its reason

	interval       time.Duration
	refreshes      bool // we do
	timer, backOff *timers.Timer

	// Parted, if set, is told when the other end has confirmed our BYE.
	Parted func()
}

const (
	sessionInterval = 1800 * time.Second
	minInterval     = 90 * time.Second
	// Allowed lists the methods that we take.
	Allowed = "INVITE, ACK, CANCEL, BYE, UPDATE, INFO, OPTIONS, MESSAGE, PUBLISH, SUBSCRIBE, NOTIFY"
)

func newSession(d *Dialog, owner Owner) *Session {
	s := &Session{Dialog: d, owner: owner, interval: sessionInterval}
	s.timer, s.backOff = d.agent.cfg.Clock.NewTimer(s.timerExpired), d.agent.cfg.Clock.NewTimer(s.ready)
	d.agent.sessions++
	d.open(s.receive, func() { s.finish(End{}) })
	return s
}

// Invite starts a session.
func (d *Dialog) Invite(content Content, owner Owner) *Session {
	s := newSession(d, owner)
	s.invite = d.send(sip.INVITE, s.offer(content), s.invited)
	return s
}

// Session takes an INVITE that has been admitted. It is nil if the request's own headers have had it refused.
func (in *Incoming) Session(login *Login, contact Parties, owner Owner) *Session {
	if !in.intervalFits() {
		return nil
	}
	s := newSession(in.dialogOf(login, contact), owner)
	s.first, s.incoming = in, in
	in.cancelled = func(by *Incoming) {
		in.Respond(Reply{Status: 487})
		s.finish(End{Said: true, Reason: by.reason()})
	}
	in.Respond(Reply{Status: 100})
	return s
}

func (in *Incoming) intervalFits() bool {
	interval, given := in.Seconds("Session-Expires")
	if given && interval < minInterval {
		in.Respond(Reply{Status: 422}.With("Min-SE", Seconds(minInterval)))
	}
	return !in.Answered()
}

func (s *Session) offer(content Content) Content {
	interval := Seconds(s.interval)
	if s.answered {
		interval += ";refresher=" + map[bool]string{true: "uac", false: "uas"}[s.refreshes]
	}
	return content.With("Contact", s.contact).With("Allow", Allowed).With("Supported", "timer").With("Session-Expires", interval)
}

func (s *Session) invited(o *outgoing, r *Response) {
	switch {
	case r.Status < 200:
		if !s.ended && r.Status > 100 {
			s.owner.Progress(r)
		}
	case !r.OK():
		if r.Local && !s.ended {
			s.farewell = new(PeerGone.Content()) // for an answer that comes too late
			s.sayFarewell()
		}
		s.finish(End{Refusal: r})
	default:
		s.answered = true
		s.confirm(o, r)
		if s.ended {
			s.sayFarewell()
			return
		}
		s.owner.Answered(r)
		s.ready()
	}
}

// confirm takes the 200 to an INVITE or an UPDATE of ours.
func (s *Session) confirm(o *outgoing, r *Response) {
	if s.establish(r); o.method == sip.INVITE {
		o.acknowledge()
	}
	if interval, given := r.Seconds("Session-Expires"); given {
		s.interval = max(interval, minInterval)
	}
	s.refreshes = !strings.Contains(strings.ToLower(r.Header("Session-Expires")), "uas")
	s.restartTimer()
}

func (s *Session) restartTimer() {
	switch {
	case s.ended:
	case s.refreshes:
		s.timer.Start(s.interval / 2)
	default:
		s.timer.Start(s.interval - min(linger, s.interval/3))
	}
}

func (s *Session) timerExpired() {
	if !s.refreshes {
		s.abandon()
		return
	}
	s.send(sip.UPDATE, s.offer(Content{}), func(o *outgoing, r *Response) {
		switch {
		case r.OK():
			s.confirm(o, r)
		case r.Status == 481 || r.Status == 408:
			s.abandon()
		default: // it is there, though it does not know UPDATE
			s.restartTimer()
		}
	})
}

// abandon ends a session whose other end seems to have gone, and tells it so in case it has not.
func (s *Session) abandon() {
	if !s.ended {
		s.End(PeerGone.Content())
		s.owner.Ended(End{})
	}
}

func (s *Session) stop() {
	s.ended = true
	s.agent.sessions--
	s.close()
	timers.Stop(s.timer, s.backOff)
	if s.incoming != nil {
		s.incoming.Respond(Reply{Status: 487})
	}
}

func (s *Session) finish(end End) {
	if !s.ended {
		s.stop()
		s.owner.Ended(end)
	}
}

// Established reports whether the first INVITE has had its 200.
func (s *Session) Established() bool { return s.answered }

// Ring sends a provisional response.
func (s *Session) Ring(status int) {
	if s.first.status != status {
		s.first.Respond(Reply{Status: status}.With("Contact", s.contact))
	}
}

// Accept answers the call. A client refreshes the session, unless the caller says otherwise (TS 24.379 6.2.3, 6.3.3.2).
func (s *Session) Accept(content Content) {
	s.answered, s.refreshes = true, !strings.HasSuffix(s.contact, Focus)
	s.AcceptChange(s.first, content)
}

// AcceptChange answers what Changed was given.
func (s *Session) AcceptChange(in *Incoming, content Content) {
	if interval, given := in.Seconds("Session-Expires"); given {
		s.interval = min(interval, sessionInterval)
	}
	asked := strings.ToLower(in.Header("Session-Expires"))
	s.refreshes = !in.Lists("Supported", "timer") || strings.Contains(asked, "uas") || s.refreshes && !strings.Contains(asked, "uac")
	content = content.With("Contact", s.contact).With("Allow", Allowed).With("Session-Expires", Seconds(s.interval)+";refresher="+map[bool]string{true: "uas", false: "uac"}[s.refreshes])
	if in.Lists("Supported", "timer") {
		content = content.With("Require", "timer")
	}
	in.confirmed = func(acknowledged bool) { s.confirmed(in, acknowledged) }
	in.Respond(Reply{Status: 200, Content: content})
	s.restartTimer()
}

func (s *Session) confirmed(in *Incoming, acknowledged bool) {
	if s.incoming != in {
		return
	}
	switch s.incoming = nil; {
	case s.ended:
		s.sayFarewell()
	case acknowledged:
		s.ready()
	default:
		s.abandon()
	}
}

// RefuseChange answers what Changed was given, and leaves the session as it was.
func (s *Session) RefuseChange(in *Incoming, reply Reply) {
	if in.Respond(reply); s.incoming == in {
		s.incoming = nil
		s.ready()
	}
}

// Refuse ends a call that we have not answered.
func (s *Session) Refuse(reply Reply) {
	if !s.ended {
		s.first.Respond(reply)
		s.stop()
	}
}

// End sends BYE or CANCEL, as soon as that is allowed. A call to us that has not been answered is refused.
func (s *Session) End(content Content) {
	switch {
	case s.ended:
	case s.first != nil && !s.answered:
		s.Refuse(Unavailable)
	default:
		s.stop()
		s.farewell = &content
		if s.first == nil || s.incoming != s.first { // a BYE must not overtake our 200
			s.sayFarewell()
		}
	}
}

func (s *Session) sayFarewell() {
	switch content := s.farewell; {
	case content == nil:
	case s.answered:
		s.farewell = nil
		s.Send(sip.BYE, *content, func(r *Response) {
			if r.OK() && s.Parted != nil {
				s.Parted()
			}
		})
	default:
		s.invite.cancel(content.Reason.Content())
	}
}

// Free reports whether Change may be called.
func (s *Session) Free() bool {
	return s.answered && !s.ended && !s.changing && s.incoming == nil && !s.backOff.Running()
}

func (s *Session) ready() {
	if s.Free() {
		s.owner.Ready()
	}
}

// Change sends a re-INVITE. If that has crossed one of theirs, done is given the 491, and Ready follows after a while.
func (s *Session) Change(content Content, done func(*Response)) {
	s.changing = true
	var over bool
	s.send(sip.INVITE, s.offer(content), func(o *outgoing, r *Response) {
		if r.OK() {
			s.confirm(o, r)
		}
		if r.Status < 200 && !over {
			o.limitWait() // no user has to answer it
		}
		if r.Status < 200 || over {
			return
		}
		switch over, s.changing = true, false; {
		case s.ended:
			return
		case r.Status == 481 || r.Status == 408 || r.Local:
			s.abandon()
			return
		case r.Crossed():
			s.backOff.Start(s.crossingDelay())
		}
		done(r)
		s.ready()
	})
}

// crossingDelay is a tenth of RFC 3261 14.1's, since the change may be an emergency.
func (s *Session) crossingDelay() time.Duration {
	delay := time.Duration(s.agent.cfg.Rand.Int64N(int64(200 * time.Millisecond)))
	if s.first == nil {
		delay += 210 * time.Millisecond
	}
	return delay
}

func (s *Session) receive(in *Incoming) {
	switch in.Method {
	case sip.BYE:
		in.Respond(OK)
		s.finish(End{Said: true, Reason: in.reason(), Info: in.Body.Info})
	case sip.INVITE, sip.UPDATE:
		s.receiveChange(in)
	case sip.INFO, sip.OPTIONS:
		in.Respond(OK)
	default:
		in.Respond(Reply{Status: 405}.With("Allow", Allowed))
	}
}

func (s *Session) receiveChange(in *Incoming) {
	switch earlier := s.incoming; {
	case !in.intervalFits():
	case in.Method == sip.UPDATE && in.Body.SDP == "" && in.Body.Info == (body.Info{}):
		s.AcceptChange(in, Content{})
	case s.changing || !s.answered || earlier != nil && !earlier.Answered():
		in.Respond(RequestCrossed)
	default:
		if s.incoming = nil; in.Method == sip.INVITE {
			s.incoming = in
		}
		if earlier != nil {
			earlier.acknowledge() // its ACK is lost or late
		}
		s.retarget(&in.Received)
		s.owner.Changed(in)
	}
}
