package registry

// This file keeps the address and the connection of each registered radio. register.go makes and ends the bindings.

import (
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/server/config"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
	"github.com/mcptt-go/mcptt/internal/signal/lane"
	"github.com/mcptt-go/mcptt/timers"
)

// Binding is the one radio at which a user is registered.
type Binding struct {
	User    *config.User
	Contact sip.Uri
	// Flow is zero if the radio's connection has closed. Only a radio that listens at its Contact keeps its binding then.
	Flow agent.Flow
	// Path has the proxies on the way to the radio (RFC 3327).
	Path []string
	// Host is where the radio is, as far as we or a proxy that we trust can see.
	Host netip.Addr
	// Claimed is where a proxy says that the radio is, whether or not we trust that proxy.
	Claimed netip.Addr
	Since   time.Time

	// Authorised says that the user has passed service authorisation, and so may call and be called.
	Authorised bool
	Settings   *body.Settings // nil until they have been published
	Aliases    []string       // the functional aliases that are active
	Location   *api.Location
	// OpensTrunks says that the radio takes part in its groups by a trunk, and so is not invited to their calls.
	OpensTrunks bool

	// Lanes finds the way for the media of a radio of ours. It is nil for any other, and for one of an earlier release.
	Lanes *lane.Login
	// IsEarlierRelease says that the radio seems to be of our make, and has no lanes.
	IsEarlierRelease bool

	network   agent.Network
	proxied   bool
	callID    string // of the latest REGISTER
	sequence  uint32 // its CSeq
	instance  string // the radio's name for itself (RFC 5626 4.1), or ""
	displaced string // the instance of the radio whose place this radio has taken
	expiry    *timers.Timer

	settingsTag, aliasesTag string // the entity tags of the latest publications (RFC 3903)
	// settingsExpiry and aliasesExpiry run for a publication that is to last less long than the registration.
	settingsExpiry, aliasesExpiry *timers.Timer
	aliasRequest                  string // names the latest change of aliases, so that the radio knows the NOTIFY that answers it
	aliasNotifier                 *agent.Notifier
	affiliation                   affiliation
}

// clientID returns the radio's name for itself, for a NOTIFY.
func (b *Binding) clientID() string {
	if b.Settings == nil {
		return "client"
	}
	return b.Settings.ClientID
}

// instanceOf returns the +sip.instance in a message's Contact, or "".
func instanceOf(m *agent.Received) string {
	if contacts := m.Contacts(); contacts != nil {
		return contacts[0].Params.GetOr("+sip.instance", "")
	}
	return ""
}

func (b *Binding) hasFlow() bool { return b.Flow != agent.Flow{} }

// ownsConnection reports whether a flow is a connection that only the binding's radio can send on.
func (b *Binding) ownsConnection(f agent.Flow) bool { return f.Reliable() && b.Flow == f && !b.proxied }

// hasMovedBehindProxy reports whether a message comes from another port than the registration did.
// The flow cannot show that, but Kamailio notes the source in the "alias" parameter of each Contact.
func (b *Binding) hasMovedBehindProxy(m *agent.Received) bool {
	registeredFrom := b.Contact.UriParams.GetOr("alias", "")
	contacts := m.Contacts()
	if registeredFrom == "" || contacts == nil {
		return false
	}
	return contacts[0].Address.UriParams.GetOr("alias", registeredFrom) != registeredFrom
}

// dialAddress returns the radio's Contact, and whether that may be dialled. It may not if it is at a third host or behind
// a proxy, nor if the radio says that it only calls out (RFC 5626).
func (b *Binding) dialAddress() (_ agent.Address, ok bool) {
	at, err := agent.ParseAddress(fmt.Sprintf("%s://%s", b.network, b.Contact.HostPort()))
	outboundOnly := b.Contact.UriParams.Has("ob")
	return at, err == nil && at.Host == b.Host.String() && !b.proxied && !outboundOnly
}

// setFlow moves a binding to a flow. With a zero flow, the binding has none.
func (r *Registry) setFlow(b *Binding, f agent.Flow) {
	if b.Flow == f {
		return
	}
	removeFrom(r.byFlow, b.Flow, b)
	b.Flow = f
	if b.hasFlow() {
		r.byFlow[f] = append(r.byFlow[f], b)
	}
}

// Closed is called when a connection has closed. It ends the bindings on that connection whose radios cannot be dialled.
func (r *Registry) Closed(f agent.Flow) {
	defer delete(r.deserted, f)
	for _, b := range slices.Clone(r.byFlow[f]) {
		if _, ok := b.dialAddress(); ok {
			r.setFlow(b, agent.Flow{})
		} else {
			r.unbind(b, "its connection has closed")
		}
	}
}

// Reach gives done the route to a binding's radio: at once if the binding has a flow, and otherwise after dialling.
func (r *Registry) Reach(b *Binding, done func(agent.Route, error)) {
	if b.hasFlow() {
		done(agent.Route{Flow: b.Flow, Path: b.Path}, nil)
		return
	}
	at, _ := b.dialAddress() // Closed has found that it may be dialled
	r.transport.Dial(at, func(f agent.Flow, err error) {
		switch {
		case err != nil:
		case r.bindings[b.User.ID] == b && !b.hasFlow():
			r.setFlow(b, f)
		default: // meanwhile the binding has ended, or has found another flow
			r.transport.Keep(f, false)
		}
		done(agent.Route{Flow: f}, err)
	})
}

// moveTo has a binding's dialogs follow it to the flow of a REGISTER that goes on with it, as after a change of network.
func (r *Registry) moveTo(b *Binding, f agent.Flow) {
	old := b.Flow
	if old != f && b.hasFlow() && !b.proxied && len(r.byFlow[old]) == 1 {
		r.agent.Move(old, f)
		r.transport.Keep(old, false)
	}
	r.setFlow(b, f)
}

// AnswersBeat reports whether to answer a keepalive on a flow. A radio that gets no answer pings us, and so learns that it is no
// longer registered there.
func (r *Registry) AnswersBeat(f agent.Flow) bool {
	return r.byFlow[f] != nil || f.Reliable() && !r.deserted[f]
}
