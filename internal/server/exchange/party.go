package exchange

import (
	"net/netip"

	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/server/config"
	"github.com/mcptt-go/mcptt/internal/server/registry"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
)

// Party is a user, and the way to them: our own binding, or their partner server.
type Party struct {
	ID      string
	Alias   string // the functional alias that they act or are called under
	Binding *registry.Binding
	Partner *Partner
	Host    netip.Addr // that their request came from, if they have made one
}

// Account is nil for a partner's user.
func (p *Party) Account() *config.User {
	if p.Binding == nil {
		return nil
	}
	return p.Binding.User
}

// Login is ours at a partner, and nil for a user.
func (p *Party) Login() *agent.Login {
	if p.Partner == nil {
		return nil
	}
	return p.Partner.login
}

// Identify names the sender of a request, or returns a refusal. A user's name comes from the
// Login, whatever the body says. A partner is believed about its own users only.
func (s *Exchange) Identify(in *agent.Incoming, p *Party) agent.Reply {
	info := &in.Body.Info
	if p.Binding != nil {
		p.ID, p.Alias = p.Binding.User.ID, s.Registry.Held(p.Binding, info.CallingAlias)
		if l := in.Body.Location; l != nil {
			p.Binding.Location, l.Time = l, s.Host.Clock.Wall()
			s.owner.Changed(p.Binding)
		}
		return agent.Reply{}
	}
	if p.ID = info.CallingUser; ident.Domain(p.ID) != p.Partner.Cfg.Domain {
		return agent.NotAllowed(403, "a calling user who is not in the partner's domain")
	}
	if ident.Domain(info.CallingAlias) == p.Partner.Cfg.Domain {
		p.Alias = info.CallingAlias
	}
	return agent.Reply{}
}

// Locate returns the way to a user for another, or a refusal. A partner reaches only our own users through us.
func (s *Exchange) Locate(id string, from *Party) (Party, agent.Reply) {
	domain, u := ident.Domain(id), s.Cfg.User(id)
	switch partner, binding := s.Partner(s.Cfg.Partner(domain)), s.Registry.Bound(u); {
	case partner != nil && from.Partner == nil:
		return Party{ID: id, Partner: partner}, agent.Reply{}
	case domain != s.Cfg.Domain:
		return Party{}, agent.NoController
	case u == nil && s.Cfg.Alias(id) != "":
		return Party{}, agent.NotAllowed(404, "a name that is a functional alias, and not a user")
	case u == nil:
		return Party{}, agent.NotAllowed(404, "a user whom the server does not know")
	case binding == nil || binding.Settings == nil:
		return Party{}, agent.NoSettings
	default:
		return Party{ID: u.ID, Binding: binding}, agent.Reply{}
	}
}

// Reach gives done the way to a party, which may be at once.
func (s *Exchange) Reach(p *Party, done func(agent.Route, error)) {
	if p.Partner != nil {
		p.Partner.reach(done)
	} else {
		s.Registry.Reach(p.Binding, done)
	}
}

// Addressed returns the parties of a request of ours to someone (TS 24.379 H.3).
func (s *Exchange) Addressed(p *Party) agent.Parties {
	if p.Partner != nil {
		return agent.Parties{From: s.Cfg.Service, To: p.Partner.Cfg.Service, ContactUser: ident.UserPart(s.Cfg.Service)}
	}
	return agent.Parties{From: s.Cfg.Service, To: p.ID, Target: &p.Binding.Contact, ContactUser: ident.UserPart(s.Cfg.Service)}
}

// HasRoom reports whether a party may have one more call. There is as much room again for emergencies.
func (s *Exchange) HasRoom(p *Party, emergency bool) bool {
	calls, limit := len(s.Legs[p.ID]), s.Cfg.Calls.PerUser
	return calls < limit || emergency && calls < 2*limit
}
