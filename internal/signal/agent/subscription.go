package agent

// This file is the subscriber's end of a subscription (RFC 6665 4.1). notifier.go has the other end.

import (
	"cmp"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/mcptt/internal/signal/body"
	"github.com/mcptt-go/mcptt/timers"
)

const (
	// maxSubscription is the longest time that we grant, or believe to have been granted.
	maxSubscription = 24 * time.Hour
	// minRenewal keeps a notifier that grants very little time from making us flood it.
	minRenewal = time.Second
	// maxFetched is the most messages that one fetched state may take.
	maxFetched = 256
	// fetchPatience is how long a fetch waits for each NOTIFY.
	fetchPatience = 2 * Patience
)

// Subscription is a subscription that we have asked for.
type Subscription struct {
	dialog   *Dialog
	content  Content // of each SUBSCRIBE
	renewal  *timers.Timer
	isFetch  bool // the state is asked for once, and the subscription is never renewed
	over     bool
	onNotify func(*Received)
	onEnd    func(refusal *Response)
}

// Subscribe keeps a subscription up, and gives each NOTIFY to notified.
// ended is told when the subscription has failed or been terminated, with the refusal if there was one.
func (d *Dialog) Subscribe(event string, content Content, notified func(*Received), ended func(refusal *Response)) *Subscription {
	s := &Subscription{dialog: d, onNotify: notified, onEnd: ended}
	s.start(event, content.With("Expires", Forever))
	return s
}

// Fetch asks for a state once (RFC 6665 4.4.3), and gives done the bodies that the state has come in.
// After a failure done is given no bodies, and the refusal if there was one.
func (d *Dialog) Fetch(event string, content Content, done func([]body.Parts, *Response)) {
	var pages []body.Parts
	var complete bool
	s := &Subscription{dialog: d, isFetch: true}
	timeout := d.agent.cfg.Clock.NewTimer(func() { s.end(nil) })
	s.onNotify = func(notify *Received) {
		pages = append(pages, notify.Body)
		complete = terminatesSubscription(notify)
		if len(pages) < maxFetched {
			timeout.Start(fetchPatience)
		} else {
			s.end(nil)
		}
	}
	s.onEnd = func(refusal *Response) {
		timeout.Stop()
		if !complete {
			pages = nil
		}
		done(pages, refusal)
	}
	s.start(event, content.With("Expires", "0"))
	timeout.Start(fetchPatience)
}

func terminatesSubscription(notify *Received) bool {
	return notify.Token("Subscription-State") == "terminated"
}

func (s *Subscription) start(event string, content Content) {
	d := s.dialog
	s.content = content.With("Event", event).With("Contact", d.contact)
	s.renewal = d.agent.cfg.Clock.NewTimer(s.sendSubscribe)
	d.open(s.receiveRequest, func() { s.end(nil) })
	s.sendSubscribe()
}

// sendSubscribe asks for the subscription, and does so again when half of the granted time has passed.
func (s *Subscription) sendSubscribe() {
	s.dialog.Send(sip.SUBSCRIBE, s.content, func(r *Response) {
		if !r.OK() {
			s.end(r)
			return
		}
		s.dialog.establish(r)
		if s.over || s.isFetch {
			return
		}
		granted, _ := r.Seconds("Expires")
		granted = min(cmp.Or(granted, maxSubscription), maxSubscription)
		s.renewal.Start(max(granted/2, minRenewal))
	})
}

// receiveRequest answers a NOTIFY and gives it to the subscriber. It refuses any other method.
func (s *Subscription) receiveRequest(in *Incoming) {
	if in.Method != sip.NOTIFY {
		in.refuseMethod("NOTIFY")
		return
	}
	in.Respond(OK)
	s.onNotify(&in.Received)
	if terminatesSubscription(&in.Received) {
		s.end(nil)
	}
}

// end drops the subscription and tells the subscriber, unless it is over already. refusal may be nil.
func (s *Subscription) end(refusal *Response) {
	if !s.over {
		s.Drop()
		s.onEnd(refusal)
	}
}

// Drop forgets the subscription, and sends nothing. The notifier learns of that from the 481 to its next NOTIFY.
func (s *Subscription) Drop() {
	s.over = true
	s.renewal.Stop()
	s.dialog.close()
}
