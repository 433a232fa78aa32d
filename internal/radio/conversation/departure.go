package conversation

import (
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/api"
	"github.com/mcptt-go/mcptt/internal/base/ident"
	"github.com/mcptt-go/mcptt/internal/base/recent"
	"github.com/mcptt-go/mcptt/internal/radio/call"
	"github.com/mcptt-go/mcptt/internal/radio/online"
	"github.com/mcptt-go/mcptt/internal/radio/way"
	"github.com/mcptt-go/mcptt/timers"
)

// This file finishes our business with an ad hoc call that our user has left, or has been cut off from. It repeats a hang-up
// that the server has missed, and ends an emergency that our user raised there.

const (
	maxDepartures = 8
	// errandGap is how long we wait before another errand, when the last has failed to end our user's emergency.
	errandGap = 4 * time.Second
)

// departure is the record of one ad hoc call that our user has left, been cut off from, or ended an emergency in.
type departure struct {
	set    *Set
	plan   Plan
	hungUp bool // our user has left the call
	isOver bool // and has ended it for all
	// nextAnswer is how we answer the next invitation to the call. A server that has missed our hanging up invites us again,
	// so this repeats it until the server has confirmed it. From then on it is way.Admit.
	nextAnswer way.Action
	// emergencyStands says that our user's emergency was not ended when they left, and endWanted that they have ended it since.
	emergencyStands, endWanted bool
	emergency                  way.Emergency

	errand *errand // nil unless one is under way
	retry  *timers.Timer
	// told is the commands that wait for the errand.
	told []func(error)
}

func (s *Set) newDeparture() *departure {
	d := &departure{set: s}
	d.retry = s.board.NewTimer(d.runErrand)
	return d
}

// endConfirmed follows the server's word that our user's emergency no longer stands in the call.
func (d *departure) endConfirmed() {
	d.endWanted = false
	d.set.board.Changed()
}

func (s *Set) departureFrom(group string) *departure {
	if i := slices.IndexFunc(s.departures, func(d *departure) bool { return d.plan.Group == group }); i >= 0 {
		return s.departures[i]
	}
	return nil
}

func (s *Set) forgetDeparture(group string) {
	if d := s.departureFrom(group); d != nil {
		d.endWanted = false
		d.retry.Stop()
		s.departures = slices.DeleteFunc(s.departures, func(other *departure) bool { return other == d })
		s.board.Later(s.board.Changed)
	}
}

// departure returns the call's departure, which it creates if need be, updates with the plan, and makes the set's latest.
func (c *adhoc) departure() *departure {
	s := c.set
	d := s.departureFrom(c.plan.Group)
	if d == nil {
		d = s.newDeparture()
	}
	d.plan = c.plan
	if c.plan.Group != "" { // otherwise nobody can invite us to it, and nobody has had the emergency
		others := slices.DeleteFunc(s.departures, func(other *departure) bool { return other == d })
		s.departures = recent.Append(others, d, maxDepartures)
	}
	return d
}

// leaving records in the call's departure that our user hangs up, whether their emergency still stands, and how to answer if
// the server misses the hang-up and invites us again.
func (c *adhoc) leaving() {
	d := c.departure()
	d.hungUp = true
	d.isOver = c.endsForAll
	d.emergencyStands = c.help != nil && !c.endsForAll
	if c.help != nil {
		d.emergency = c.help.emergency
	}
	if c.cancelsByLeaving() {
		c.set.noteEndOfOwn(d.emergency)
	}
	d.nextAnswer = way.Decline
	if c.endsForAll {
		d.nextAnswer = way.EndForAll
	}
	if front := c.front(); front != nil && front.State().Phase == way.Ringing {
		d.nextAnswer = way.Admit // a refusal is repeated by SIP itself, and a later invitation is a new one
	} else if running := c.running(); running != nil {
		running.WhenParted(func() { d.nextAnswer = way.Admit })
	}
}

// cancelsByLeaving reports whether a hanging up ends our user's emergency, and does not just abandon it. That is so until
// the server has named the call, since our user could not return to it.
func (c *adhoc) cancelsByLeaving() bool { return c.help != nil && c.plan.Group == "" }

// lowered records in the call's departure that the server must learn of the end of our user's emergency. The function that it
// returns records that the server has.
func (c *adhoc) lowered() (confirmed func()) {
	d := c.departure()
	d.endWanted = true
	return d.endConfirmed
}

// closed keeps a departure for a call that the server has named, and starts an errand if one is needed.
func (c *adhoc) closed() {
	if c.plan.Group != "" {
		c.departure().runErrand()
	}
}

// screenAdhoc decides on an invitation to an ad hoc call. It refuses a caller or a key that will not do, and repeats a hang-up
// that the server has missed. An invitation with another user's emergency is refused only for its key.
func (s *Set) screenAdhoc(offer *way.Offer) way.Screening {
	own := offer.Raiser == s.board.Settings.User
	anothersEmergency := offer.Raiser != "" && !offer.Abandoned && !own
	if s.board.Keys.Refused(offer.Caller) && !anothersEmergency && !own {
		return way.Screening{Action: way.RefuseKeys, Why: api.ReasonUserRefused}
	}
	g, unkeyable := s.adhocKeys(offer.Adhoc.KeyGroup, offer.Adhoc.Fingerprint)
	if unkeyable != (api.Reason{}) {
		return way.Screening{Action: way.RefuseKeys, Why: unkeyable}
	}
	wanted := s.adhocFloor()
	screening := way.Screening{FloorPriority: wanted.Priority, Queueing: wanted.Queueing}
	if g != nil {
		screening.Key = g.Media()
	}
	if d := s.departureFrom(offer.Adhoc.Group); d != nil && s.errandFor(offer) == nil {
		if !anothersEmergency && s.with(offer.Adhoc.Group) == nil {
			screening.Action = d.nextAnswer
		}
		d.nextAnswer = way.Admit
	}
	return screening
}

// errandFor returns the departure whose errand an invitation can serve for, or nil.
// An invitation with another user's emergency never does, since our user must be shown that.
func (s *Set) errandFor(offer *way.Offer) *departure {
	if offer.Adhoc == nil || s.with(offer.Adhoc.Group) != nil || offer.Raiser != s.board.Settings.User {
		return nil
	}
	if d := s.departureFrom(offer.Adhoc.Group); d != nil && d.hungUp && d.endWanted {
		return d
	}
	return nil
}

// LeftEmergency returns the group of the latest ad hoc call that our user has left with their emergency standing, and that
// a name may mean; or "". No name, and AdhocName, mean any.
func (s *Set) LeftEmergency(name string) string {
	for _, d := range slices.Backward(s.departures) {
		if d.emergencyStands && (name == "" || strings.EqualFold(name, AdhocName) || ident.Matches(d.plan.Group, name)) {
			return d.plan.Group
		}
	}
	return ""
}

// EndLeftEmergency ends our user's emergency in a group that LeftEmergency has returned. It replies once the server has
// that, or at once if there is no server to be had now.
func (s *Set) EndLeftEmergency(group string, reply api.Reply) {
	d := s.departureFrom(group)
	d.emergencyStands = false
	d.endWanted = true
	d.told = append(d.told, func(err error) {
		result := &api.Result{Outcome: api.Done, Kind: api.Adhoc, Target: group, Type: api.Basic, Via: api.Server}
		if err != nil {
			result.Warning = "the others will be told once the server can be reached: " + err.Error()
		}
		reply(result, nil)
	})
	d.runErrand()
	s.endEverywhere(d.emergency)
}

func (s *Set) runErrands() {
	for _, d := range s.departures {
		d.runErrand()
	}
}

// runErrand returns to the call, unseen by our user, to end their emergency. A member who was only cut off is invited anyway.
func (d *departure) runErrand() {
	s := d.set
	if !d.hungUp || !d.endWanted || d.errand != nil || s.board.Closing || !slices.Contains(s.departures, d) {
		return
	}
	if err := s.server.CheckAvailable(); err != nil {
		d.tell(err)
		return
	}
	request, _ := s.adhocRequest(&d.plan) // it needs no key, since nothing is said or played
	e := &errand{departure: d}
	begun, err := s.server.PlaceAdhoc(request, e)
	if err != nil {
		d.tell(err)
		d.retry.Start(errandGap)
		return
	}
	e.call = begun
	d.errand = e
}

// startErrand uses an invitation from the server for the errand, in place of a call of ours.
func (d *departure) startErrand(invitation *online.Adhoc) *errand {
	d.errand = &errand{departure: d, call: invitation}
	return d.errand
}

// tell gives the errand's result to the commands that wait for it.
func (d *departure) tell(err error) {
	for _, told := range d.told {
		told(err)
	}
	d.told = nil
}

// errand is a return to an ad hoc call that our user has left, only to end their emergency there. It is that attempt's
// way.Listener, and shows our user nothing.
type errand struct {
	departure *departure
	call      *online.Adhoc
}

// Connect ends the emergency and hangs up again. It starts no media.
func (e *errand) Connect() *call.Call {
	e.call.EndEarlierEmergency(func(error) {
		if e.call.State().Phase == way.Established {
			e.departure.endConfirmed()
			e.departure.nextAnswer = way.Decline
			e.call.WhenParted(func() { e.departure.nextAnswer = way.Admit })
			_ = e.call.HangUp() // cannot fail in this phase
		}
	})
	return nil
}

// Ended reports the errand's result, and has a failed errand tried again later. A refusal counts as success: the call is over,
// or is closed to us.
func (e *errand) Ended(outcome way.Outcome) {
	d := e.departure
	if d.errand == e {
		d.errand = nil
	}
	if outcome.Verdict == way.Refused || !d.endWanted {
		d.endConfirmed()
		d.tell(nil)
		return
	}
	d.tell(errors.New(outcome.Reason.Words))
	d.retry.Start(errandGap)
}

// An errand never asks for the floor, and ignores the other reports of a way.Listener.

func (*errand) WantsFloor() bool            { return false }
func (*errand) Notice(*callctl.Notice)      {}
func (*errand) Interrupted()                {}
func (*errand) EmergencyFailed(way.Outcome) {}
func (*errand) EmergencyOver(string)        {}
func (*errand) RosterChanged()              {}
