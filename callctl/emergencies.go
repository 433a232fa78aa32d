package callctl

import (
	"cmp"
	"slices"
	"time"

	"github.com/mcptt-go/mcptt/internal/base/recent"
	"github.com/mcptt-go/mcptt/monp"
)

const (
	maxStanding = 32
	maxOver     = 64
	// listOctets keeps a message with a list of emergencies within one frame. An emergency
	// that does not fit is still announced by its raiser, and is ended when that announcement is heard.
	listOctets = 512
)

// emergencies is what a member knows of a group's emergencies, whatever call
// carried them. Each is named by the stamp that it was raised with, so members
// agree whatever their clocks say and in whatever order they hear.
type emergencies struct {
	standing []standingEmergency // at most one of each user, the latest stamp first
	over     []endedEmergency    // oldest first
}

type standingEmergency struct {
	stamp
	until time.Duration // when it lapses
}

type endedEmergency struct {
	stamp
	by     stamp // the basic stamp of its END
	lapsed bool  // a timer ended it, and not a user
}

func emergencyStamp(e monp.Emergency) stamp { return stamp{monp.EmergencyGroupCall, e.Time, e.UserID} }

// of returns a user's standing emergency, or nil. It is valid until the next change.
func (es *emergencies) of(user string) *standingEmergency {
	if i := slices.IndexFunc(es.standing, func(e standingEmergency) bool { return e.user == user }); i >= 0 {
		return &es.standing[i]
	}
	return nil
}

// ending returns how an emergency ended, or nil if it is not known to be over.
func (es *emergencies) ending(s stamp) *endedEmergency {
	if i := slices.IndexFunc(es.over, func(e endedEmergency) bool { return e.stamp == s }); i >= 0 {
		return &es.over[i]
	}
	return nil
}

// knowsEnd reports whether an END with this stamp has ended any emergency here.
func (es *emergencies) knowsEnd(by stamp) bool {
	return slices.ContainsFunc(es.over, func(e endedEmergency) bool { return e.by == by })
}

// isNews reports whether an announced emergency is neither known, nor older than its user's present one.
func (es *emergencies) isNews(s stamp) bool {
	present := es.of(s.user)
	return es.ending(s) == nil && (present == nil || present.time < s.time)
}

// add makes an emergency stand, in place of its user's last. In a full list the emergency
// nearest its lapse makes room, unless it is that of the user keep.
func (es *emergencies) add(s stamp, until time.Duration, keep string) {
	if old := es.of(s.user); old != nil {
		es.lapse(old.stamp)
	}
	if len(es.standing) == maxStanding {
		others := slices.DeleteFunc(slices.Clone(es.standing), func(e standingEmergency) bool { return e.user == keep })
		es.lapse(slices.MinFunc(others, byLapse).stamp)
	}
	es.standing = append(es.standing, standingEmergency{s, until})
	// The order of 10.2.3.4.7.2, so that a radio that holds only one stamp holds our first.
	slices.SortFunc(es.standing, func(a, b standingEmergency) int {
		return cmp.Or(cmp.Compare(b.time, a.time), cmp.Compare(a.user, b.user))
	})
}

func byLapse(a, b standingEmergency) int { return cmp.Compare(a.until, b.until) }

// end notes that an emergency is over, whether or not it stands.
func (es *emergencies) end(e endedEmergency) {
	es.standing = slices.DeleteFunc(es.standing, func(s standingEmergency) bool { return s.stamp == e.stamp })
	if known := es.ending(e.stamp); known != nil {
		if known.lapsed { // a user's END says more, since the raiser obeys it
			*known = e
		}
		return
	}
	es.over = recent.Append(es.over, e, maxOver)
}

// lapse ends an emergency with a stamp in its raiser's name, which can supersede no other.
func (es *emergencies) lapse(s stamp) (by stamp) {
	by = s.endedBy(s.user)
	es.end(endedEmergency{stamp: s, by: by, lapsed: true})
	return by
}

// endedBy returns the stamp of an END. It is no later than it must be, so that a
// radio that goes by times alone does not apply it to a later emergency.
func (s stamp) endedBy(user string) stamp {
	return stamp{monp.BasicGroupCall, min(s.time+1, maxWireTime), user}
}

// drop forgets the standing emergencies of all users but keep, without taking them for over.
func (es *emergencies) drop(keep string) {
	es.standing = slices.DeleteFunc(es.standing, func(e standingEmergency) bool { return e.user != keep })
}

// overriding returns the stamp of the latest standing emergency, or s if none stands.
func (es *emergencies) overriding(s stamp) stamp {
	if len(es.standing) > 0 {
		return es.standing[0].stamp
	}
	return s
}

// announced returns the list for an announcement, with the emergency of the user first ahead.
// A single emergency needs no list, since it is the announcement's stamp.
func (es *emergencies) announced(first string) (list []monp.Emergency) {
	if len(es.standing) < 2 {
		return nil
	}
	for _, e := range es.standing {
		at := len(list)
		if e.user == first {
			at = 0
		}
		list = slices.Insert(list, at, monp.Emergency{UserID: e.user, Time: e.time})
	}
	return fitting(list)
}

// fitting returns as much of a list as fits into listOctets.
func fitting(list []monp.Emergency) []monp.Emergency {
	const entryHead = 7
	octets := 0
	for i, e := range list {
		octets += entryHead + len(e.UserID)
		if octets > listOctets {
			return list[:i]
		}
	}
	return list
}
