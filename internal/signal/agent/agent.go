// Package agent is a SIP user agent without I/O: transactions, dialogs and sessions (RFC 3261), on sipgo's messages and
// parser. Radios and servers both use it. All of it runs on its caller's loop and clock.
//
// Make an Agent with New, and give it each message that comes (Agent.Receive) and the end of each flow (Agent.Closed).
//
//   - To send a request, make a Dialog with Agent.NewDialog, and use its Send, Invite, Subscribe or Fetch.
//     Repeats, timeouts and digest challenges are dealt with here.
//   - A request outside any dialog comes to Config.Request as an Incoming. Authenticate it and call its Admit.
//     Then Respond, or make a Session or a Notifier of it.
//   - A Session is one call, and tells its SessionHandler what becomes of it.
//   - A Publication keeps a state of ours standing at a server.
//   - An Uplink is a flow to a server, which is opened on demand and watched.
//
// A flow is a connection, or a pair of UDP addresses. A request is admitted once the agent keeps a transaction for it.
// A ping is an OPTIONS request. A pulse is a tiny datagram that a radio sends to its server's media ports, to show that it
// is there. "We" are the radio or the server that owns the agent, and the peer is the other end.
//
// A clause without the name of a document is of RFC 3261.
//
// sipgo's own transactions are not used. They run on the real clock, give each message a goroutine
// and so lose their order, and keep state for a peer before it has been authenticated.
package agent

import (
	"fmt"
	"math/rand/v2"
	"net/netip"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/mcptt/timers"
)

// Config is an agent's surroundings.
type Config struct {
	Clock *timers.Clock
	// Rand must be unpredictable: a tag is all that authenticates a request within a dialog.
	Rand      *rand.Rand
	Transport Transport
	// Contact returns where we listen, for a peer on a flow. If it is nil, we listen at the flow's own end.
	Contact func(Flow) netip.AddrPort
	// Request takes a request that is in no dialog. Nothing is remembered of the request unless it is admitted.
	Request func(*Incoming)
	// Beat takes a Beat from a peer, and reports whether to answer it. If it is nil, only those on a connection are answered.
	Beat func(Flow) bool
	// Carried, unless nil, takes each frame of media that comes between the messages of a connection.
	Carried func(f Flow, frame []byte)
	// Drop counts a message that nothing wants.
	Drop func(reason string)
}

// Agent has all the transactions and dialogs of one radio, or of one server.
type Agent struct {
	cfg       Config
	sent      map[sentKey]*transaction
	admitted  map[incomingKey]*Incoming
	dialogs   map[dialogKey]*Dialog // that take requests
	flowUsers map[Flow][]flowUser   // in the order in which they are told of the flow's end
	sessions  int
	// sessionMoved sees each row of sessionTable that a session takes. Tests replace it.
	sessionMoved func(machine string, from sessionState, event string, to sessionState)
}

// New returns an agent that has no transaction and no dialog.
func New(cfg Config) *Agent {
	return &Agent{
		cfg:          cfg,
		sent:         map[sentKey]*transaction{},
		admitted:     map[incomingKey]*Incoming{},
		dialogs:      map[dialogKey]*Dialog{},
		flowUsers:    map[Flow][]flowUser{},
		sessionMoved: func(string, sessionState, string, sessionState) {},
	}
}

// Sessions returns how many calls the agent is in.
func (a *Agent) Sessions() int { return a.sessions }

// Token returns a name that nobody can guess, of 80 random bits.
func (a *Agent) Token() string {
	return fmt.Sprintf("%016x%04x", a.cfg.Rand.Uint64(), a.cfg.Rand.Uint32N(1<<16))
}

// ownAddress returns the address that our headers give to the peer on a flow. A zone would mean nothing to that peer.
func (a *Agent) ownAddress(f Flow) netip.AddrPort {
	at := f.Local
	if a.cfg.Contact != nil {
		at = a.cfg.Contact(f)
	}
	return netip.AddrPortFrom(at.Addr().WithZone(""), at.Port())
}

// hasBasicHeaders reports whether a message, which may be nil, has the headers that a response must copy (8.2.6.2).
func hasBasicHeaders(m sip.Message) bool {
	return m != nil && m.Via() != nil && m.From() != nil && m.To() != nil && m.CallID() != nil && m.CSeq() != nil
}

func branchOf(m sip.Message) string { return m.Via().Params.GetOr("branch", "") }

// Receive takes a message that has come on a flow.
func (a *Agent) Receive(f Flow, m sip.Message) {
	if !hasBasicHeaders(m) {
		a.cfg.Drop("bad_sip")
		return
	}
	switch m := m.(type) {
	case *sip.Response:
		if t := a.sent[sentKey{branchOf(m), m.CSeq().MethodName}]; t != nil {
			t.receive(m)
		}
	case *sip.Request:
		a.receiveRequest(a.newIncoming(f, m))
	}
}

// Malformed counts a message that is faulty or too long. m is what could be read of it, and may be nil.
// A request is refused if enough of it was read, and if its source cannot have been forged.
func (a *Agent) Malformed(f Flow, m sip.Message, tooLong bool) {
	reply := NotAllowed(sip.StatusBadRequest, "a malformed message")
	reason := "bad_sip"
	if tooLong {
		reply = NotAllowed(sip.StatusRequestEntityTooLarge, fmt.Sprintf("a message of more than %d octets", MaxMessage))
		reason = "too_long"
	}
	a.cfg.Drop(reason)
	if request, ok := m.(*sip.Request); ok && hasBasicHeaders(m) && !request.IsAck() && f.Reliable() {
		a.newIncoming(f, request).Respond(reply)
	}
}

// receiveRequest gives a request to its transaction if it has one, else to its dialog, and else to Config.Request.
func (a *Agent) receiveRequest(in *Incoming) {
	known := a.admitted[in.key]
	sameTransaction := known != nil && known.branch == in.branch
	// REGISTER and PUBLISH have no dialog, whatever their To says.
	outsideDialog := in.ownTag == "" || in.Method == sip.REGISTER || in.Method == sip.PUBLISH
	switch {
	case in.Method == sip.ACK:
		if known != nil {
			known.receiveAckWith(in)
		}
	case in.Method == sip.CANCEL && sameTransaction:
		known.receiveCancel(in)
	case in.Method == sip.CANCEL:
		in.Respond(NoSuchDialog)
	case sameTransaction:
		known.repeatResponse()
	case outsideDialog:
		a.cfg.Request(in)
	default:
		a.receiveInDialog(in)
	}
}

// receiveInDialog admits a request and gives it to its dialog, or refuses it with 481 if we have no such dialog.
func (a *Agent) receiveInDialog(in *Incoming) {
	dialog := a.dialogs[dialogKey{in.key.callID, in.ownTag}]
	if dialog == nil || !dialog.hasPeer(in.key.fromTag) {
		in.Respond(NoSuchDialog)
		return
	}
	admitted := in.Admit()
	if admitted {
		dialog.receive(in)
	}
}
