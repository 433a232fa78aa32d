package survey

import (
	"bytes"
	"net/netip"
	"slices"
)

// A filter on the way may pass a survey and still stop calls, by their ports or by their marks. So the
// leader also sends a trial to each port and with each mark, and the guests' answers say which have come.

// Trial is a port of the group and a DSCP mark that calls use, and that a filter might stop.
type Trial struct {
	Port uint16 `json:"port"`
	DSCP uint8  `json:"dscp"`
}

const (
	maxTrials = 7
	// takesTrials is set in an answer, beside a bit for each trial, by a guest that knows of trials.
	takesTrials = 1 << maxTrials
	// trialBeats is how often each trial is sent, once a beat. Losing fewer than half as many proves nothing.
	trialBeats = 16

	// trialPrefix is followed by a trial's number. No receiver takes the prefix for call control, RTP or RTCP.
	trialPrefix = "\x00MC"
)

// IsTrial reports whether a datagram, to any port, is a trial.
func IsTrial(datagram []byte) bool {
	number, ok := bytes.CutPrefix(datagram, []byte(trialPrefix))
	return ok && len(number) == 1 && number[0] < maxTrials
}

// Tried takes a datagram that has passed IsTrial. Trials are not authenticated: a forgery can only hide a filter from a survey.
func (s *Station) Tried(datagram []byte, to netip.Addr) {
	if g := s.guest; g != nil && g.group == to {
		g.trials |= 1 << datagram[len(trialPrefix)]
	}
}

// excuseTrials counts a trial as having come if we would listen on its port only once a call named that port.
func (g *guest) excuseTrials(i *invite) {
	for n, port := range i.TrialPorts {
		if port != 0 && !g.station.cfg.Listens(netip.AddrPortFrom(g.group, port)) {
			g.trials |= 1 << n
		}
	}
}

// sendTrials sends every trial once, while any guest that knows of trials has had too few.
func (l *leader) sendTrials() {
	if !slices.ContainsFunc(l.seats, func(m *member) bool { return m.trials != 0 && m.trialsSent < trialBeats }) {
		return
	}
	for n, t := range l.plan.Trials {
		l.station.cfg.Try(l.group, t, append([]byte(trialPrefix), byte(n)))
	}
	for _, m := range l.seats {
		m.trialsSent++
	}
}

// blocked lists the trials that were sent often enough, and yet never reached a member.
func (r *Record) blocked(m *member) (trials []Trial) {
	if m.trials&takesTrials == 0 || m.trialsAnswered < trialBeats/2 {
		return nil
	}
	for n, t := range r.plan.Trials {
		if m.trials&(1<<n) == 0 {
			trials = append(trials, t)
		}
	}
	return trials
}
