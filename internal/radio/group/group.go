package radio

import (
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
	"github.com/mcptt-go/mcptt/internal/radio/neighbours/discovery"
	"github.com/mcptt-go/mcptt/media"
	"github.com/mcptt-go/mcptt/monp"
)

// group is our membership of one group: its call, its broadcasts and its alerts.
type group struct {
	r          *Radio
	cfg        GroupConfig
	call       *call
	machine    *callctl.Group
	broadcasts []*broadcast
	alert      *callctl.Alert
	ring       *secure.Ring // nil in the clear
	early      earlyMedia
	unplayedAt time.Duration // when speech last came of a broadcast that we are not in
	closed     bool          // by a reload
}

func (r *Radio) newGroup(cfg GroupConfig) *group {
	g := &group{r: r, cfg: cfg, unplayedAt: never}
	g.call = &call{r: r, kind: api.Group, target: cfg.ID, group: g, heardAt: never, speechAt: never, reportedAt: never}
	g.early.expiry = r.host.Clock.NewTimer(g.early.clear)
	g.open()
	return g
}

// open starts listening to the group, in S1.
func (g *group) open() {
	r, cfg := g.r, &g.cfg
	g.closed, g.ring = false, r.keys.vault.Ring(cfg.Keys)
	g.machine = callctl.NewGroup(r.env(cfg.Deny, g.call.handle), callctl.GroupConfig{
		GroupID: cfg.ID, UserAck: r.cfg.ManualAnswer, Confirm: cfg.Confirm,
		SDP:   func() string { return g.describe(cfg.SpeechPort, cfg.FloorPort) },
		Admit: g.admit, InEmergency: r.inEmergency,
		Neighbours: func() int { known, _ := g.call.company(); return known },
	})
	g.call.control = g.machine
	// An alert that is raised goes on, whatever else of the group changes.
	if g.alert == nil || g.alert.State() == callctl.E1 && len(g.alert.Users()) == 0 {
		g.alert = callctl.NewAlert(r.env(cfg.Deny, g.handleAlert), callctl.AlertConfig{
			GroupID: cfg.ID, Organization: r.cfg.Organization, Location: r.locationIE,
		})
	}
	// The media ports are open before any call: its first speech follows its announcement at once.
	for _, port := range g.ports() {
		r.join(g.at(port))
	}
	if r.discovery != nil {
		r.discovery.Join(cfg.Address)
	}
	g.machine.Search()
}

func (g *group) listening() bool {
	deaf := g.r.hasFault(api.AudioOut) || g.r.hasFault(api.JoinFailed)
	noRoom := g.r.cfg.MaxGroupCalls < len(g.r.groups) && len(g.otherCalls()) >= g.r.cfg.MaxGroupCalls
	return !deaf && !noRoom && g.r.offAir() == "" && g.r.cfg.Volume > 0 &&
		g.call.in(callctl.S1, callctl.S2, callctl.S3) && (g.call.session == nil || g.call.session.unusable == nil)
}

func (g *group) at(port uint16) netip.AddrPort { return netip.AddrPortFrom(g.cfg.Address, port) }

func (g *group) ports() []uint16 {
	return []uint16{monp.Port, discovery.Port, g.cfg.SpeechPort, g.cfg.FloorPort, g.cfg.BroadcastPort, g.cfg.BroadcastPort + FloorPortOffset}
}

func (r *Radio) groupByID(id string) *group {
	for _, g := range r.groups {
		if g.cfg.ID == id {
			return g
		}
	}
	return nil
}

func (g *group) describe(speechPort, floorPort uint16) string {
	s := g.r.newDescription(g.cfg.Address)
	s.Address, s.SpeechPort, s.FloorPort = g.cfg.Address, speechPort, floorPort
	s.Secure = g.ring != nil
	s.Queueing = g.cfg.QueueCapacity > 0 && speechPort == g.cfg.SpeechPort
	return s.SDP()
}

// accepts reports whether we may follow a peer's description. It chooses where
// our speech goes, so it must name the group's own address.
func (g *group) accepts(sdp string) bool {
	s, err := media.ParseSDP(sdp)
	return err == nil && s.Address == g.cfg.Address && mediaPort(s.SpeechPort) && mediaPort(s.FloorPort)
}

func mediaPort(port uint16) bool { return port >= 1024 && port != monp.Port && port != discovery.Port }

// admit applies MaxCallN4. A call above basic displaces the lowest one below it,
// and our own user's emergency any other.
func (g *group) admit(t monp.CallType) bool {
	return g.r.makeRoom(g.otherCalls(), g.r.cfg.MaxGroupCalls, api.TypeOf(t))
}

func (g *group) otherCalls() (running []*call) {
	for _, other := range g.r.groups {
		if other != g && other.call.in(callctl.S2, callctl.S3, callctl.S4, callctl.S5) {
			running = append(running, other.call)
		}
	}
	return running
}

// idleEmergency counts from the last speech in a call, or from when it was last raised.
const idleEmergency = 30 * time.Second

func (r *Radio) makeRoom(running []*call, limit int, t api.CallType) bool {
	if r.closing || len(running) < limit {
		return !r.closing
	}
	worth := func(c *call) int {
		if c.raised(r.cfg.User) {
			return c.rank() + 1
		}
		return c.rank()
	}
	lowest := slices.MinFunc(running, func(a, b *call) int { return worth(a) - worth(b) })
	// Leaving a group's emergency ends it for nobody, so one in which nothing is said need not keep a new one out.
	idle := t == api.Emergency && lowest.kind == api.Group && !r.cfg.Strict && !lowest.callsForHelp() && r.now()-max(lowest.speechAt, lowest.raisedAt) > idleEmergency && !lowest.transmitting()
	if t == api.Basic || (lowest.callType() == api.Emergency || lowest.callType() == t) && !r.helpWanted && !idle {
		return false
	}
	return lowest.releaseFor(api.ReasonDisplaced)
}

func (g *group) moved() {
	if g.call.in(callctl.S6) && !g.r.closing && !g.closed {
		g.r.setFault(api.NotListening, g.cfg.ID, fmt.Sprintf("not listening to %s; \"mcptt call %[1]s\" rejoins its call", g.cfg.Name))
	} else {
		g.r.clearFault(api.NotListening, g.cfg.ID)
	}
}

func (g *group) receive(m *monp.Message, from netip.Addr) {
	g.call.heardAt = g.r.now()
	switch {
	case (m.Type == monp.GroupCallAnnouncement || m.Type == monp.GroupCallBroadcast) && !g.accepts(m.SDP):
		g.r.Drop("bad_sdp")
	case m.Type == monp.GroupCallBroadcast || m.Type == monp.GroupCallBroadcastEnd:
		g.receiveBroadcast(m, from)
	case m.Type >= monp.GroupEmergencyAlert:
		g.alert.Receive(m)
	default:
		g.machine.Receive(m)
	}
}

// ceiling returns the highest floor priority that counts for a user (TS 24.380 7.2.1.2).
func (g *group) ceiling(user string) uint8 {
	if len(g.cfg.Members) == 0 {
		return g.cfg.Ceiling
	}
	return min(g.cfg.Ceiling, g.cfg.Members[user])
}
