package radio

import (
	"time"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/api"
)

// A private emergency of ours that the network or a restart has cut off, and that no
// user has ended, is still up. Unless strict, it keeps the button and is called again.
const (
	recallTime = 2 * time.Minute
	recallGap  = 2 * time.Second
)

func (p *private) owed() bool { return p.giveUp.Running() }

// owe starts calling again, unless that has begun.
func (p *private) owe() {
	if p.r.cfg.Strict || p.r.closing {
		return
	}
	if !p.owed() {
		p.giveUp.Start(recallTime)
	}
	p.again.Start(recallGap)
}

// recall makes one attempt. Its failure leads to the next.
func (p *private) recall() error {
	if !p.owed() || p.raised(p.r.cfg.User) {
		return nil
	}
	p.again.Start(recallGap)
	address, _ := p.r.addressOf(p.target)
	if !address.IsValid() {
		address = p.peer
	}
	switch {
	case p.in(callctl.P4):
		return p.machine.Upgrade()
	case p.active():
		return nil
	}
	order := p.helpOrder
	_, err := p.r.callPrivate(p.target, address, &api.Command{Type: api.Emergency})
	p.helpOrder = order // it is no new request for help
	return err
}

// followEmergency sees each notice of the call.
func (p *private) followEmergency(n *callctl.Notice) {
	stood := p.stands
	p.stands = p.raised(p.r.cfg.User)
	switch {
	case n.Code == callctl.NoResponse && stood && !p.stands && !p.keyRefused && (p.helpOrder > 0 || p.reached):
		p.owe()
	case n.Kind == callctl.NoticeConfirmed, n.Kind == callctl.NoticeEstablished && p.stands:
		p.reached = true
		p.forgive()
	case n.Kind == callctl.NoticeEstablished && p.owed():
		p.again.Start(0)
	case stood && !p.stands && n.Code != callctl.NoResponse: // a user has ended or refused it
		p.reached, p.helpOrder = false, 0
		p.forgive()
	}
}

// forgive stops calling again.
func (p *private) forgive() {
	p.giveUp.Stop()
	p.again.Stop()
	p.moved()
	p.r.saveChanges()
}

func (p *private) giveUpRecall() {
	p.r.notResumed(p.target, "that user was not reached")
	p.reached, p.stands, p.helpOrder = false, false, 0
	if p.active() && p.r.now()-p.heardAt >= peerGone { // or it would keep the button
		p.releaseFor(api.ReasonPeerGone)
	}
	p.forgive()
}
