package agent

import (
	"cmp"
	"time"

	"github.com/emiago/sipgo/sip"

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
	ended   func(refusal *Response)
}

// Subscribe keeps a subscription up. ended is told when that has failed, with the refusal if there was one.
func (d *Dialog) Subscribe(event string, content Content, notified func(*Received), ended func(refusal *Response)) *Subscription {
	s := &Subscription{dialog: d, content: content.With("Event", event).With("Contact", d.contact).With("Expires", Forever), ended: ended}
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
		} else if s.dialog.establish(r); s.ended != nil {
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
	dialog       *Dialog
	event        string
	state        func() Content
	ended        func()
	expiry       *timers.Timer
	sending, due bool
}

// Notifier grants a SUBSCRIBE that has been admitted, and sends the first NOTIFY. ended is not told of Close.
func (in *Incoming) Notifier(login *Login, contact Parties, state func() Content, ended func()) *Notifier {
	n := &Notifier{dialog: in.dialogOf(login, contact), event: URI(in.Token("Event")), state: state, ended: ended}
	n.expiry = in.agent.cfg.Clock.NewTimer(func() {
		n.Close()
		ended()
	})
	n.dialog.open(n.grant, n.fail)
	n.grant(in)
	return n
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
	if n.expiry.Running() {
		n.expiry.Stop()
		n.dialog.close()
		n.ended()
	}
}

// Notify follows a change of the state.
func (n *Notifier) Notify() {
	if n.due = true; n.sending || !n.expiry.Running() {
		return
	}
	n.sending, n.due = true, false
	n.send("active;expires="+Seconds(n.expiry.Remaining()), func(r *Response) {
		if n.sending = false; !r.OK() {
			n.fail()
		} else if n.due {
			n.Notify()
		}
	})
}

func (n *Notifier) send(subscriptionState string, done func(*Response)) {
	n.dialog.Send(sip.NOTIFY, n.state().With("Event", n.event).With("Subscription-State", subscriptionState).With("Contact", n.dialog.contact), done)
}

// Close ends it with a last NOTIFY.
func (n *Notifier) Close() {
	n.expiry.Stop()
	n.dialog.close()
	n.send("terminated;reason=noresource", func(*Response) {})
}
