package radio

import (
	"errors"
	"net/netip"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/internal/radio/neighbours/discovery"
	"github.com/mcptt-go/mcptt/internal/radio/survey"
)

// NoSuchGroupError is a survey of a group that the radio does not have.
type NoSuchGroupError struct{ error }

// Survey leads a survey of a group, or with no name of the selected one. done is
// called once, when it is over or stop is called. Both belong to the loop.
func (r *Radio) Survey(name string, duration time.Duration, done func(*survey.Record)) (stop func(), err error) {
	g, err := r.requireGroup(name)
	switch {
	case err != nil && name != "":
		return nil, NoSuchGroupError{err}
	case err != nil:
		return nil, err
	case r.discovery == nil:
		return nil, errors.New("discovery is off, and a survey uses its port")
	case r.offAir() != "":
		return nil, errors.New(r.offAir())
	}
	plan := survey.Plan{GroupID: g.cfg.ID, Group: g.cfg.Address, Address: r.host.Network.Address(g.cfg.Address), Duration: duration}
	for _, p := range r.Peers() {
		heardIn, heard := r.heardIn[p.ID]
		if address, err := netip.ParseAddr(p.Address); err == nil && (heardIn[g.cfg.Address] || !heard && p.Configured) {
			plan.Expected = append(plan.Expected, survey.Expected{ID: p.ID, Address: address})
		}
	}
	return r.station.Lead(plan, done)
}

func (r *Radio) newStation() *survey.Station {
	return survey.New(survey.Config{
		User: r.cfg.User, Clock: r.host.Clock, Rand: r.host.Rand, Strict: r.cfg.Strict,
		Send: r.sendDiscovery, InCall: r.speechInTheAir, Drop: r.Drop,
	})
}

func (r *Radio) receiveSurvey(from, to netip.Addr, datagram []byte, keyed *group) {
	if p, err := survey.Parse(datagram); err != nil {
		r.Drop("bad_discovery")
	} else if r.admit(from, keyed != nil) && !r.closing {
		r.station.Receive(p, from, to, func(address netip.Addr) bool {
			g := r.groupAt(address)
			return g != nil && (g.ring == nil || keyed != nil && g.ring.SharesKey(keyed.ring))
		})
	}
}

// noteGroup remembers in which groups a neighbour announces itself: a survey expects it only there.
func (r *Radio) noteGroup(p *discovery.Packet, to netip.Addr) {
	if r.discovery.Neighbour(p.User) == nil || r.groupAt(to) == nil {
		return
	}
	if r.heardIn[p.User] == nil {
		r.heardIn[p.User] = map[netip.Addr]bool{}
	}
	r.heardIn[p.User][to] = !p.Leaving
}

// speechInTheAir reports whether our button is down, or anyone talks in a call of ours.
func (r *Radio) speechInTheAir() bool {
	return len(r.microphone.transmissions) > 0 || slices.ContainsFunc(r.sessions, func(s *session) bool {
		if s.floor == nil {
			return true
		}
		_, talking := s.floor.Talker()
		return talking
	})
}
