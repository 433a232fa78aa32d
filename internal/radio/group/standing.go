package group

import (
	"cmp"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/internal/base/recent"
	"github.com/mcptt-go/mcptt/internal/radio/keys"
	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
)

// The standard's CANCEL names a user and no alert, so a recording of an old CANCEL would end that user's next alert.
// Under a key, our radios therefore give each alert a random number, its subject. A CANCEL ends only
// the alert with its subject, and a user is in emergency while any alert stands, which is to say has been neither
// cancelled nor left to expire. This file keeps the list of the alerts that stand.

const (
	// maxStanding is four alerts for each user that the alert machine can list.
	maxStanding = 1024
	// lateAlertWindow is for how long after its CANCEL a repeat of an alert may still be on its way.
	lateAlertWindow = 5 * time.Second
)

// alertMessage is an ALERT or a CANCEL that we have heard, as far as it tells one alert from another.
type alertMessage struct {
	user    string       // who is in danger
	subject uint64       // zero if the message has none
	place   secure.Place // the sender's run and message counter, from the authentication tag; zero without a key
	verdict keys.Verdict // what the check of its signature found
	at      time.Duration
}

// alertID returns the number that identifies the alert, or zero if there is none. If a keyed radio gives no subject, the number
// is the one that the radio drew when it started. The alerts of one such run are told apart by the order of their messages.
func (m alertMessage) alertID() uint64 { return cmp.Or(m.subject, m.place.Instance) }

func (m alertMessage) isSameAlert(other alertMessage) bool {
	return m.user == other.user && m.alertID() == other.alertID()
}

// cancels reports whether m, a CANCEL, ends an alert. It must name that alert, not be older, and be as well proved.
func (m alertMessage) cancels(alert alertMessage) bool {
	lessProved := alert.verdict == keys.Verified && m.verdict != keys.Verified
	if m.user != alert.user || lessProved {
		return false
	}
	if m.alertID() == 0 && alert.place == (secure.Place{}) { // the standard's CANCEL ends whatever no key has vouched for
		return true
	}
	if m.subject != 0 && alert.subject == 0 { // that radio gives subjects, so the alert is a server's repeat in its name
		return true
	}
	// A radio has one alert at a time, so we have missed the cancel of an earlier one. A signature does not cover the place.
	if alert.verdict != keys.Verified && alert.place.Before(m.place) {
		return true
	}
	return m.isSameAlert(alert) && !m.place.Before(alert.place)
}

// standingAlerts is the list of other users' alerts in one group. The zero value is empty.
type standingAlerts struct {
	raised []alertMessage // the latest ALERT of each alert that stands
	// cancelled has only the CANCELs with a verified signature: otherwise anyone could end an alert for good.
	cancelled []alertMessage
}

// expire forgets the alerts that have not been repeated since some time.
func (s *standingAlerts) expire(since time.Duration) {
	s.raised = slices.DeleteFunc(s.raised, func(alert alertMessage) bool { return alert.at <= since })
}

// has reports whether any alert of a user's stands.
func (s *standingAlerts) has(user string) bool {
	return slices.ContainsFunc(s.raised, func(alert alertMessage) bool { return alert.user == user })
}

// verdictOn returns Verified if any of a user's alerts is verified, or else Failed if any has failed, or else Unsigned.
func (s *standingAlerts) verdictOn(user string) keys.Verdict {
	verdict := keys.Unsigned
	for _, alert := range s.raised {
		if alert.user != user {
			continue
		}
		switch alert.verdict {
		case keys.Verified:
			return keys.Verified
		case keys.Failed:
			verdict = keys.Failed
		}
	}
	return verdict
}

// isSuperseding reports whether an ALERT is a new one, from a radio whose last alert we take to stand.
func (s *standingAlerts) isSuperseding(heard alertMessage) bool {
	isEarlier := func(alert alertMessage) bool { return alert.user == heard.user && alert.place.Before(heard.place) }
	return slices.ContainsFunc(s.raised, isEarlier) && !slices.ContainsFunc(s.raised, heard.isSameAlert)
}

// raise takes an ALERT. The ALERT replaces the same user's alerts that were sent before it.
// A verified ALERT also replaces all that user's unverified alerts.
func (s *standingAlerts) raise(heard alertMessage) {
	if i := slices.IndexFunc(s.raised, heard.isSameAlert); i >= 0 && heard.place.Before(s.raised[i].place) {
		heard.place = s.raised[i].place // or an old ALERT would let an old CANCEL through
	}
	s.raised = slices.DeleteFunc(s.raised, func(alert alertMessage) bool {
		lessProved := heard.verdict == keys.Verified && alert.verdict != keys.Verified
		return alert.user == heard.user && (heard.isSameAlert(alert) || lessProved || alert.place.Before(heard.place))
	})
	s.raised = recent.Append(s.raised, heard, maxStanding)
}

// cancel takes a CANCEL: it removes the alerts that the CANCEL ends, and remembers a verified CANCEL for cancelledAt.
func (s *standingAlerts) cancel(heard alertMessage) {
	s.raised = slices.DeleteFunc(s.raised, heard.cancels)
	if heard.verdict == keys.Verified && heard.subject != 0 && !slices.ContainsFunc(s.cancelled, heard.isSameAlert) {
		s.cancelled = recent.Append(s.cancelled, heard, maxStanding)
	}
}

// cancelledAt returns when an alert's own user cancelled it, if a signature has proved that.
func (s *standingAlerts) cancelledAt(alert alertMessage) (at time.Duration, cancelled bool) {
	if i := slices.IndexFunc(s.cancelled, alert.isSameAlert); i >= 0 {
		return s.cancelled[i].at, true
	}
	return 0, false
}
