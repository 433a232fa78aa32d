package group

import (
	"cmp"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/internal/base/recent"
	"github.com/mcptt-go/mcptt/internal/base/trailer"
	"github.com/mcptt-go/mcptt/internal/radio/keys"
	"github.com/mcptt-go/mcptt/internal/signal/alerts"
)

// The standard's CANCEL names a user and no alert, so a recording of an old CANCEL would end that user's next alert.
// Our radios therefore give each alert a number, its subject. A CANCEL that a key has vouched for ends only the alert with
// its subject and earlier ones, and a user is in emergency while any alert stands, which is to say has been neither
// cancelled nor left to expire. This file keeps the list of the alerts that stand, and how well each is proved.

const (
	// maxStanding is four alerts for each user that the alert machine can list.
	maxStanding = 1024
	// lateAlertWindow is for how long after its CANCEL a repeat of an alert may still be on its way.
	lateAlertWindow = 5 * time.Second
)

// alertMessage is an ALERT or a CANCEL that we have heard, as far as it tells one alert from another.
type alertMessage struct {
	alerts.Stamp
	user    string       // who is in danger
	verdict keys.Verdict // what the check of its signature found
	at      time.Duration
}

// alertID returns the number that identifies the alert, or zero if there is none. If a keyed radio gives no subject, the number
// is the one that the radio drew when it started. The alerts of one such run are told apart by the order of their messages.
func (m alertMessage) alertID() uint64 { return cmp.Or(m.Subject, m.Place.Instance) }

func (m alertMessage) isSameAlert(other alertMessage) bool {
	return m.user == other.user && m.alertID() == other.alertID()
}

// cancels reports whether m, a CANCEL, ends an alert. It must name that alert, not be older, and be as well proved.
func (m alertMessage) cancels(alert alertMessage) bool {
	lessProved := alert.verdict == keys.Verified && m.verdict != keys.Verified
	if m.user != alert.user || lessProved {
		return false
	}
	if alert.verdict != keys.Verified && alert.Place == (trailer.Place{}) { // any CANCEL ends what no key has vouched for
		return true
	}
	if m.Subject != 0 && alert.Subject == 0 { // that radio gives subjects, so the alert is a server's repeat in its name
		return true
	}
	// A radio has one alert at a time, so we have missed the cancel of an earlier one. A signature does not cover the place.
	if alerts.IsEarlierSubject(alert.Subject, m.Subject) || alert.verdict != keys.Verified && alert.Place.Before(m.Place) {
		return true
	}
	return m.isSameAlert(alert) && !m.Place.Before(alert.Place)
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

// raise takes an ALERT. The ALERT replaces the same user's alerts that were sent before it.
// A verified ALERT also replaces all that user's unverified alerts.
func (s *standingAlerts) raise(heard alertMessage) {
	if i := slices.IndexFunc(s.raised, heard.isSameAlert); i >= 0 && heard.Place.Before(s.raised[i].Place) {
		heard.Place = s.raised[i].Place // or an old ALERT would let an old CANCEL through
	}
	s.raised = slices.DeleteFunc(s.raised, func(alert alertMessage) bool {
		lessProved := heard.verdict == keys.Verified && alert.verdict != keys.Verified
		return alert.user == heard.user && (heard.isSameAlert(alert) || lessProved || alert.Before(heard.Stamp))
	})
	s.raised = recent.Append(s.raised, heard, maxStanding)
}

// cancel takes a CANCEL: it removes the alerts that the CANCEL ends, and remembers a verified CANCEL for cancelledAt.
func (s *standingAlerts) cancel(heard alertMessage) {
	s.raised = slices.DeleteFunc(s.raised, heard.cancels)
	if heard.verdict == keys.Verified && heard.Subject != 0 && !slices.ContainsFunc(s.cancelled, heard.isSameAlert) {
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
