package server

import (
	"net/netip"
	"slices"

	"github.com/mcptt-go/mcptt/internal/server/relay"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
	"github.com/mcptt-go/mcptt/media"
)

// This file joins a SIP dialog to its media ports, and keeps the SDP of both ends.

// session is a SIP dialog with one party, and the two media ports that go with the dialog. It keeps the ports sending to the
// address in the party's SDP. It knows nothing of calls, floors or emergencies: those are for its sessionUser, which is a leg.
type session struct {
	user   sessionUser
	dialog *agent.Session // nil between the opening of the ports and the INVITE
	media  *relay.Leg
	// ours and theirs are the two session descriptions.
	ours, theirs body.Media
	// takesNudges says that the party understands a re-INVITE which only says that the roster has changed.
	// Every radio that promises prompt pulses does.
	takesNudges bool
}

// sessionUser is told what becomes of a session, once the session has dealt with the media.
type sessionUser interface {
	// progressed takes a 180 or a 183 to our INVITE.
	progressed(status int)
	// answered takes the 200 to our INVITE. usable is false if the media that the 200 describes cannot be used.
	answered(r *agent.Response, usable bool)
	// ready says that a re-INVITE of ours may be sent.
	ready()
	// changed takes a re-INVITE, and must answer it.
	changed(*agent.Incoming)
	// mediaLost says that a party which had sent pulses has fallen silent.
	mediaLost()
	// ended says that the party or the network has ended the dialog.
	ended(agent.End)
}

// openSession opens the ports of a session at one of our addresses, and begins our description with them.
func (s *Server) openSession(at netip.Addr, peer relay.Peer, user sessionUser) (*session, error) {
	n := &session{user: user}
	ports, err := s.relay.NewLeg(at, peer, func() { n.user.mediaLost() })
	if err != nil {
		return nil, err
	}
	public := s.publicAddress(at)
	n.media = ports
	n.ours.Session = media.Session{Origin: public, Address: public, ID: uint64(s.host.Rand.Uint32())}
	n.ours.FloorSSRC = s.newSSRC()
	n.ours.SpeechPort, n.ours.FloorPort = ports.Ports()
	return n, nil
}

func (s *Server) newSSRC() uint32 { return max(s.host.Rand.Uint32(), 1) }

// aim stores the party's description, and has the media sent to the address and the ports in it.
func (n *session) aim(theirs *body.Media) {
	n.theirs = *theirs
	n.media.Aim(theirs, n.ours.FloorSSRC)
}

// aimBy takes a later description from the party, and reports whether that can be used. It cannot add or remove floor control.
func (n *session) aimBy(sdp string) bool {
	theirs, err := body.ParseMedia(sdp)
	if err != nil || (theirs.FloorPort == 0) != (n.ours.FloorPort == 0) {
		return false
	}
	if len(n.theirs.Formats) == 1 && !keepFormat(&theirs, n.theirs.Formats[0]) {
		return false
	}
	n.aim(&theirs)
	return true
}

// agreedFormats returns the one of our offered formats that is like the answer's, for our later descriptions.
func agreedFormats(offered []media.Format, answered media.Format) []media.Format {
	if i := slices.IndexFunc(offered, func(f media.Format) bool { return formatsAlike(f, answered) }); i >= 0 {
		return offered[i : i+1]
	}
	return []media.Format{answered}
}

// keepFormat narrows a later description to the format that the call has, and reports whether it still offers that.
func keepFormat(later *body.Media, agreed media.Format) bool {
	later.Formats = slices.DeleteFunc(later.Formats, func(f media.Format) bool { return !formatsAlike(f, agreed) })
	return len(later.Formats) > 0
}

// noteOptions takes what the party's INVITE, or its 200 to ours, says that it supports.
func (n *session) noteOptions(m *agent.Received) {
	if m.Lists("Supported", agent.PromptPulse) {
		n.media.ExpectPromptPulses()
		n.takesNudges = true
	}
}

// offerSDP returns our description for a re-INVITE of ours.
func (n *session) offerSDP() string {
	offer := n.ours
	offer.Answers = false
	offer.SSRC = 0
	return offer.SDP()
}

// noFloorRequest is the argument of answerSDP for an answer that takes no floor request.
const noFloorRequest = false

// answerSDP returns our description for the 200 to a re-INVITE. floorRequested says that its implicit floor request is taken.
func (n *session) answerSDP(floorRequested bool) string {
	answer := n.ours
	answer.Answers = true
	answer.SSRC = n.media.Seat.SSRC
	answer.ImplicitRequest = floorRequested
	return answer.SDP()
}

// The methods below implement agent.SessionHandler: by them, the dialog tells the session what happens.

// Progress passes on a 180 or a 183 to our INVITE.
func (n *session) Progress(r *agent.Response) { n.user.progressed(r.Status) }

// Ready passes on that a re-INVITE of ours may be sent.
func (n *session) Ready() { n.user.ready() }

// Ended passes on that the party or the network has ended the dialog.
func (n *session) Ended(end agent.End) { n.user.ended(end) }

// Answered takes the SDP and the options from the 200 to our INVITE, and passes the 200 on.
func (n *session) Answered(r *agent.Response) {
	n.noteOptions(&r.Received)
	usable := n.aimBy(r.Body.SDP)
	if usable { // the first of the answer's formats is the call's
		n.theirs.Formats = n.theirs.Formats[:1]
		n.ours.Formats = agreedFormats(n.ours.Formats, n.theirs.Formats[0])
	}
	n.user.answered(r, usable)
}

// Described takes the party's answer to a later offer of ours. One that cannot be used leaves the media as it was.
func (n *session) Described(sdp string) { n.aimBy(sdp) }

// Changed takes any SDP from the party's re-INVITE, and passes the request on. It refuses a request whose SDP cannot be used.
func (n *session) Changed(in *agent.Incoming) {
	if in.Body.SDP != "" {
		usable := n.aimBy(in.Body.SDP)
		if !usable {
			n.dialog.RefuseChange(in, agent.NotAllowed(488, "a change of the media that cannot be made"))
			return
		}
	}
	n.user.changed(in)
}
