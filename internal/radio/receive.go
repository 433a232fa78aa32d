package radio

import (
	"net/netip"

	"github.com/mcptt-go/mcptt/internal/radio/call"
	"github.com/mcptt-go/mcptt/internal/radio/keys"
	"github.com/mcptt-go/mcptt/internal/radio/neighbours/discovery"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
	"github.com/mcptt-go/mcptt/internal/radio/survey"
	"github.com/mcptt-go/mcptt/internal/radio/wire"
	"github.com/mcptt-go/mcptt/monp"
)

// datagram is one on its way in, with what its addresses tell of it.
type datagram struct {
	wire.Incoming
	voucher   keys.Voucher
	addressee call.Addressee // of speech and floor control
}

// Receive is the one way in. It keeps no reference to bytes. Each step counts what it drops.
func (r *Radio) Receive(from netip.Addr, to netip.AddrPort, bytes []byte) {
	d := &r.arrived
	d.From, d.To, d.Bytes, d.Arrival = from, to, bytes, r.loop.Now()
	if r.classify(d) {
		r.take(d)
	}
	r.loop.Settle()
}

// receiveRelayed is the same way in for the speech and repair of a call through a server, whose ports have classified them.
func (r *Radio) receiveRelayed(to call.Addressee, from netip.Addr, speech bool, bytes []byte) {
	port, d := r.cfg.PrivatePort, &r.arrived
	if !speech {
		port += settings.FloorPortOffset
	}
	d.From, d.To, d.Bytes, d.Arrival, d.addressee, d.voucher = from, netip.AddrPortFrom(from, port), bytes, r.loop.Now(), to, keys.Voucher{}
	d.Protocol, d.voucher.Media = to.Expects(port)
	d.Keyed = d.voucher.Keyed()
	r.take(d)
}

func (r *Radio) take(d *datagram) {
	if in := &d.Incoming; r.wire.Limit(in) &&
		r.keys.Authenticate(in, &d.voucher) &&
		r.wire.Parse(in) &&
		r.route(d) {
		// Only what was taken uses up its source's allowance, and its place in the replay memory.
		r.wire.Charge(in)
		d.voucher.NoteTaken(in)
	}
}

// classify finds a datagram's protocol, and the key that must vouch for it. It reports whether anything here could want it.
func (r *Radio) classify(d *datagram) bool {
	d.voucher, d.addressee = keys.Voucher{}, nil
	if survey.IsTrial(d.Bytes) { // it says no more than that it has come
		r.station.Tried(d.Bytes, d.To.Addr())
		return false
	}
	switch d.To.Port() {
	case monp.Port:
		d.Protocol, d.voucher = wire.CallControl, r.keys.ForCallControl(&d.Incoming)
		if d.voucher.Tag == nil && !d.To.Addr().IsMulticast() {
			d.voucher.Tag = r.direct.RingForTag(d.Bytes)
		}
	case discovery.Port:
		if !r.neighbours.Discovers() {
			r.loop.Drop("not_for_us")
			return false
		}
		if d.addressee = r.board.RepairAddressee(d.From, d.Bytes); d.addressee != nil {
			d.Protocol, d.voucher.Media = d.addressee.Expects(discovery.Port)
		} else if ring := r.direct.RingForReport(d.From, d.Bytes); ring != nil && !d.To.Addr().IsMulticast() {
			d.Protocol, d.voucher.Media = wire.Discovery, ring
		} else {
			d.Protocol, d.voucher = wire.Discovery, r.keys.ForDiscovery(&d.Incoming)
		}
	default:
		if d.addressee = r.addressee(d.From, d.To); d.addressee == nil {
			r.loop.Drop("no_such_call")
			return false
		}
		d.Protocol, d.voucher.Media = d.addressee.Expects(d.To.Port())
	}
	d.Keyed = d.voucher.Keyed()
	return true
}

// addressee prefers a call that has media to whatever waits for one.
func (r *Radio) addressee(from netip.Addr, to netip.AddrPort) call.Addressee {
	if a := r.board.Addressee(from, to); a != nil {
		return a
	}
	if g := r.groups.At(to); g != nil {
		return g
	}
	return r.direct.Addressee(from, to)
}

// route reports whether the datagram was taken.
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

func (r *Radio) routeCallControl(d *datagram) bool {
	m := d.CallControl // a machine may keep it
	switch g, to := r.groups.ByID(m.GroupID), d.To.Addr(); {
	case m.CallerID != "" && !to.IsMulticast():
		return r.direct.Receive(&m, d.From, &d.voucher)
	case m.CallerID == "" && g != nil && g.Settings.Address == to:
		return g.Receive(&m, d.From, &d.voucher)
	}
	r.loop.Drop("not_for_us")
	return false
}

func (r *Radio) routeDiscovery(d *datagram) bool {
	p := d.Discovery
	if n := r.neighbours.Neighbour(p.User); n != nil && r.wire.Relays(d.From) {
		d.From = n.Address
	}
	// Only a key that vouches for a user may move it.
	vouched := d.voucher.Group != nil && r.keys.AdmitDiscovery(p, d.voucher.Group, d.From)
	if n := r.neighbours.Neighbour(p.User); !vouched && n != nil && n.Address != d.From && r.keys.Known(p.User) {
		r.loop.Drop("unprotected")
		return false
	}
	r.neighbours.Receive(p, len(d.Bytes), d.From, d.To.Addr())
	r.groups.HearNeighbour(p, d.To.Addr())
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
		d.Keys, d.Sealer = ring, &r.keys.Discovery
	}
	r.wire.Send(&d)
}
