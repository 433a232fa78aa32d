package server

import (
	"errors"
	"slices"

	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/server/config"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
)

// This file keeps the connection to each partner server, notes whether the partner is usable, and ends its calls when it is
// lost.

// partner is another domain's server. We connect to it when there is a call, and check that it lives while there is one.
type partner struct {
	server *Server
	cfg    *config.Partner
	uplink *agent.Uplink
	login  *agent.Login
	legs   []*leg
	trunk  *partnerTrunk // carries the groups that we share, if it is ours to open
	// trouble is why the last contact with the partner has failed, or "".
	trouble string
}

// partnerFor returns the partner that has a configuration. It returns nil if cfg is nil.
func (s *Server) partnerFor(cfg *config.Partner) *partner {
	return find(s.partners, func(p *partner) bool { return p.cfg == cfg })
}

// partnerOf returns the partner in whose domain an ID is, or nil.
func (s *Server) partnerOf(id string) *partner { return s.partnerFor(s.cfg.Partner(ident.Domain(id))) }

// serves reports whether an ID is in the partner's domain.
func (p *partner) serves(id string) bool { return ident.Domain(id) == p.cfg.Domain }

// loadPartners makes the list of partners match the configuration. A partner whose settings are unchanged keeps its connection
// and calls.
func (s *Server) loadPartners() {
	old := s.partners
	s.partners = nil
	for _, cfg := range s.cfg.Partners {
		p := find(old, func(p *partner) bool { return p.cfg.SameAs(cfg) })
		if p == nil {
			p = s.newPartner(cfg)
		}
		p.cfg = cfg
		s.partners = append(s.partners, p)
		old = without(old, p)
	}
	for _, p := range old {
		p.cutOff(byAdministrator)
		p.trunk.client.Stop()
		if t := s.trunkOf(p.cfg.Domain); t != nil {
			t.hangUp(byAdministrator)
		}
		p.uplink.Lose(errors.New("its configuration has changed"))
	}
	s.reviewPartnerTrunks()
}

func (s *Server) newPartner(cfg *config.Partner) *partner {
	p := &partner{server: s, cfg: cfg, login: &agent.Login{Name: s.cfg.Domain, Password: cfg.Password}}
	p.uplink = s.agent.NewUplink(agent.UplinkConfig{
		Address: cfg.Address, Login: p.login, Peer: true, Pinged: p.noteResponse,
		Parties: s.addressedTo(&party{partner: p}), // the From and To of a ping, which is for the server and no user of it
		Lost: func(err error) {
			p.setTrouble(err.Error())
			p.cutOff(agent.PartnerGone.Content())
			p.trunk.client.ServerLost()
		},
	})
	p.trunk = s.newPartnerTrunk(p)
	return p
}

// setTrouble records why the partner cannot be used, or "" if it can. Each new trouble is reported as an event.
func (p *partner) setTrouble(trouble string) {
	if trouble != p.trouble && trouble != "" {
		p.server.report(Event{Name: PartnerFailed, Partner: p.cfg.Domain, Text: p.cfg.Domain + ": " + trouble})
	}
	p.trouble = trouble
}

// noteResponse sees the final response to each request of ours outside a dialog, which shows whether the partner is usable.
// The uplink calls it for pings, and whatever sends any other such request calls it for that.
func (p *partner) noteResponse(r *agent.Response) {
	switch {
	case r.Local: // our own SIP stack has made the response, since none came
		p.setTrouble(agent.ErrSilent.Error())
	case r.Status == 401 || r.Is(agent.NotAuthorised):
		p.setTrouble("it refuses our password")
	default:
		p.setTrouble("")
	}
}

// reach gives done the route to the partner, and connects first if need be.
func (p *partner) reach(done func(agent.Route, error)) {
	p.uplink.Reach(func(route agent.Route, err error) {
		if err != nil {
			p.setTrouble(err.Error())
		}
		done(route, err)
	})
}

// cutOff ends everything that depends on the partner. Its legs come last, so that no conference invites its users again at once.
// A watch is a standing question of the partner's about our users (see adhoc_watch.go).
func (p *partner) cutOff(why agent.Content) {
	for _, w := range slices.Clone(p.server.watches) {
		if w.partner == p {
			w.stop()
		}
	}
	for _, c := range slices.Clone(p.server.conferences) {
		c.policy.partnerLost(p)
	}
	for _, l := range slices.Clone(p.legs) {
		l.cut(why)
	}
}

// beginUse opens the connection to the partner, and has it pinged often. It is called for each new leg, and for each new watch
// (a question of the partner's about our users, see adhoc_watch.go).
func (p *partner) beginUse() {
	p.uplink.SetBusy(true)
	p.reach(func(agent.Route, error) {})
}

// endUse is called when a leg or a watch that needed the partner has ended. The frequent pings stop with the last of them.
func (p *partner) endUse() {
	watched := slices.ContainsFunc(p.server.watches, func(w *watch) bool { return w.partner == p })
	p.uplink.SetBusy(len(p.legs) > 0 || watched)
}
