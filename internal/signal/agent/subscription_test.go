package agent

import (
	"strings"
	"testing"
)

// RFC 6665 4.1 and 4.4.3.
func TestSubscriber(t *testing.T) {
	const (
		subscribed = `
			user subscribes
			=> sent SUBSCRIBE 1`
		fetching = `
			user fetches
			=> sent SUBSCRIBE 1
			peer answers SUBSCRIBE 200
			peer sends NOTIFY
			=> sent 200 NOTIFY 1`
	)
	runScripts(t, []scriptTest{
		{"takes a NOTIFY that overtakes the 200, and renews at half the time", TCP, subscribed + `
			peer sends NOTIFY
			=> sent 200 NOTIFY 1
			=> notified
			peer answers SUBSCRIBE 200 | Expires: 10
			time passes 6s
			=> sent SUBSCRIBE 2 at 5
			peer answers SUBSCRIBE 500
			time passes 3s
			=> sent SUBSCRIBE 3 at 2
			peer answers SUBSCRIBE 481
			=> subscription ended: 481`},
		{"renews sooner if a NOTIFY says so", TCP, subscribed + `
			peer answers SUBSCRIBE 200 | Expires: 600
			peer sends NOTIFY | Subscription-State: active;expires=20
			=> sent 200 NOTIFY 1
			=> notified
			time passes 11s
			=> sent SUBSCRIBE 2 at 10`},
		{"ends without a first NOTIFY", TCP, subscribed + `
			peer answers SUBSCRIBE 200 | Expires: 600
			time passes 33s
			=> subscription ended: no refusal at 32`},
		{"refuses a NOTIFY of another event", TCP, subscribed + `
			peer sends NOTIFY | Event: conference
			=> sent 489 NOTIFY 1`},
		{"is terminated for good", TCP, subscribed + `
			peer sends NOTIFY | Subscription-State: terminated;reason=rejected
			=> sent 200 NOTIFY 1
			=> notified
			=> subscription ended: 403`},
		{"is terminated", TCP, subscribed + `
			peer sends NOTIFY | Subscription-State: Terminated;reason=deactivated
			=> sent 200 NOTIFY 1
			=> notified
			=> subscription ended: no refusal`},
		{"refuses a NOTIFY after it has been dropped", TCP, subscribed + `
			user unsubscribes
			peer answers SUBSCRIBE 200 | Expires: 10
			peer sends NOTIFY
			=> sent 481 NOTIFY 1
			time passes 60s`},
		{"fetches a state of several pages", TCP, fetching + `
			peer sends NOTIFY | Subscription-State: terminated
			=> sent 200 NOTIFY 2
			=> fetched 2: no refusal`},
		{"gives nothing of a state whose end does not come", TCP, fetching + `
			time passes 60s
			=> fetched 0: no refusal at 15`},
	})
}

// RFC 6665 4.2. The rig's state takes two messages.
func TestNotifier(t *testing.T) {
	const granted = `
			peer starts SUBSCRIBE | Expires: 30
			=> request SUBSCRIBE
			=> sent 200 SUBSCRIBE 1
			=> sent NOTIFY 1`
	const notified = granted + `
			peer answers NOTIFY 200
			=> sent NOTIFY 2
			peer answers NOTIFY 200`
	runScripts(t, []scriptTest{
		{"sends one NOTIFY at a time, and merges the changes", TCP, granted + `
			state changes
			state changes
			peer answers NOTIFY 200
			=> sent NOTIFY 2
			peer answers NOTIFY 200
			=> sent NOTIFY 3
			peer answers NOTIFY 200
			=> sent NOTIFY 4
			peer answers NOTIFY 200`},
		{"ends when a NOTIFY is refused", TCP, granted + `
			peer answers NOTIFY 481
			=> notifier ended`},
		{"expires", TCP, notified + `
			time passes 31s
			=> sent NOTIFY 3 at 30
			=> notifier ended at 30`},
		{"is ended by the subscriber", TCP, notified + `
			peer sends SUBSCRIBE | Expires: 0
			=> sent 200 SUBSCRIBE 2
			time passes 0s
			=> sent NOTIFY 3
			=> notifier ended`},
	})
}

func TestOnlyTheLastPageTerminatesASubscription(t *testing.T) {
	r := newRig(t, TCP)
	r.take("peer starts SUBSCRIBE | Expires: 30", "state ends", "peer answers NOTIFY 200", "peer answers NOTIFY 200")
	var states []string
	for _, notify := range r.peer.requests("NOTIFY") {
		states = append(states, (&Received{message: notify}).Token("Subscription-State"))
	}
	if got := strings.Join(states, " "); got != "active active terminated" {
		t.Errorf("the states are %q", got)
	}
}
