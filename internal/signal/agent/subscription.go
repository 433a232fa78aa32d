package agent

// This file is the subscriber's end of a subscription (RFC 6665 4.1). notifier.go has the other end.

import (
	"cmp"
	"slices"
	"strings"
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
	dialog  *Dialog
	event   string
	content Content       // of each SUBSCRIBE
	expires time.Duration // that we ask for; zero in a fetch, which is never renewed
	renewal *timers.Timer
	// endsAt is when the notifier will forget the subscription, or zero before it has granted it.
	endsAt time.Duration
	// firstNotify runs until the notifier has sent the state (Timer N).
	firstNotify *timers.Timer
	over        bool
	onNotify    func(*Received)
	onEnd       func(refusal *Response)
}

// Subscribe keeps a subscription up, and gives each NOTIFY to notified.
// ended is told when the subscription has failed or been terminated, with the refusal if there was one. A NOTIFY that forbids
// another subscription, or asks for a wait before it, counts as a refusal.
func (d *Dialog) Subscribe(event string, content Content, notified func(*Received), ended func(refusal *Response)) *Subscription {
	s := &Subscription{dialog: d, expires: forever, onNotify: notified, onEnd: ended}
	s.start(event, content)
	return s
}

// Fetch asks for a state once (RFC 6665 4.4.3), and gives done the bodies that the state has come in.
// After a failure done is given no bodies, and the refusal if there was one.
func (d *Dialog) Fetch(event string, content Content, done func([]body.Parts, *Response)) {
	var pages []body.Parts
	var complete bool
	s := &Subscription{dialog: d}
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
	s.start(event, content)
	timeout.Start(fetchPatience)
}

func terminatesSubscription(notify *Received) bool {
	return notify.Token("Subscription-State") == "terminated"
}

func (s *Subscription) start(event string, content Content) {
	d := s.dialog
	s.event = event
	s.content = content.With("Event", event).With("Contact", d.contact)
	s.renewal = d.agent.cfg.Clock.NewTimer(s.sendSubscribe)
	s.firstNotify = d.agent.cfg.Clock.NewTimer(func() { s.end(nil) })
	s.firstNotify.Start(lingerTime)
	d.open(s.receiveRequest, func() { s.end(nil) })
	s.sendSubscribe()
}

func (s *Subscription) now() time.Duration { return s.dialog.agent.cfg.Clock.Now() }

func (s *Subscription) sendSubscribe() {
	s.dialog.Send(sip.SUBSCRIBE, s.content.With("Expires", Seconds(s.expires)), s.subscribeAnswered)
}

// subscribeAnswered takes the response to a SUBSCRIBE. A renewal that has failed for now leaves the subscription standing.
func (s *Subscription) subscribeAnswered(r *Response) {
	left := s.endsAt - s.now()
	switch {
	case s.over:
	case r.OK():
		s.dialog.establish(r)
		granted, _ := r.Seconds("Expires")
		s.renewWithin(cmp.Or(granted, maxSubscription))
	case !r.Local && !r.endsSubscription() && left > 2*minRenewal:
		s.renewal.Start(min(max(r.RetryAfter(), left/2), left-minRenewal))
	default:
		s.end(r)
	}
}

// renewWithin notes how long the notifier will keep the subscription, and has it renewed after half of that.
func (s *Subscription) renewWithin(granted time.Duration) {
	if s.expires == 0 {
		return
	}
	granted = min(granted, maxSubscription)
	s.endsAt = s.now() + granted
	s.renewal.Start(max(granted/2, minRenewal))
}

// endsSubscription reports whether a response to a SUBSCRIBE or a NOTIFY says that the subscription is gone (RFC 6665 4.1.2.2).
func (r *Response) endsSubscription() bool {
	isAbsent := r.Status >= 480 && r.Status <= 485
	return isAbsent || slices.Contains([]int{404, 405, 408, 410, 416, 489, 501, 604}, r.Status)
}

// receiveRequest answers a NOTIFY and gives it to the subscriber. It refuses any other method.
func (s *Subscription) receiveRequest(in *Incoming) {
	if in.Method != sip.NOTIFY {
		in.RefuseMethod("NOTIFY")
		return
	}
	if event := in.Token("Event"); event != "" && event != s.event {
		in.Respond(Reply{Status: statusBadEvent})
		return
	}
	in.Respond(OK)
	s.dialog.establishBy(in)
	s.firstNotify.Stop()
	if left, given := parseSeconds(in.Parameter("Subscription-State", "expires")); given && s.now()+left+minRenewal < s.endsAt {
		s.renewWithin(left)
	}
	if in.Token("Subscription-State") != "pending" { // such a NOTIFY does not have the state yet
		s.onNotify(&in.Received)
	}
	if terminatesSubscription(&in.Received) {
		s.end(refusalIn(in))
	}
}

const statusBadEvent = 489

// refusalIn returns the response that a terminating NOTIFY stands for, or nil if we may subscribe again at once (RFC 6665 4.1.3).
func refusalIn(notify *Incoming) *Response {
	reason := strings.ToLower(notify.Parameter("Subscription-State", "reason"))
	if slices.Contains([]string{"rejected", "noresource", "invariant"}, reason) {
		return &Response{Status: sip.StatusForbidden}
	}
	wait := notify.Parameter("Subscription-State", "retry-after")
	if wait == "" {
		return nil
	}
	m := sip.NewResponse(sip.StatusServiceUnavailable, "")
	m.AppendHeader(sip.NewHeader("Retry-After", wait))
	return newResponse(m)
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
	timers.Stop(s.renewal, s.firstNotify)
	s.dialog.close()
}
