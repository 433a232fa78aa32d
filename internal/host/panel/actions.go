package panel

import (
	"math"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/internal/api"
)

// This file is what each button does. The buttons go by the radio's status and keep next to no state of their own,
// since the talk limit, another front end or a restart may have changed things behind their back.

const (
	// holder ties a press to the PTT button, so that letting go of the button ends no client's press.
	holder = math.MaxUint64
	// doubleTap is the longest time between two presses that hang up a duplex call. It is too short to say anything in.
	doubleTap = 400 * time.Millisecond
)

// ptt follows the talk button. A press also answers a ringing call, as any press does.
func (p *Panel) ptt(down bool) {
	isToggle := p.cfg.PTT.Toggle
	if !down {
		if !isToggle {
			p.radio.HolderGone(holder)
		}
		return
	}
	now := time.Now()
	isDoubleTap := now.Sub(p.pttPressedAt) <= doubleTap
	p.pttPressedAt = now
	if isDoubleTap {
		s := p.status()
		call := callToHangUp(s, func(c *api.CallStatus) bool { return c.Duplex && !c.Ringing })
		if call != nil && s.HelpTarget == "" { // a user who is calling for help may well hammer on the button
			p.do(api.Command{Method: api.DoHangup, Target: call.Target})
			return
		}
	}
	// The talk limit, a denial or the call's end may have ended a toggle's press.
	if isToggle && p.radio.Holds(holder) {
		p.radio.HolderGone(holder)
		return
	}
	p.do(api.Command{Method: api.DoPress, Holder: holder, Latched: isToggle})
}

// callToHangUp returns the first private or ad hoc call that fits, or nil. It never returns our own emergency.
func callToHangUp(s *api.Status, fits func(*api.CallStatus) bool) *api.CallStatus {
	for i := range s.Calls {
		c := &s.Calls[i]
		if c.Kind.Personal() && !c.Over() && !slices.Contains(c.RaisedBy, s.User) && fits(c) {
			return c
		}
	}
	return nil
}

// unlatch ends the press of a talk button that is a toggle. Such a press would otherwise stay down until the next tap.
func (p *Panel) unlatch() {
	if p.cfg.PTT != nil && p.cfg.PTT.Toggle {
		p.radio.HolderGone(holder)
	}
}

// nextGroup selects the next group. But if there is a private or ad hoc call, which would
// keep the talk button from any group, the press ends or declines that call instead.
func (p *Panel) nextGroup(down bool) {
	if !down {
		return
	}
	s := p.status()
	if call := callToHangUp(s, func(*api.CallStatus) bool { return true }); call != nil {
		p.do(api.Command{Method: api.DoHangup, Target: call.Target})
		return
	}
	if len(s.Groups) == 0 {
		return
	}
	p.unlatch() // what is said next is not meant for the old group
	selected := slices.IndexFunc(s.Groups, func(g api.GroupStatus) bool { return g.ID == s.Selected })
	next := s.Groups[(selected+1)%len(s.Groups)]
	p.do(api.Command{Method: api.DoSelect, Target: next.ID})
}

// toggleEmergency raises an alert and an emergency call; or, if an alert of ours is up, it ends them.
func (p *Panel) toggleEmergency() {
	s := p.status()
	if !slices.ContainsFunc(s.Alerts, s.Ours) {
		p.do(api.Command{Method: api.DoRaiseAlert})
		p.do(api.Command{Method: api.DoCall, Type: api.Emergency})
		return
	}
	for _, a := range s.Alerts {
		if s.Ours(a) {
			p.do(api.Command{Method: api.DoCancelAlert, Target: a.Group})
		}
	}
	for _, c := range s.Calls { // with the alert up, a press in any call has made that call an emergency
		if slices.Contains(c.RaisedBy, s.User) {
			p.do(api.Command{Method: api.DoDowngrade, Target: c.Target, Own: true})
		}
	}
}
