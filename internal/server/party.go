package server

import (
	"net/netip"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/server/config"
	"github.com/mcptt-go/mcptt/internal/server/registry"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/lane"
)

// This file finds out who has sent a request, finds the user whom an ID names, and sends requests to that user.

// party is a user, and how to reach them. A user of ours has a binding, which is their registration. A partner's user has a
// partner.
type party struct {
	id      string
	alias   string // the functional alias that the user acts or is called under
	binding *registry.Binding
	partner *partner
	host    netip.Addr // where the user's request came from, if they have made one
}

// isOurs reports whether the party is a registered user of this server, and not a partner's user.
func (p *party) isOurs() bool { return p.binding != nil }

// account returns the user's configuration. It is nil for a partner's user, who has every right as far as we know.
func (p *party) account() *config.User {
	if p.binding == nil {
		return nil
	}
	return p.binding.User
}

// lanes returns what finds the way for the party's media, or nil.
func (p *party) lanes() *lane.Login {
	if p.binding == nil {
		return nil
	}
	return p.binding.Lanes
}

// login returns what we authenticate with at the party's server. It is nil for a user of ours.
func (p *party) login() *agent.Login {
	if p.partner == nil {
		return nil
	}
	return p.partner.login
}

// commencement returns how the party is to answer a call: as the caller has asked, or else by the settings of a user of ours.
func (p *party) commencement(asked agent.Commencement) agent.Commencement {
	switch {
	case asked != agent.Commencement{} || p.binding == nil:
		return asked
	case p.binding.Settings != nil && p.binding.Settings.ManualAnswer:
		return agent.Manual
	}
	return agent.Automatic
}

// identify fills in who has sent a request, and notes the position that a user of ours gives in it. Our user's name
// comes from the login, whatever the body says. A partner is believed about its own users only.
func (s *Server) identify(in *agent.Incoming, sender *party) agent.Reply {
	info := &in.Body.Info
	if binding := sender.binding; binding != nil {
		sender.id = binding.User.ID
		sender.alias = s.registry.Held(binding, info.CallingAlias)
		if location := in.Body.Location; location != nil {
			if location.Time.IsZero() { // another make does not say how old it is
				location.Time = s.host.Clock.Wall()
			}
			binding.Location = location
			s.userChanged(sender.id)
		}
		return agent.Reply{}
	}
	sender.id = info.CallingUser
	if !sender.partner.serves(sender.id) {
		return agent.NotAllowed(403, "a calling user who is not in the partner's domain")
	}
	if sender.partner.serves(info.CallingAlias) {
		sender.alias = info.CallingAlias
	}
	return agent.Reply{}
}

// locate returns the party for an ID, or a refusal if the ID is unknown or its user has not logged in.
func (s *Server) locate(id string) (party, agent.Reply) {
	if p := s.partnerOf(id); p != nil {
		return party{id: id, partner: p}, agent.Reply{}
	}
	user := s.cfg.User(id)
	binding := s.registry.Bound(user)
	switch {
	case ident.Domain(id) != s.cfg.Domain:
		return party{}, agent.NoController
	case user == nil && s.cfg.Alias(id) != "":
		return party{}, agent.NotAllowed(404, "a name that is a functional alias, and not a user")
	case user == nil:
		return party{}, agent.NotAllowed(404, "a user whom the server does not know")
	case binding == nil || binding.Settings == nil:
		return party{}, agent.NoSettings
	}
	return party{id: user.ID, binding: binding}, agent.Reply{}
}

// locateFor is locate on behalf of another party. A partner reaches only our own users through us.
func (s *Server) locateFor(asker *party, id string) (party, agent.Reply) {
	if asker.partner != nil && s.partnerOf(id) != nil {
		return party{}, agent.NoController
	}
	return s.locate(id)
}

// reach gives done the route to a party, which may be at once.
func (s *Server) reach(p *party, done func(agent.Route, error)) {
	if p.partner != nil {
		p.partner.reach(done)
	} else {
		s.registry.Reach(p.binding, done)
	}
}

// addressedTo returns the From, To and Contact of a request of ours to a party (TS 24.379 H.3).
func (s *Server) addressedTo(p *party) agent.Parties {
	parties := agent.Parties{From: s.cfg.Service, ContactUser: ident.UserPart(s.cfg.Service)}
	if p.partner != nil {
		parties.To = p.partner.cfg.Service
	} else {
		parties.To = p.id
		parties.Target = &p.binding.Contact
	}
	return parties
}

// sendMessage sends a MESSAGE to a party, and gives done the response in a form that can be passed on.
func (s *Server) sendMessage(to *party, content agent.Content, done func(agent.Reply)) {
	s.reach(to, func(route agent.Route, err error) {
		if err != nil {
			done(agent.Unavailable)
			return
		}
		s.agent.NewDialog(route, s.addressedTo(to)).Send(sip.MESSAGE, content, func(r *agent.Response) {
			if to.partner != nil {
				to.partner.noteResponse(r)
			}
			done(r.Reply())
		})
	})
}

// ignoreReply is for a MESSAGE whose outcome changes nothing.
func ignoreReply(agent.Reply) {}
