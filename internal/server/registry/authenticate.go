package registry

// This file finds out who has sent a request.

import (
	"cmp"
	"net/netip"
	"slices"
	"strings"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/server/config"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
)

// Sender is who a request is from. One of User and Partner is set.
type Sender struct {
	User    *config.User
	Partner *config.Partner
	// Host is where the sender is, as far as we or a proxy that we trust can see.
	Host netip.Addr
}

// locate returns the host that a request comes from. If a configured proxy has passed the request on,
// the proxy is believed about that, and its connection is kept open.
func (r *Registry) locate(in *agent.Incoming) netip.Addr {
	remote := in.Flow.Remote.Addr()
	if !slices.Contains(r.cfg.Proxies, remote) {
		return remote
	}
	r.transport.Keep(in.Flow, true)
	origin, _ := in.Origin()
	return cmp.Or(origin, remote)
}

// Authenticate returns the sender of a request. If the sender is not proved, it answers the request and reports false.
func (r *Registry) Authenticate(in *agent.Incoming) (_ Sender, ok bool) {
	host := r.locate(in)
	// A connection of a user's own proves as much as the login that was made on it.
	if b := r.claimedBinding(in); b != nil && b.ownsConnection(in.Flow) && in.Method != sip.REGISTER {
		return Sender{User: b.User, Host: host}, true
	}
	credentials := credentialsOf(in, r.cfg.Domain)
	outcome := needsChallenge
	var claimed account
	if credentials != nil {
		claimed = r.accountOf(credentials.Username)
		outcome = r.digest.check(in, credentials, host, claimed.name, claimed.password)
	}
	if outcome == passed {
		r.transport.Keep(in.Flow, true)
		return Sender{User: claimed.user, Partner: claimed.partner, Host: host}, true
	}

	allowed := r.digest.limits.allowAnswer(in.Flow, host)
	switch {
	case !allowed:
		r.observer.Drop("rate_limit")
	case outcome == needsChallenge:
		stale := credentials != nil
		in.Respond(r.digest.challenge(r.cfg.Domain, host, r.algorithmsFor(in), stale))
	case outcome == wrongPassword:
		name := credentials.Username[:min(len(credentials.Username), ident.MaxLength)]
		r.observer.Log("login.failed", name, "wrong name or password, from "+host.String())
		in.Respond(agent.NotAuthorised)
	default:
		r.observer.Drop("locked_out")
		in.Respond(agent.NotAllowed(sip.StatusForbidden, "too many failed logins").With("Retry-After", agent.Seconds(failureGap)))
	}
	return Sender{}, false
}

// algorithmsFor lists the digests to offer to whoever a request says that it is from.
func (r *Registry) algorithmsFor(in *agent.Incoming) []string {
	if u := r.cfg.Named(in.From().User); u != nil && u.OnlyMD5 {
		return []string{"MD5"}
	}
	return []string{"MD5", "SHA-256"} // some clients read only the first, and know only MD5
}

// account is who has a digest name: a user, a partner, or nobody, whose password is empty.
type account struct {
	user     *config.User
	partner  *config.Partner
	name     string // in one spelling, however it was typed
	password string
}

// accountOf looks a digest name up. A partner's name is its domain.
func (r *Registry) accountOf(typed string) account {
	typed = strings.TrimSuffix(typed, "@"+r.cfg.Domain)
	if u := r.cfg.Named(typed); u != nil {
		return account{user: u, name: u.ID, password: u.Password}
	}
	if p := r.cfg.Partner(typed); p != nil {
		return account{partner: p, name: p.Domain, password: p.Password}
	}
	return account{name: strings.ToLower(typed)}
}

// claimedBinding returns the binding of whoever a request says that it is from, or nil.
func (r *Registry) claimedBinding(in *agent.Incoming) *Binding {
	if u := r.cfg.Named(in.From().User); u != nil {
		return r.bindings[u.ID]
	}
	return nil
}

// Ping answers OPTIONS, which needs no login. A radio learns from the answer whether it is still registered, and nobody learns
// that of another radio.
func (r *Registry) Ping(in *agent.Incoming) {
	host := r.locate(in)
	b := r.claimedBinding(in)
	fromBinding := b != nil && b.Flow == in.Flow && b.Host == host
	if !fromBinding {
		allowed := r.digest.limits.allowAnswer(in.Flow, host)
		if !allowed {
			r.observer.Drop("rate_limit")
			return
		}
	}
	instance := instanceOf(&in.Received)
	asksAboutRegistration := instance != ""
	registered := fromBinding && b.instance == instance && b.Authorised && !b.hasMovedBehindProxy(&in.Received)
	var reply agent.Reply
	switch {
	case !asksAboutRegistration || registered:
		reply = agent.Capabilities
	case b != nil && b.displaced == instance:
		reply = agent.SignedInElsewhere
	default:
		reply = agent.UserUnknown
	}
	in.Respond(reply.With(agent.RunHeader, r.run))
}
