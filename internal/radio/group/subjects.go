package group

import (
	"cmp"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/callctl"
	"github.com/mcptt-go/mcptt/internal/base/recent"
	"github.com/mcptt-go/mcptt/internal/radio/keys"
	"github.com/mcptt-go/mcptt/internal/radio/keys/secure"
	"github.com/mcptt-go/mcptt/monp"
	"github.com/mcptt-go/mcptt/timers"
)

// The standard's CANCEL names a user and no alert, so a recording of an old one would end the next. Under a key, ours
// name a random subject. A CANCEL ends only the alert with its subject, and a user is in emergency while any stands.

// maxSubjects is four for each user that a group lists.
const maxSubjects = 1024

// lateCopy is for how long after its cancel an alert may still be on its way.
const lateCopy = 5 * time.Second

// hearing is an ALERT or a CANCEL, as far as it tells one alert from another.
type hearing struct {
	user    string
	subject uint64
	place   secure.Place
	verdict keys.Verdict
	at      time.Duration
}

// name stands in for the subject of a keyed radio that gives none: its alerts are told apart by their order in one run.
func (h *hearing) name() uint64 { return cmp.Or(h.subject, h.place.Instance) }

func (h *hearing) sameAlert(other hearing) bool {
	return h.user == other.user && h.name() == other.name()
}

type subjects struct {
	live  []hearing // the last ALERT of each
	ended []hearing // only by a signature: anyone could end an alert for good otherwise
}

func (g *Group) liveSubjects() []hearing {
	lasts := g.board.Settings.Timers.Duration(timers.TFE1)
	g.subjects.live = slices.DeleteFunc(g.subjects.live, func(h hearing) bool { return g.board.Now()-h.at >= lasts })
	return g.subjects.live
}

// verdictOn returns the best of those on a user's alerts that stand.
func (g *Group) verdictOn(user string) (best keys.Verdict) {
	for _, h := range g.liveSubjects() {
		if h.user == user && best != keys.Verified && h.verdict != keys.Unsigned {
			best = h.verdict
		}
	}
	return best
}

func (g *Group) believesAlert(m *monp.Message, heard hearing) bool {
	s, proved := &g.subjects, g.verdictOn(heard.user) == keys.Verified
	if i := slices.IndexFunc(s.ended, heard.sameAlert); i >= 0 && heard.at-s.ended[i].at < lateCopy {
		g.board.Drop("replayed")
		return false
	} else if i >= 0 { // a recording; or its radio could not save the cancel, and someone needs help again
		heard.verdict = keys.Failed
	}
	if proved && heard.verdict != keys.Verified { // it must not send help to the wrong place
		m.UserLocation = nil
		return true
	}
	s.live = recent.Append(slices.DeleteFunc(s.live, func(h hearing) bool {
		outranked := heard.verdict == keys.Verified && h.verdict != keys.Verified
		if heard.sameAlert(h) && heard.place.Before(h.place) {
			heard.place = h.place
		}
		return heard.sameAlert(h) || h.user == heard.user && (outranked || h.place.Before(heard.place))
	}), heard, maxSubjects)
	if !proved && heard.verdict == keys.Verified && g.alert.Lists(heard.user) { // a forgery must not use up the tone of the real one
		g.tellAlert(&callctl.Notice{Kind: callctl.NoticeAlertRaised, UserID: heard.user, Organization: m.OrganizationName, Location: m.UserLocation}, false)
	}
	return true
}

func (g *Group) believesCancel(heard hearing) bool {
	s := &g.subjects
	s.live = slices.DeleteFunc(g.liveSubjects(), func(h hearing) bool {
		// One that names nothing is the standard's. It ends whatever no key has vouched for.
		means := heard.name() == 0 && h.place == secure.Place{} || heard.sameAlert(h) && !heard.place.Before(h.place)
		return h.user == heard.user && means && (h.verdict != keys.Verified || heard.verdict == keys.Verified)
	})
	if heard.verdict == keys.Verified && heard.subject != 0 && !slices.ContainsFunc(s.ended, heard.sameAlert) {
		s.ended = recent.Append(s.ended, heard, maxSubjects)
	}
	if slices.ContainsFunc(s.live, func(h hearing) bool { return h.user == heard.user }) {
		g.board.Drop("another_alert")
		return false
	}
	return true
}
