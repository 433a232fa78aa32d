package radio

import (
	"cmp"
	"net/netip"

	"github.com/mcptt-go/mcptt/internal/radio/call"
	"github.com/mcptt-go/mcptt/internal/radio/gateway"
	"github.com/mcptt-go/mcptt/internal/radio/keys"
	"github.com/mcptt-go/mcptt/internal/radio/neighbours/discovery"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
	"github.com/mcptt-go/mcptt/internal/radio/survey"
	"github.com/mcptt-go/mcptt/internal/radio/wire"
	"github.com/mcptt-go/mcptt/internal/signal/alerts"
	"github.com/mcptt-go/mcptt/monp"
)

// This file takes a datagram in, by these steps: classify, limit the rate, authenticate, parse, route.

// datagram is an incoming datagram, with what classify has found out about it.
type datagram struct {
	wire.Incoming
	voucher   keys.Voucher   // the keys that must authenticate it
	addressee call.Addressee // what takes it, if it is speech, floor control or repair
	// denied lists the users whose urgencies the server wants taken out of an announcement that has come by our uplink.
	denied []string
}

// Receive takes a datagram from the network. It keeps no reference to bytes. Each step counts what it drops.
func (r *Radio) Receive(from, to netip.AddrPort, bytes []byte) {
	d := r.arrive(from.Addr(), to, bytes)
	d.Relayed = wire.IsRelayed(from, to)
	if inner, age, isKept := wire.UnwrapKept(bytes); isKept && d.Relayed && to.Port() == monp.Port {
		bytes = inner
		d.Bytes = inner
		d.AlertArrival = alerts.Arrival{Kept: true, Age: age}
	}
	taken := r.classify(d) && r.take(d)
	if taken && d.isOfGroup() {
		r.gateways.HeardOnLink(&d.Incoming, bytes)
	}
	r.loop.Settle()
}

// isOfGroup reports whether the datagram is a group's call control or media.
func (d *datagram) isOfGroup() bool { return d.To.Addr().IsMulticast() && d.Protocol != wire.Discovery }

// receiveFromUplink takes a group's datagram from another site, as if a gateway had put it on the link.
// It returns the parsed datagram, or nil if that has been dropped.
func (r *Radio) receiveFromUplink(delivery *gateway.Delivery) *wire.Incoming {
	d := r.arrive(r.online.Groups.ServerAddress(), delivery.To, delivery.Bytes)
	d.Relayed = true
	d.denied = delivery.Denied
	d.AlertArrival = delivery.AlertArrival
	if !r.classify(d) {
		return nil
	}
	if delivery.Unsealed {
		d.voucher = keys.Unvouched(d.Bytes)
		d.voucher.OnServersWord = true
		d.Keyed = false
	}
	if !r.take(d) {
		return nil
	}
	return &d.Incoming
}

// receiveRelayed takes speech or repair of a call through a server. That call has its own ports, so the addressee is known.
// The datagram is then treated as if it had come to the port of direct private calls.
func (r *Radio) receiveRelayed(to call.Addressee, from netip.Addr, speech bool, bytes []byte) {
	port := r.cfg.PrivatePort
	if !speech {
		port += settings.FloorPortOffset
	}
	d := r.arrive(from, netip.AddrPortFrom(from, port), bytes)
	d.addressee = to
	d.Protocol, d.voucher.Media = to.Expects(port)
	d.Keyed = d.voucher.Keyed()
	r.take(d)
}

// arrive fills in the radio's one datagram, which is valid until the next arrives.
func (r *Radio) arrive(from netip.Addr, to netip.AddrPort, bytes []byte) *datagram {
	d := &r.arrived
	d.From = from
	d.To = to
	d.Bytes = bytes
	d.Arrival = r.loop.Now()
	d.voucher = keys.Voucher{}
	d.addressee = nil
	d.Relayed = false
	d.AlertArrival = alerts.Arrival{}
	d.IsStale = false
	d.denied = nil
	return d
}

// take runs a classified datagram through the other steps, as far as it passes them. It reports whether it has passed all.
func (r *Radio) take(d *datagram) bool {
	in, sealed := &d.Incoming, d.Bytes
	isSound := r.wire.Limit(in) &&
		r.keys.Authenticate(in, &d.voucher) &&
		r.wire.Parse(in)
	if isSound && d.isOfGroup() {
		r.gateways.Arriving(in, sealed)
	}
	taken := isSound && r.route(d)
	if taken { // only this uses up the source's allowance, and the datagram's place in the replay memory
		r.wire.Charge(in)
		d.voucher.NoteTaken(in)
	}
	return taken
}

// classify finds a datagram's protocol, and the key that must vouch for it. It reports whether anything here could want it.
func (r *Radio) classify(d *datagram) bool {
	if survey.IsTrial(d.Bytes) { // a survey's trial of a port says no more than that it has come
		r.station.Tried(d.Bytes, d.To.Addr())
		return false
	}
	switch d.To.Port() {
	case monp.Port:
		r.classifyCallControl(d)
	case discovery.Port:
		if !r.neighbours.Discovers() {
			r.loop.Drop("not_for_us")
			return false
		}
		r.classifyAtDiscoveryPort(d)
	default:
		d.addressee = r.addressee(d)
		if d.addressee == nil {
			r.loop.Drop("no_such_call")
			return false
		}
		d.Protocol, d.voucher.Media = d.addressee.Expects(d.To.Port())
	}
	d.Keyed = d.voucher.Keyed()
	return true
}

// classifyCallControl looks for a group's key, and for a unicast message also for the key of a private call.
func (r *Radio) classifyCallControl(d *datagram) {
	d.Protocol = wire.CallControl
	d.voucher = r.keys.ForCallControl(&d.Incoming)
	if d.voucher.Tag == nil && !d.To.Addr().IsMulticast() {
		d.voucher.Tag = r.direct.RingForTag(d.Bytes)
	}
}

// classifyAtDiscoveryPort tells apart three things that share the port: the repair of a call's speech, the reports on a
// private call under that call's key, and discovery itself.
func (r *Radio) classifyAtDiscoveryPort(d *datagram) {
	d.addressee = r.board.RepairAddressee(d.From, d.Bytes)
	if d.addressee != nil {
		d.Protocol, d.voucher.Media = d.addressee.Expects(discovery.Port)
		return
	}
	d.Protocol = wire.Discovery
	if ring := r.direct.RingForReport(d.From, d.Bytes); ring != nil && !d.To.Addr().IsMulticast() {
		d.voucher.Media = ring
	} else {
		d.voucher = r.keys.ForDiscovery(&d.Incoming)
	}
}

// addressee returns what takes the media with those addresses, or nil. A call that has media comes before a group or
// a peer that only waits for a call.
func (r *Radio) addressee(d *datagram) call.Addressee {
	from, to := d.From, d.To
	if a := r.board.Addressee(from, to); a != nil {
		return a
	}
	if g := r.groups.At(to); g != nil {
		// A relayed broadcast may be announced by one way and heard by another, as when another gateway takes over.
		if source := g.RelayedBroadcastSource(); d.Relayed && source.IsValid() {
			return cmp.Or(r.board.Addressee(source, to), call.Addressee(g))
		}
		return g
	}
	return r.direct.Addressee(from, to)
}

// route hands a parsed datagram to the part that it is for, and reports whether that part has taken it.
func (r *Radio) route(d *datagram) bool {
	switch {
	case d.Protocol == wire.CallControl:
		return r.routeCallControl(d)
	case d.Protocol != wire.Discovery:
		d.addressee.ReceiveMedia(&d.Incoming)
	case d.Survey != nil:
		r.routeSurvey(d)
	default:
		return r.routeDiscovery(d)
	}
	return true
}

// routeCallControl tells a private call's message from a group's by its caller ID, which only a private call's has.
func (r *Radio) routeCallControl(d *datagram) bool {
	m := d.CallControl // a copy, since a machine may keep the message and d is reused
	switch g, to := r.groups.ByID(m.GroupID), d.To.Addr(); {
	case m.CallerID != "" && !to.IsMulticast():
		return r.direct.Receive(&m, d.From, &d.voucher)
	case m.CallerID == "" && g != nil && g.Settings.Address == to:
		if d.Relayed {
			g.Localise(&m, d.denied)
			d.CallControl = m
		}
		return g.Receive(&m, &d.Incoming, &d.voucher)
	}
	r.loop.Drop("not_for_us")
	return false
}

// routeDiscovery hands a packet of discovery to the directory and the groups, unless it would move a user who is known
// by a key to another address without that key.
func (r *Radio) routeDiscovery(d *datagram) bool {
	p := d.Discovery
	if n := r.neighbours.Neighbour(p.User); n != nil && r.wire.Relays(d.From) {
		d.From = n.Address // a relay has put its own address in place of the neighbour's
	}
	vouched := d.voucher.Group != nil && r.keys.AdmitDiscovery(p, d.voucher.Group, d.From)
	if n := r.neighbours.Neighbour(p.User); !vouched && n != nil && n.Address != d.From && r.keys.Known(p.User) {
		r.loop.Drop("unprotected")
		return false
	}
	r.neighbours.Receive(p, len(d.Bytes), d.From, d.To.Addr())
	r.groups.HearNeighbour(p, d.To.Addr())
	r.gateways.HearNeighbour(p, d.From, d.To.Addr())
	return true
}

// sendDiscovery sends on behalf of the group at an address, to that address or to one radio's.
// A private call's reports have no group, and give the peer's address twice.
func (r *Radio) sendDiscovery(group, to netip.Addr, packet []byte) {
	ring, known := r.direct.RingAt(group)
	if g := r.keys.At(group); g != nil {
		ring, known = g.Ring, true
	}
	if !known { // its group or call has gone, and it must not go out in the clear for that
		r.loop.Drop("send_failed")
		return
	}
	d := wire.Outgoing{To: netip.AddrPortFrom(to, discovery.Port), Mark: r.cfg.Marks.Basic, Discovery: packet}
	if ring != nil {
		d.Keys = ring
		d.Sealer = &r.keys.Discovery
	}
	r.wire.Send(&d)
}
