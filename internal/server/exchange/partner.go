package exchange

import (
	"errors"
	"slices"

	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/server/config"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
)

// Partner is another domain's server. We connect to it when there is a call, and watch it while there is one.
type Partner struct {
	s      *Exchange
	Cfg    *config.Partner
	Uplink *agent.Uplink
	login  *agent.Login
	Legs   []*Leg
	// Trouble is why the last contact with it has failed, or "".
	Trouble string
}

// Partner returns nil for nil.
func (s *Exchange) Partner(cfg *config.Partner) *Partner {
	if i := slices.IndexFunc(s.Partners, func(p *Partner) bool { return p.Cfg == cfg }); i >= 0 {
		return s.Partners[i]
	}
	return nil
}

// LoadPartners keeps those that are reached as before.
func (s *Exchange) LoadPartners() {
	old := s.Partners
	s.Partners = nil
	for _, cfg := range s.Cfg.Partners {
		i := slices.IndexFunc(old, func(p *Partner) bool { return p.Cfg.SameAs(cfg) })
		if i < 0 {
			s.Partners = append(s.Partners, s.newPartner(cfg))
			continue
		}
		old[i].Cfg = cfg
		s.Partners, old = append(s.Partners, old[i]), slices.Delete(old, i, i+1)
	}
	for _, p := range old {
		p.cutOff(ByAdministrator)
		p.Uplink.Lose(errors.New("its configuration has changed"))
	}
}

func (s *Exchange) newPartner(cfg *config.Partner) *Partner {
	p := &Partner{s: s, Cfg: cfg, login: &agent.Login{Name: s.Cfg.Domain, Password: cfg.Password}}
	p.Uplink = s.Agent.NewUplink(agent.UplinkConfig{
		Address: cfg.Address, Login: p.login, Peer: true, Pinged: p.Answered,
		Parties: agent.Parties{From: s.Cfg.Service, To: cfg.Service, ContactUser: ident.UserPart(s.Cfg.Service)},
		Lost: func(err error) {
			p.setTrouble(err.Error())
			p.cutOff(agent.PartnerGone.Content())
		},
	})
	return p
}

func (p *Partner) setTrouble(trouble string) {
	if trouble != p.Trouble && trouble != "" {
		p.s.Log("partner.failed", "", p.Cfg.Domain+": "+trouble)
	}
	p.Trouble = trouble
}

// Answered sees the final response to each first request of ours.
func (p *Partner) Answered(r *agent.Response) {
	switch {
	case r.Local:
		p.setTrouble(agent.ErrSilent.Error())
	case r.Status == 401 || r.Is(agent.NotAuthorised):
		p.setTrouble("it refuses our password")
	default:
		p.setTrouble("")
	}
}

func (p *Partner) reach(done func(agent.Route, error)) {
	p.Uplink.Reach(func(route agent.Route, err error) {
		if err != nil {
			p.setTrouble(err.Error())
		}
		done(route, err)
	})
}

func (p *Partner) cutOff(why agent.Content) {
	p.s.owner.Lost(p)
	for _, l := range slices.Clone(p.Legs) {
		l.Cut(why)
	}
}

// Depend follows the beginning or the end of something that depends on it.
func (p *Partner) Depend(began bool) {
	busy := len(p.Legs) > 0 || p.s.owner.Needs(p)
	if p.Uplink.SetBusy(busy); busy && began {
		p.reach(func(agent.Route, error) {})
	}
}
