package server

import (
	"errors"
	"slices"

	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/server/config"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
)

// partner is another domain's server. We connect to it when there is a call, and watch it while there is one.
type partner struct {
	s      *Server
	cfg    *config.Partner
	uplink *agent.Uplink
	login  *agent.Login
	legs   []*leg
	// trouble is why the last contact with it has failed, or "".
	trouble string
}

func (s *Server) partner(cfg *config.Partner) *partner {
	if i := slices.IndexFunc(s.partners, func(p *partner) bool { return p.cfg == cfg }); i >= 0 {
		return s.partners[i]
	}
	return nil
}

// loadPartners keeps those that are reached as before.
func (s *Server) loadPartners() {
	old := s.partners
	s.partners = nil
	for _, cfg := range s.cfg.Partners {
		i := slices.IndexFunc(old, func(p *partner) bool { return p.cfg.SameAs(cfg) })
		if i < 0 {
			s.partners = append(s.partners, s.newPartner(cfg))
			continue
		}
		old[i].cfg = cfg
		s.partners, old = append(s.partners, old[i]), slices.Delete(old, i, i+1)
	}
	for _, p := range old {
		p.cutOff(byAdministrator)
		p.uplink.Lose(errors.New("its configuration has changed"))
	}
}

func (s *Server) newPartner(cfg *config.Partner) *partner {
	p := &partner{s: s, cfg: cfg, login: &agent.Login{Name: s.cfg.Domain, Password: cfg.Password}}
	p.uplink = s.agent.NewUplink(agent.UplinkConfig{
		Address: cfg.Address, Login: p.login, Peer: true, Pinged: p.answered,
		Parties: agent.Parties{From: s.cfg.Service, To: cfg.Service, ContactUser: ident.UserPart(s.cfg.Service)},
		Lost: func(err error) {
			p.setTrouble(err.Error())
			p.cutOff(agent.PartnerGone.Content())
		},
	})
	return p
}

func (p *partner) setTrouble(trouble string) {
	if trouble != p.trouble && trouble != "" {
		p.s.log("partner.failed", "", p.cfg.Domain+": "+trouble)
	}
	p.trouble = trouble
}

// answered sees the final response to each first request of ours.
func (p *partner) answered(r *agent.Response) {
	switch {
	case r.Local:
		p.setTrouble(agent.ErrSilent.Error())
	case r.Status == 401 || r.Is(agent.NotAuthorised):
		p.setTrouble("it refuses our password")
	default:
		p.setTrouble("")
	}
}

func (p *partner) reach(done func(agent.Route, error)) {
	p.uplink.Reach(func(route agent.Route, err error) {
		if err != nil {
			p.setTrouble(err.Error())
		}
		done(route, err)
	})
}

func (p *partner) cutOff(why agent.Content) {
	for _, w := range slices.Clone(p.s.watches) {
		if w.partner == p {
			w.stop()
		}
	}
	for _, a := range slices.Clone(p.s.adhocs) {
		a.partnerLost(p)
	}
	for _, l := range slices.Clone(p.legs) {
		l.cut(why)
	}
}

// depend follows the beginning or the end of something that depends on it.
func (p *partner) depend(began bool) {
	busy := len(p.legs) > 0 || slices.ContainsFunc(p.s.watches, func(w *watch) bool { return w.partner == p })
	if p.uplink.SetBusy(busy); busy && began {
		p.reach(func(agent.Route, error) {})
	}
}
