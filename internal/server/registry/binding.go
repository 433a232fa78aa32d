package registry

import (
	"crypto/subtle"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/server/config"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
	"github.com/mcptt-go/mcptt/timers"
)

const (
	minExpires, maxExpires = 10 * time.Second, time.Hour
	maxPath                = 4
)

// Binding is the one radio at which a user is registered.
type Binding struct {
	User    *config.User
	Contact sip.Uri
	// Flow is zero if its connection has closed. Only a client that listens at its Contact is then reached.
	Flow agent.Flow
	Path []string
	Host netip.Addr
	// Claimed is where a proxy says that it is, whether or not we trust that.
	Claimed netip.Addr
	Since   time.Time

	Authorised bool
	Settings   *body.Settings // nil until they have been published
	Aliases    []string       // that are active
	Location   *api.Location

	network   agent.Network
	proxied   bool
	callID    string
	instance  string // names the radio (RFC 5626 4.1), if that does
	displaced string // the instance whose place it has taken
	expiry    *timers.Timer

	settingsTag, aliasesTag string
	aliasRequest            string
	notifier                *agent.Notifier
}

func instanceOf(m *agent.Received) string {
	if contacts := m.Contacts(); contacts != nil {
		return contacts[0].Params.GetOr("+sip.instance", "")
	}
	return ""
}

// movedBehindProxy reports whether a message comes from another port than the registration did.
// The flow cannot show that, but Kamailio notes the source in each Contact.
func (b *Binding) movedBehindProxy(m *agent.Received) bool {
	contacts, was := m.Contacts(), b.Contact.UriParams.GetOr("alias", "")
	return was != "" && contacts != nil && contacts[0].Address.UriParams.GetOr("alias", was) != was
}

// Register takes a REGISTER from a user (RFC 3261 10.3). A new radio takes the place of the last.
func (r *Registry) Register(in *agent.Incoming, from Sender) {
	u, contacts := from.User, in.Contacts()
	if u == nil || r.cfg.Named(in.To().User) != u {
		in.Respond(agent.NotAuthorised)
		return
	}
	if !strings.EqualFold(in.To().Host, r.cfg.Domain) && in.To().Host != in.Flow.Local.Addr().String() {
		in.Respond(agent.NotAllowed(404, fmt.Sprintf("the domain: this server's is %s, and the user is %s", r.cfg.Domain, u.ID)))
		return
	}
	b := r.bindings[u.ID]
	if contacts == nil {
		in.Respond(b.registered())
		return
	}
	expires, given := in.Expires(contacts[0])
	if !given || expires > maxExpires {
		expires = maxExpires
	}
	switch token := in.Body.Info.AccessToken; {
	case expires == 0:
		if b != nil && (contacts[0].Address.Wildcard || b.Contact.String() == contacts[0].Address.String()) {
			r.unbind(b, "logged off")
		}
		in.Respond(agent.OK)
	case expires < minExpires:
		in.Respond(agent.Reply{Status: 423}.With("Min-Expires", agent.Seconds(minExpires)))
	case len(in.Headers("Path")) > maxPath || contacts[0].Address.Wildcard:
		in.Respond(agent.NotAllowed(400, "a faulty Contact or Path"))
	case token != "" && !tokenFits(u, token):
		in.Respond(agent.NotAuthorised)
	default:
		b = r.bind(in, from, contacts[0].Address)
		b.expiry.Start(expires)
		b.Authorised = b.Authorised || token != ""
		in.Respond(b.registered())
	}
}

func tokenFits(u *config.User, token string) bool {
	return u.Token == "" || subtle.ConstantTimeCompare([]byte(u.Token), []byte(token)) == 1
}

// registered returns the 200 for a binding, which may be nil.
func (b *Binding) registered() agent.Reply {
	reply := agent.OK.With("Allow", agent.Allowed)
	if b == nil {
		return reply
	}
	for _, hop := range b.Path {
		reply = reply.With("Path", hop)
	}
	return reply.With("Contact", fmt.Sprintf("<%s>;expires=%s", &b.Contact, agent.Seconds(b.expiry.Remaining()))).With("P-Associated-URI", "<"+agent.URI(b.User.ID)+">")
}

func (r *Registry) bind(in *agent.Incoming, from Sender, contact sip.Uri) *Binding {
	b, instance := r.bindings[from.User.ID], instanceOf(&in.Received)
	if b == nil || b.callID != in.CallID() && (b.Contact.String() != contact.String() || instance != "") {
		old := b
		b = &Binding{User: from.User, Since: r.clock.Wall(), instance: instance}
		if old != nil {
			if r.unbind(old, "registered anew"); old.instance != instance {
				b.displaced = old.instance
			}
		}
		b.expiry, r.bindings[from.User.ID] = r.clock.NewTimer(func() { r.unbind(b, "the registration has expired") }), b
		r.owner.Log("user.registered", b.User.ID, fmt.Sprintf("from %v by %s", from.Host, in.Flow.Network))
	}
	b.Claimed, b.proxied = in.Origin()
	b.Contact, b.Path, b.Host, b.callID, b.network = contact, in.Headers("Path"), from.Host, in.CallID(), in.Flow.Network
	r.attach(b, in.Flow)
	r.transport.Keep(in.Flow, true)
	return b
}

// attach moves a binding to a flow, or with a zero one to none.
func (r *Registry) attach(b *Binding, f agent.Flow) {
	if b.Flow == f {
		return
	}
	if r.byFlow[b.Flow] = slices.DeleteFunc(r.byFlow[b.Flow], func(other *Binding) bool { return other == b }); len(r.byFlow[b.Flow]) == 0 {
		delete(r.byFlow, b.Flow)
	}
	if b.Flow = f; f != (agent.Flow{}) {
		r.byFlow[f] = append(r.byFlow[f], b)
	}
}

func (r *Registry) unbind(b *Binding, why string) {
	flow := b.Flow
	delete(r.bindings, b.User.ID)
	b.expiry.Stop()
	r.attach(b, agent.Flow{})
	r.logOff(b)
	r.owner.Log("user.gone", b.User.ID, why)
	r.owner.Unbound(b)
	if r.byFlow[flow] == nil && !b.proxied {
		r.transport.Keep(flow, false)
	}
}

// Closed follows the end of a connection.
func (r *Registry) Closed(f agent.Flow) {
	for _, b := range slices.Clone(r.byFlow[f]) {
		if _, listens := b.listening(); listens {
			r.attach(b, agent.Flow{})
		} else {
			r.unbind(b, "its connection has closed")
		}
	}
}

// listening returns a client's Contact if it may be dialled: never at a third host, nor if it says that it only calls out (RFC 5626).
func (b *Binding) listening() (agent.Address, bool) {
	at, err := agent.ParseAddress(fmt.Sprintf("%s://%s", b.network, b.Contact.HostPort()))
	return at, err == nil && at.Host == b.Host.String() && !b.proxied && !b.Contact.UriParams.Has("ob")
}

// Reach gives done the way to a binding, at once if it has a flow.
func (r *Registry) Reach(b *Binding, done func(agent.Route, error)) {
	if b.Flow != (agent.Flow{}) {
		done(agent.Route{Flow: b.Flow, Path: b.Path}, nil)
		return
	}
	at, _ := b.listening()
	r.transport.Dial(at, func(f agent.Flow, err error) {
		if err == nil && r.bindings[b.User.ID] == b && b.Flow == (agent.Flow{}) {
			r.attach(b, f)
		} else if err == nil {
			r.transport.Keep(f, false)
		}
		done(agent.Route{Flow: f}, err)
	})
}
