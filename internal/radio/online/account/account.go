// Package account keeps a radio logged in at its server. It owns the SIP agent, the registration and service
// authorisation (TS 24.379 7.2), which it restores by itself after any loss, and the user's functional aliases (9A).
//
// Package online makes one Account with New, and gives it its server with Reload. While the account is Available,
// requests to the server start from Dialog, and the server's own requests go to Config.Request.
//
// The uplink (agent.Uplink) is the SIP connection to the server. A functional alias is a role, such as a duty officer's,
// under which the user can call and be called.
package account

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/radio/loop"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
)

// Config is what an account needs of its radio.
type Config struct {
	Transport agent.Transport
	OpenPorts agent.OpenPorts
	// NeedsHelp reports whether our user is calling for help. IsIdle reports whether a change of server would cut nothing off.
	NeedsHelp, IsIdle func() bool
	// CarriesCall reports whether a private or ad hoc call through the server is established.
	CarriesCall func() bool
	// Location returns our user's position, or nil if that is not known.
	Location func() *api.Location
	// Request takes each request of the server's that is in no dialog, and has passed the agent's checks.
	Request func(*agent.Incoming)
	// Registered is called each time that the account becomes available, and Lost when it no longer is.
	Registered, Lost func()
	// Failed, unless nil, is called after each login that has failed.
	Failed func()
	// Changed is called when Account.Saved has something new.
	Changed func()
}

// Saved is what outlives a restart.
type Saved struct {
	ClientID string   `json:"client_id,omitempty"`
	Aliases  []string `json:"aliases,omitempty"` // the aliases that our user wants active
}

// Account is one radio's account at its server. Without a server in the configuration it does nothing.
type Account struct {
	loop     *loop.Loop
	settings *settings.Radio
	cfg      Config
	agent    *agent.Agent
	saved    Saved

	servers *servers // nil without a server
	aliases aliases
}

// New returns an account that has no server until Reload.
func New(l *loop.Loop, radio *settings.Radio, cfg Config, saved Saved) *Account {
	a := &Account{loop: l, settings: radio, cfg: cfg, saved: saved}
	a.agent = agent.New(agent.Config{
		Clock:     l.Clock,
		Rand:      l.Rand,
		Transport: traced{cfg.Transport, l},
		Request:   a.request,
		Carried:   a.takeFrame,
		Drop:      l.Drop,
	})
	a.aliases.account = a
	a.aliases.publication = a.agent.NewPublication("presence", a.Dialog, func(*agent.Response) { a.aliases.restore() })
	a.aliases.retry = l.NewTimer(a.aliases.restore)
	a.aliases.timeout = l.NewTimer(func() { a.aliases.settle(errors.New("the server has not confirmed it")) })
	return a
}

// traced is a transport that publishes an event for each message that it sends, while anyone is tracing.
type traced struct {
	agent.Transport
	loop *loop.Loop
}

// Send sends a message, and publishes its event.
func (t traced) Send(f agent.Flow, message []byte) {
	t.Transport.Send(f, message)
	if t.loop.Tracing() && string(message) != agent.Beat {
		t.loop.Publish(api.Event{Event: api.MessageSent, Via: api.Server, Message: agent.NameOf(message)})
	}
}

// Agent returns the SIP agent, to which the host hands what the transport receives.
func (a *Account) Agent() *agent.Agent { return a.agent }

// Saved returns what is to be stored.
func (a *Account) Saved() Saved { return Saved{a.saved.ClientID, slices.Clone(a.saved.Aliases)} }

// Configured reports whether there is a server.
func (a *Account) Configured() bool { return a.servers != nil }

// Available reports whether we are registered and authorised at the server.
func (a *Account) Available() bool { return a.servers != nil && a.servers.state == api.Registered }

// HasFailed reports whether there is a server, and our last attempt to log in there has failed.
func (a *Account) HasFailed() bool {
	return a.servers != nil && a.servers.state != api.Registered && a.servers.state != api.Connecting
}

// ServerHasGroups reports whether the server has said at our login that our user is in some group. The account must be Available.
func (a *Account) ServerHasGroups() bool { return a.servers.current.hasGroups }

// WhenForeign asks what make the server is, and calls tell if it is not ours. The account must be Available.
func (a *Account) WhenForeign(tell func()) {
	reg := a.servers.current
	if !reg.uplink.Ours() {
		reg.whenForeign = tell
		reg.uplink.Check()
	}
}

// CheckAvailable returns an error for our user unless the account is Available.
func (a *Account) CheckAvailable() error {
	switch s := a.servers; {
	case s == nil:
		return errors.New("that needs a server, and the configuration has no [server]")
	case s.state == api.Connecting:
		return errors.New("the server has not answered yet")
	case s.state != api.Registered:
		return errors.New(s.reason)
	}
	return nil
}

// Status describes how we stand with the server. It is nil without a server.
func (a *Account) Status() *api.ServerStatus {
	s := a.servers
	if s == nil {
		return nil
	}
	return &api.ServerStatus{
		State:      s.shown,
		Reason:     s.reason,
		Cause:      s.cause,
		Address:    s.current.address.String(),
		Standby:    s.isAtStandby(),
		UDPBlocked: s.current.lanes != nil && s.current.lanes.IsTunnelled(),
		Aliases:    append([]string(nil), a.aliases.active...),
	}
}

// Reload takes the configured server, which may be nil. The registration stays unless the server or the login has changed.
func (a *Account) Reload(cfg *settings.Server) {
	if s := a.servers; s != nil {
		if cfg != nil && isSameLogin(s.cfg, cfg) {
			s.cfg = cfg
			s.retryNow()
			return
		}
		s.close()
		s.current.uplink.Lose(errClosed)
	}
	a.servers = nil
	if cfg == nil {
		return
	}
	if a.saved.ClientID == "" {
		a.saved.ClientID = newClientID(a.loop.Rand)
		a.cfg.Changed()
	}
	a.servers = a.newServers(cfg)
}

func isSameLogin(x, y *settings.Server) bool {
	sameServers := x.Address.Equal(y.Address) && slices.EqualFunc(x.Standbys, y.Standbys, agent.Address.Equal)
	return sameServers && x.Service == y.Service && x.Password == y.Password && x.Token == y.Token
}

// newClientID returns a random UUID (RFC 9562 5.4) as a URN.
func newClientID(random *rand.Rand) string {
	high := random.Uint64()&^0xf000 | 0x4000 // version 4
	low := random.Uint64()>>2 | 1<<63        // variant 10
	return fmt.Sprintf("urn:uuid:%08x-%04x-%04x-%04x-%012x", high>>32, uint16(high>>16), uint16(high), low>>48, low<<16>>16)
}

// Close logs off. Any calls must have been ended first.
func (a *Account) Close() {
	if a.servers != nil {
		a.servers.close()
	}
}

// LinkChanged follows a change of the off-network link, which may also be our way to the server.
func (a *Account) LinkChanged() {
	a.RoutesChanged()
	if a.servers != nil {
		a.Uplink().Check()
	}
}

// RoutesChanged follows a change of any interface, address or route. It moves the login if the way to the server has changed,
// or tries again for a login at once.
func (a *Account) RoutesChanged() {
	if a.servers == nil {
		return
	}
	if a.Uplink().IsMisrouted() {
		a.servers.current.move()
	}
	a.servers.retryNow()
}

// OpenPorts opens the ports of a session with the server, as an agent.OpenPorts. The account must be Configured.
func (a *Account) OpenPorts(at netip.Addr, receive func(speech bool, from netip.AddrPort, datagram []byte)) (agent.Ports, error) {
	if lanes := a.servers.current.lanes; lanes != nil {
		return lanes.Open(at, receive)
	}
	return a.cfg.OpenPorts(at, receive)
}

// HasLanes reports whether media finds its own way to the server, whatever address the server describes.
func (a *Account) HasLanes() bool { return a.servers != nil && a.servers.current.lanes != nil }

// takeFrame takes media that has come through the tunnel.
func (a *Account) takeFrame(_ agent.Flow, frame []byte) {
	if !a.HasLanes() || !a.servers.current.lanes.ReceiveFrame(frame) {
		a.loop.Drop("no_such_call")
	}
}

func (a *Account) registered() {
	a.aliases.restore()
	a.ReportLocation()
	a.cfg.Registered()
}

func (a *Account) lost() {
	a.aliases.lose()
	a.cfg.Lost()
}

// ClientID returns the name by which the server tells this radio from others of the same user.
func (a *Account) ClientID() string { return a.saved.ClientID }

// Server returns the server's settings. The account must be Configured.
func (a *Account) Server() *settings.Server { return a.servers.cfg }

// Uplink returns the connection to the server. The account must be Configured.
func (a *Account) Uplink() *agent.Uplink { return a.servers.current.uplink }

// NoteResponse registers again if a refusal shows that the server has lost our registration.
// The account must be Configured.
func (a *Account) NoteResponse(r *agent.Response) { a.servers.current.check(r) }

// ParseID turns a name that our user has typed into an ID. A bare name is in our own domain.
func (a *Account) ParseID(typed string) (string, error) {
	id, err := ident.ParseIn(typed, ident.Domain(a.settings.User))
	if err != nil {
		return "", &api.InvalidError{Reason: err.Error()}
	}
	return id, nil
}

// Contact returns our side of a dialog.
func (a *Account) Contact() agent.Parties {
	user := a.settings.User
	return agent.Parties{From: user, ContactUser: ident.UserPart(user), Outbound: true}
}

// Dialog returns a new dialog for a request to the MCPTT service. The account must be Configured.
func (a *Account) Dialog() *agent.Dialog { return a.DialogWith(nil) }

// DialogWith returns a new dialog for a request to one of the service's sessions, or to the service itself if session is nil.
// The account must be Configured.
func (a *Account) DialogWith(session *sip.Uri) *agent.Dialog {
	return a.servers.current.dialogWith(session)
}

// ReportLocation tells the server where our user is, if that is known.
func (a *Account) ReportLocation() {
	if where := a.cfg.Location(); where != nil && a.Available() {
		a.Dialog().Send(sip.MESSAGE, agent.FromClient(body.Parts{Location: where}), func(*agent.Response) {})
	}
}

// request takes a request that is in no dialog. It asks for no login, since only the server is at the other end of our flow.
// By UDP a server may send from any port of its host.
func (a *Account) request(in *agent.Incoming) {
	var flow agent.Flow
	if a.servers != nil {
		flow = a.Uplink().Route().Flow
	}
	if in.Flow.Network != flow.Network || in.Flow.Local != flow.Local || in.Flow.Remote.Addr() != flow.Remote.Addr() {
		a.loop.Drop("not_for_us")
		return
	}
	in.Flow = flow
	admitted := in.Admit()
	switch {
	case !admitted: // Admit has refused it
	case in.Method == sip.OPTIONS:
		in.Respond(agent.Capabilities)
	default:
		a.cfg.Request(in)
	}
}
