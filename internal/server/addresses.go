package server

import (
	"net/netip"
	"slices"

	"github.com/mcptt-go/mcptt/internal/server/config"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
)

// This file says under which addresses others know this server.

// SetPublicAddresses takes the addresses that the configuration's public name stands for now.
func (s *Server) SetPublicAddresses(addresses []netip.Addr) { s.public = addresses }

// publicAddress returns one of our addresses as others know it, which differs behind NAT.
func (s *Server) publicAddress(own netip.Addr) netip.Addr {
	known := []netip.Addr{s.cfg.PublicAddress}
	if s.cfg.PublicName != "" {
		// A host's own name often stands for its loopback address, which is of no use to others.
		known = slices.DeleteFunc(slices.Clone(s.public), netip.Addr.IsLoopback)
	}
	i := slices.IndexFunc(known, func(public netip.Addr) bool { return public.IsValid() && public.Is4() == own.Is4() })
	if i < 0 || slices.Contains(known, own) {
		return own
	}
	return known[i]
}

// contact returns where the peer on a flow can reach us. A port that listens is preferred to that of a connection of ours.
func (s *Server) contact(f agent.Flow) netip.AddrPort {
	at := f.Local
	takesFlow := func(l config.Listener) bool {
		return l.Network == f.Network && (l.At.Addr() == at.Addr() || l.At.Addr().IsUnspecified())
	}
	listensThere := func(l config.Listener) bool { return takesFlow(l) && l.At.Port() == at.Port() }
	port := at.Port()
	if i := slices.IndexFunc(s.cfg.Listen, takesFlow); i >= 0 && !slices.ContainsFunc(s.cfg.Listen, listensThere) {
		port = s.cfg.Listen[i].At.Port()
	}
	return netip.AddrPortFrom(s.publicAddress(at.Addr()), port)
}
