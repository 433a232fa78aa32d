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

// This file connects the radio to package survey, which measures how well a group's radios reach each other.

// NoSuchGroupError is the error for a survey of a group that the radio does not have.
type NoSuchGroupError struct{ error }

// Survey leads a survey of the named group, or with no name of the selected one. done is called once, when the survey is
// over or stop has been called. done runs on the radio's loop, and stop must be called there.
func (r *Radio) Survey(name string, duration time.Duration, done func(*survey.Record)) (stop func(), err error) {
	g, err := r.groups.Require(name)
	switch {
	case err != nil && name != "":
		return nil, NoSuchGroupError{err}
	case err != nil:
		return nil, err
	case !r.neighbours.Discovers():
		return nil, errors.New("discovery is off, and a survey uses its port; set discovery = true in the configuration")
	case r.loop.OffAir() != "":
		return nil, errors.New(r.loop.OffAir())
	}
	at := g.Settings.Address
	return r.station.Lead(survey.Plan{
		GroupID:  g.Settings.ID,
		Group:    at,
		Address:  r.wire.Address(at),
		Duration: duration,
		Trials:   r.surveyTrials(&g.Settings),
		Expected: r.expectedIn(at),
	}, done)
}

// surveyTrials lists what a filter might stop: each of a group's ports, and the markings of urgent calls.
func (r *Radio) surveyTrials(g *settings.Group) (trials []survey.Trial) {
	marks := &r.cfg.Marks
	ports := []uint16{monp.Port, g.SpeechPort, g.FloorPort, g.BroadcastPort, g.BroadcastPort + settings.FloorPortOffset}
	for _, port := range ports {
		trials = append(trials, survey.Trial{Port: port, DSCP: marks.Basic.DSCP})
	}
	return append(trials,
		survey.Trial{Port: monp.Port, DSCP: marks.ImminentPeril.DSCP},
		survey.Trial{Port: monp.Port, DSCP: marks.Emergency.DSCP})
}

// expectedIn lists the peers that should answer a survey of the group at an address.
func (r *Radio) expectedIn(group netip.Addr) (expected []survey.Expected) {
	for _, p := range r.Peers() {
		address, err := netip.ParseAddr(p.Address)
		if err == nil && r.neighbours.ExpectedIn(group, p.ID) {
			expected = append(expected, survey.Expected{ID: p.ID, Address: address})
		}
	}
	return expected
}

// newStation returns the part that leads and answers surveys.
func (r *Radio) newStation() *survey.Station {
	return survey.New(survey.Config{
		User:    r.cfg.User,
		Clock:   r.loop.Clock,
		Rand:    r.loop.Rand,
		Strict:  r.cfg.Strict,
		Send:    r.sendDiscovery,
		Drop:    r.loop.Drop,
		InCall:  func() bool { return r.board.SpeechInTheAir() }, // the board is made later than the station
		Listens: r.wire.Joined,
		Try: func(group netip.Addr, t survey.Trial, datagram []byte) {
			to := netip.AddrPortFrom(group, t.Port)
			r.wire.Send(&wire.Outgoing{To: to, Mark: settings.Mark{DSCP: t.DSCP}, Discovery: datagram})
		},
	})
}

// routeSurvey hands a packet of a survey to the station. The packet may concern only a group of ours that is in the clear,
// or whose key has protected the packet.
func (r *Radio) routeSurvey(d *datagram) {
	if r.loop.Closing {
		return
	}
	keyed := d.voucher.Group
	mayConcern := func(group netip.Addr) bool {
		g := r.keys.At(group)
		return g != nil && (g.Ring == nil || keyed != nil && g.Ring.SharesKey(keyed.Ring))
	}
	r.station.Receive(d.Survey, d.From, d.To.Addr(), mayConcern)
}
