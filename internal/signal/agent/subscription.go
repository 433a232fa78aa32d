package agent

import (
	"cmp"
	"time"

	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/mcptt/internal/signal/body"
	"github.com/mcptt-go/mcptt/timers"
)

// This file has both ends of a subscription (RFC 6665).

// maxSubscription is the longest that we grant.
const maxSubscription = 24 * time.Hour

// Subscription is one of ours.
type Subscription struct {
	dialog  *Dialog
	content Content
	renewal *timers.Timer
	once    bool
	ended   func(refusal *Response)
}

// Subscribe keeps a subscription up. ended is told when that has failed, with the refusal if there was one.
func (d *Dialog) Subscribe(event string, content Content, notified func(*Received), ended func(refusal *Response)) *Subscription {
	return d.subscribe(event, content.With("Expires", Forever), notified, ended)
}

// maxFetched is the most messages that one state may take.
const maxFetched = 256

// Fetch asks for a state once (4.4.3), and gives done the bodies that it has come in. After a failure there are none, and perhaps a refusal.
func (d *Dialog) Fetch(event string, content Content, done func([]body.Parts, *Response)) {
	var pages []body.Parts
	var s *Subscription
	var whole bool
	patience := d.agent.cfg.Clock.NewTimer(func() { s.fail(nil) })
	s = d.subscribe(event, content.With("Expires", "0"), func(m *Received) {
		if pages, whole = append(pages, m.Body), m.Token("Subscription-State") == "terminated"; len(pages) < maxFetched {
			patience.Start(2 * Patience)
		} else {
			s.fail(nil)
		}
	}, func(refusal *Response) {
		if patience.Stop(); !whole {
			pages = nil
		}
		done(pages, refusal)
	})
	s.once = true
	patience.Start(2 * Patience)
}

func (d *Dialog) subscribe(event string, content Content, notified func(*Received), ended func(refusal *Response)) *Subscription {
	s := &Subscription{dialog: d, content: content.With("Event", event).With("Contact", d.contact), ended: ended}
	s.renewal = d.agent.cfg.Clock.NewTimer(s.renew)
	d.open(func(in *Incoming) {
		if in.Method != sip.NOTIFY {
			in.Respond(Reply{Status: 405}.With("Allow", "NOTIFY"))
			return
		}
		in.Respond(OK)
		if notified(&in.Received); in.Token("Subscription-State") == "terminated" {
			s.fail(nil)
		}
	}, func() { s.fail(nil) })
	s.renew()
	return s
}

func (s *Subscription) renew() {
	s.dialog.Send(sip.SUBSCRIBE, s.content, func(r *Response) {
		if !r.OK() {
			s.fail(r)
		} else if s.dialog.establish(r); s.ended != nil && !s.once {
			granted, _ := r.Seconds("Expires")
			s.renewal.Start(max(min(cmp.Or(granted, maxSubscription), maxSubscription)/2, time.Second))
		}
	})
}

func (s *Subscription) fail(refusal *Response) {
	if ended := s.ended; ended != nil {
		s.Drop()
		ended(refusal)
	}
}

// Drop forgets it. The notifier learns that from the answer to its next NOTIFY.
func (s *Subscription) Drop() {
	s.ended = nil
	s.renewal.Stop()
	s.dialog.close()
}

// Notifier is a subscription that we have granted. It sends the state as it is by then, and one NOTIFY at a time.
type Notifier struct {
	dialog *Dialog
	event  string
	state  func() []body.Parts
	ended  func()
	expiry *timers.Timer

	unsent                []body.Parts
	sending, due, closing bool
}

// Notifier grants a SUBSCRIBE that has been admitted, and sends the state, which may take several messages. ended is told later, but not of Close.
func (in *Incoming) Notifier(login *Login, contact Parties, state func() []body.Parts, ended func()) *Notifier {
	n := &Notifier{dialog: in.dialogOf(login, contact), event: URI(in.Token("Event")), state: state, ended: ended}
	n.expiry = in.agent.cfg.Clock.NewTimer(func() {
		n.Close()
		ended()
	})
	n.dialog.open(n.grant, n.fail)
	n.grant(in)
	return n
}

// Once answers a SUBSCRIBE with one state, however long it has asked for.
func (in *Incoming) Once(login *Login, contact Parties, state []body.Parts) {
	n := &Notifier{dialog: in.dialogOf(login, contact), event: URI(in.Token("Event")), expiry: in.agent.cfg.Clock.NewTimer(nil), unsent: state, closing: true}
	in.Respond(OK.With("Expires", "0").With("Contact", n.dialog.contact))
	n.send()
}

func (n *Notifier) grant(in *Incoming) {
	if in.Method != sip.SUBSCRIBE {
		in.Respond(Reply{Status: 405}.With("Allow", "SUBSCRIBE"))
		return
	}
	period, given := in.Seconds("Expires")
	if !given || period > maxSubscription {
		period = maxSubscription
	}
	in.Respond(OK.With("Expires", Seconds(period)).With("Contact", n.dialog.contact))
	if n.expiry.Start(period); period > 0 {
		n.Notify()
	}
}

func (n *Notifier) fail() {
	if n.unsent, n.due = nil, false; n.expiry.Running() {
		n.expiry.Stop()
		n.dialog.close()
		n.ended()
	}
}

// Notify follows a change of the state.
func (n *Notifier) Notify() {
	if n.expiry.Running() {
		n.due = true
		n.send()
	}
}

// Close ends it with the state as it is now.
func (n *Notifier) Close() {
	n.expiry.Stop()
	n.dialog.close()
	n.unsent, n.due, n.closing = n.state(), false, true
	n.send()
}

func (n *Notifier) send() {
	if !n.sending && n.due && len(n.unsent) == 0 {
		n.unsent, n.due = n.state(), false
	}
	if n.sending || len(n.unsent) == 0 {
		return
	}
	content, state := Content{Body: n.unsent[0]}, "active;expires="+Seconds(n.expiry.Remaining())
	if n.unsent, n.sending = n.unsent[1:], true; n.closing && len(n.unsent) == 0 {
		state = "terminated;reason=timeout"
	}
	n.dialog.Send(sip.NOTIFY, content.With("Event", n.event).With("Subscription-State", state).With("Contact", n.dialog.contact), func(r *Response) {
		if n.sending = false; r.OK() {
			n.send()
		} else {
			n.fail()
		}
	})
}
