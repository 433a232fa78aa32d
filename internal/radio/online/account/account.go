// Package account is a radio's standing with its server: its registration and service
// authorisation (TS 24.379 7.2), which it restores by itself after any loss, and its functional aliases (9A).
package account

import (
	"errors"
	"fmt"
	"slices"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/radio/call"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
)

// Config is what an account needs of its radio.
type Config struct {
	Transport agent.Transport
	// Request takes one from the server that is in no dialog, and has been admitted.
	Request func(*agent.Incoming)
	// Registered and Lost follow the registration. Changed is told when Saved has.
	Registered, Lost, Changed func()
}

// Saved is what outlives a restart.
type Saved struct {
	ClientID string   `json:"client_id,omitempty"`
	Aliases  []string `json:"aliases,omitempty"` // that our user wants
}

// Account is one radio's. Without a server in the configuration it does nothing.
type Account struct {
	radio *call.Parts
	cfg   Config
	agent *agent.Agent
	saved Saved

	registration *registration // nil without a server
	aliases      aliases
}

// New returns an account that has no server until Reload.
func New(b *call.Parts, cfg Config, saved Saved) *Account {
	c := &Account{radio: b, cfg: cfg, saved: saved}
	c.agent = agent.New(agent.Config{Clock: b.Clock, Rand: b.Rand, Transport: traced{cfg.Transport, b}, Request: c.request, Drop: b.Drop})
	c.aliases = aliases{account: c, patience: b.NewTimer(func() { c.aliases.settle(errors.New("the server has not confirmed it")) })}
	return c
}

// traced tells those who ask of each message that is sent.
type traced struct {
	agent.Transport
	radio *call.Parts
}

func (t traced) Send(f agent.Flow, message []byte) {
	if t.Transport.Send(f, message); t.radio.Tracing() {
		t.radio.Publish(api.Event{Event: api.MessageSent, Via: api.Server, Message: agent.NameOf(message)})
	}
}

// Agent returns what takes the transport's messages.
func (c *Account) Agent() *agent.Agent { return c.agent }

// Saved returns what is to be stored.
func (c *Account) Saved() Saved { return Saved{c.saved.ClientID, slices.Clone(c.saved.Aliases)} }

// Configured reports whether there is a server.
func (c *Account) Configured() bool { return c.registration != nil }

// Available reports whether we are registered there.
func (c *Account) Available() bool {
	return c.registration != nil && c.registration.state == api.Registered
}

// CheckAvailable returns why not, or nil.
func (c *Account) CheckAvailable() error {
	switch a := c.registration; {
	case a == nil:
		return errors.New("that needs a server, and the configuration has no [server]")
	case a.state == api.Connecting:
		return errors.New("the server has not answered yet")
	case a.state != api.Registered:
		return errors.New(a.reason)
	}
	return nil
}

// Status is nil without a server.
func (c *Account) Status() *api.ServerStatus {
	if a := c.registration; a != nil {
		return &api.ServerStatus{State: a.state, Reason: a.reason, Address: a.cfg.Address.String(), Aliases: append([]string(nil), c.aliases.active...)}
	}
	return nil
}

// Reload takes the configured server, which may be nil. One that is the same keeps its registration.
func (c *Account) Reload(cfg *settings.Server) {
	if a := c.registration; a != nil && cfg != nil && a.cfg.Address.Equal(cfg.Address) && a.cfg.Service == cfg.Service && a.cfg.Password == cfg.Password && a.cfg.Token == cfg.Token {
		a.cfg = cfg
		a.hasten()
		return
	} else if a != nil {
		a.close()
		a.uplink.Lose(errClosed)
	}
	if c.registration = nil; cfg == nil {
		return
	}
	if c.saved.ClientID == "" { // RFC 9562 5.4
		high, low := c.radio.Rand.Uint64()&^0xf000|0x4000, c.radio.Rand.Uint64()>>2|1<<63
		c.saved.ClientID = fmt.Sprintf("urn:uuid:%08x-%04x-%04x-%04x-%012x", high>>32, uint16(high>>16), uint16(high), low>>48, low<<16>>16)
		c.cfg.Changed()
	}
	c.registration = c.newRegistration(cfg)
}

// Close logs off. The calls have been ended.
func (c *Account) Close() {
	if c.registration != nil {
		c.registration.close()
	}
}

// LinkChanged makes sure of the way to the server, which may have changed too.
func (c *Account) LinkChanged() {
	if c.registration != nil {
		c.registration.uplink.Check()
		c.registration.hasten()
	}
}

func (c *Account) registered() {
	c.aliases.restore()
	c.ReportLocation()
	c.cfg.Registered()
}

func (c *Account) lost() {
	c.aliases.lose()
	c.cfg.Lost()
}

// ClientID names this radio.
func (c *Account) ClientID() string { return c.saved.ClientID }

// Server returns its settings. This and the methods below are for an account that is configured.
func (c *Account) Server() *settings.Server { return c.registration.cfg }

// Uplink returns the way there.
func (c *Account) Uplink() *agent.Uplink { return c.registration.uplink }

// NoteResponse sees a refusal, which may show that the server has lost our registration.
func (c *Account) NoteResponse(r *agent.Response) { c.registration.check(r) }

// ParseID reads a name. A bare one is in our own domain.
func (c *Account) ParseID(typed string) (string, error) {
	id, err := ident.ParseIn(typed, ident.Domain(c.radio.Settings.User))
	if err != nil {
		return "", &api.InvalidError{Reason: err.Error()}
	}
	return id, nil
}

// Contact returns our side of a dialog.
func (c *Account) Contact() agent.Parties {
	user := c.radio.Settings.User
	return agent.Parties{From: user, ContactUser: ident.UserPart(user), Outbound: true}
}

// Dialog is for a request to the service.
func (c *Account) Dialog() *agent.Dialog { return c.DialogWith(nil) }

// DialogWith is for one to a session of the service's, unless that is nil.
func (c *Account) DialogWith(session *sip.Uri) *agent.Dialog {
	a, parties := c.registration, c.Contact()
	route := a.uplink.Route()
	parties.To, parties.Target, route.Path = a.cfg.Service, session, a.serviceRoute
	return c.agent.NewDialog(route, parties)
}

// ReportLocation tells the server where our user is, if that is known.
func (c *Account) ReportLocation() {
	if where := c.radio.Location; where != nil && c.Available() {
		c.Dialog().Send(sip.MESSAGE, agent.FromClient(body.Parts{Location: where}), func(*agent.Response) {})
	}
}

// request needs no login: nobody but the server is at the other end of our flow.
func (c *Account) request(in *agent.Incoming) {
	switch {
	case c.registration == nil || in.Flow != c.registration.uplink.Route().Flow:
		c.radio.Drop("not_for_us")
	case !in.Admit():
	case in.Method == sip.OPTIONS:
		in.Respond(agent.OK.With("Allow", agent.Allowed))
	default:
		c.cfg.Request(in)
	}
}
