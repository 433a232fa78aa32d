package private

import (
	"errors"
	"slices"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/api"
)

func (p *private) Raised(user string) bool { return !p.abandoned && p.machine.Raised(user) }
func (p *private) Alerting(string) bool    { return false }

func (p *private) Raisers() []string {
	own := p.board.Settings.User
	return slices.DeleteFunc([]string{own, p.call.Target}, func(user string) bool { return !p.Raised(user) && (user != own || !p.owed()) })
}

func (p *private) Upgrade(t api.CallType) error {
	if t != api.Emergency {
		return errors.New("a private call can be upgraded only to emergency")
	}
	err := p.machine.Upgrade()
	p.stands = p.stands || p.call.Raised() // one that waits for the call's set-up changes no state
	p.board.Changed()
	return err
}

func (p *private) Downgrade(own bool, reply api.Reply) error {
	c := p.call
	if p.owed() {
		if p.forgive(); p.in(callctl.P2) {
			return c.End(p.machine.Release, reply)
		} else if c.Type() == api.Basic || !p.active() {
			return c.Changing(nil, reply)
		}
	}
	if own {
		return c.Changing(p.machine.Withdraw(), reply)
	}
	return c.Changing(p.machine.Downgrade(), reply)
}

// Resume calls a user again with whom our emergency stood before a restart.
func (s *Set) Resume(user string, hasButton bool) {
	if s.board.Settings.Strict || s.with(user) != nil || len(s.peers) == maxPeers {
		return
	}
	p := s.add(user)
	if p.reached = true; hasButton {
		p.call.NoteHelp()
	}
	p.owe()
	p.call.Recall.Hasten()
}

func (p *private) owed() bool { return p.call.Recall.Owed() }
func (p *private) owe()       { p.call.Recall.Owe() }

// recall makes one attempt, by itself or for a press. Its failure leads to the next.
func (p *private) recall(pressed bool) error {
	if !p.owed() || p.call.Raised() {
		return nil
	}
	p.owe()
	switch {
	case p.in(callctl.P4):
		return p.machine.Upgrade()
	case p.active():
		return nil
	}
	order := p.call.HelpOrder
	_, err := p.set.place(p.call.Target, p.address(), &api.Command{Type: api.Emergency}, pressed)
	if p.call.HelpOrder = order; err != nil && !pressed && p.divert() { // it is no new request for help
		return nil
	}
	return err
}

// unanswered lists the ends of a call or an upgrade that are no user's word on the emergency.
var unanswered = []callctl.Code{callctl.NoResponse, "no_answer", "busy", "failed", "replaced", "cut_off", "caller_gave_up"}

// followEmergency sees each notice of the call.
func (p *private) followEmergency(n *callctl.Notice) {
	stood := p.stands
	p.stands = p.call.Raised()
	fell := stood && !p.stands
	// A peer who hangs up before confirming the emergency has ended only the ordinary call.
	unaware := n.Kind == callctl.NoticeEnded && n.Remote && api.ReasonCode(n.Code) == api.ReasonHungUp.Code && !p.reached
	switch {
	case fell && (slices.Contains(unanswered, n.Code) || unaware):
		if !p.keyRefused() && (p.call.HelpOrder > 0 || p.reached) { // otherwise only an alert made it one, and that stands elsewhere
			p.owe()
		}
	case fell && api.ReasonCode(n.Code) == api.ReasonKeysRefused.Code && p.keyRing != nil && p.in(callctl.P4):
		p.owe() // the peer no longer has this call's keys
		p.setUpAgain()
	case n.Kind == callctl.NoticeConfirmed, n.Kind == callctl.NoticeEstablished && p.stands:
		p.reached = true
		p.forgive()
	case n.Kind == callctl.NoticeEstablished && p.owed():
		p.call.Recall.Hasten()
	case fell: // a user has ended or refused it
		p.reached, p.call.HelpOrder = false, 0
		p.forgive()
	}
}

// forgive stops calling again.
func (p *private) forgive() {
	p.call.Recall.Forgive()
	p.moved()
	p.board.Changed()
}

func (p *private) giveUpRecall() {
	p.reached, p.stands = false, false
	if p.active() && p.silentFor() >= peerGone { // or it would keep the button
		p.call.ReleaseFor(api.ReasonPeerGone)
	}
	p.forgive()
}
