package daemon

import (
	"context"
	"errors"
	"net/netip"
	"slices"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/host/config"
	"github.com/mcptt-go/mcptt/internal/host/prose"
	"github.com/mcptt-go/mcptt/internal/host/sipnet"
	"github.com/mcptt-go/mcptt/internal/radio"
	"github.com/mcptt-go/mcptt/internal/radio/settings"
)

// This file joins the radio to the network: it opens the sockets, and passes datagrams and changes of the link between them
// and the radio.

// openNetwork opens the off-network sockets, and prepares those for a server.
func (d *daemon) openNetwork() (err error) {
	d.link, err = prose.Open(linkOptions(d.settings))
	if err != nil {
		return err
	}
	const anyPort = 0
	d.media, err = sipnet.NewMedia(d.loop, anyPort, anyPort)
	if err != nil {
		return errors.Join(err, d.link.Close())
	}
	d.media.Tap = d.record
	d.media.Roams = true
	d.sip = sipnet.New(d.loop)
	return nil
}

// linkOptions asks for each version of IP that a configured address has, or for IPv4 if there is no address.
func linkOptions(s *config.Settings) prose.Options {
	addresses := []netip.Addr{s.Address}
	for _, g := range s.Radio.Groups {
		addresses = append(addresses, g.Address)
	}
	for _, p := range s.Radio.Peers {
		addresses = append(addresses, p.Address)
	}
	o := prose.Options{Interface: s.File.Interface, Address: s.Address, TTL: s.File.TTL, Ports: s.Radio.UnicastPorts()}
	o.IPv6 = slices.ContainsFunc(addresses, netip.Addr.Is6)
	o.IPv4 = slices.ContainsFunc(addresses, netip.Addr.Is4) || !o.IPv6
	return o
}

// network is the link as the radio sees it, in radio.Host. Join, Leave and Address are passed on to prose.Link unchanged.
type network struct{ d *daemon }

func (n network) Join(at netip.AddrPort) error       { return n.d.link.Join(at) }
func (n network) Leave(at netip.AddrPort)            { n.d.link.Leave(at) }
func (n network) Address(like netip.Addr) netip.Addr { return n.d.link.Address(like) }

// Send sends a datagram, and adds it to the capture if it has gone out.
func (n network) Send(fromPort uint16, to netip.AddrPort, mark settings.Mark, datagram []byte) error {
	err := n.d.link.Send(fromPort, to, mark.DSCP, mark.SocketPriority, datagram)
	if err == nil {
		n.d.record(netip.AddrPortFrom(n.Address(to.Addr()), fromPort), to, mark.DSCP, datagram)
	}
	return err
}

// Receive gives the radio, and the capture, a datagram that has come on the link. It implements prose.Handler.
func (d *daemon) Receive(from, to netip.AddrPort, datagram []byte) {
	r := d.loop.enter()
	d.record(from, to, 0, datagram)
	r.Receive(from, to, datagram)
	d.loop.Unlock()
}

// Dropped has the radio count datagrams that were lost in this host. It implements prose.Handler.
func (d *daemon) Dropped(reason string, count int) {
	d.loop.with(func(r *radio.Radio) { r.Drop(reason, count) })
}

// Changed tells the radio of the link's new state, and has the firewall and the routes checked again. It implements
// prose.Handler.
func (d *daemon) Changed(s prose.State) {
	d.loop.with(func(r *radio.Radio) {
		d.reportLink(r, s)
		if len(s.Addresses) > 0 {
			r.LinkChanged()
		}
	})
	select {
	case d.linkChanged <- struct{}{}:
	default:
	}
}

// reportLink puts the link's fault, if it has any, in the place of its last fault in the radio's health.
func (d *daemon) reportLink(r *radio.Radio, s prose.State) {
	if s.Fault != d.linkFault {
		r.SetHealth(d.linkFault, "")
	}
	d.linkFault = s.Fault
	r.SetHealth(s.Fault, s.Text+waitingWords[s.Fault])
}

// waitingWords is added to the text of those faults of the link that the daemon waits out.
var waitingWords = map[api.Fault]string{api.LinkDown: "; waiting for it", api.NoAddress: "; waiting for one"}

// watchRoutes tells the radio of each change in the host's network, until ctx ends.
func (d *daemon) watchRoutes(ctx context.Context) {
	if err := sipnet.WatchRoutes(ctx, func() { d.loop.with((*radio.Radio).RoutesChanged) }); err != nil {
		d.log.Warn().Err(err).Msg("cannot follow the routes, so a new way to the server is noticed late")
	}
}
