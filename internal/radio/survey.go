package radio

import (
	"errors"
	"net/netip"
	"time"

	"github.com/mcptt-go/mcptt/internal/radio/settings"
	"github.com/mcptt-go/mcptt/internal/radio/survey"
	"github.com/mcptt-go/mcptt/internal/radio/wire"
	"github.com/mcptt-go/mcptt/monp"
)

// NoSuchGroupError is a survey of a group that the radio does not have.
type NoSuchGroupError struct{ error }

// Survey leads a survey of a group, or with no name of the selected one. done is
// called once, when it is over or stop is called. Both belong to the loop.
func (r *Radio) Survey(name string, duration time.Duration, done func(*survey.Record)) (stop func(), err error) {
	g, err := r.groups.Require(name)
	switch {
	case err != nil && name != "":
		return nil, NoSuchGroupError{err}
	case err != nil:
		return nil, err
	case !r.neighbours.Discovers():
		return nil, errors.New("discovery is off, and a survey uses its port")
	case r.loop.OffAir() != "":
		return nil, errors.New(r.loop.OffAir())
	}
	at := g.Settings.Address
	plan := survey.Plan{GroupID: g.Settings.ID, Group: at, Address: r.wire.Address(at), Duration: duration}
	s, marks := &g.Settings, &r.cfg.Marks
	for _, port := range []uint16{monp.Port, s.SpeechPort, s.FloorPort, s.BroadcastPort, s.BroadcastPort + settings.FloorPortOffset} {
		plan.Trials = append(plan.Trials, survey.Trial{Port: port, DSCP: marks.Basic.DSCP})
	}
	plan.Trials = append(plan.Trials, survey.Trial{Port: monp.Port, DSCP: marks.ImminentPeril.DSCP}, survey.Trial{Port: monp.Port, DSCP: marks.Emergency.DSCP})
	for _, p := range r.Peers() {
		if address, err := netip.ParseAddr(p.Address); err == nil && r.neighbours.ExpectedIn(at, p.ID) {
			plan.Expected = append(plan.Expected, survey.Expected{ID: p.ID, Address: address})
		}
	}
	return r.station.Lead(plan, done)
}

func (r *Radio) newStation() *survey.Station {
	return survey.New(survey.Config{
		User: r.cfg.User, Clock: r.loop.Clock, Rand: r.loop.Rand, Strict: r.cfg.Strict,
		Send: r.sendDiscovery, InCall: func() bool { return r.board.SpeechInTheAir() }, Drop: r.loop.Drop, Listens: func(at netip.AddrPort) bool { return r.wire.Joined(at) },
		Try: func(group netip.Addr, t survey.Trial, datagram []byte) {
			r.wire.Send(&wire.Outgoing{To: netip.AddrPortFrom(group, t.Port), Mark: settings.Mark{DSCP: t.DSCP}, Discovery: datagram})
		},
	})
}

func (r *Radio) routeSurvey(d *datagram) {
	if keyed := d.voucher.Group; !r.loop.Closing {
		r.station.Receive(d.Survey, d.From, d.To.Addr(), func(address netip.Addr) bool {
			g := r.keys.At(address)
			return g != nil && (g.Ring == nil || keyed != nil && g.Ring.SharesKey(keyed.Ring))
		})
	}
}
