package daemon

import (
	"net/netip"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/host/config"
	"github.com/mcptt-go/mcptt/internal/host/prose"
	"github.com/mcptt-go/mcptt/internal/radio"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
)

func linkOptions(s *config.Settings) prose.Options {
	o := prose.Options{Interface: s.File.Interface, Address: s.Address, TTL: s.File.TTL, Ports: s.Radio.UnicastPorts()}
	need := func(a netip.Addr) { o.IPv4, o.IPv6 = o.IPv4 || a.Is4(), o.IPv6 || a.Is6() }
	need(s.Address)
	for _, g := range s.Radio.Groups {
		need(g.Address)
	}
	for _, p := range s.Radio.Peers {
		need(p.Address)
	}
	o.IPv4 = o.IPv4 || !o.IPv6
	return o
}

// network is the link as the radio sees it.
type network struct{ d *daemon }

func (n network) Join(at netip.AddrPort) error       { return n.d.link.Join(at) }
func (n network) Leave(at netip.AddrPort)            { n.d.link.Leave(at) }
func (n network) Address(like netip.Addr) netip.Addr { return n.d.link.Address(like) }

func (n network) Send(fromPort uint16, to netip.AddrPort, mark settings.Mark, datagram []byte) error {
	err := n.d.link.Send(fromPort, to, mark.DSCP, mark.SocketPriority, datagram)
	if err == nil {
		n.d.record(netip.AddrPortFrom(n.Address(to.Addr()), fromPort), to, mark.DSCP, datagram)
	}
	return err
}

// Receive is prose.Handler's, like the next two.
func (d *daemon) Receive(from, to netip.AddrPort, datagram []byte) {
	r := d.loop.enter()
	d.record(from, to, 0, datagram)
	r.Receive(from.Addr(), to, datagram)
	d.loop.Unlock()
}

func (d *daemon) Dropped(reason string, count int) {
	d.loop.with(func(r *radio.Radio) { r.Drop(reason, count) })
}

func (d *daemon) Changed(s prose.State) {
	d.loop.with(func(r *radio.Radio) {
		if d.reportLink(r, s); len(s.Addresses) > 0 {
			r.LinkChanged()
		}
	})
	select {
	case d.linkChanged <- struct{}{}:
	default:
	}
}

func (d *daemon) reportLink(r *radio.Radio, s prose.State) {
	if s.Fault != d.linkFault {
		r.SetHealth(d.linkFault, "")
	}
	d.linkFault = s.Fault
	r.SetHealth(s.Fault, s.Text+waiting[s.Fault])
}

// waiting is what a daemon adds to the link's faults that it waits out.
var waiting = map[api.Fault]string{api.LinkDown: "; waiting for it", api.NoAddress: "; waiting for one"}
