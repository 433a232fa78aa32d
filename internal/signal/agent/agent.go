// Package agent is a SIP user agent without I/O: transactions, dialogs and sessions (RFC 3261), on
// sipgo's messages and parser. All of it runs on its owner's loop and clock.
//
// sipgo's own transactions are not used. They run on the real clock, give each message a goroutine
// and so lose their order, and keep state for a peer before it has been authenticated.
package agent

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/mcptt/timers"
)

// Config is an agent's surroundings.
type Config struct {
	Clock *timers.Clock
	// Rand must be unpredictable: a tag is all that authenticates a request within a dialog.
	Rand      *rand.Rand
	Transport Transport
	// Contact, if not nil, returns where we listen, for a peer on a flow. Otherwise that is the flow's own end.
	Contact func(Flow) netip.AddrPort
	// Request takes one that is in no dialog. Nothing is remembered of it unless it is admitted.
	Request func(*Incoming)
	// Drop counts a message that nothing wants.
	Drop func(reason string)
}

// Agent is one radio's, or one server's.
type Agent struct {
	cfg      Config
	sent     map[sentKey]*transaction
	admitted map[incomingKey]*Incoming
	dialogs  map[dialogKey]*Dialog
	riders   map[Flow][]rider
	sessions int
}

// rider is whatever ends with its flow.
type rider interface{ flowClosed() }

// New returns one with no state.
func New(cfg Config) *Agent {
	return &Agent{cfg: cfg, sent: map[sentKey]*transaction{}, admitted: map[incomingKey]*Incoming{}, dialogs: map[dialogKey]*Dialog{}, riders: map[Flow][]rider{}}
}

// Sessions returns how many calls it is in.
func (a *Agent) Sessions() int { return a.sessions }

// Token returns a name that nobody can guess.
func (a *Agent) Token() string {
	return fmt.Sprintf("%016x%04x", a.cfg.Rand.Uint64(), a.cfg.Rand.Uint32N(1<<16))
}

func (a *Agent) contact(f Flow) netip.AddrPort {
	at := f.Local
	if a.cfg.Contact != nil {
		at = a.cfg.Contact(f)
	}
	return netip.AddrPortFrom(at.Addr().WithZone(""), at.Port())
}

func (a *Agent) ride(f Flow, r rider) { a.riders[f] = append(a.riders[f], r) }

func (a *Agent) alight(f Flow, r rider) {
	if a.riders[f] = slices.DeleteFunc(a.riders[f], func(other rider) bool { return other == r }); len(a.riders[f]) == 0 {
		delete(a.riders, f)
	}
}

// Closed ends all that depends on a flow.
func (a *Agent) Closed(f Flow) {
	riders := a.riders[f]
	delete(a.riders, f)
	for _, r := range riders {
		r.flowClosed()
	}
}

func answerable(m sip.Message) bool {
	return m != nil && m.Via() != nil && m.From() != nil && m.To() != nil && m.CallID() != nil && m.CSeq() != nil
}

// Receive takes a message.
func (a *Agent) Receive(f Flow, m sip.Message) {
	if !answerable(m) {
		a.cfg.Drop("bad_sip")
		return
	}
	switch m := m.(type) {
	case *sip.Response:
		if t := a.sent[sentKey{m.Via().Params.GetOr("branch", ""), m.CSeq().MethodName}]; t != nil {
			t.receive(m)
		}
	case *sip.Request:
		a.receiveRequest(a.newIncoming(f, m))
	}
}

// Malformed answers what could be read of a message that is faulty or too long, if that is enough. m may be nil.
func (a *Agent) Malformed(f Flow, m sip.Message, tooLong bool) {
	reply, reason := NotAllowed(400, "a malformed message"), "bad_sip"
	if tooLong {
		reply, reason = NotAllowed(413, fmt.Sprintf("a message of more than %d octets", MaxMessage)), "too_long"
	}
	a.cfg.Drop(reason)
	if request, ok := m.(*sip.Request); ok && answerable(m) && !request.IsAck() && f.Reliable() {
		a.newIncoming(f, request).Respond(reply)
	}
}

func (a *Agent) receiveRequest(in *Incoming) {
	r := in.request
	known, toTag := a.admitted[in.id], r.To().Params.GetOr("tag", "")
	switch dialog := a.dialogs[dialogKey{r.CallID().Value(), toTag}]; {
	case r.IsAck():
		if known != nil {
			known.acknowledge()
		}
	case r.IsCancel() && known != nil && known.branch == in.branch:
		in.tag = known.tag
		in.Respond(OK)
		known.cancel(in)
	case r.IsCancel():
		in.Respond(NoSuchDialog)
	case known != nil && known.branch == in.branch:
		known.repeatResponse()
	case toTag == "" || r.Method == sip.REGISTER || r.Method == sip.PUBLISH: // these have no dialog, whatever their To says
		a.cfg.Request(in)
	case dialog == nil:
		in.Respond(NoSuchDialog)
	case in.Admit():
		dialog.receive(in)
	}
}
