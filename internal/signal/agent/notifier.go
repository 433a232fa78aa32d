package agent

import (
	"github.com/emiago/sipgo/sip"

	"github.com/mcptt-go/mcptt/internal/signal/body"
	"github.com/mcptt-go/mcptt/timers"
)

// This file is the notifier's end of a subscription. subscription.go has the subscriber's end.

// Notifier is a subscription that we have granted (RFC 6665 4.2). It has one NOTIFY under way at a time.
// Changes that come meanwhile are merged: what it sends next is the state as it is by then.
type Notifier struct {
	dialog *Dialog
	event  string
	// state returns the state, as one body for each NOTIFY that it takes.
	state func() []body.Parts
	onEnd func()
	// expiry runs for as long as the subscription stands.
	expiry *timers.Timer

	unsent  []body.Parts // the rest of the state that is being sent
	sending bool         // a NOTIFY awaits its response
	changed bool         // the state has changed since it was last read
	closing bool         // the last of unsent terminates the subscription
}

// Notifier grants a SUBSCRIBE that has been admitted, and sends the state, which may take several messages.
// ended is told when the subscription has expired or failed. That is never before Notifier returns, nor after Close.
func (in *Incoming) Notifier(login *Login, contact Parties, state func() []body.Parts, ended func()) *Notifier {
	n := in.newNotifier(login, contact)
	n.state = state
	n.onEnd = ended
	n.dialog.open(n.grant, n.fail)
	n.grant(in)
	return n
}

// Once answers a SUBSCRIBE with one state and terminates the subscription, however long that was to last.
func (in *Incoming) Once(login *Login, contact Parties, state []body.Parts) {
	n := in.newNotifier(login, contact)
	n.unsent = state
	n.closing = true
	in.Respond(OK.With("Expires", "0").With("Contact", n.dialog.contact))
	n.sendNext()
}

func (in *Incoming) newNotifier(login *Login, contact Parties) *Notifier {
	n := &Notifier{dialog: in.newDialog(login, contact), event: URI(in.Token("Event"))}
	if id := in.Parameter("Event", "id"); id != "" { // a NOTIFY matches its subscription by both (RFC 6665 8.2.1)
		n.event += ";id=" + URI(id)
	}
	n.expiry = in.agent.cfg.Clock.NewTimer(func() {
		n.Close()
		n.onEnd()
	})
	return n
}

// grant takes the first SUBSCRIBE, and each later request in its dialog.
func (n *Notifier) grant(in *Incoming) {
	if in.Method != sip.SUBSCRIBE {
		in.RefuseMethod("SUBSCRIBE")
		return
	}
	n.dialog.retarget(&in.Received)
	period, given := in.Seconds("Expires")
	if !given || period > maxSubscription {
		period = maxSubscription
	}
	in.Respond(OK.With("Expires", Seconds(period)).With("Contact", n.dialog.contact))
	n.expiry.Start(period)
	if period > 0 { // otherwise the expiry sends the state at once
		n.Notify()
	}
}

// fail ends the subscription without a last NOTIFY, since the subscriber has gone or refuses them.
func (n *Notifier) fail() {
	n.unsent = nil
	n.changed = false
	if n.expiry.Running() {
		n.expiry.Stop()
		n.dialog.close()
		n.onEnd()
	}
}

// Notify says that the state has changed. It does nothing once the subscription has ended.
func (n *Notifier) Notify() {
	if n.expiry.Running() {
		n.changed = true
		n.sendNext()
	}
}

// Close terminates the subscription, with the state as it is now.
func (n *Notifier) Close() {
	n.expiry.Stop()
	n.dialog.close()
	n.closing = true
	n.readState()
	n.sendNext()
}

func (n *Notifier) readState() {
	n.unsent = n.state()
	n.changed = false
}

// sendNext sends the next NOTIFY, if one is due and none is under way.
func (n *Notifier) sendNext() {
	if n.sending {
		return
	}
	if n.changed && len(n.unsent) == 0 {
		n.readState()
	}
	if len(n.unsent) == 0 {
		return
	}
	content := Content{Body: n.unsent[0]}
	n.unsent = n.unsent[1:]
	subscriptionState := "active;expires=" + Seconds(n.expiry.Remaining())
	if n.closing && len(n.unsent) == 0 {
		subscriptionState = "terminated;reason=timeout"
	}
	content = content.With("Event", n.event).With("Subscription-State", subscriptionState).With("Contact", n.dialog.contact)
	n.sending = true
	n.dialog.Send(sip.NOTIFY, content, func(r *Response) {
		n.sending = false
		if r.endsSubscription() || r.Local {
			n.fail()
		} else {
			n.sendNext()
		}
	})
}
