package server

import (
	"net/netip"

	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/server/config"
	"github.com/mcptt-go/mcptt/internal/server/registry"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
)

// party is a user, and the way to them: our own binding, or their partner server.
type party struct {
	id      string
	alias   string // the functional alias that they act or are called under
	binding *registry.Binding
	partner *partner
	host    netip.Addr // that their request came from, if they have made one
}

// account is nil for a partner's user.
func (p *party) account() *config.User {
	if p.binding == nil {
		return nil
	}
	return p.binding.User
}

// login is ours at a partner, and nil for a user.
func (p *party) login() *agent.Login {
	if p.partner == nil {
		return nil
	}
	return p.partner.login
}

// identify names the sender of a request, or returns a refusal. A user's name comes from the
// login, whatever the body says. A partner is believed about its own users only.
func (s *Server) identify(in *agent.Incoming, p *party) agent.Reply {
	info := &in.Body.Info
	if p.binding != nil {
		p.id, p.alias = p.binding.User.ID, s.registry.Held(p.binding, info.CallingAlias)
		if l := in.Body.Location; l != nil {
			p.binding.Location, l.Time = l, s.host.Clock.Wall()
			s.reconsider(p.id)
		}
		return agent.Reply{}
	}
	if p.id = info.CallingUser; ident.Domain(p.id) != p.partner.cfg.Domain {
		return agent.NotAllowed(403, "a calling user who is not in the partner's domain")
	}
	if ident.Domain(info.CallingAlias) == p.partner.cfg.Domain {
		p.alias = info.CallingAlias
	}
	return agent.Reply{}
}

// locate returns the way to a user for another, or a refusal. A partner reaches only our own users through us.
func (s *Server) locate(id string, from *party) (party, agent.Reply) {
	domain, u := ident.Domain(id), s.cfg.User(id)
	switch partner, binding := s.partner(s.cfg.Partner(domain)), s.registry.Bound(u); {
	case partner != nil && from.partner == nil:
		return party{id: id, partner: partner}, agent.Reply{}
	case domain != s.cfg.Domain:
		return party{}, agent.NoController
	case u == nil && s.cfg.Alias(id) != "":
		return party{}, agent.NotAllowed(404, "a name that is a functional alias, and not a user")
	case u == nil:
		return party{}, agent.NotAllowed(404, "a user whom the server does not know")
	case binding == nil || binding.Settings == nil:
		return party{}, agent.NoSettings
	default:
		return party{id: u.ID, binding: binding}, agent.Reply{}
	}
}

// reach gives done the way to a party, which may be at once.
func (s *Server) reach(p *party, done func(agent.Route, error)) {
	if p.partner != nil {
		p.partner.reach(done)
	} else {
		s.registry.Reach(p.binding, done)
	}
}

// addressed returns the parties of a request of ours to someone (TS 24.379 H.3).
func (s *Server) addressed(p *party) agent.Parties {
	if p.partner != nil {
		return agent.Parties{From: s.cfg.Service, To: p.partner.cfg.Service, ContactUser: ident.UserPart(s.cfg.Service)}
	}
	return agent.Parties{From: s.cfg.Service, To: p.id, Target: &p.binding.Contact, ContactUser: ident.UserPart(s.cfg.Service)}
}

// hasRoom reports whether a party may have one more call. There is as much room again for emergencies.
func (s *Server) hasRoom(p *party, emergency bool) bool {
	calls, limit := len(s.legs[p.id]), s.cfg.Calls.PerUser
	return calls < limit || emergency && calls < 2*limit
}
