package agent

import (
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/mcptt/internal/signal/body"
	"github.com/mcptt-go/mcptt/timers"
)

// This file keeps a state that we publish standing at a server (RFC 3903).

const statusConditionFailed = 412

// Publication is one state of ours at a server. It has one PUBLISH under way at a time, and each replaces the last.
type Publication struct {
	event     string
	newDialog func() *Dialog
	// onLapse is told of a renewal that has failed.
	onLapse func(*Response)

	state     Content // the latest
	entityTag string  // the server's name for it, or "" if the server has none
	renewal   *timers.Timer
	sending   bool
	// next sends the PUBLISH that waits for the one under way, or is nil.
	next func()
	// drops counts the calls of Drop, so that a response from before the last is ignored.
	drops int
}

// NewPublication returns a publication that has no state yet. lapsed is told if the state could not be renewed.
func (a *Agent) NewPublication(event string, newDialog func() *Dialog, lapsed func(*Response)) *Publication {
	p := &Publication{event: event, newDialog: newDialog, onLapse: lapsed}
	p.renewal = a.cfg.Clock.NewTimer(p.renew)
	return p
}

// Publish puts a state in place of the last, for as long as the server will keep it, and renews it.
// done is not called if a later state takes this one's place before it has been sent.
func (p *Publication) Publish(state Content, done func(*Response)) {
	p.whenFree(func() {
		p.state = state
		p.send(state, forever, done)
	})
}

// Withdraw ends the state at the server, by a PUBLISH with some content.
func (p *Publication) Withdraw(content Content, done func(*Response)) {
	p.whenFree(func() {
		p.state = content
		p.send(content, 0, done)
	})
}

// Drop forgets the state and sends nothing, as when the server has forgotten us.
func (p *Publication) Drop() {
	p.renewal.Stop()
	p.entityTag = ""
	p.sending = false
	p.next = nil
	p.drops++
}

func (p *Publication) whenFree(send func()) {
	if p.sending {
		p.next = send
	} else {
		send()
	}
}

// renew sends a PUBLISH without a body, which only names the state (RFC 3903 4.3).
func (p *Publication) renew() {
	refresh := p.state
	if p.entityTag != "" {
		refresh.Body = body.Parts{}
	}
	p.send(refresh, forever, func(r *Response) {
		if !r.OK() {
			p.onLapse(r)
		}
	})
}

func (p *Publication) send(content Content, expires time.Duration, done func(*Response)) {
	p.renewal.Stop()
	p.sending = true
	content = content.With("Event", p.event).With("Expires", Seconds(expires))
	if p.entityTag != "" {
		content = content.With("SIP-If-Match", p.entityTag)
	}
	dropsBefore := p.drops
	p.newDialog().Send(sip.PUBLISH, content, func(r *Response) {
		switch {
		case p.drops != dropsBefore:
		case r.Status == statusConditionFailed && p.entityTag != "": // the server no longer has the earlier state
			p.entityTag = ""
			p.send(p.state, expires, done)
		default:
			p.answered(r, expires, done)
		}
	})
}

// answered takes the final result of a PUBLISH, and then sends any that waits.
func (p *Publication) answered(r *Response, expires time.Duration, done func(*Response)) {
	p.sending = false
	granted, _ := r.Seconds("Expires")
	switch {
	case !r.OK():
	case expires == 0:
		p.entityTag = ""
	default:
		p.entityTag = r.Header("SIP-ETag")
		if granted > 0 {
			p.renewal.Start(RenewalDelay(granted))
		}
	}
	next := p.next
	p.next = nil
	if next != nil {
		next()
	}
	done(r)
}

// RenewalDelay returns when to renew a registration or a publication that lasts for a time (TS 24.229 5.1.1.4.1).
func RenewalDelay(lasts time.Duration) time.Duration {
	return max(lasts/2, lasts-600*time.Second, time.Second)
}
