package gateway

import (
	"net/netip"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/call"
	"github.com/mcptt-go/mcptt/internal/radio/group"
	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
	"github.com/mcptt-go/mcptt/internal/radio/loop"
	"github.com/mcptt-go/mcptt/internal/radio/neighbours/discovery"
	"github.com/mcptt-go/mcptt/internal/radio/wire"
	"github.com/mcptt-go/mcptt/internal/signal/alerts"
	"github.com/mcptt-go/mcptt/internal/signal/trunk"
	"github.com/mcptt-go/mcptt/timers"
)

// This file holds a radio's bridges, hands each datagram to the bridge of its group, and has the bridges reviewed.

const (
	// reviewGap is the time between two reviews, while any group has to do with a server.
	reviewGap = 250 * time.Millisecond
	// newsGap is the least time between two reviews, so that a crowd's news do not each draw a beacon.
	newsGap = 30 * time.Millisecond
)

// Uplink is our own way to the groups' other sites.
type Uplink interface {
	// State returns what the server says of a group. joined is false unless the uplink works for that group now.
	State(trunk.GroupKey) (_ trunk.GroupState, joined bool)
	// IsStandard reports whether the uplink carries a group by the standard's procedures. Those serve only our own user, and
	// bring no listeners' acknowledgements.
	IsStandard(trunk.GroupKey) bool
	// IsUnknownThere reports whether the server has said that our user is not in a group.
	IsUnknownThere(trunk.GroupKey) bool
	// IsOutOfReach reports whether we have a server, and have not been able to ask it which groups it has.
	IsOutOfReach() bool
	// ServerRun returns what tells our server from any other, and from itself before a restart; or "".
	ServerRun() string
	// Send sends a packet, and keeps no reference to it. It takes our user's alerts even for a group that is not joined.
	Send(*trunk.Packet)
	// GroupsChanged says that Set.Wishes has news.
	GroupsChanged()
}

// Delivery is a datagram that has come by the uplink, for the radio's own checks and routing.
type Delivery struct {
	To    netip.AddrPort
	Bytes []byte
	// Unsealed says that the datagram bears no protection, and is to be taken even in a keyed group.
	Unsealed bool
	// Denied lists the users whose emergency or imminent peril is to be taken out of an announcement.
	Denied []string
	// AlertArrival says whether an alert or a cancel is from the server's store.
	AlertArrival alerts.Arrival
}

// Set is the bridges of one radio.
type Set struct {
	board   *call.Board
	groups  *group.Set
	uplink  Uplink
	deliver func(*Delivery) *wire.Incoming
	userKey userKey

	bridges    []*bridge
	timer      *timers.Timer
	reviewedAt time.Duration
}

// bridge joins one group's link to the uplink. It is the call.Beyond of the group's call.
type bridge struct {
	set   *Set
	board *call.Board
	group *group.Group
	key   trunk.GroupKey

	election
	peers     peers
	reach     reach
	talkers   talkers
	danger    danger
	overheard overheard
	// caughtUpAt is when we last repeated the kept alerts for a radio that had arrived.
	caughtUpAt time.Duration
	// sealer protects the unsealed floor control that we put on the link.
	sealer secure.Sealer
}

// NewSet returns a set that has no bridges until Reload. deliver has the radio take a datagram, and returns it parsed;
// or nil if the radio has refused it, or has had it already.
func NewSet(board *call.Board, groups *group.Set, uplink Uplink, deliver func(*Delivery) *wire.Incoming) *Set {
	s := &Set{board: board, groups: groups, uplink: uplink, deliver: deliver, userKey: keyOfUser(board.Settings.User)}
	s.timer = board.NewTimer(s.review)
	return s
}

// Reload gives each group a bridge, once the groups have been opened or reloaded.
func (s *Set) Reload() {
	old := s.bridges
	s.bridges = nil
	for _, g := range s.groups.All() {
		i := slices.IndexFunc(old, func(b *bridge) bool { return b.group == g })
		if i < 0 {
			s.bridges = append(s.bridges, s.newBridge(g))
			continue
		}
		s.bridges = append(s.bridges, old[i])
		old = slices.Delete(old, i, i+1)
	}
	for _, b := range old {
		s.board.ClearFault(api.GroupCutOff, b.group.Settings.ID)
		s.board.ClearFault(api.PartnerLost, b.group.Settings.ID)
	}
	s.UplinkChanged()
}

func (s *Set) newBridge(g *group.Group) *bridge {
	b := &bridge{set: s, board: s.board, group: g, key: trunk.KeyOf(g.Settings.ID)}
	b.neededSince = loop.Never
	b.sentAt = loop.Never
	b.caughtUpAt = loop.Never
	b.reach = reach{how: api.ReachLocal, lostAt: loop.Never}
	b.danger = danger{awaitedSince: loop.Never, spokeAt: loop.Never}
	g.Call.Beyond = b
	return b
}

func (b *bridge) now() time.Duration { return b.board.Now() }
func (b *bridge) user() string       { return b.board.Settings.User }

func (s *Set) find(fits func(*bridge) bool) *bridge {
	if i := slices.IndexFunc(s.bridges, fits); i >= 0 {
		return s.bridges[i]
	}
	return nil
}

func (s *Set) withKey(key trunk.GroupKey) *bridge {
	return s.find(func(b *bridge) bool { return b.key == key })
}

// bridgeFor returns the bridge of a multicast datagram, or nil. groupID is that of call control, and "" for media.
func (s *Set) bridgeFor(to netip.AddrPort, groupID string) *bridge {
	return s.find(func(b *bridge) bool {
		if groupID != "" {
			return b.group.Settings.ID == groupID
		}
		return b.group.HasMediaAt(to)
	})
}

// Wishes lists the groups for our pulses to the server.
func (s *Set) Wishes() (wishes []trunk.GroupState) {
	for _, b := range s.bridges {
		// A group that has not been joined yet asks for media, since it will carry them unless it finds a gateway.
		wantsMedia := b.role.carriesMedia() || !b.role.hasUplink() && len(b.gateways()) == 0
		wishes = append(wishes, trunk.GroupState{Group: b.key, WantsMedia: wantsMedia, Keyed: b.group.IsKeyed()})
	}
	return wishes
}

// UplinkChanged is called after each pulse of the server's, and whenever the uplink may have come or gone.
func (s *Set) UplinkChanged() {
	for _, b := range s.bridges {
		state, joined := s.uplink.State(b.key)
		if joined {
			b.sendKeptAlerts(state.IsNew)
		}
		if joined != b.role.hasUplink() {
			b.elect() // before the first packet, which may be on its way
			s.reviewSoon()
		}
	}
	if s.uplink.IsOutOfReach() {
		s.keepReviewing()
	}
}

// HearNeighbour takes a packet of discovery that has come to a group's address.
func (s *Set) HearNeighbour(packet *discovery.Packet, from, to netip.Addr) {
	if packet.User == s.board.Settings.User {
		return
	}
	said := parseBeacon(packet.Beacon)
	for _, b := range s.bridges {
		if b.group.Settings.Address == to {
			b.hearNeighbour(packet, said, from)
		}
	}
}

func (b *bridge) hearNeighbour(packet *discovery.Packet, said *beacon, from netip.Addr) {
	if !b.set.timer.Running() { // otherwise the reviews do it
		b.peers.forgetSilent(b.now())
	}
	isNew := b.peers.named(packet.User) == nil
	p := b.peers.hear(packet, from, b.now())
	if b.role != member && (p == nil || isNew) || p == nil && b.reach.how == api.ReachGateway {
		b.set.reviewSoon()
	}
	if p == nil {
		return
	}
	if isNew || packet.Hello != nil && packet.Hello.Newcomer {
		b.repeatKeptAlerts()
	}
	switch {
	case said == nil:
		b.passReportsUp(packet)
	case said.group == b.key:
		b.takeBeacon(p, said)
		b.takeReportsInBeacon(packet)
	}
}

// reviewSoon has the bridges reviewed once the present event is over.
func (s *Set) reviewSoon() {
	wait := max(s.reviewedAt+newsGap-s.board.Now(), 0)
	if !s.timer.Running() || wait < s.timer.Remaining() {
		s.timer.Start(wait)
	}
}

func (s *Set) keepReviewing() {
	if !s.timer.Running() {
		s.timer.Start(reviewGap)
	}
}

// review does whatever is due. A radio that has never heard of a server is not reviewed again, and so rests.
func (s *Set) review() {
	if s.board.Closing {
		return
	}
	s.reviewedAt = s.board.Now()
	for _, b := range s.bridges {
		b.peers.forgetSilent(b.now())
		b.elect()
		b.followReach()
		b.followPartners()
		b.sendBeaconIfDue()
		b.warnIfOnlyLocal()
		b.warnIfCancelWaits()
		b.repeatOwnNews()
		if b.ExpectsReach() || slices.ContainsFunc(b.peers, (*peer).isRegular) {
			s.keepReviewing()
		}
	}
}

// RefuseFloor revokes our user's press in a group, because the server has given the floor to another.
func (s *Set) RefuseFloor(key trunk.GroupKey, why api.Reason) {
	if b := s.withKey(key); b != nil {
		b.group.Foremost().RevokePress(why)
	}
}

// Warn warns our user of something about a group.
func (s *Set) Warn(key trunk.GroupKey, why api.Reason) {
	if b := s.withKey(key); b != nil {
		b.group.Call.Warn(why)
	}
}
