// Package registry knows who is who at a server: it authenticates requests, and keeps each
// user's registration, service authorisation (TS 24.379 7.3) and functional aliases (9A).
package registry

import (
	"cmp"
	"hash/maphash"
	"net/netip"
	"slices"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/server/config"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/timers"
)

// Observer is the server, as its registry sees it.
type Observer interface {
	// Unbound follows the end of a binding, and Changed anything new about a user.
	Unbound(*Binding)
	Changed(*Binding)
	Log(event, user, words string)
	Drop(reason string)
}

// Registry is one server's.
type Registry struct {
	cfg       *config.Settings
	clock     *timers.Clock
	agent     *agent.Agent
	transport agent.Transport
	owner     Observer
	gate      gate

	bindings map[string]*Binding // by ID
	byFlow   map[agent.Flow][]*Binding
	holders  map[string][]*Binding // by alias, the first to activate it first
}

// New returns one in which nobody is registered.
func New(cfg *config.Settings, clock *timers.Clock, a *agent.Agent, transport agent.Transport, owner Observer) *Registry {
	return &Registry{
		cfg: cfg, clock: clock, agent: a, transport: transport, owner: owner,
		gate:     gate{clock: clock, secret: []byte(a.Token() + a.Token()), used: map[string]*usedNonces{}, seed: maphash.MakeSeed()},
		bindings: map[string]*Binding{}, byFlow: map[agent.Flow][]*Binding{}, holders: map[string][]*Binding{},
	}
}

// Sender is who a request is from: a user, or a partner.
type Sender struct {
	User    *config.User
	Partner *config.Partner
	// Host is where it is, as far as we or a proxy that we trust can see.
	Host netip.Addr
}

func (r *Registry) hostOf(in *agent.Incoming) netip.Addr {
	remote := in.Flow.Remote.Addr()
	if origin, _ := in.Origin(); slices.Contains(r.cfg.Proxies, remote) {
		r.transport.Keep(in.Flow, true)
		return cmp.Or(origin, remote)
	}
	return remote
}

// Authenticate returns the sender of a request. If that is not proved, it answers the request and reports false.
func (r *Registry) Authenticate(in *agent.Incoming) (s Sender, ok bool) {
	s.Host = r.hostOf(in)
	// A connection of a user's own proves as much as the login that was made on it.
	if b := r.claimed(in); b != nil && in.Flow.Reliable() && b.Flow == in.Flow && !b.proxied && in.Method != sip.REGISTER {
		s.User = b.User
		return s, true
	}
	c, outcome := credentialsOf(in, r.cfg.Domain), stale
	if c != nil {
		name, password := r.account(c.Username, &s)
		outcome = r.gate.check(in, c, s.Host, name, password)
	}
	switch {
	case outcome == passed:
		r.transport.Keep(in.Flow, true)
		return s, true
	case !r.gate.mayAnswer(in, s.Host):
		r.owner.Drop("rate_limit")
	case outcome == stale:
		in.Respond(r.gate.challenge(r.cfg.Domain, s.Host, c != nil))
	case outcome == wrong:
		r.owner.Log("login.failed", c.Username[:min(len(c.Username), ident.MaxLength)], "wrong name or password, from "+s.Host.String())
		in.Respond(agent.NotAuthorised)
	default:
		r.owner.Drop("locked_out")
		in.Respond(agent.NotAllowed(403, "too many failed logins").With("Retry-After", agent.Seconds(failureGap)))
	}
	return Sender{}, false
}

// account fills in who has a digest name, and returns that in one spelling. A partner's is its domain.
func (r *Registry) account(typed string, s *Sender) (name, password string) {
	typed = strings.TrimSuffix(typed, "@"+r.cfg.Domain)
	if s.User = r.cfg.Named(typed); s.User != nil {
		return s.User.ID, s.User.Password
	}
	if s.Partner = r.cfg.Partner(typed); s.Partner != nil {
		return s.Partner.Domain, s.Partner.Password
	}
	return strings.ToLower(typed), ""
}

// claimed returns the binding of whoever a request says that it is from, or nil.
func (r *Registry) claimed(in *agent.Incoming) *Binding {
	if u := r.cfg.Named(in.From().User); u != nil {
		return r.bindings[u.ID]
	}
	return nil
}

// Ping answers OPTIONS, which needs no login. A radio learns from it whether it is still registered, and nobody learns that of another.
func (r *Registry) Ping(in *agent.Incoming, run string) {
	host, b, instance := r.hostOf(in), r.claimed(in), instanceOf(&in.Received)
	reply := agent.OK.With("Allow", agent.Allowed)
	switch here := b != nil && b.Flow == in.Flow && b.Host == host; {
	case !here && !r.gate.mayAnswer(in, host):
		r.owner.Drop("rate_limit")
		return
	case instance == "", here && b.instance == instance && b.Authorised && !b.movedBehindProxy(&in.Received):
	case b != nil && b.displaced == instance:
		reply = agent.SignedInElsewhere
	default:
		reply = agent.UserUnknown
	}
	in.Respond(reply.With(agent.RunHeader, run))
}

// Bound returns a user's binding if that is authorised for the service, or else nil.
func (r *Registry) Bound(u *config.User) *Binding {
	if u != nil {
		if b := r.bindings[u.ID]; b != nil && b.Authorised {
			return b
		}
	}
	return nil
}

// All lists the bindings by ID.
func (r *Registry) All() (all []*Binding) {
	for _, b := range r.bindings {
		all = append(all, b)
	}
	slices.SortFunc(all, func(a, b *Binding) int { return strings.Compare(a.User.ID, b.User.ID) })
	return all
}

// Reload ends the bindings of users who have gone or have a new password, and the aliases that are no longer theirs.
func (r *Registry) Reload(cfg *config.Settings) {
	r.cfg = cfg
	for _, b := range r.All() {
		u := cfg.User(b.User.ID)
		if u == nil || u.ID != b.User.ID || u.Password != b.User.Password || u.Token != b.User.Token {
			r.unbind(b, "the account has changed")
			continue
		}
		b.User = u
		r.hold(b, slices.DeleteFunc(slices.Clone(b.Aliases), func(alias string) bool { return !slices.Contains(u.Aliases, alias) }))
	}
}
