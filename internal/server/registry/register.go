package registry

// This file is the registrar (RFC 3261 10.3).

import (
	"fmt"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/mcptt/internal/server/config"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
	"github.com/mcptt-go/mcptt/internal/signal/lane"
)

const (
	minExpires = 10 * time.Second
	maxExpires = time.Hour
	// maxPath is the most proxies that may be on the way to a radio.
	maxPath = 4
)

// Register takes a REGISTER that has been authenticated and admitted. A user's new radio takes the place of their last.
func (r *Registry) Register(in *agent.Incoming, from Sender) {
	u := from.User
	if u == nil || r.cfg.Named(in.To().User) != u {
		in.Respond(agent.NotAuthorised)
		return
	}
	if !r.cfg.IsOwnHost(in.To().Host, in.Flow.Local.Addr()) {
		reason := fmt.Sprintf("the domain: this server's is %s, and the user is %s", r.cfg.Domain, u.ID)
		in.Respond(agent.NotAllowed(sip.StatusNotFound, reason))
		return
	}
	contacts := in.Contacts()
	if contacts == nil { // it only asks what is registered
		in.Respond(r.registerReply(in, r.bindings[u.ID]))
		return
	}
	wanted := wantedContact(in)
	contact := wanted.Address
	expires, given := in.Expires(wanted)
	if !given || expires > maxExpires {
		expires = maxExpires
	}
	token := in.Body.Info.AccessToken
	b := r.bindings[u.ID]
	switch {
	case b != nil && b.callID == in.CallID() && in.Sequence() <= b.sequence: // a later one has overtaken it
		in.Respond(agent.NotAllowed(sip.StatusBadRequest, "a CSeq that is no higher than the last"))
	case len(in.Headers("Path")) > maxPath || contact.Wildcard && (expires != 0 || len(contacts) > 1):
		in.Respond(agent.NotAllowed(sip.StatusBadRequest, "a faulty Contact or Path"))
	case expires == 0:
		if b != nil && (contact.Wildcard || b.isNamedBy(in, contact)) {
			r.unbind(b, "logged off")
		}
		in.Respond(r.registerReply(in, r.bindings[u.ID]))
	case expires < minExpires:
		in.Respond(agent.Reply{Status: sip.StatusIntervalToBrief}.With("Min-Expires", agent.Seconds(minExpires)))
	case token != "" && !acceptsToken(u, token):
		in.Respond(agent.NotAuthorised)
	default:
		b = r.bind(in, from, contact)
		b.expiry.Start(expires)
		in.Respond(r.withTicket(r.registerReply(in, b), b))
		r.authoriseByRegister(b, token)
	}
}

// wantedContact returns the first Contact of a REGISTER that is to be bound, or else the first of all. A client that has moved
// removes its old address in the same request.
func wantedContact(in *agent.Incoming) *sip.ContactHeader {
	contacts := in.Contacts()
	for _, contact := range contacts {
		if expires, given := in.Expires(contact); !given || expires > 0 {
			return contact
		}
	}
	return contacts[0]
}

// authoriseByRegister authorises a client that has put its token into the REGISTER, and a phone, which knows no other step.
// A radio of ours publishes its settings next, and is not to be called before that.
func (r *Registry) authoriseByRegister(b *Binding, token string) {
	if b.Authorised || !b.User.IsPhone && (token == "" || b.Lanes != nil) {
		return
	}
	b.Authorised = true
	if b.User.IsPhone {
		b.Settings = &body.Settings{ManualAnswer: true}
	}
	r.observer.Changed(b)
}

func (r *Registry) withTicket(reply agent.Reply, b *Binding) agent.Reply {
	if b.Lanes == nil {
		return reply
	}
	return reply.With(lane.Header, r.ticketFor(b).String())
}

// acceptsToken reports whether a token authorises a user for the service. If none is configured any will do,
// and the login is what authorises.
func acceptsToken(u *config.User, token string) bool {
	return u.Token == "" || sameSecret(u.Token, token)
}

func (b *Binding) hasContact(contact sip.Uri) bool { return b.Contact.String() == contact.String() }

// isNamedBy reports whether a REGISTER is about the binding: by its Contact, or by the radio's name for itself (RFC 5626 6).
func (b *Binding) isNamedBy(in *agent.Incoming, contact sip.Uri) bool {
	return b.hasContact(contact) || b.callID == in.CallID() && b.instance != "" && b.instance == instanceOf(&in.Received)
}

// registerReply returns the 200 that describes a binding. b is nil if the user has none.
func (r *Registry) registerReply(in *agent.Incoming, b *Binding) agent.Reply {
	reply := agent.OK.With("Allow", agent.Allowed).With(agent.RunHeader, r.run)
	reply = reply.With("Date", r.clock.Wall().UTC().Format("Mon, 02 Jan 2006 15:04:05 GMT"))
	if b == nil {
		return reply
	}
	for _, hop := range b.Path {
		reply = reply.With("Path", hop)
	}
	contact := fmt.Sprintf("<%s>;expires=%s", &b.Contact, agent.Seconds(b.expiry.Remaining()))
	// By UDP, RFC 5626 would have us answer STUN, which we do not.
	id := regIDOf(&in.Received)
	asksForOutbound := id != "" && b.instance != "" && in.Lists("Supported", "outbound")
	if asksForOutbound && b.ownsConnection(in.Flow) {
		contact += fmt.Sprintf(";+sip.instance=%s;reg-id=%s", b.instance, agent.URI(id))
		reply = reply.With("Require", "outbound")
	}
	return reply.With("Contact", contact).With("P-Associated-URI", "<"+agent.URI(b.User.ID)+">")
}

// regIDOf returns the reg-id in a message's Contact, or "".
func regIDOf(m *agent.Received) string {
	if contacts := m.Contacts(); contacts != nil {
		return contacts[0].Params.GetOr("reg-id", "")
	}
	return ""
}

// isFromEarlierRelease reports whether a REGISTER is as our releases before the lanes sent it. They do not name themselves.
func isFromEarlierRelease(in *agent.Incoming, contact sip.Uri) bool {
	m := &in.Received
	namesInstance := strings.Contains(instanceOf(m), "urn:uuid:") && contact.UriParams.Has("ob")
	return namesInstance && regIDOf(m) == "" && m.Header("User-Agent") == "" && m.Header("Supported") == "path"
}

// isRefreshedBy reports whether a REGISTER goes on with the binding. A radio that names its instance keeps one Call-ID
// for as long as it runs. Another client may change the Call-ID, and is known by its Contact.
func (b *Binding) isRefreshedBy(in *agent.Incoming, contact sip.Uri) bool {
	return b.callID == in.CallID() || b.hasContact(contact) && instanceOf(&in.Received) == ""
}

// bind makes or refreshes the sender's binding, records the radio's address and flow from the REGISTER, and returns the
// binding.
func (r *Registry) bind(in *agent.Incoming, from Sender, contact sip.Uri) *Binding {
	b := r.bindings[from.User.ID]
	if b == nil || !b.isRefreshedBy(in, contact) {
		b = r.newBinding(from.User, instanceOf(&in.Received))
		r.observer.Log("user.registered", b.User.ID, fmt.Sprintf("from %v by %s", from.Host, in.Flow.Network))
		b.IsEarlierRelease = isFromEarlierRelease(in, contact)
		if in.Lists("Supported", lane.OptionTag) {
			r.openLanes(b)
		}
	}
	r.moveTo(b, in.Flow)
	delete(r.deserted, in.Flow)
	b.Claimed, b.proxied = in.Origin()
	b.sequence = in.Sequence()
	b.Contact = contact
	b.Path = in.Headers("Path")
	b.Host = from.Host
	b.callID = in.CallID()
	b.network = in.Flow.Network
	r.transport.Keep(in.Flow, true)
	return b
}

// newBinding gives a user a new binding, in place of any that they have.
func (r *Registry) newBinding(u *config.User, instance string) *Binding {
	b := &Binding{User: u, Since: r.clock.Wall(), instance: instance}
	if old := r.bindings[u.ID]; old != nil {
		r.unbind(old, "registered anew")
		if old.instance != instance {
			b.displaced = old.instance
		}
	}
	b.expiry = r.clock.NewTimer(func() { r.unbind(b, "the registration has expired") })
	b.settingsExpiry = r.clock.NewTimer(func() { r.publishSettings(b, nil, withdrawal) })
	b.aliasesExpiry = r.clock.NewTimer(func() { r.imposeAliases(b, nil) })
	r.bindings[u.ID] = b
	return b
}

// unbind ends a binding. why is for the log.
func (r *Registry) unbind(b *Binding, why string) {
	flow := b.Flow
	delete(r.bindings, b.User.ID)
	b.expiry.Stop()
	if b.Lanes != nil {
		delete(r.logins, b.Lanes.Ticket.ID)
	}
	r.setFlow(b, agent.Flow{})
	r.endAuthorisation(b)
	r.observer.Log("user.gone", b.User.ID, why)
	r.observer.Unbound(b)
	if r.byFlow[flow] == nil && !b.proxied {
		r.transport.Keep(flow, false)
		if flow != (agent.Flow{}) && flow.Reliable() {
			r.deserted[flow] = true
		}
	}
}
