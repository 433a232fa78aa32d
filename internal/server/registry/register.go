package registry

// This file is the registrar (RFC 3261 10.3).

import (
	"fmt"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/mcptt/internal/server/config"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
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
	if !strings.EqualFold(in.To().Host, r.cfg.Domain) && in.To().Host != in.Flow.Local.Addr().String() {
		reason := fmt.Sprintf("the domain: this server's is %s, and the user is %s", r.cfg.Domain, u.ID)
		in.Respond(agent.NotAllowed(sip.StatusNotFound, reason))
		return
	}
	contacts := in.Contacts()
	if contacts == nil { // it only asks what is registered
		in.Respond(registerReply(r.bindings[u.ID]))
		return
	}
	contact := contacts[0].Address
	expires, given := in.Expires(contacts[0])
	if !given || expires > maxExpires {
		expires = maxExpires
	}
	token := in.Body.Info.AccessToken
	switch {
	case expires == 0:
		if b := r.bindings[u.ID]; b != nil && (contact.Wildcard || b.hasContact(contact)) {
			r.unbind(b, "logged off")
		}
		in.Respond(agent.OK)
	case expires < minExpires:
		in.Respond(agent.Reply{Status: sip.StatusIntervalToBrief}.With("Min-Expires", agent.Seconds(minExpires)))
	case len(in.Headers("Path")) > maxPath || contact.Wildcard:
		in.Respond(agent.NotAllowed(sip.StatusBadRequest, "a faulty Contact or Path"))
	case token != "" && !acceptsToken(u, token):
		in.Respond(agent.NotAuthorised)
	default:
		b := r.bind(in, from, contact)
		b.expiry.Start(expires)
		in.Respond(registerReply(b))
		if token != "" && !b.Authorised {
			b.Authorised = true
			r.observer.Changed(b)
		}
	}
}

// acceptsToken reports whether a token authorises a user for the service. If none is configured any will do,
// and the login is what authorises.
func acceptsToken(u *config.User, token string) bool {
	return u.Token == "" || sameSecret(u.Token, token)
}

func (b *Binding) hasContact(contact sip.Uri) bool { return b.Contact.String() == contact.String() }

// registerReply returns the 200 that describes a binding. b is nil if the user has none.
func registerReply(b *Binding) agent.Reply {
	reply := agent.OK.With("Allow", agent.Allowed)
	if b == nil {
		return reply
	}
	for _, hop := range b.Path {
		reply = reply.With("Path", hop)
	}
	contact := fmt.Sprintf("<%s>;expires=%s", &b.Contact, agent.Seconds(b.expiry.Remaining()))
	return reply.With("Contact", contact).With("P-Associated-URI", "<"+agent.URI(b.User.ID)+">")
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
	}
	b.Claimed, b.proxied = in.Origin()
	b.Contact = contact
	b.Path = in.Headers("Path")
	b.Host = from.Host
	b.callID = in.CallID()
	b.network = in.Flow.Network
	r.setFlow(b, in.Flow)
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
	r.bindings[u.ID] = b
	return b
}

// unbind ends a binding. why is for the log.
func (r *Registry) unbind(b *Binding, why string) {
	flow := b.Flow
	delete(r.bindings, b.User.ID)
	b.expiry.Stop()
	r.setFlow(b, agent.Flow{})
	r.endAuthorisation(b)
	r.observer.Log("user.gone", b.User.ID, why)
	r.observer.Unbound(b)
	if r.byFlow[flow] == nil && !b.proxied {
		r.transport.Keep(flow, false)
	}
}
