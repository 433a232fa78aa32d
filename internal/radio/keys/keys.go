package radio

import (
	"cmp"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
	"github.com/mcptt-go/mcptt/internal/radio/neighbours/discovery"
	"github.com/mcptt-go/mcptt/monp"
	"github.com/mcptt-go/mcptt/timers"
)

// This file is where keys meet datagrams. Whatever belongs to a keyed group is
// checked here first, before it can touch any state.

const (
	maxStrangers = 8
	// strangerLasts is how long after its last packet a radio with another key is reported.
	strangerLasts = 30 * time.Second
)

// keys is a radio's security state.
type keys struct {
	vault     *secure.Vault
	discovery secure.Sealer
	// members holds the keyed groups in which each user was ever heard. They are never
	// forgotten, so jamming a group cannot bring a call with its members into the clear.
	members   map[string][]*group
	strangers map[netip.Addr]*timers.Timer
}

func newKeys(user string) keys {
	return keys{vault: secure.NewVault(user), members: map[string][]*group{}, strangers: map[netip.Addr]*timers.Timer{}}
}

var refusals = map[error]string{
	secure.ErrUnprotected: "unprotected", secure.ErrUnknownKey: "wrong_key", secure.ErrForged: "bad_tag",
	secure.ErrReplayed: "replayed", secure.ErrOwn: "own_id",
}

// passes counts a datagram that has failed its check.
func (r *Radio) passes(err error) bool {
	if err != nil {
		r.Drop(refusals[err])
	}
	return err == nil
}

// noteStranger names a radio whose key is not the group's. Anyone can cause this,
// so it only ever informs, and of a few addresses at a time.
func (g *group) noteStranger(from netip.Addr, err error) {
	r, problem := g.r, "has another key for"
	switch {
	case g.ring == nil:
		problem = "has a key, and we have none, for"
	case errors.Is(err, secure.ErrUnprotected):
		problem = "has no key for"
	case !errors.Is(err, secure.ErrUnknownKey):
		return
	}
	if r.keys.strangers[from] == nil && len(r.keys.strangers) < maxStrangers {
		r.keys.strangers[from] = r.host.Clock.NewTimer(func() {
			delete(r.keys.strangers, from)
			r.clearFault(api.WrongKey, from.String())
		})
		r.setFault(api.WrongKey, from.String(), fmt.Sprintf("the radio at %v %s %s, so we do not hear each other", from, problem, g.cfg.Name))
	}
	if t := r.keys.strangers[from]; t != nil {
		t.Start(strangerLasts)
	}
}

// verify reports whether a MONP message of the group may be acted on.
func (g *group) verify(datagram []byte, from netip.Addr) bool {
	if g.ring == nil {
		return true
	}
	err := g.ring.Verify(datagram)
	if errors.Is(err, secure.ErrUnprotected) && g.cfg.AdmitUntagged {
		return true
	}
	g.noteStranger(from, err)
	return g.r.passes(err)
}

// ring returns the keys that tag the call's MONP, or nil.
func (c *call) ring() *secure.Ring {
	if c.private != nil {
		return c.private.keyRing
	}
	return c.group.ring
}

// protection returns what protects the call's media, or nil. A keyed group's are
// protected whatever a peer's SDP says.
func (c *call) protection() secure.Protection {
	switch {
	case c.private != nil:
		return c.private.callKeys
	case c.group.ring != nil:
		return c.group.ring
	}
	return nil
}

func (s *session) seal(packet []byte, speech bool) ([]byte, error) {
	if s.protected == nil {
		return packet, nil
	}
	return s.protected.Seal(&s.sealer, packet, speech)
}

func (r *Radio) open(p secure.Protection, packet []byte, speech bool) (opened []byte, ok bool) {
	if p == nil {
		return packet, true
	}
	opened, err := p.Open(packet, speech)
	return opened, r.passes(err)
}

func (r *Radio) groupAt(address netip.Addr) *group {
	if i := slices.IndexFunc(r.groups, func(g *group) bool { return g.cfg.Address == address }); i >= 0 {
		return r.groups[i]
	}
	return nil
}

// sealDiscovery protects a packet with the key of the group at an address, or of the private call with it.
func (r *Radio) sealDiscovery(address netip.Addr, datagram []byte) ([]byte, error) {
	var ring *secure.Ring
	if g := r.groupAt(address); g != nil {
		ring = g.ring
	} else if i := slices.IndexFunc(r.privates, func(p *private) bool { return p.peer == address }); i >= 0 {
		ring = r.privates[i].keyRing
	} else {
		return nil, errors.New("its group or call has gone") // and must not go out in the clear for that
	}
	if ring == nil {
		return datagram, nil
	}
	return ring.Seal(&r.keys.discovery, datagram, false)
}

// openDiscovery returns a packet in the clear, and the keyed group that vouches for it, if one does.
func (r *Radio) openDiscovery(from, to netip.Addr, datagram []byte) (opened []byte, keyed *group, ok bool) {
	protected := secure.LooksProtected(datagram)
	if g := r.groupAt(to); g != nil && g.ring != nil {
		opened, err := g.ring.Open(datagram, false)
		if err != nil && (protected || !g.cfg.AdmitUntagged && isClearDiscovery(datagram)) {
			g.noteStranger(from, err)
		}
		return opened, g, r.passes(err)
	} else if g != nil {
		return datagram, nil, true
	}
	err := secure.ErrUnprotected
	for _, g := range r.groups {
		if g.ring != nil && protected {
			if opened, err = g.ring.Open(datagram, false); !errors.Is(err, secure.ErrUnknownKey) {
				return opened, g, r.passes(err)
			}
		}
	}
	return datagram, nil, r.cfg.AllowClear || r.anyClearGroup() || r.passes(err)
}

func isClearDiscovery(datagram []byte) bool {
	_, err := discovery.Parse(datagram)
	return err == nil
}

func (r *Radio) anyClearGroup() bool {
	return slices.ContainsFunc(r.groups, func(g *group) bool { return g.ring == nil })
}

func (r *Radio) noteMember(user string, keyed *group) {
	if known := r.keys.members[user]; keyed != nil && !slices.Contains(known, keyed) && (known != nil || len(r.keys.members) < discovery.MaxMemberships) {
		r.keys.members[user] = append(slices.DeleteFunc(known, func(g *group) bool { return g.closed }), keyed)
	}
}

// displacesMember reports whether a packet in the clear would move a user whom a key vouches for.
func (r *Radio) displacesMember(user string, from netip.Addr) bool {
	n := r.discovery.Neighbour(user)
	return n != nil && n.Address != from && r.memberRing(user) != nil
}

// memberRing returns the keys of a group in which a user has been heard, or nil.
func (r *Radio) memberRing(user string) *secure.Ring {
	for _, g := range r.keys.members[user] {
		if !g.closed && g.ring != nil {
			return g.ring
		}
	}
	return nil
}

// ringFor returns the keys for a private call with a user, or nil for a clear one.
// A configured peer counts as a member of the first keyed group, whatever is heard in the clear.
func (r *Radio) ringFor(user string) *secure.Ring {
	ring := r.memberRing(user)
	if _, configured := r.addressOf(user); ring != nil || !configured || r.clearPeer(user) {
		return ring
	}
	for _, g := range r.groups {
		ring = cmp.Or(ring, g.ring)
	}
	return ring
}

func (r *Radio) clearPeer(user string) bool {
	return slices.ContainsFunc(r.cfg.Peers, func(p PeerConfig) bool { return p.ID == user && p.Clear })
}

func (r *Radio) mayCallInClear(user string) bool {
	return r.memberRing(user) == nil && (r.cfg.AllowClear || r.clearPeer(user))
}

// verifyPrivate checks a message from a user, with whom p is our call, if we have
// one. It returns the keys that tagged it. A request without our key that we do not
// take is answered, since its sender may simply have another, or none.
func (r *Radio) verifyPrivate(m *monp.Message, datagram []byte, user string, p *private, from netip.Addr) (ring *secure.Ring, ok bool) {
	newCall := m.Type == monp.PrivateCallSetupRequest && (p == nil || m.CallID != p.machine.Info().CallID)
	keyedCall := p != nil && p.keyRing != nil
	switch {
	case !newCall && keyedCall:
		err := p.keyRing.Verify(datagram)
		if err != nil && p.in(callctl.P2) && m.Type == monp.PrivateCallReject && m.Reason == monp.ReasonSecurityFailure {
			p.keyRefused = true
		}
		return p.keyRing, r.passes(err)
	case !newCall:
		return nil, true
	case secure.Tagged(datagram):
		keyedRadio := false
		for _, g := range r.groups {
			if keyedRadio = keyedRadio || g.ring != nil; g.ring != nil {
				if err := g.ring.Verify(datagram); !errors.Is(err, secure.ErrUnknownKey) {
					return g.ring.Tagging(datagram), r.passes(err)
				}
			}
		}
		if keyedRadio {
			r.refuseKey(m, from, secure.ErrUnknownKey)
		}
		return nil, !keyedRadio // a radio without keys reads on, and rejects the offer's key exchange
	case r.mayCallInClear(user) && (!keyedCall || !p.active()):
		return nil, true
	}
	r.refuseKey(m, from, secure.ErrUnprotected)
	return nil, false
}

func (r *Radio) refuseKey(m *monp.Message, from netip.Addr, why error) {
	r.passes(why)
	reject := monp.Message{Type: monp.PrivateCallReject, CallID: m.CallID, CallerID: m.CallerID, CalleeID: m.CalleeID, Reason: monp.ReasonSecurityFailure}
	if r.cfg.HideReasons {
		reject.Reason = monp.ReasonFailed
	}
	if datagram, err := reject.AppendBinary(nil); err == nil && r.limits.keyRefusals.AllowN(r.instant(), 1) {
		r.send(monp.Port, netip.AddrPortFrom(from, monp.Port), r.cfg.Marks.Basic, datagram)
	}
}
