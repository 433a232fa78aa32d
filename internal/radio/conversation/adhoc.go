package conversation

import (
	"cmp"
	"errors"
	"slices"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/base/recent"
	"github.com/mcptt-go/mcptt/internal/base/text"
	"github.com/mcptt-go/mcptt/internal/radio/call"
	"github.com/mcptt-go/mcptt/internal/radio/online"
	"github.com/mcptt-go/mcptt/internal/radio/online/path"
	"github.com/mcptt-go/mcptt/internal/radio/way"
)

// This file places and follows an ad hoc group call's attempts through the server (TS 23.379 10.19). members.go reaches the
// members whom that call misses.

var adhocKind = call.Kind{Name: api.Adhoc, Relayed: true, Rank: call.RankAdhoc, Confirms: true}

// adhoc is a conversation with an ad hoc group.
type adhoc struct {
	*conversation
	plan Plan
	// formerNames is the targets that the call has had before, by which it can still be named.
	formerNames []string
	firstName   string // the target before the server had named the group
	peril       bool   // our user has asked for a call of imminent peril
	alias       string // the functional alias that we call under
	small       bool   // the server has said that the roster is short

	// server is the only candidate of an ad hoc call: the call through the server.
	server candidate
	// emergencyRefused says that the server refuses the call as an emergency, and refused that it refuses the call altogether.
	emergencyRefused, refused bool
	// endsEarlier says that our user has ended an emergency that the server still has in the call.
	endsEarlier bool
	endsForAll  bool // our user is hanging up for everyone
	members
}

func (s *Set) newAdhoc(plan Plan) *adhoc {
	c := &adhoc{plan: plan}
	c.conversation = s.newConversation(adhocKind, cmp.Or(plan.Group, s.unusedAdhocName()))
	c.kind = c
	c.call.Criteria = text.Safe(plan.Criteria)
	c.firstName = c.call.Target
	return c
}

// involves reports whether a group is this conversation's. While an emergency is being called again, the same name in another
// domain counts too, since a server may have taken the call over from a partner.
func (c *adhoc) involves(group string) bool {
	if c.plan.Group == group {
		return true
	}
	return c.plan.Group != "" && c.isPursued() && !c.established() && ident.UserPart(c.plan.Group) == ident.UserPart(group)
}

// running returns the established call, or nil.
func (c *adhoc) running() *online.Adhoc {
	if !c.established() {
		return nil
	}
	return c.carrier.Attempt.(*online.Adhoc)
}

// adhocFloor returns what we ask of an ad hoc call's floor: the better of the private settings and the selected group's.
func (s *Set) adhocFloor() path.Floor {
	cfg := s.board.Settings
	wanted := path.Floor{Priority: cfg.PrivatePriority, Queueing: cfg.PrivateQueueing}
	if g := s.selectedGroup(); g != nil {
		wanted.Priority = max(wanted.Priority, g.Priority)
		wanted.Queueing = wanted.Queueing || g.QueueCapacity > 0
	}
	return wanted
}

// adhocRequest returns the request to get into a plan's call, or why it cannot be keyed as it must be.
func (s *Set) adhocRequest(plan *Plan) (*online.AdhocRequest, api.Reason) {
	request := &online.AdhocRequest{
		Group: plan.Group, Session: plan.session,
		Users: plan.Users, Criteria: plan.Criteria, Removed: plan.Removed,
		Floor: s.adhocFloor(),
	}
	g, unkeyable := s.adhocKeys(plan.KeyGroup, plan.fingerprint)
	if g != nil {
		request.KeyGroup = plan.KeyGroup
		request.Fingerprint = g.Ring.Fingerprints()[0]
		request.Key = g.Media()
	}
	return request, unkeyable
}

// dial starts an attempt, and returns the reason if it cannot.
func (c *adhoc) dial() api.Reason {
	request, unkeyable := c.set.adhocRequest(&c.plan)
	if unkeyable != (api.Reason{}) {
		return unkeyable
	}
	request.Target = c.call.Target
	request.Peril = c.peril
	request.Alias = c.alias
	request.Resume = c.plan.Group == "" && c.plan.mixed()
	if c.help != nil && !c.emergencyRefused {
		request.Emergency = new(c.help.emergency)
		request.Resume = request.Resume || c.plan.Group != "" && c.isPursued()
	}
	if c.isPursued() {
		request.Users = c.withoutDecliners(request.Users)
	}
	a := c.newAttempt()
	a.emergencyRefused = c.emergencyRefused
	a.particulars = api.Particulars{Alias: c.alias, Criteria: text.Safe(c.plan.Criteria)}
	begun, err := c.set.server.PlaceAdhoc(request, a)
	if err != nil {
		return api.Reason{Code: api.ReasonBadMedia.Code, Words: err.Error()}
	}
	c.add(a, begun)
	return api.Reason{}
}

// proceed has nothing to do: an ordinary ad hoc call has only the one attempt that start has made.
func (c *adhoc) proceed() {}

// pursue calls the server again when that is due, and calls directly the members whom the server does not reach.
func (c *adhoc) pursue() {
	h, now := c.help, c.board.Now()
	switch {
	case len(c.attempts) > 0:
	case !c.set.server.Available():
		if !c.server.failed {
			c.server.failed = true
			h.failure = way.Outcome{Reason: c.reasonWithoutServer(), Remote: true}
		}
	case now >= c.server.dueAt:
		if failure := c.dial(); failure != (api.Reason{}) {
			c.server.fail(now, way.Outcome{Verdict: way.Refused})
			h.failure = way.Outcome{Reason: failure}
		}
	}
	c.callMissingMembers()
}

// reasonWithoutServer returns what our user is told if an emergency reaches nobody while no server is available.
func (c *adhoc) reasonWithoutServer() api.Reason {
	if !c.set.server.Configured() && len(c.plan.Users) > 0 {
		return api.NoWay("no member answers nearby")
	}
	return api.NoWay(c.set.server.CheckAvailable().Error())
}

// invited takes from an invitation the call's key and size, and notes whether the server still has an emergency in the call
// that our user has ended.
func (c *adhoc) invited(offer *way.Offer) {
	c.plan.KeyGroup = offer.Adhoc.KeyGroup
	c.plan.fingerprint = offer.Adhoc.Fingerprint
	c.small = offer.Adhoc.Small
	d := c.set.departureFrom(offer.Adhoc.Group)
	ownIsOver := offer.Raiser == c.user() && slices.Contains(c.set.endedOwn, offer.EmergencyID)
	c.endsEarlier = c.help == nil && (ownIsOver || d != nil && d.endWanted)
}

// connected records the group and session that the server has given the call. It then ends any earlier emergency of our user's
// that the server still has there, and has a small call's members fetched.
func (c *adhoc) connected(a *attempt) {
	running := a.Attempt.(*online.Adhoc)
	c.rename(a.State().Peer)
	c.plan.session = running.Session()
	c.call.NotAllowed = running.NotAllowed
	c.refused = false
	c.peril = false
	c.forgetRoster()
	c.set.forgetDeparture(c.plan.Group)
	if c.endsEarlier && c.help == nil {
		running.EndEarlierEmergency(c.whenEndIsConfirmed(a))
	}
	c.endsEarlier = false
	if c.small && a.incoming {
		c.board.NewTimer(c.learnMembers).Start(learnMembersAfter)
	}
}

// rename gives the plan another group, which is "" for a call that is to be set up anew.
func (c *adhoc) rename(group string) {
	const maxFormerNames = 4
	if name := cmp.Or(c.plan.Group, c.firstName); name != group {
		c.formerNames = recent.Append(c.formerNames, name, maxFormerNames)
	}
	c.plan.Group = group
	c.plan.session = online.Session{}
}

// attemptEnded decides what follows the end of an attempt, unless another carries the call. A refused request is changed and
// sent again if it can be. Otherwise an ordinary call ends, and a pursued one is called again later unless a person has ended
// it or all members have declined.
func (c *adhoc) attemptEnded(a *attempt, outcome way.Outcome) {
	c.takeAbsences(outcome.Roster)
	if c.carrier != nil {
		return
	}
	asksOtherwise := false
	if !a.wasConnected() && !a.incoming {
		asksOtherwise = c.askOtherwise(outcome)
	}
	switch {
	case asksOtherwise:
		if c.isPursued() {
			return // the review asks again
		}
		if failure := c.dial(); failure != (api.Reason{}) {
			c.end(way.Outcome{Reason: failure})
		}
	case !c.isPursued():
		c.attemptOver(a, outcome)
	case outcome.Verdict == way.EndedByPerson && a.wasConnected(), c.allHaveDeclined():
		c.end(outcome)
	default:
		c.refused = outcome.Verdict == way.Refused
		c.server.fail(c.board.Now(), outcome)
		c.headStartUntil = 0
		c.helpFailed(a, outcome, len(c.attempts)+len(c.call.Companions)+len(c.plan.Users) > 0)
	}
}

// askOtherwise takes a refusal, and reports whether it has changed the request so that the next may pass.
func (c *adhoc) askOtherwise(outcome way.Outcome) bool {
	plan, refused := &c.plan, outcome.Verdict == way.Refused
	ownDomain := ident.Domain(c.user())
	switch {
	case outcome.Objection == way.ToEmergency && c.help != nil && !c.emergencyRefused:
		c.emergencyRefused = true
		c.call.Warn(api.NotPermitted(outcome.Reason.Words + "; calling as an ordinary one"))
		if !c.isPursued() {
			c.stopHelp(way.NotNeeded)
		}
	case outcome.Objection == way.ToPeril && c.peril:
		c.peril = false
		c.call.Warn(api.NotPermitted(outcome.Reason.Words + "; calling as an ordinary one"))
	case c.help == nil || plan.Group == "" && !plan.mixed():
		return false
	case plan.Group == "": // another make of server, or more users than ours allows
		if refused {
			plan.setMembers(nil, nil)
		}
		return refused
	case ident.Domain(plan.Group) != ownDomain && outcome.Verdict != way.Silent && outcome.Reason != api.ReasonServerLost:
		// The partner that held the call is out of reach. All who are in danger choose the same name at their own server.
		c.rename("sip:" + ident.UserPart(plan.Group) + "@" + ownDomain)
	case refused: // help is still needed, from the same users
		c.rename("")
	default:
		return false
	}
	c.board.Changed()
	return true
}

// askedAgain forgets the refusals, opt-outs and roster of the previous emergency, since our user has raised a new one.
func (c *adhoc) askedAgain() {
	c.emergencyRefused = false
	c.optedOut = nil
	c.forgetRoster()
	c.set.forgetDeparture(c.plan.Group)
}

// retryNow makes the call through the server due at once, and starts an urgent search for the members nearby.
func (c *adhoc) retryNow() {
	c.server = candidate{}
	c.seekUntil = c.board.Now() + seekUrgently
}

// exhausted reports whether the call through the server has failed, and the urgent search for members nearby is over.
func (c *adhoc) exhausted() bool {
	seeking := c.board.Now() < c.seekUntil && len(c.plan.Users) > 0 && c.board.Neighbours.Discovers()
	return c.server.failed && !seeking
}

// roundFailed has nothing to do: every round of an ad hoc call asks in the same way.
func (c *adhoc) roundFailed() {}

// mayRing reports whether an attempt is under way in the present round. A server does not say whether an ad hoc call rings, so
// such an attempt is assumed to.
func (c *adhoc) mayRing() bool { return len(c.attempts) > 0 && c.help.round }

// raisePeril upgrades the established call to imminent peril. That is refused while our user's emergency stands.
func (c *adhoc) raisePeril() error {
	if running := c.running(); running != nil && c.help == nil {
		return running.RaisePeril()
	}
	if c.help != nil {
		return callctl.ErrCallType
	}
	return errors.New("the call has not been answered yet")
}

// whenEndIsConfirmed notes that the server must learn of the end of our user's emergency, and returns what takes its answer.
func (c *adhoc) whenEndIsConfirmed(a *attempt) func(error) {
	confirmed := c.lowered()
	return func(error) {
		if a.State().Phase == way.Established {
			confirmed()
		}
	}
}
