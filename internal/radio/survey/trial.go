package survey

import (
	"net/netip"
	"slices"
)

// A filter on the way may pass a survey and still stop calls, by their ports or by their marks. So the
// leader also sends a trial to each of those, and the guests' answers say which have come.

// Trial is a port of the group, and a mark.
type Trial struct {
	Port uint16 `json:"port"`
	DSCP uint8  `json:"dscp"`
}

const (
	maxTrials = 7
	// takesTrials is set beside a bit for each trial by a guest that knows of them.
	takesTrials = 1 << maxTrials
	// So many of each are sent, one a beat; and fewer than half as many are no proof of anything.
	trialBeats = 16

	// trialPrefix is followed by a trial's number. No receiver takes that for call control, RTP or RTCP.
	trialPrefix = "\x00MC"
)

// IsTrial reports whether a datagram to any port is one.
func IsTrial(datagram []byte) bool {
	return len(datagram) == len(trialPrefix)+1 && string(datagram[:len(trialPrefix)]) == trialPrefix && datagram[len(trialPrefix)] < maxTrials
}

// Tried takes one. It is not authenticated: a forged one can only hide a filter from a survey.
func (s *Station) Tried(datagram []byte, to netip.Addr) {
	if g := s.guest; g != nil && g.group == to {
		g.trials |= 1 << datagram[len(trialPrefix)]
	}
}

// excuseTrials counts those as come that are to a port on which we would listen only once a call named it.
func (g *guest) excuseTrials(i *invite) {
	for n, port := range i.TrialPorts {
		if port != 0 && !g.s.cfg.Listens(netip.AddrPortFrom(g.group, port)) {
			g.trials |= 1 << n
		}
	}
}

func (l *leader) sendTrials() {
	if !slices.ContainsFunc(l.seats, func(m *member) bool { return m.trials != 0 && m.trialsSent < trialBeats }) {
		return
	}
	for n, t := range l.plan.Trials {
		l.s.cfg.Try(l.group, t, append([]byte(trialPrefix), byte(n)))
	}
	for _, m := range l.seats {
		m.trialsSent++
	}
}

func (r *Record) blocked(m *member) (trials []Trial) {
	for n, t := range r.plan.Trials {
		if m.trials&takesTrials != 0 && m.trials&(1<<n) == 0 && m.trialsAnswered >= trialBeats/2 {
			trials = append(trials, t)
		}
	}
	return trials
}
