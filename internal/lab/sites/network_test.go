package sites

import (
	"slices"
)

// This file is the true network of a story, and says from it to whom a way leads.

// radio is one user's radio.
type radio struct {
	name string
	// server is the name of the server at which it has an account, or "".
	server string
	// mayRelay is false if its configuration, or its account, keeps it from being a gateway.
	mayRelay bool

	site        int
	isOff       bool
	uplinkIsCut bool
}

// link is one direction between two radios.
type link struct{ from, to *radio }

// network is who can hear whom.
type network struct {
	radios []*radio
	// exceptions has the links that differ from the rule that radios hear each other if they are at one site.
	exceptions map[link]bool
	// serversOff has the names of the servers that do not run.
	serversOff map[string]bool
	// partnersAreCut says that the two servers cannot reach each other.
	partnersAreCut bool
}

// inRange reports whether one radio's datagrams would reach another, if both were on.
func (n *network) inRange(from, to *radio) bool {
	if works, isException := n.exceptions[link{from, to}]; isException {
		return works
	}
	return from.site == to.site
}

func (n *network) hears(from, to *radio) bool {
	return from != to && !from.isOff && !to.isOff && n.inRange(from, to)
}

func (n *network) hasUplink(r *radio) bool {
	return r.server != "" && !r.isOff && !r.uplinkIsCut && !n.serversOff[r.server]
}

// uplinksOf lists the radios that can take a radio's datagrams to a server, or bring it the server's: itself, and the
// gateways to which it is linked.
func (n *network) uplinksOf(r *radio, isLinked func(gateway *radio) bool) (uplinks []*radio) {
	for _, other := range n.radios {
		if n.hasUplink(other) && (other == r || other.mayRelay && isLinked(other)) {
			uplinks = append(uplinks, other)
		}
	}
	return uplinks
}

// joins reports whether the servers join any of some uplinks to any other of some more.
func (n *network) joins(ups, downs []*radio) bool {
	return slices.ContainsFunc(ups, func(up *radio) bool {
		return slices.ContainsFunc(downs, func(down *radio) bool {
			return up != down && (up.server == down.server || !n.partnersAreCut)
		})
	})
}

// hasWayByServer reports whether two links that the server joins lead from a talker to a listener. A radio and its gateway must
// hear each other both ways: no gateway can know of a listener whom it does not hear.
func (n *network) hasWayByServer(talker, listener *radio) bool {
	linkedTo := func(r *radio) func(*radio) bool {
		return func(gateway *radio) bool { return n.hears(r, gateway) && n.hears(gateway, r) }
	}
	return n.joins(n.uplinksOf(talker, linkedTo(talker)), n.uplinksOf(listener, linkedTo(listener)))
}

// hasWay reports whether a listener must hear a talker.
func (n *network) hasWay(talker, listener *radio) bool {
	return talker != listener && (n.hears(talker, listener) || n.hasWayByServer(talker, listener))
}

// mayHearRelayed reports whether any gateway could bring a listener a talker's datagrams, if only over one-way links.
func (n *network) mayHearRelayed(talker, listener *radio) bool {
	ups := n.uplinksOf(talker, func(gateway *radio) bool { return n.hears(talker, gateway) })
	downs := n.uplinksOf(listener, func(gateway *radio) bool { return n.hears(gateway, listener) })
	sharesGateway := slices.ContainsFunc(ups, func(up *radio) bool { return slices.Contains(downs, up) })
	return talker != listener && !listener.isOff && (sharesGateway || n.joins(ups, downs))
}

// listenersOf sorts the other radios into those that must hear a talker, and those that cannot.
func (n *network) listenersOf(talker *radio) (must, cannot []string) {
	for _, r := range n.radios {
		switch {
		case r == talker || r.isOff:
		case n.hasWay(talker, r):
			must = append(must, r.name)
		case !n.mayHearRelayed(talker, r):
			cannot = append(cannot, r.name)
		}
	}
	return must, cannot
}

// reachOf returns whether a radio must say that its group goes beyond the link, and whether it must say that it does not.
func (n *network) reachOf(r *radio) (isBeyond, isLocal bool) {
	isBeyond = len(n.uplinksOf(r, func(g *radio) bool { return n.hears(r, g) && n.hears(g, r) })) > 0
	isLocal = len(n.uplinksOf(r, func(g *radio) bool { return n.hears(g, r) })) == 0
	return isBeyond, isLocal
}

// isAloneAtServer reports whether no uplink but one could have a talker's datagrams, so that no other site hears them.
func (n *network) isAloneAtServer(talker *radio) bool {
	ups := n.uplinksOf(talker, func(gateway *radio) bool { return n.hears(talker, gateway) })
	return !n.joins(ups, slices.DeleteFunc(slices.Clone(n.radios), func(r *radio) bool { return !n.hasUplink(r) }))
}
