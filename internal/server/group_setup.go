package server

import (
	"cmp"
	"slices"

	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/server/config"
	"github.com/mcptt-go/mcptt/internal/signal/agent"
	"github.com/mcptt-go/mcptt/internal/signal/body"
	"github.com/mcptt-go/mcptt/media"
)

// This file starts a group's call for its standard members, and lets them join it (TS 24.379 10.1.1 and 10.1.2).

// usualFormat is the speech of a call that the sites start, if we have missed their announcement.
var usualFormat = media.Format{Codec: media.AMRWB, PayloadType: 96}

// groupOfMember returns the group that a user of ours has named, or a refusal if there is none or they are not in it.
func (s *Server) groupOfMember(id string, from *party) (*group, agent.Reply) {
	g := s.group(id)
	switch {
	case g == nil || !from.isOurs():
		return nil, agent.NoSuchGroup
	case !slices.Contains(from.account().Groups, id):
		return nil, agent.NotInGroup
	}
	return g, agent.Reply{}
}

// takeGroupInvite takes the INVITE that starts, joins or rejoins a group's call, or returns a refusal.
func (s *Server) takeGroupInvite(in *agent.Incoming, from party, offer *body.Media) agent.Reply {
	info := &in.Body.Info
	running := s.conferenceFor(in)
	if isSessionIdentity(in.Target().User) && (running == nil || running.contact.ContactUser != in.Target().User) {
		return agent.NotAllowed(404, "a group call that is over")
	}
	id := info.RequestURI
	if running != nil {
		id = running.group()
	}
	g, refusal := s.groupOfMember(id, &from)
	if !refusal.Refuses() {
		refusal = g.checkInvite(info, &from, offer)
	}
	if refusal.Refuses() {
		return refusal
	}
	s.registry.Affiliate(from.binding, g.cfg.ID)
	if g.call != nil && (info.Broadcast.Is() || !g.call.conference.isEstablished()) {
		if refusal := g.call.makeWay(&from); refusal.Refuses() {
			return refusal
		}
	}
	if g.call != nil {
		return g.call.join(in, from, offer)
	}
	return g.callFromMember(in, from, offer)
}

// checkInvite makes the checks that come before a member may start or join the group's call.
func (g *group) checkInvite(info *body.Info, from *party, offer *body.Media) agent.Reply {
	s := g.server
	mayAffiliate := g.cfg.Chat || info.CallType() != api.Basic
	switch {
	case offer.FloorPort == 0:
		return agent.NotAllowed(488, "a group call without floor control")
	case info.SessionType != g.sessionType() && g.cfg.Chat:
		return agent.IsChatGroup
	case info.SessionType != g.sessionType():
		return agent.IsPrearrangedGroup
	case s.affiliateOf(from.id, g) == nil && !mayAffiliate:
		return agent.NotAffiliated
	case g.exchange.IsKeyed() && !offer.Secure:
		return agent.NotAllowed(488, "speech in the clear, in a group that has a key")
	case s.joinedLeg(from.id, g.cfg.ID) == nil && !s.hasRoom(from, callersClaim(info, g.cfg.ID)):
		return agent.TooManyGroupCalls
	}
	return checkIndicators(info, from)
}

// chooseFormat narrows an offer to a format that the call's can be turned into. It reports false if the offer has none.
func chooseFormat(offer *body.Media, format media.Format) bool {
	i := slices.IndexFunc(offer.Formats, func(f media.Format) bool { return formatsAlike(f, format) })
	if i < 0 && !offer.Secure {
		i = slices.IndexFunc(offer.Formats, func(f media.Format) bool { return f.Codec == format.Codec })
	}
	switch {
	case i < 0:
		return false
	case offer.Secure: // keyed speech cannot be rewritten
		offer.Formats = []media.Format{format}
	default:
		offer.Formats = offer.Formats[i : i+1]
	}
	return true
}

var otherFormat = agent.NotAllowed(488, "an offer that lacks the format of the group's call")

// newCall returns the group's call, which has no legs yet. What stands in the group is carried into it.
func (g *group) newCall(info body.Info) *groupCall {
	info.SessionType = g.sessionType()
	info.CallingGroup = g.cfg.ID
	c := g.server.newConference(info)
	gc := &groupCall{group: g, conference: c}
	gc.sites = newSitesSeat(gc)
	c.policy = gc
	c.urgencyObserver = gc
	for _, u := range g.exchange.Urgencies() {
		gc.adopt(u)
	}
	g.call = gc
	return gc
}

// callFromMember starts the call with a standard member's INVITE.
func (g *group) callFromMember(in *agent.Incoming, from party, offer *body.Media) agent.Reply {
	info := &in.Body.Info
	theirs := *offer
	if format, running := g.exchange.Format(); running && g.hasSites() && !info.Broadcast.Is() {
		if !chooseFormat(&theirs, format) {
			return otherFormat
		}
		offer.Formats = []media.Format{format}
	}
	gc := g.newCall(body.Info{Broadcast: info.Broadcast})
	gc.format = offer.Formats[0]
	c := gc.conference
	if !c.start(in, from, offer) {
		g.call = nil
		return agent.Reply{}
	}
	c.caller.session.aim(&theirs) // it keeps its own payload type
	if !info.Broadcast.Is() {
		g.exchange.Call(from.id, gc.format)
	}
	if g.cfg.Chat || c.hasRaised(from.id) {
		c.establishForCaller()
	}
	gc.sitesChanged()
	gc.summonAffiliates()
	c.settle()
	return agent.Reply{}
}

// callFromSites starts the call for what a user at a site has begun. relayedBy is the gateway whose word that name is, or "".
func (g *group) callFromSites(user, relayedBy string) {
	s := g.server
	format, running := g.exchange.Format()
	if !running {
		format = usualFormat
	}
	gc := g.newCall(body.Info{CallingUser: cmp.Or(user, s.cfg.Service), RelayedBy: relayedBy})
	gc.format = format
	const anyFloorPort = 1 // each leg has ports of its own; this only says that the call has floor control
	offer := media.Session{Formats: []media.Format{format}, Secure: g.exchange.IsKeyed(), FloorPort: anyFloorPort}
	gc.conference.startWithoutCaller(&body.Media{Session: offer})
	gc.sitesChanged()
	gc.summonAffiliates()
}

// callForUrgency calls the standard members if an emergency or an imminent peril stands in the group, and no call runs.
func (g *group) callForUrgency() {
	if standing := g.exchange.Urgencies(); g.call == nil && g.standard > 0 && len(standing) > 0 && !g.server.closing {
		g.callFromSites(standing[len(standing)-1].Raiser, "")
	}
}

// makeWay ends the call for a new one, if nobody but the given user is in it. Otherwise it returns a refusal for now.
func (gc *groupCall) makeWay(from *party) agent.Reply {
	c := gc.conference
	if slices.ContainsFunc(c.legs, func(l *leg) bool { return !config.Same(l.id, from.id) && (l.isJoined() || l == c.caller) }) {
		return agent.Busy
	}
	c.release(agent.Released.Content())
	return agent.Reply{}
}

// join takes a member into the running call.
func (gc *groupCall) join(in *agent.Incoming, from party, offer *body.Media) agent.Reply {
	c := gc.conference
	theirs := *offer
	if !chooseFormat(&theirs, gc.format) || offer.Secure != c.offer.Secure {
		return otherFormat
	}
	c.enrol(from.id)
	return c.rejoin(in, from, offer)
}
